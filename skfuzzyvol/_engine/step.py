"""One Levenberg-Marquardt step under bounds and linear constraints, by an active-set method.

Constraint k is a lower bound for k < size, then an upper bound, and then a row of the limits.
"""

import math
from typing import NamedTuple

import numpy as np

from skfuzzyvol._engine.jit import kernel
from skfuzzyvol._engine.recursion import fill
from skfuzzyvol._engine.sums import dot
from skfuzzyvol._typing import Array


class Limits(NamedTuple):
    """The feasible set: lower ≤ x ≤ upper and rows @ x ≤ caps. Equal bounds fix a parameter."""

    lower: Array
    upper: Array
    unit: Array  # each parameter's typical size
    rows: Array
    caps: Array


# Active constraints are imposed by an augmented Lagrangian with this penalty. Unlike elimination,
# it copes with redundant constraints, and with a Hessian that is positive definite only along them.
_PENALTY = 1e7
_SCALE, _SLOPE, _STEP, _TARGET, _FACTOR = range(5)
_SLACK, _ACTIVE, _MULTIPLIER = range(3)


def step_work(limits: Limits) -> tuple[Array, Array]:
    """Return the scratch of `constrained_step`: by parameter, and by constraint."""
    n_caps, size = limits.rows.shape
    return np.empty((_FACTOR + size + n_caps, size)), np.empty((3, 2 * size + n_caps))


@kernel
def is_feasible(x: Array, rows: Array, caps: Array) -> bool:
    """Tell whether `x` meets the linear constraints, to rounding error."""
    n_met = 0
    for k in range(len(caps)):
        n_met += dot(x, rows[k]) <= caps[k] + 1e-12
    return n_met == len(caps)


def nearest_feasible(x: Array, limits: Limits) -> Array:
    """Return the nearest point within the limits, if they leave any."""
    nearest, distance = x.copy(), np.diag(limits.unit**-2)
    constrained_step(np.zeros_like(x), distance, 0.0, x, limits, nearest, step_work(limits))
    return nearest


@kernel(allowance=3)
def constrained_step(
    gradient: Array,
    hessian: Array,
    damping: float,
    x: Array,
    limits: Limits,
    trial: Array,
    work: tuple[Array, Array],
) -> float:
    """Write the minimum of the damped quadratic model into `trial`; return the predicted gain.

    The result is NaN if the damping is too small to make the model convex.
    """
    size, (vectors, states) = len(x), work
    scale, slope, step, target = vectors[_SCALE], vectors[_SLOPE], vectors[_STEP], vectors[_TARGET]
    slack, active, multiplier = states[_SLACK], states[_ACTIVE], states[_MULTIPLIER]
    factor, rows = vectors[_FACTOR : _FACTOR + size], vectors[_FACTOR + size :]

    # Jacobi scaling makes the damping, and so the whole path, free of units.
    for p in range(size):
        scale[p] = slope[p] = step[p] = 0.0
        slack[p] = slack[size + p] = math.inf
        if limits.lower[p] < limits.upper[p]:
            root_curvature = math.sqrt(
                abs(hessian[p, p]) + 1e-4 / (limits.unit[p] * limits.unit[p])
            )
            scale[p], slope[p] = 1 / root_curvature, gradient[p] / root_curvature
            slack[p] = (x[p] - limits.lower[p]) * root_curvature
            slack[size + p] = (limits.upper[p] - x[p]) * root_curvature
    for k in range(len(rows)):
        row = rows[k]
        for p in range(size):
            row[p] = limits.rows[k, p] * scale[p]
        norm = math.sqrt(dot(row, row))
        slack[2 * size + k] = (limits.caps[k] - dot(x, limits.rows[k])) / norm if norm else math.inf
        for p in range(size if norm else 0):
            row[p] /= norm
    for k in range(len(slack)):
        active[k] = slack[k] <= 1e-10

    for _ in range(4 * len(slack)):
        for p in range(size):
            for q in range(p + 1):
                factor[p, q] = hessian[p, q] * scale[p] * scale[q]
            factor[p, p] += damping if scale[p] else 1.0
        if not _factorise(factor, rows, active):
            return math.nan
        _solve_on_active(factor, slope, rows, states, target)
        reach, blocker = 1.0, -1
        for k in range(len(slack)):
            if not active[k]:
                now, then = _along(k, rows, step), _along(k, rows, target)
                if then > slack[k] + 1e-12 and then > now and slack[k] - now < reach * (then - now):
                    reach, blocker = max((slack[k] - now) / (then - now), 0.0), k
        for p in range(size):
            step[p] += reach * (target[p] - step[p])
        if blocker >= 0:
            active[blocker] = 1.0
            continue
        worst = 0
        for k in range(len(slack)):
            if multiplier[k] < multiplier[worst]:
                worst = k
        if multiplier[worst] > -1e-8:
            break
        active[worst] = 0.0

    for p in range(size):
        trial[p] = min(max(x[p] + step[p] * scale[p], limits.lower[p]), limits.upper[p])
        if active[p] or active[size + p]:
            trial[p] = limits.lower[p] if active[p] else limits.upper[p]
        step[p] = trial[p] - x[p]
    gain = 0.0
    for p in range(size):
        gain -= step[p] * (gradient[p] + 0.5 * dot(step, hessian[p]))
    return gain


