"""Exact multi-step variances, for the equations that have them."""

import numpy as np

from skfuzzyvol._checks import check_size
from skfuzzyvol._engine.recursion import CONSTANT, DISPERSION, NEGATIVE_SHOCK, feed_back
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._common.densities import Density


def linear_variances(
    terms: Array, coefficients: Array, lags: Array, density: Density, scale: float, horizon: int
) -> Array:
    """Forecast a variance equation without weights, where E[u²] = scale² · h.

    `lags` holds the latest sources. They drive the first steps, until forecasts replace them.
    """
    drive = np.zeros(horizon)
    feedback = np.zeros(lags.shape[1])
    for (_, source, lag), coefficient in zip(terms, coefficients, strict=True):
        if source == CONSTANT:
            drive += coefficient
        else:
            drive[:lag] += coefficient * lags[source, -lag:][:horizon]
            share = density.lower_moment(2) if source == NEGATIVE_SHOCK else 1.0
            feedback[lag - 1] += coefficient * share * (1.0 if source == DISPERSION else scale**2)
    pad = len(feedback)
    check_size("horizon × the model's order", horizon, pad)
    variances = np.append(np.zeros(pad), drive)
    feed_back(variances, feedback[:, None].repeat(horizon, axis=1), 0, pad, horizon, 1)
    return variances[pad:]


def two_regime_variances(
    regimes: Array, power: int, density: Density, zero_share: float, first: float, horizon: int
) -> Array:
    """Forecast s[t+1] = ω + (α·|z|^power + β)·s[t], whose (ω, α, β) follow the sign of z.

    `regimes` has the coefficients after a shock that is not positive, then after a positive one.
    `density` is zero with probability `zero_share`.
    """
    omega, alpha, beta = regimes.T
    below = np.array([density.lower_moment(order) for order in range(3)])
    below[0] += zero_share
    # E[|z|^k; side] for k = 0, 1, 2, using E[z] = 0 and E[z²] = 1.
    mass, size, square = np.array([np.abs(below), np.array([1, 0, 1]) - below]).T
    if power == 2:
        step = np.array([[1, 0], [omega @ mass, alpha @ square + beta @ mass]])
        moments = np.array([1, first])
    else:
        growth = alpha * size + beta * mass
        squared_growth = alpha**2 @ square + 2 * alpha * beta @ size + beta**2 @ mass
        step = np.array(
            [
                [1, 0, 0],
                [omega @ mass, growth.sum(), 0],
                [omega**2 @ mass, 2 * omega @ growth, squared_growth],
            ]
        )
        moments = np.array([1, np.sqrt(first), first])
    variances = np.empty(horizon)
    for ahead in range(horizon):
        variances[ahead] = moments[-1]
        moments = step @ moments
    return variances
