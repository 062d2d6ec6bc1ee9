"""Damped Newton descent."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from skfuzzyvol._engine.derivatives import derivatives
from skfuzzyvol._engine.jit import kernel
from skfuzzyvol._engine.loss import Problem, loss
from skfuzzyvol._engine.step import Limits, constrained_step
from skfuzzyvol._typing import Array

_LEAST_DAMPING = 1e-9
_MOST_DAMPING = 1e12


@kernel
def solve(
    problem: Problem, x: Array, limits: Limits, max_iter: int, tol: float
) -> tuple[float, int, bool]:
    """Move the feasible `x` to a minimum. Return the loss, the iterations and whether it is one."""
    return descend(loss, derivatives, problem, x, limits, max_iter, tol)


@kernel(inline=True)
def descend(
    loss_at: Callable[..., float],
    derivatives_at: Callable[..., None],
    problem: Any,
    x: Array,
    limits: Limits,
    max_iter: int,
    tol: float,
) -> tuple[float, int, bool]:
    """Do as `solve` for any loss. Python callers use `descend.py_func`.

    It has converged when a lightly damped step promises to gain less than `tol`.
    """
    size = len(x)
    work = np.zeros((size + 2, size))
    hessian, gradient, trial = work[:size], work[size], work[size + 1]
    value = loss_at(problem, x)
    if not value < math.inf:
        return math.inf, 0, False
    damping = _LEAST_DAMPING
    for iteration in range(1, max_iter + 1):
        derivatives_at(problem, x, gradient, hessian)
        resolution = tol + 1e-13 * abs(value)
        while True:
            promised = constrained_step(gradient, hessian, damping, x, limits, trial)
            gain, new_value = -math.inf, value
            if not math.isnan(promised):
                new_value = loss_at(problem, trial)
                gain = value - new_value
            finished = abs(promised) <= resolution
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
        if gain > 0.5 * promised:
            damping = max(damping / 10 if damping > 1e-4 else damping / 1e3, _LEAST_DAMPING)
    return value, max_iter, False
