"""Estimate AR lags in the mean together with an equation, inside the compiled solver."""

import numpy as np

from skfuzzyvol._engine.problem import allocate
from skfuzzyvol._engine.solver import solve
from skfuzzyvol._engine.step import Limits
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._equation.fitting.objective import Objective
from skfuzzyvol.volatility._estimation.optimum import Optimum
from skfuzzyvol.volatility._estimation.parameters import Values


def with_ar(
    objective: Objective,
    estimates: Values,
    presample: float,
    returns: Array,
    ar: Values,
    max_iter: int,
    tol: float,
) -> Optimum | None:
    """Take the lags as regressors of the mean, which the solver can if the terms have no weights.

    `returns` begins with the rows that only fill the lags.
    """
    x, limits, order = objective.space.vector(estimates), objective.limits, len(ar)
    problem = objective.frozen(x)
    if problem is None or len(problem.weights) > 1 or not objective.fits_shape:
        return None
    lags = [returns[order - lag : -lag] for lag in range(1, order + 1)]
    slopes, size = np.vstack([*lags, problem.mean_slopes]), len(x) + order
    n_tangents = len(slopes) + len(problem.terms)
    pad, kept, block = allocate(slopes.shape[1], problem.pad, problem.garch_order, n_tangents)
    problem = problem._replace(
        returns=returns[order:].copy(),
        mean_slopes=slopes,
        penalty=np.zeros((size, size)),
        presample=float(presample),
        pad=pad,
        kept=kept,
        block=block,
    )
    bounds, rows = np.empty((3, size)), np.zeros((len(limits.caps), size))
    bounds[:, :order], bounds[:, order:] = [[-np.inf], [np.inf], [1.0]], limits[:3]
    rows[:, order:] = limits.rows
    x = np.append(list(ar.values()), x)
    limits = Limits(bounds[0], bounds[1], bounds[2], rows, limits.caps)
    loss, n_iter, converged = solve(problem, x, limits, max_iter, tol, False)
    values = objective.values(x[order:]) | dict(zip(ar, x.tolist(), strict=False))
    return Optimum(loss, values, n_iter, True) if converged else None
