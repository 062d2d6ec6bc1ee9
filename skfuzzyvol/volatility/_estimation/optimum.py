"""The result of one minimisation, and the choice among several."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from skfuzzyvol._typing import Array

# Below this many rows the likelihood often has several local maxima.
MANY_ROWS = 750


class Optimum(NamedTuple):
    """Where a minimisation ended. The loss is infinite if it failed or was abandoned."""

    loss: float
    values: dict[str, float]
    n_iter: int
    converged: bool
    x: Array = np.empty(0)  # the values as the solver's vector


def best_of(found: Iterable[Optimum]) -> Optimum:
    """Return the least loss among those that converged, or else among all.

    A run that stalls has usually left the region where the filter is stable, and its loss means
    little. A later one must win by more than rounding error.
    """
    best, *others = found
    for other in others:
        if (other.converged, -other.loss - 1e-6) > (best.converged, -best.loss):
            best = other
    return best
