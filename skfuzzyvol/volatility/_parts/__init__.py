"""Pieces that belong to one model, or to one family of models."""
