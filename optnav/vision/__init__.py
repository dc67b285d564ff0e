"""Flight software: pixels in, measurements with covariance out."""
