"""Estimate the recursion of the correlations from standardised residuals."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from skfuzzyvol._typing import Array, Integers
from skfuzzyvol.portfolio._dcc import kernels
from skfuzzyvol.portfolio._dcc.correlation import Correlations, Filled
from skfuzzyvol.portfolio._matrices import pack
from skfuzzyvol.portfolio._target import long_run_target, pairwise_correlations

_MOST_FOR_FULL = 50
_ENOUGH_PAIRS = 1000
# Columns this alike over this many rows are one series.
_SAME, _TELLING_ROWS = 1 - 1e-5, 10
# Q is a blend of the target and a moving average of zz'. The search is over the average's share,
# α / (1 - β), and the log of its rate, 1 - β, in which the constraints are a box.
_BOUNDS = ((0.0, 0.999), (math.log(1e-4), 0.0))
_MAX_ITER = 200
# The shares and log rates to start from. A few columns have the rougher loss, and the cheaper.
_FEW_COLUMNS = 10
_FINE = np.array([0.03, 0.12, 0.3, 0.55, 0.85]), np.log(np.geomspace(0.002, 0.9, 10))
_COARSE = np.array([0.04, 0.2, 0.6]), np.log(np.geomspace(0.004, 0.8, 5))

Loss = Callable[[float, float], float]


class Estimate(NamedTuple):
    """The recursion, and the pairs of an earlier column and its copy."""

    correlations: Correlations
    converged: bool
    copies: Integers


def estimate(z: Array, dynamic: bool, likelihood: str, shrink: bool) -> Estimate:
    """Fit to residuals, in which NaN is a gap. A column without any is uncorrelated."""
    live, target = np.flatnonzero(~np.isnan(z).all(axis=0)), np.eye(z.shape[1])
    pairwise, shared = pairwise_correlations(z[:, live])
    target[np.ix_(live, live)] = long_run_target(pairwise, shared, shrink)
    copies = live[np.argwhere(np.triu((np.abs(pairwise) > _SAME) & (shared >= _TELLING_ROWS), 1))]
    # A copy would reward whatever makes the matrices most nearly singular.
    used = np.setdiff1d(live, copies[:, 1])
    alpha, beta, converged = 0.0, 0.0, True
    if dynamic and len(used) > 1:
        is_full = likelihood == "full" or (likelihood == "auto" and len(used) <= _MOST_FOR_FULL)
        loss = (_joint if is_full else _composite)(z[:, used], target[np.ix_(used, used)])
        alpha, beta, converged = _minimise(loss, *(_FINE if len(used) <= _FEW_COLUMNS else _COARSE))
    return Estimate(Correlations(alpha=alpha, beta=beta, target=pack(target)), converged, copies)


def _joint(z: Array, target: Array) -> Loss:
    filled, patterns, doubts = Filled.of(z, np.linalg.inv(target))
    given = pack(target), filled, np.ascontiguousarray(~np.isnan(z)), patterns, doubts
    return lambda alpha, beta: kernels.joint_loss(alpha, beta, *given) / len(z)


def _composite(z: Array, target: Array) -> Loss:
    """Pair each column with its next few, or with all if they are few."""
    k, pairs = len(target), np.argwhere(np.triu(np.ones_like(target), 1))
    apart = pairs[:, 1] - pairs[:, 0]
    pairs = pairs[np.minimum(apart, k - apart) <= math.ceil(_ENOUGH_PAIRS / k)]
    given = target.copy(), z.T.copy(), pairs.copy()
    return lambda alpha, beta: kernels.pairs_loss(alpha, beta, *given) / len(z) / len(pairs)


def _minimise(loss: Loss, shares: Array, log_rates: Array) -> tuple[float, float, bool]:
    """Descend from each valley of a grid, since a short memory is often a local optimum."""
    constant = loss(0.0, 0.0)

    def change(point: Array) -> float:
        value = loss(*_alpha_and_beta(*point)) - constant
        return 100 * value if math.isfinite(value) else 1e10

    grid = np.array([[change(np.array([s, rate])) for s in shares] for rate in log_rates])
    profile = np.concatenate([[np.inf], grid.min(axis=1), [np.inf]])
    valleys = np.flatnonzero((profile[1:-1] < profile[:-2]) & (profile[1:-1] <= profile[2:]))
    options = {"ftol": 1e-9, "maxiter": _MAX_ITER, "eps": 1e-7}
    found = [
        minimize(change, start, method="SLSQP", bounds=_BOUNDS, options=options)
        for start in ((shares[grid[at].argmin()], log_rates[at]) for at in valleys)
    ]
    best = min(found, key=lambda result: result.fun)
    alpha, beta = _alpha_and_beta(*best.x) if best.fun < -1e-9 else (0.0, 0.0)
    return alpha, beta, bool(best.success)


def _alpha_and_beta(share: float, log_rate: float) -> tuple[float, float]:
    rate = min(math.exp(log_rate), 1.0)
    return float(max(share, 0.0) * rate), 1 - rate
