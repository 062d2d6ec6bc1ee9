"""`PriceCovariance`: a `PriceVolatility` for each instrument, and their correlations."""
