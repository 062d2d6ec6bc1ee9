"""Variance models that are made of other variance models."""
