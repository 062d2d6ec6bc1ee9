"""What every variance model offers: scores, risk figures, forecasts and a summary."""
