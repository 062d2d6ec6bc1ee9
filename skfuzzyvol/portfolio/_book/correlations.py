"""The correlation matrix of each row, from the rows before it.

    Q[t] = w₀ · target + Σ_j w_j · EWMA_j(zz')[t] + ridge
    R[t] = Q[t] scaled to a diagonal of ones

Then the common factor v·z gets the variance h[t] that its own model forecasts, and the matrix is
scaled to a diagonal of ones again:

    R[t] + (h[t] / v'R[t]v - 1) · bb',    b = R[t]v / √(v'R[t]v)

A portfolio's history needs only the products R[t]x[t]. Those come from matrix products over
blocks of rows, without ever forming a row's matrix.
"""

import copy
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from skfuzzyvol._typing import Array
from skfuzzyvol.model_selection._warnings import recorded_warnings
from skfuzzyvol.portfolio._book.comovement import Comovement, dampened, factor_series
from skfuzzyvol.portfolio._gaps import Gap, gaps_of
from skfuzzyvol.portfolio._matrices import to_correlation

_DECAYS = 0.5 ** (1 / np.array([21.0, 125.0]))
_WEIGHTS = np.array([0.15, 0.35])
# The ridge is a share of each column's variance given all others, so it spares a close hedge.
_RIDGE = 0.15
# What is left, a step later, of a forecast's distance from the target.
_PERSISTENCE = 0.995
_FACTOR_RANGE = (0.25, 6.0)
_BLOCK_ROWS = 96


class _Block(NamedTuple):
    """Consecutive rows, and the moving averages before the first of them."""

    span: slice
    averages: Array
    z: Array  # with conditional means in the gaps
    gaps: list[Gap]
    kept: Array  # [t, j]: the weight in Q[t] of average j
    taken: Array  # [t, s]: the weight in Q[t] of row s


