"""Transformers that prepare a series without looking ahead."""

from skfuzzyvol.preprocessing._bar_returns import BarReturns
from skfuzzyvol.preprocessing._haar import HaarDecomposition
from skfuzzyvol.preprocessing._log_returns import LogReturns
from skfuzzyvol.preprocessing._moving_average import MovingAverageFeatures
from skfuzzyvol.preprocessing._stack import stack_periods

__all__ = [
    "BarReturns",
    "HaarDecomposition",
    "LogReturns",
    "MovingAverageFeatures",
    "stack_periods",
]
