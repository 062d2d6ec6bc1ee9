"""Two regimes that a switch blends."""
