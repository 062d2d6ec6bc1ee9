"""Compiled numerical kernels: arrays in and out, no pandas."""
