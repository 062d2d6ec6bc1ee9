"""Reading price files, and saving and loading models."""

from skfuzzyvol.io._models import load_model, save_model
from skfuzzyvol.io._prices import read_prices

__all__ = ["load_model", "read_prices", "save_model"]
