"""Draw whole rows of the training residuals, so that assets fall together as they did then."""

from typing import NamedTuple

import numpy as np

from skfuzzyvol._checks import check_size
from skfuzzyvol._typing import Array, Integers
from skfuzzyvol._warn import warn
from skfuzzyvol.portfolio._dcc.ahead import Ahead
from skfuzzyvol.portfolio._dcc.margins import listed
from skfuzzyvol.portfolio._dcc.model import DCC
from skfuzzyvol.portfolio._gaps import gaps_of
from skfuzzyvol.portfolio._holdings import Unit
from skfuzzyvol.portfolio._matrices import square_root

# An autocorrelation that changes the volatility of a long sum by about as much.
_TELLING_LAG = 0.1


class Scenarios(NamedTuple):
    """The training residuals of the `live` columns, made uncorrelated and of variance 1."""

    white: Array
    live: Integers
    unit: Unit
    names: tuple[str, ...] | None

    @classmethod
    def of(cls, model: DCC, unit: Unit, rng: np.random.Generator) -> "Scenarios":
        """Take them from a fitted model."""
        fitted, live = model._fitted, model._fitted.live
        for margin in fitted.margins:
            margin.check_mean_is_known()
        z = model._in_sample().z[:, live]
        z = z[~np.isnan(z).all(axis=1)]
        z = _completed(z, fitted.correlations.precision[np.ix_(live, live)], rng)
        return cls(_whitened(z, rng), live, unit, model._column_names())

    def next_row(self, means: Array, variances: Array, correlation: Array, held: Array) -> Array:
        """Return each asset's gain in the next row, once for each row of residuals."""
        self._check_known(variances, held)
        loadings = np.zeros((len(self.live), len(held)))
        loadings[:, self.live] = self._root(correlation) * np.sqrt(variances[self.live])
        return self.unit.growth((means + self.white @ loadings)[None])[0] * held

    def paths(
        self, ahead: Ahead, held: Array, n_paths: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Return the paths' total gains after each step, and each asset's after the last.

        The volatilities answer to each path's shocks. The correlations go their expected way.
        """
        means, variances = ahead.first()
        self._check_known(variances, held)
        horizon = ahead.horizon
        check_size("n_paths × the horizon or the assets", n_paths, max(horizon, len(held)))
        check_size("horizon × the square of the columns", horizon, len(held), len(held))
        check_size("horizon × the training rows", horizon, len(self.white))
        roots = np.array([self._root(correlation) for correlation in ahead.correlations()])
        exposures = (held * np.sqrt(variances))[self.live]
        _warn_of_lags(self.white @ (roots[0] @ exposures))
        picks = rng.integers(len(self.white), size=(horizon, n_paths))
        totals, last = np.zeros((horizon, n_paths)), np.zeros((n_paths, len(held)))
        for column in np.flatnonzero(held).tolist():
            returns = np.full((horizon, 1), means[column])
            if column in self.live:
                shocks = roots[:, np.searchsorted(self.live, column)] @ self.white.T
                returns = ahead.paths(column, np.take_along_axis(shocks, picks, axis=1)).returns
            gains = self.unit.growth(returns) * held[column]
            totals += gains
            last[:, column] = gains[-1]
        return totals, last

    def _root(self, correlation: Array) -> Array:
        return square_root(correlation[np.ix_(self.live, self.live)])

    def _check_known(self, variances: Array, held: Array) -> None:
        if len(unknown := np.flatnonzero(np.isnan(variances) & (held != 0))):
            raise ValueError(
                f"The portfolio holds {listed(unknown.tolist(), self.names)}, with fewer than 2 "
                "observed rows in the fit. Hold none of it, or fit on later rows."
            )


def loss_tail(gains: Array, level: float) -> tuple[float, float]:
    """Return the value at risk and the expected shortfall of drawn gains."""
    if level * (len(gains) + 1) < 1:
        warn(
            f"A level of {level:g} is finer than {len(gains):,} paths or rows can resolve, so the "
            "risk figures drawn from them are too low. Use a larger level, or more of them.",
        )
    # A new draw falls below the i-th of n with probability i / (n + 1).
    quantile = float(np.quantile(gains, level, method="weibull"))
    return -quantile, -float(gains[gains <= quantile].mean())


def _warn_of_lags(shocks: Array) -> None:
    """Warn if the portfolio's shocks, in the order of time, depend on the one before."""
    lagged = shocks[1:] @ shocks[:-1] / (shocks @ shocks or 1.0)
    if abs(lagged) > max(_TELLING_LAG, 3 / np.sqrt(len(shocks))):
        does, too = ("carry on into", "low") if lagged > 0 else ("reverse in", "high")
        warn(
            f"In the training rows the portfolio's moves partly {does} the next row, as when "
            "markets close at different hours or prices are stale. Paths draw rows independently, "
            f"so the risk over many rows is too {too}. Use closes of one hour, or weekly returns.",
        )


def _completed(z: Array, precision: Array, rng: np.random.Generator) -> Array:
    """Fill each gap with what the rest of its row implies, plus noise of the column's own shape."""
    noise, filled = np.zeros_like(z), z.copy()
    for column in np.flatnonzero(np.isnan(z).any(axis=0)):
        missing = np.isnan(z[:, column])
        if len(own := z[~missing, column]):
            noise[missing, column] = rng.choice(own - own.mean(), missing.sum())
    for gap in gaps_of(z, precision):
        cells = np.ix_(gap.rows, gap.columns)
        factor = np.linalg.cholesky((gap.covariance + gap.covariance.T) / 2)
        filled[cells] = gap.mean + noise[cells] @ factor.T
    return filled


def _whitened(z: Array, rng: np.random.Generator) -> Array:
    """Return the nearest rows of mean 0 and covariance I. Noise fills directions that they lack."""
    centred = z - z.mean(axis=0)
    values, vectors = np.linalg.eigh(centred.T @ centred / len(z))
    spanned = values > 1e-10 * values[-1]
    scores = centred @ vectors / np.sqrt(np.where(spanned, values, 1.0))
    scores[:, ~spanned] = rng.standard_normal((len(z), np.count_nonzero(~spanned)))
    return scores @ vectors.T
