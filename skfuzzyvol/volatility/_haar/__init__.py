"""Fuzzy rules on averages over many time scales: `HaarTSKVariance`."""
