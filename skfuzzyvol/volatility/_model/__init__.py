"""The base of every variance model: the class in `model`, and a file per group of methods."""

from skfuzzyvol.volatility._model.model import VarianceModel

__all__ = ["VarianceModel"]
