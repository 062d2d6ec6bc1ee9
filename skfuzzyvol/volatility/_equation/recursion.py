"""An equation at its estimates, in the arrays that the kernel takes."""

from typing import NamedTuple

from skfuzzyvol._typing import Array, Integers
from skfuzzyvol.volatility._estimation.parameters import Values


class Recursion(NamedTuple):
    """It follows from the dynamics, the training rows and the estimates, so it is never saved."""

    names: tuple[str, ...]  # of the terms
    terms: Integers  # each term's row, source and lag
    coefficients: Array
    loads: Array  # each term's part in the persistence
    order: int  # the longest lag of the dispersion
    means: tuple[tuple[float, int], ...]  # each estimated mean, and its row of the weights
    values: Values  # the estimates, and 0 for a mean that is not estimated
    regressor_means: Array | None
    n_columns: int
    reads_columns: bool

    def mean(self, weights: Array) -> Array | float:
        """Return the mean of the rows that have these weights."""
        return sum(mean * (weights[row] if row else 1.0) for mean, row in self.means)
