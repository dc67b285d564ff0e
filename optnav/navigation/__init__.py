"""Flight software: filters, measurement models, observability, observation planning."""
