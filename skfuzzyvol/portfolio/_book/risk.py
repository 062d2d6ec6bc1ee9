"""A portfolio's value at risk and expected shortfall, split among its holdings.

The sum of the holdings' log returns has a variance from the covariances, and a tail that is
calibrated on its own standardised history, as that of one series is. A figure is the loss in the
scenario that is expected when this sum stands at that point of its tail.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from skfuzzyvol._typing import Array, Integers
from skfuzzyvol.model_selection._warnings import recorded_warnings
from skfuzzyvol.portfolio._book.fit import Ask, BookFit, Origin
from skfuzzyvol.portfolio._book.panel import own_results
from skfuzzyvol.volatility._common.risk import JumpTails
from skfuzzyvol.volatility._common.tails import (
    JUMP_LEVEL,
    SIDES,
    USUAL_PRIOR,
    fitted_tail,
    tracked_level,
    tracked_logs,
)

# A holding with less say in the tail than this has none, which spares simulating its paths.
_LEAST_WEIGHT = 0.04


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

    def concentrations(self) -> Array:
        """Return each asset's say in the shape of the tail.

        It is the square of its share of the variance, as in the kurtosis of a sum.
        """
        own = self.held**2 * self.variances
        total = np.maximum(self.covariances @ self.held, own.sum(axis=1))[:, None]
        weights = (own / np.where(total > 0, total, np.inf)) ** 2
        return np.maximum(weights - _LEAST_WEIGHT, 0) / (1 - _LEAST_WEIGHT)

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
    spreads = np.where(np.isnan(z), 0, np.sqrt(panel.variances))
    x = held * spreads
    exposure = Exposure(held, panel.means, spreads**2, spreads * fit.correlations.products(x))
    variance = exposure.covariances @ held
    shocks = np.vecdot(x, np.nan_to_num(z)) / np.sqrt(np.where(variance > 0, variance, np.nan))
    training = shocks[: fit.n_training]
    if not len(training := training[~np.isnan(training)]):
        return np.zeros((len(levels), 2, len(z) + 1))
    shocks[~((x != 0) & (panel.returns != 0)).any(axis=1)] = np.nan  # Nothing traded.
    # As for one series, a breach is judged against the row's own tail, which may allow for a jump.
    shocks /= _blended_widths(fit, exposure, [JUMP_LEVEL], np.arange(len(z)))[0, 0]
    priors = [getattr(_variance_fit(fit, at), "tail_prior", None) for at in np.flatnonzero(held)]
    prior, points = next(filter(None, priors), USUAL_PRIOR), []
    for level in levels:
        steering = tracked_level(level)
        logs = tracked_logs(shocks, fitted_tail(training, steering, 1.0, prior)[0], steering)
        points.append(np.outer(fitted_tail(training, level, 1.0, prior), np.exp(logs)))
    return np.array(points)


def one_step(
    fit: BookFit, held: Array, levels: Sequence[float], rows: Integers
) -> tuple[Exposure, Array]:
    """Return the exposure in each of these rows of the panel, and factors on its `tail_points`."""
    panel = fit.panel
    variances = panel.variances * panel.shares
    spreads = np.sqrt(variances)
    covariances = spreads * fit.correlations.products(spreads * held)
    exposure = Exposure(
        held, (panel.means * panel.shares)[rows], variances[rows], covariances[rows]
    )
    return exposure, _blended_widths(fit, exposure, levels, rows)


def _blended_widths(
    fit: BookFit, exposure: Exposure, levels: Sequence[float], rows: Integers
) -> Array:
    """Blend the main holdings' `_jump_widths` in these rows of the panel."""
    panel = fit.panel
    weights, factors = exposure.concentrations(), np.ones((len(levels), 2, len(rows)))
    for at in np.flatnonzero(weights.any(axis=0)).tolist():
        own, results = own_results(
            fit.instruments[at], panel.clock, panel.dates, panel.shares[:, at]
        )
        results = results[own.searchsorted(rows).clip(0, len(own) - 1)]
        factors += weights[:, at] * (_jump_widths(_variance_fit(fit, at), results, levels) - 1)
    return factors


def many_steps(origin: Origin, held: Array, ask: Ask) -> tuple[Exposure, Array]:
    """Return the exposure up to each step, and factors on the origin's `tail_points` for it.

    The factors blend how the tails of the main holdings and of the common factor change with the
    horizon. The factor weighs the share of the variance that it explains.
    """
    levels, (means, variances) = ask.levels, origin.moments(held != 0, ask._replace(levels=()))
    covariances = np.cumsum([matrix @ held for matrix in origin.covariances(variances)], axis=0)
    exposure = Exposure(held, means.cumsum(axis=0), variances.cumsum(axis=0), covariances)
    weights, factors = exposure.concentrations(), np.ones((len(levels), 2, len(means)))
    for at in np.flatnonzero(weights.any(axis=0)).tolist():
        shares, model = origin.shares[:, at], origin.models[at]
        ratios = _jump_widths(model._fitted, model._next(origin.dates[shares > 0])[None], levels)
        if len(means) > 1:
            own = ask._replace(side="lower" if held[at] > 0 else "upper")
            by_row = _relative_tail(origin.own_forecast(at, shares, own), own)
            own_rows = np.ceil(shares.cumsum() - 1e-9).astype(int).clip(1, by_row.shape[-1])
            ratios = ratios * by_row[..., own_rows - 1]
        factors += weights[:, at] * (ratios - 1)
    rest = 1 - weights.sum(axis=1)
    if origin.factor is not None and len(means) > 1 and rest.max() > 1e-9:
        x, v = held * np.sqrt(exposure.variances), origin.fit.comovement.weights
        with_each = x @ origin.matrix
        with_factor, variance = with_each @ v, np.vecdot(with_each, x) * (v @ origin.matrix @ v)
        own = ask._replace(side="lower" if with_factor[-1] > 0 else "upper")
        with recorded_warnings():
            ratios = _relative_tail(own.of(origin.factor, len(means)), own)
        explained = with_factor**2 / np.where(variance > 0, variance, np.inf)
        factors += rest * explained * (ratios - 1)
    return exposure, factors


def _variance_fit(fit: BookFit, column: Any) -> Any:
    margin = fit.instruments[column].margin
    return margin and margin.estimator_._fitted


def _jump_widths(fitted: Any, results: Array, levels: Sequence[float]) -> Array:
    """Return a margin's factors on its tail, for rows that may hold an announcement."""
    if isinstance(fitted, JumpTails):
        return np.array([fitted.tail_widths(results, level) for level in levels])
    return np.ones((len(levels), 2, len(results)))


def _relative_tail(table: dict[str, Array], ask: Ask) -> Array:
    """Return a forecast's risk figures in standard deviations, over those of step 1."""
    measures = "value_at_risk", "expected_shortfall"
    figures = np.array(
        [[table[f"{name}{at}"] for name in measures] for at in range(len(ask.levels))]
    )
    drift = table["mean"].cumsum() * SIDES[ask.side]
    points = (figures + drift) / np.sqrt(table["cumulative_variance"])
    # Near the median a quantile is about 0, and its ratio would be noise.
    return 1 + (points - points[..., :1]) / np.maximum(points[..., :1], 0.5)
