"""A portfolio's value at risk and expected shortfall, split among its holdings.

The sum of the holdings' log returns has a variance from the covariances, and a tail that is
calibrated on its own standardised history, as that of one series is. A figure is the loss in the
scenario that is expected when this sum stands at that point of its tail.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from skfuzzyvol._typing import Array, Seed
from skfuzzyvol.model_selection._warnings import recorded_warnings
from skfuzzyvol.portfolio._book.fit import BookFit, Origin
from skfuzzyvol.volatility._common.tails import fitted_tail, tracked_scales

# A holding's own paths are simulated if they would have at least this say in the tail.
_LEAST_WEIGHT = 0.03


class Exposure(NamedTuple):
    """Moments of the log returns, in percent, with a row for each period and a column per asset."""

    held: Array
    means: Array
    variances: Array
    covariances: Array  # with the sum of the returns, weighted by `held`

    @property
    def volatility(self) -> Array:
        """The standard deviation of the portfolio's gain in each period."""
        return np.sqrt(np.maximum(self.covariances @ self.held, 0)) / 100

    @property
    def slopes(self) -> Array:
        """Each asset's expected return for a gain of one standard deviation."""
        spread = 100 * self.volatility[:, None]
        return self.covariances / np.where(spread > 0, spread, np.inf)

    def mean_gains(self) -> Array:
        """Return each asset's expected gain."""
        return self._gains(self.means, self.variances)

    def losses(self, points: Array) -> Array:
        """Return each asset's expected loss, with the portfolio at so many standard deviations."""
        slopes = self.slopes
        return -self._gains(self.means + points[:, None] * slopes, self.variances - slopes**2)

    def _gains(self, means: Array, variances: Array) -> Array:
        return self.held * np.expm1((means + variances / 200) / 100)


def tail_points(fit: BookFit, held: Array, levels: Sequence[float]) -> Array:
    """Return the standardised quantile and tail mean: shape (levels, 2, rows and the next row)."""
    panel, z = fit.panel, fit.panel.residuals()
    if (held * ~panel.clock.slow * ~np.isnan(z[: fit.n_training])).any():
        z = np.where(panel.clock.slow, np.nan, z)
    x = np.where(np.isnan(z), 0, held * np.sqrt(panel.variances))
    variance = np.vecdot(x, fit.correlations.products(x))
    shocks = np.vecdot(x, np.nan_to_num(z)) / np.sqrt(np.where(variance > 0, variance, np.nan))
    training = shocks[: fit.n_training]
    if not len(training := training[~np.isnan(training)]):
        return np.zeros((len(levels), 2, len(z) + 1))
    shocks[~((x != 0) & (panel.returns != 0)).any(axis=1)] = np.nan  # Nothing traded.
    return np.array(
        [
            np.outer(fitted_tail(training, at, 1.0), tracked_scales(shocks, training, at, 1.0))
            for at in levels
        ]
    )


def one_step(fit: BookFit, held: Array, rows: Array) -> Exposure:
    """Return the exposure in each of these rows of the panel, from the rows before it."""
    panel = fit.panel
    variances = panel.variances * panel.shares
    spreads = np.sqrt(variances)
    covariances = spreads * fit.correlations.products(spreads * held)
    return Exposure(held, (panel.means * panel.shares)[rows], variances[rows], covariances[rows])


def many_steps(
    origin: Origin, held: Array, levels: Sequence[float], n_paths: int, seed: Seed
) -> tuple[Exposure, Array]:
    """Return the exposure up to each step, and the factors on step 1's `tail_points` for it."""
    means, variances = origin.moments(held != 0, n_paths, seed)
    covariances = np.cumsum([matrix @ held for matrix in origin.covariances(variances)], axis=0)
    exposure = Exposure(held, means.cumsum(axis=0), variances.cumsum(axis=0), covariances)
    growth = np.ones((len(levels), 2, len(means)))
    if len(means) > 1 and exposure.volatility[-1] > 0:
        growth += _tail_change(origin, exposure, levels, n_paths=n_paths, random_state=seed)
    return exposure, growth


def _tail_change(origin: Origin, exposure: Exposure, levels: Sequence[float], **draws: Any) -> Any:
    """Blend how the tails of the main holdings and of the factor change with the horizon.

    A holding weighs the square of its share of the variance, as it does in the kurtosis of a sum.
    The factor weighs the share of the rest that it explains.
    """
    held, shares, variance = exposure.held, origin.shares, (100 * exposure.volatility[-1]) ** 2
    x = held * np.sqrt(exposure.variances[-1])
    weights, change = (x**2 / max(variance, x @ x)) ** 2, 0.0
    options = {"level": list(levels), "method": "calibrated", **draws}
    for at in np.flatnonzero(weights > _LEAST_WEIGHT).tolist():
        side = "lower" if held[at] > 0 else "upper"
        table = origin.own_forecast(at, shares[:, at], tail=side, **options)
        own_rows = np.ceil(shares[:, at].cumsum() - 1e-9).astype(int).clip(1, len(table))
        change += weights[at] * _relative_tail(table, levels, side)[..., own_rows - 1]
    if origin.factor is not None and weights.max() < 1:
        v, matrix = origin.fit.comovement.weights, origin.matrix
        correlation = x @ matrix @ v / np.sqrt((v @ matrix @ v) * (x @ matrix @ x))
        side = "lower" if correlation > 0 else "upper"
        with recorded_warnings():
            table = origin.factor.forecast(len(shares), tail=side, **options)
        change += (1 - weights.sum()) * correlation**2 * _relative_tail(table, levels, side)
    return change


def _relative_tail(table: Any, levels: Sequence[float], side: str) -> Array:
    """Return a forecast's risk figures in standard deviations, over those of step 1, less 1."""
    names = [f"{name}_{at:g}" for at in levels for name in ("value_at_risk", "expected_shortfall")]
    drift = table["mean"].to_numpy().cumsum() * (1 if side == "lower" else -1)
    figures = np.array([table[name].to_numpy() for name in names]) + drift
    points = figures / np.sqrt(table["cumulative_variance"].to_numpy())
    # Near the median a quantile is about 0, and its ratio would be noise.
    first = points[:, :1]
    return ((points - first) / np.maximum(first, 0.5)).reshape(len(levels), 2, -1)
