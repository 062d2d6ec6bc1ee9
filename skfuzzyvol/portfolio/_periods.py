"""What the backtests of both models share: their plan, their results, and what came about."""

from typing import NamedTuple

import numpy as np

from skfuzzyvol._typing import Array, Integers
from skfuzzyvol.portfolio._holdings import Unit


class Plan(NamedTuple):
    """The arguments of a backtest that every refit needs."""

    window: int | None
    horizon: int
    levels: tuple[float, ...]
    n_paths: int
    seed: int

    def first_row(self, refit: int) -> int:
        """Return the first training row of the fit before row `refit`."""
        return 0 if self.window is None else max(refit - self.window, 0)


class Stretch(NamedTuple):
    """Results with a row for each origin."""

    figures: Array  # the variance, and each level's value at risk and expected shortfall
    outcomes: Array
    converged: Array
    left_out: Array  # by asset: held, but in neither the forecast nor the outcome


def outcomes(returns: Array, firsts: Integers, held: Array, horizon: int, unit: Unit) -> Array:
    """Return for each period its gain, and the sum of the squared gains of its rows."""
    found = np.full((len(firsts), 2), np.nan)
    for at, (first, amounts) in enumerate(zip(firsts, held, strict=True)):
        period = returns[first : first + horizon]
        if len(period) == horizon and not np.isnan(period[:, amounts != 0]).all():
            path = unit.growth(np.nan_to_num(period)) @ amounts
            found[at] = path[-1], np.square(np.diff(path, prepend=0)).sum()
    return found
