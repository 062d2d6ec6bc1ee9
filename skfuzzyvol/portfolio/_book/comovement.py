"""What is estimated about the correlations: their long-run level, their lags and their factor."""

import math
from functools import cached_property
from typing import Self

import numpy as np

from skfuzzyvol._checks import check_numbers
from skfuzzyvol._record import Record
from skfuzzyvol._typing import Array
from skfuzzyvol.model_selection._warnings import recorded_warnings
from skfuzzyvol.portfolio._book.long_run import long_run
from skfuzzyvol.portfolio._gaps import completed, gaps_of
from skfuzzyvol.portfolio._matrices import check_definite, pack, to_correlation, unpack
from skfuzzyvol.volatility._composed.auto import AutoFuzzyVolatility

_CLIP = 4.0
# Each row is divided by its mean square to this power, so that a few storms do not set the matrix.
_DAMPING = 0.15
# That lowers correlations by up to a tenth. The common factor's model restores them only where
# there are many columns, so the mean square counts this many prior values of 1.
_PRIOR_COLUMNS = 20
_ROWS_FOR_FACTOR = 60


class Comovement(Record):
    """The estimates from the standardised residuals z of the training rows."""

    target: Array  # the packed long-run correlations
    weights: Array  # of the common factor, weights · z, whose long-run variance is 1
    factor: AutoFuzzyVolatility | None
    # I + lag_left · lag_right' turns a row's correlations into those of long sums.
    lag_left: Array
    lag_right: Array

    @classmethod
    def of(cls, z: Array, slow: Array) -> Self:
        """Estimate from residuals with NaN in their gaps. `slow` columns span several rows."""
        k, live = z.shape[1], np.flatnonzero(~np.isnan(z).all(axis=0))
        z, slow = z[:, live], slow[live]
        usual = long_run(dampened(z), slow)
        (values, vectors), precision = np.linalg.eigh(usual), np.linalg.inv(usual)
        weights = vectors[:, -1] * np.copysign(values[-1] ** -0.5, vectors[:, -1].sum())
        fast = np.where(slow, np.nan, z)
        series, model = factor_series(fast, precision, weights), None
        is_seen = ~np.isnan(series)
        if len(live) > 1 and is_seen.sum() >= _ROWS_FOR_FACTOR:
            with recorded_warnings():  # They would be about a series that the user never gave.
                model = AutoFuzzyVolatility().fit(series[is_seen])
        left, right = _lags(dampened(fast)[is_seen], values, vectors, precision)
        # A column without residuals is uncorrelated, and changes nothing for the others.
        target, places = np.eye(k), np.eye(k)[:, live]
        target[np.ix_(live, live)] = usual
        return cls(
            target=pack(target),
            weights=places @ weights,
            factor=model,
            lag_left=places @ left,
            lag_right=places @ right,
        )

    def check(self) -> None:
        k = len(self.weights)
        check_numbers("weights", self.weights, (k,))
        check_numbers("target", self.target, (k * (k + 1) // 2,))
        check_definite("target", self.target)
        check_numbers("lag_left", self.lag_left, (k, None))
        check_numbers("lag_right", self.lag_right, self.lag_left.shape)
        if self.factor is not None:
            self.factor._check_fitted()

    @cached_property
    def long_run(self) -> Array:
        """The target as a square matrix."""
        return unpack(self.target)

    @cached_property
    def precision(self) -> Array:
        """The inverse of the target."""
        return np.linalg.inv(self.long_run)

    def synchronised(self, correlation: Array) -> Array:
        """Add to a row's correlations what it shares with the row before."""
        if not self.lag_left.size:
            return correlation
        half = correlation + self.lag_left @ (self.lag_right.T @ correlation)
        whole = half + (half @ self.lag_right) @ self.lag_left.T
        return to_correlation((whole + whole.T) / 2)


def dampened(z: Array) -> Array:
    """Clip residuals, and shrink the rows in which all are large."""
    clipped, counts = z.clip(-_CLIP, _CLIP), np.count_nonzero(~np.isnan(z), axis=1)
    squares = (np.nansum(clipped**2, axis=1) + _PRIOR_COLUMNS) / (counts + _PRIOR_COLUMNS)
    return clipped / squares[:, None] ** _DAMPING


def factor_series(z: Array, precision: Array, weights: Array) -> Array:
    """Return the common factor, or NaN where the observed columns explain under half of it."""
    z = z.clip(-_CLIP, _CLIP)
    series, explained = np.nan_to_num(z) @ weights, np.where(np.isnan(z).all(axis=1), 0.0, 1.0)
    for gap in gaps_of(z, precision):
        own = weights[gap.columns]
        series[gap.rows] += gap.mean @ own
        explained[gap.rows] -= own @ gap.covariance @ own
    return series / np.sqrt(np.where(explained > 0.5, explained, np.nan))


def _lags(z: Array, values: Array, vectors: Array, precision: Array) -> tuple[Array, Array]:
    """Find the directions in which the variance of long sums differs from that of one row.

    For whitened rows that variance is I + Γ + Γ', with Γ the lag-1 autocovariance. Noise alone
    gives Γ + Γ' eigenvalues up to the edge of Wigner's semicircle, so only those beyond it count.
    """
    n, k = z.shape
    if n < _ROWS_FOR_FACTOR or k == 1:
        return np.empty((k, 0)), np.empty((k, 0))
    whiten, colour = vectors / np.sqrt(values), vectors * np.sqrt(values)
    white = completed(z - np.nansum(z, axis=0) / n, precision) @ whiten
    lagged = white[1:].T @ white[:-1] / n / max(np.mean(white**2), 0.8)
    excess, directions = np.linalg.eigh(lagged + lagged.T)
    edge = 2 * math.sqrt(2 * (k + 2) / n)
    kept = np.abs(excess) > edge
    excess = np.sign(excess[kept]) * np.sqrt(excess[kept] ** 2 - edge**2)
    stretch = np.sqrt(1 + excess.clip(-0.9, 1)) - 1
    return colour @ directions[:, kept] * stretch, whiten @ directions[:, kept]
