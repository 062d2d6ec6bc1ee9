"""What every variance model shares: its fit, checks of the rows, densities, tails, the summary."""