@kernel(inner=True)
def _along(k: int, rows: Array, step: Array) -> float:
    """Return how far `step` goes toward constraint `k`."""
    size = len(step)
    if k < 2 * size:
        return -step[k] if k < size else step[k - size]
    return dot(step, rows[k - 2 * size])


@kernel(inner=True)
def _factorise(factor: Array, rows: Array, active: Array) -> bool:
    """Add the penalties, and take the Cholesky factor in place, with its diagonal inverted."""
    size = len(factor)
    for k in range(len(rows)):
        for p in range(size if active[2 * size + k] else 0):
            for q in range(p + 1):
                factor[p, q] += _PENALTY * rows[k, p] * rows[k, q]
    for q in range(size):  # By columns, whose entries are independent.
        factor[q, q] += _PENALTY * (active[q] + active[size + q])
        pivot = factor[q]
        for p in range(q, size):
            row = factor[p]
            rest = row[q]
            for i in range(q):
                rest -= row[i] * pivot[i]
            if p == q and not rest > 1e-11:
                return False
            row[q] = 1 / math.sqrt(rest) if p == q else rest * pivot[q]
    return True


@kernel(inner=True)
def _solve_on_active(
    factor: Array, slope: Array, rows: Array, states: Array, target: Array
) -> None:
    """Minimise with the active constraints as equalities, and find their Lagrange multipliers."""
    size, slack, active, multiplier = (
        len(slope),
        states[_SLACK],
        states[_ACTIVE],
        states[_MULTIPLIER],
    )
    fill(multiplier, 0.0)
    for _ in range(2):  # Two rounds of the method of multipliers.
        for p in range(size):
            target[p] = -slope[p]
        for k in range(len(slack)):
            if active[k]:
                shift = _PENALTY * slack[k] - multiplier[k]
                if k < 2 * size:
                    target[k % size] += -shift if k < size else shift
                for p in range(0 if k < 2 * size else size):
                    target[p] += rows[k - 2 * size, p] * shift
        for p in range(size):
            rest = target[p]
            for i in range(p):
                rest -= factor[p, i] * target[i]
            target[p] = rest * factor[p, p]
        for p in range(size - 1, -1, -1):
            target[p] = solved = target[p] * factor[p, p]
            for i in range(p):
                target[i] -= factor[p, i] * solved
        for k in range(len(slack)):
            if active[k]:
                multiplier[k] += _PENALTY * (_along(k, rows, target) - slack[k])