class Correlations:
    """The correlations along residuals `z`, of which the first `n_training` rows were fitted."""

    def __init__(self, fit: Comovement, z: Array, n_training: int) -> None:
        self.fit, self.z, self.n_training = fit, dampened(z), n_training
        self.series = factor_series(z, fit.precision, fit.weights)
        k = np.count_nonzero(fit.weights)
        ridge = _RIDGE * (k - 1) / (k + 10) / fit.precision.diagonal()
        self.base = (1 - _WEIGHTS.sum()) * fit.long_run + np.diag(ridge)

    def products(self, x: Array) -> Array:
        """Return R[t]x[t] for each row."""
        scales, loadings, excess = self._factor_terms
        again = (1 + excess[:, None] * loadings**2) ** -0.5
        x = x * again
        plain = self._times(lambda block: x[block.span] * scales[block.span]) * scales
        return (plain + (excess * np.vecdot(x, loadings))[:, None] * loadings) * again

    def matrices(self, rows: Iterable[int]) -> Iterator[Array]:
        """Yield R before each of these rising rows, without the factor's model."""
        wanted = set(rows)
        for block in self._blocks(wanted):
            if block.span.start in wanted:
                yield to_correlation(self.base + np.tensordot(_WEIGHTS, block.averages, 1))

    def along(self, rows: Array) -> Iterator[Array]:
        """Yield R for each of these rising rows."""
        for row, matrix in zip(rows, self.matrices(rows.tolist()), strict=True):
            yield next(self.ahead(matrix, self.factor_variances[[row]]))

    @cached_property
    def latest(self) -> Array:
        """That matrix after the last row."""
        return next(self.matrices([len(self.z)]))

    def factor_model(self, row: int) -> Any:
        """Return the factor's variance model as it stood before a row after the training rows."""
        later = self.series[self.n_training : row]
        if self.fit.factor is None or not len(later := later[~np.isnan(later)]):
            return self.fit.factor
        with recorded_warnings():
            return copy.copy(self.fit.factor).update(later, start="continue")

    @cached_property
    def factor_variances(self) -> Array:
        """The factor's variance in each row, or NaN without a model."""
        if self.fit.factor is None:
            return np.full(len(self.z), np.nan)
        with recorded_warnings():
            return self.fit.factor.predict(self.series, start="restart")

    def ahead(self, matrix: Array, factor_variances: Array) -> Iterator[Array]:
        """Yield the correlations of the steps that follow one of `matrices`.

        Later steps include the lagged correlations, so that covariances add up over steps.
        """
        for step, variance in enumerate(factor_variances):
            left = _PERSISTENCE**step
            plain = left * matrix + (1 - left) * self.fit.long_run
            loadings, excess = self._tilt(plain @ self.fit.weights, variance)
            tilted = to_correlation(plain + excess * np.outer(loadings, loadings))
            yield self.fit.synchronised(tilted) if step else tilted

    def _tilt(self, covariances: Array, variance: Any) -> tuple[Array, Array]:
        """Return b and the factor's excess variance, given the columns' covariances with it."""
        implied = covariances @ self.fit.weights
        ratio = np.nan_to_num(variance / implied, nan=1.0).clip(*_FACTOR_RANGE)
        return covariances / np.sqrt(implied)[..., None], ratio - 1

    @cached_property
    def _factor_terms(self) -> tuple[Array, Array, Array]:
        scales = np.empty_like(self.z)

        def scaled_weights(block: _Block) -> Array:
            squares = block.z**2
            for gap in block.gaps:
                squares[gap.rows[:, None], gap.columns] += gap.covariance.diagonal()
            carried = block.kept @ block.averages.diagonal(axis1=1, axis2=2)
            scales[block.span] = (self.base.diagonal() + carried + block.taken @ squares) ** -0.5
            return self.fit.weights * scales[block.span]

        covariances = self._times(scaled_weights) * scales
        return scales, *self._tilt(covariances, self.factor_variances)

    def _times(self, vectors: Callable[[_Block], Array]) -> Array:
        """Return Q[t]x[t], for the x that `vectors` gives each block."""
        products = np.empty_like(self.z)
        for block in self._blocks():
            x, found = vectors(block), products[block.span]
            found[:] = x @ self.base + (block.taken * (x @ block.z.T)) @ block.z
            for weights, average in zip(block.kept.T, block.averages, strict=True):
                found += weights[:, None] * (x @ average)
            for gap in block.gaps:
                weights = block.taken[:, gap.rows].sum(axis=1, keepdims=True)
                found[:, gap.columns] += weights * (x[:, gap.columns] @ gap.covariance)
        return products

    def _blocks(self, firsts: Iterable[int] = ()) -> Iterator[_Block]:
        """Yield blocks that also begin at each of `firsts`, and an empty one at the end.

        A missing residual's cross-products are their conditional expectation under the target.
        A row without any residual ages nothing.
        """
        n, averages = len(self.z), np.array([self.fit.long_run] * len(_DECAYS))
        powers = _DECAYS[:, None] ** np.arange(_BLOCK_ROWS + 1)
        by_age = np.append(0, _WEIGHTS * (1 - _DECAYS) @ powers)
        for first, end in pairwise([*sorted({*range(0, n, _BLOCK_ROWS), *firsts, n}), n]):
            given = self.z[first:end]
            z, gaps = np.nan_to_num(given), list(gaps_of(given, self.fit.precision))
            for gap in gaps:
                z[gap.rows[:, None], gap.columns] = gap.mean
            counts = ~np.isnan(given).all(axis=1)
            before, total = counts.cumsum() - counts, counts.sum()
            taken = by_age[np.maximum(before[:, None] - before, 0)]
            yield _Block(slice(first, end), averages, z, gaps, _WEIGHTS * powers.T[before], taken)
            for average, decay, power in zip(averages, _DECAYS, powers, strict=True):
                weights = (1 - decay) * power[total - before - counts]
                average *= power[total]
                average += (z.T * weights) @ z
                for gap in gaps:
                    cells = gap.columns[:, None], gap.columns
                    average[cells] += weights[gap.rows].sum() * gap.covariance
