"""The fitted recursion of the correlations, and how it passes over gaps."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from skfuzzyvol._checks import check_number, check_size
from skfuzzyvol._record import Record
from skfuzzyvol._typing import Array, Integers
from skfuzzyvol.portfolio._dcc import kernels
from skfuzzyvol.portfolio._gaps import gaps_of
from skfuzzyvol.portfolio._matrices import (
    check_definite,
    packed_place,
    to_correlation,
    unpack,
)

# Matrices are made this many values at a time, so that memory does not grow with the rows.
_BLOCK_CELLS = 2_000_000


class Filled(NamedTuple):
    """Residuals as the kernels take them: E[zz' | what was observed] is zz' + doubts[pattern].

    That is positive semidefinite, and the target on average. So a gap neither breaks a matrix
    nor drags a correlation towards zero.
    """

    z: Array
    patterns: Integers
    doubts: Array

    @classmethod
    def of(cls, z: Array, precision: Array) -> "Filled":
        """Fill the gaps of `z`."""
        gaps, k = list(gaps_of(z, precision)), z.shape[1]
        check_size("The patterns of gaps × the pairs of columns", len(gaps), k * (k + 1) // 2)
        patterns = np.where(np.isnan(z).all(axis=1), kernels.EMPTY, kernels.COMPLETE)
        filled = np.ascontiguousarray(np.where(np.isnan(z), 0.0, z))
        doubts = np.zeros((1 + len(gaps), k * (k + 1) // 2))
        for pattern, gap in enumerate(gaps, 1):
            filled[gap.rows[:, None], gap.columns], patterns[gap.rows] = gap.mean, pattern
            doubts[pattern, packed_place(gap.columns[:, None], gap.columns)] = gap.covariance
        return cls(filled, patterns, doubts)


class Correlations(Record):
    """Q[t] = (1 - α - β)·target + α·z[t-1]z[t-1]' + β·Q[t-1]. The target and Q are packed."""

    alpha: float
    beta: float
    target: Array

    def check(self) -> None:
        check_number("alpha", self.alpha, 0, 1)
        check_number("beta", self.beta, 0, 1 - self.alpha, "[)")

    def check_width(self, k: int) -> None:
        """Refuse a loaded target that does not suit k columns."""
        if self.target.shape != (k * (k + 1) // 2,):
            raise ValueError(f"target must be the triangle of {k} columns")
        check_definite("target", self.target)

    @cached_property
    def precision(self) -> Array:
        """The inverse of the target."""
        return np.linalg.inv(unpack(self.target))

    def after(self, q: Array, z: Array) -> Array:
        """Return Q after the rows of `z`."""
        q = np.array(q)
        for span in _spans(z):
            self._recurse(q, z[span], 0)
        return q

    def along(self, q: Array, z: Array) -> Iterator[tuple[slice, Array]]:
        """Yield spans of the rows of `z`, with the correlation matrix before each of their rows."""
        q = np.array(q)
        for span in _spans(z):
            yield span, to_correlation(unpack(self._recurse(q, z[span], len(z[span]))))

    def ahead(self, q: Array, horizon: int) -> Iterator[Array]:
        """Yield the correlations of the next rows, by the usual approximation E[zz'] = Q."""
        for step in range(horizon):
            left = (self.alpha + self.beta) ** step
            yield to_correlation(unpack(left * q + (1 - left) * self.target))

    def _recurse(self, q: Array, z: Array, n_kept: int) -> Array:
        kept, filled = np.empty((n_kept, len(q))), Filled.of(z, self.precision)
        # An array that was loaded read-only would compile a second kernel.
        target = np.require(self.target, requirements=["C", "W"])
        kernels.recurse(float(self.alpha), float(self.beta), target, q, *filled, kept)
        return kept


def _spans(z: Array) -> Iterator[slice]:
    length = max(_BLOCK_CELLS // z.shape[1] ** 2, 1)
    return (slice(first, first + length) for first in range(0, len(z), length))
