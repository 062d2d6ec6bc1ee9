"""Reading and writing files."""

from skfuzzyvol.io._prices import read_prices

__all__ = ["read_prices"]
