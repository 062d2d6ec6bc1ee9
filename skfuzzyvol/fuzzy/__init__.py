"""Fuzzy sets, fuzzy clustering and Takagi-Sugeno-Kang regression."""
