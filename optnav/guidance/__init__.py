"""Flight software: estimate in, command out."""
