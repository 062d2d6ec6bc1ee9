"""Reading price files, and saving and loading models."""

from skfuzzyvol.io._positions import read_positions
from skfuzzyvol.io._prices.read import read_bars, read_panel, read_prices
from skfuzzyvol.io._saved.files import load_model, save_model

__all__ = ["load_model", "read_bars", "read_panel", "read_positions", "read_prices", "save_model"]
