"""One damped Newton step under bounds and linear constraints, by an active-set method."""

import math
from typing import NamedTuple

import numpy as np

from skfuzzyvol._engine.jit import kernel
from skfuzzyvol._engine.loss import dot
from skfuzzyvol._engine.recursion import fill
from skfuzzyvol._typing import Array


class Limits(NamedTuple):
    """The feasible set: lower ≤ x ≤ upper and rows @ x ≤ caps. Equal bounds fix a parameter."""

    lower: Array
    upper: Array
    unit: Array  # each parameter's typical size
    rows: Array
    caps: Array


# Active constraints enter the Hessian as stiff springs. Unlike elimination, this copes with
# redundant constraints, and with a Hessian that is positive definite only along the active ones.
_STIFFNESS = 1e7


@kernel
def constrained_step(
    gradient: Array, hessian: Array, damping: float, x: Array, limits: Limits, trial: Array
) -> float:
    """Write the minimum of the damped quadratic model into `trial`; return the predicted gain.

    The result is NaN if the damping is too small to make the model convex.
    """
    size = len(x)
    n_rows = 2 * size + len(limits.caps)
    vectors, per_row = np.zeros((4, size)), np.zeros((3, n_rows))
    scale, slope, step, goal = vectors[0], vectors[1], vectors[2], vectors[3]
    slack, active, force = per_row[0], per_row[1], per_row[2]
    rows, factor = np.zeros((n_rows, size)), np.zeros((size, size))

    # Scaling to unit curvature makes the damping, and so the whole path, free of units.
    for p in range(size):
        if limits.lower[p] < limits.upper[p]:
            scale[p] = 1 / math.sqrt(abs(hessian[p, p]) + 1e-4 / limits.unit[p] ** 2)
            slope[p] = gradient[p] * scale[p]
            rows[p, p], slack[p] = -1.0, (x[p] - limits.lower[p]) / scale[p]
            rows[size + p, p], slack[size + p] = 1.0, (limits.upper[p] - x[p]) / scale[p]
        else:
            slack[p] = slack[size + p] = math.inf
    for k in range(len(limits.caps)):
        row = rows[2 * size + k]
        for p in range(size):
            row[p] = limits.rows[k, p] * scale[p]
        norm = math.sqrt(dot(row, row))
        slack[2 * size + k] = (limits.caps[k] - dot(x, limits.rows[k])) / norm if norm else math.inf
        for p in range(size if norm else 0):
            row[p] /= norm
    for k in range(n_rows):
        active[k] = slack[k] <= 1e-10

    for _ in range(4 * n_rows):
        for p in range(size):
            for q in range(p + 1):
                factor[p, q] = hessian[p, q] * scale[p] * scale[q]
            factor[p, p] += damping if scale[p] else 1.0
        if not _solve_on_active(factor, slope, rows, slack, active, force, goal):
            return math.nan
        reach, blocker = 1.0, -1
        for k in range(n_rows):
            if not active[k]:
                now, then = dot(rows[k], step), dot(rows[k], goal)
                if then > slack[k] + 1e-12 and then > now and slack[k] - now < reach * (then - now):
                    reach, blocker = max((slack[k] - now) / (then - now), 0.0), k
        for p in range(size):
            step[p] += reach * (goal[p] - step[p])
        if blocker >= 0:
            active[blocker] = 1.0
            continue
        loosest = 0
        for k in range(n_rows):
            if force[k] < force[loosest]:
                loosest = k
        if force[loosest] > -1e-8:
            break
        active[loosest] = 0.0

    for p in range(size):
        trial[p] = min(max(x[p] + step[p] * scale[p], limits.lower[p]), limits.upper[p])
        if active[p] or active[size + p]:
            trial[p] = limits.lower[p] if active[p] else limits.upper[p]
        step[p] = trial[p] - x[p]
    gain = 0.0
    for p in range(size):
        gain -= step[p] * (gradient[p] + 0.5 * dot(step, hessian[p]))
    return gain


@kernel(inline=True)
def _solve_on_active(
    factor: Array, slope: Array, rows: Array, slack: Array, active: Array, force: Array, goal: Array
) -> bool:
    """Minimise with the active constraints as equalities; `force` gets their multipliers."""
    size = len(slope)
    for k in range(len(rows)):
        for p in range(size if active[k] else 0):
            for q in range(p + 1 if rows[k, p] else 0):
                factor[p, q] += _STIFFNESS * rows[k, p] * rows[k, q]
    for p in range(size):  # Cholesky's factor, in place.
        for q in range(p + 1):
            rest = factor[p, q]
            for i in range(q):
                rest -= factor[p, i] * factor[q, i]
            if p == q and not rest > 1e-11:
                return False
            factor[p, q] = math.sqrt(rest) if p == q else rest / factor[q, q]

    fill(force, 0.0)
    for _ in range(2):  # The second round takes up the stretch of the springs.
        for p in range(size):
            goal[p] = -slope[p]
        for k in range(len(rows)):
            for p in range(size if active[k] else 0):
                goal[p] += rows[k, p] * (_STIFFNESS * slack[k] - force[k])
        for p in range(size):
            for i in range(p):
                goal[p] -= factor[p, i] * goal[i]
            goal[p] /= factor[p, p]
        for p in range(size - 1, -1, -1):
            for i in range(p + 1, size):
                goal[p] -= factor[i, p] * goal[i]
            goal[p] /= factor[p, p]
        for k in range(len(rows)):
            if active[k]:
                force[k] += _STIFFNESS * (dot(rows[k], goal) - slack[k])
    return True
