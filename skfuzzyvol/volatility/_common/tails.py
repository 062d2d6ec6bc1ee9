"""The loss tail of a standardised shock: its quantile, and the mean below it."""

import warnings

import numpy as np

from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._common.densities import Density


def density_tail(density: Density, level: float) -> tuple[float, float]:
    """Return the `level` quantile of a density, and its mean below that."""
    quantile = density.quantile(level)
    return quantile, density.lower_moment(1, quantile) / level


def empirical_tail(draws: Array, level: float) -> tuple[float, float]:
    """Return the `level` quantile of `draws`, and the mean of those at or below it."""
    if level * len(draws) < 1:
        warnings.warn(
            f"A level of {level:g} is finer than {len(draws):,} paths or residuals can resolve, so "
            "the risk figures drawn from them are too low. Use a larger level, or more of them.",
            stacklevel=3,
        )
    quantile = float(np.quantile(draws, level))
    return quantile, float(draws[draws <= quantile].mean())
