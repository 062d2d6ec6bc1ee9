"""Newton's method with Levenberg-Marquardt damping, after Fisher scoring far from the minimum."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from skfuzzyvol._engine.derivatives import derivatives
from skfuzzyvol._engine.jit import kernel
from skfuzzyvol._engine.loss import loss
from skfuzzyvol._engine.problem import Problem
from skfuzzyvol._engine.step import Limits, constrained_step, step_work
from skfuzzyvol._typing import Array

_LEAST_DAMPING = 1e-9
_MOST_DAMPING = 1e12
# While a step gains more than this, the minimum is far and Fisher scoring beats Newton.
_FAR_GAIN = 10.0


class Minima(NamedTuple):
    """The minima that other starts have reached. A run that joins one is abandoned."""

    points: Array  # (k, len(x))
    losses: Array  # (k,)
    reach: Array  # (len(x),) how near a step must land in each parameter, to count as joining


NO_MINIMA = Minima(np.empty((0, 0)), np.empty(0), np.empty(0))


def solve(
    problem: Problem,
    x: Array,
    limits: Limits,
    max_iter: int,
    tol: float,
    far: bool,
    known: Minima = NO_MINIMA,
) -> tuple[float, int, bool]:
    """Move the feasible `x` to a minimum. Return the loss, the iterations and whether it is one.

    `far` says that `x` is a rough guess, not an earlier estimate. It has converged when a lightly
    damped step promises to gain less than `tol`. An abandoned run has an infinite loss.
    """
    return _solve(problem, x, limits, int(max_iter), float(tol), far, known, *_work(limits))


def descend(
    loss_at: Callable[..., float],
    derivatives_at: Callable[..., Any],
    problem: Any,
    x: Array,
    limits: Limits,
    max_iter: int,
    tol: float,
    far: bool,
) -> tuple[float, int, bool]:
    """Do as `solve`, for a loss that is written in Python."""
    settings = max_iter, tol, far, NO_MINIMA
    return _descend.py_func(loss_at, derivatives_at, problem, x, limits, *settings, *_work(limits))


def _work(limits: Limits) -> tuple[Array, tuple[Array, Array]]:
    size = len(limits.unit)
    return np.zeros((size + 2, size)), step_work(limits)


@kernel(allowance=15)
def _solve(
    problem: Problem,
    x: Array,
    limits: Limits,
    max_iter: int,
    tol: float,
    far: bool,
    known: Minima,
    work: Array,
    for_step: tuple[Array, Array],
) -> tuple[float, int, bool]:
    return _descend(
        loss, derivatives, problem, x, limits, max_iter, tol, far, known, work, for_step
    )


@kernel(inline=True)
def _descend(
    loss_at: Callable[..., float],
    derivatives_at: Callable[..., None],
    problem: Any,
    x: Array,
    limits: Limits,
    max_iter: int,
    tol: float,
    far: bool,
    known: Minima,
    work: Array,
    for_step: tuple[Array, Array],
) -> tuple[float, int, bool]:
    size = len(x)
    hessian, gradient, trial = work[:size], work[size], work[size + 1]
    value = loss_at(problem, x)
    if not value < math.inf:
        return math.inf, 0, False
    damping, scoring = _LEAST_DAMPING, far
    for iteration in range(1, max_iter + 1):
        derivatives_at(problem, x, gradient, hessian, scoring)
        resolution = tol + 1e-13 * abs(value)
        ceiling = math.inf
        while True:
            promised = constrained_step(gradient, hessian, damping, x, limits, trial, for_step)
            finished = abs(promised) <= resolution
            if len(known.losses) and damping < 1 and _joins(known, trial, hessian, value, promised):
                return math.inf, iteration, False
            gain, new_value = -math.inf, value
            # After a failure, only a clearly shorter step is worth a pass over the rows.
            if finished or promised < ceiling:
                new_value = loss_at(problem, trial)
                gain, ceiling = value - new_value, 0.7 * promised
            accepted = gain > -1e-13 * abs(value) if finished else gain > 1e-3 * abs(promised)
            if accepted:
                value = new_value
                for p in range(size):
                    x[p] = trial[p]
            if finished or damping > _MOST_DAMPING:
                return value, iteration, finished and damping <= 10
            if accepted:
                break
            damping = max(4 * damping, 1e-3)
        scoring = scoring and gain > _FAR_GAIN
        if gain > 0.5 * promised:
            damping = max(damping / 10 if damping > 1e-4 else damping / 1e3, _LEAST_DAMPING)
    return value, max_iter, False


@kernel(inner=True)
def _joins(known: Minima, trial: Array, hessian: Array, value: float, promised: float) -> bool:
    """Tell whether a step from above a known minimum lands beside it.

    It must be near in each parameter, and in the Hessian's metric: within about 1.4 standard
    errors, or within half the length of the step itself.
    """
    for k in range(len(known.losses)):
        point, distance, is_near = known.points[k], 0.0, value >= known.losses[k] and promised >= 0
        for p in range(len(trial)):
            is_near = is_near and abs(trial[p] - point[p]) <= known.reach[p]
            for q in range(len(trial) if is_near else 0):
                distance += (trial[p] - point[p]) * hessian[p, q] * (trial[q] - point[q])
        if is_near and abs(distance) < 2 + 0.5 * promised:
            return True
    return False
