"""Engle's recursion and its likelihoods. A symmetric matrix is its lower triangle, row by row."""

import math

import numpy as np

from skfuzzyvol._engine.jit import kernel
from skfuzzyvol._typing import Array, Integers

# The pattern of a row in which nothing was observed, and that of a row without a gap.
EMPTY, COMPLETE = -1, 0
# Rows whose matrices are factorised side by side, so that the innermost loop vectorises.
_LANES = 64


@kernel(inline=True)
def _step(alpha: float, beta: float, target: Array, q: Array, z: Array, doubt: Array) -> None:
    rest, at = 1.0 - alpha - beta, 0
    for i in range(len(z)):
        row, goal, unknown = q[at : at + i + 1], target[at:], doubt[at:]
        for j in range(i + 1):
            row[j] = rest * goal[j] + alpha * (z[i] * z[j] + unknown[j]) + beta * row[j]
        at += i + 1


@kernel
def recurse(
    alpha: float,
    beta: float,
    target: Array,
    q: Array,
    z: Array,
    patterns: Integers,
    doubts: Array,
    out: Array,
) -> None:
    """Move `q` past the rows of `z`. Unless `out` is empty, it gets the `q` before each row."""
    for t in range(len(z)):
        if len(out):
            for at in range(len(q)):
                out[t, at] = q[at]
        if patterns[t] != EMPTY:
            _step(alpha, beta, target, q, z[t], doubts[patterns[t]])


@kernel(allocates=True, allowance=3)
def joint_loss(
    alpha: float,
    beta: float,
    target: Array,
    z: Array,
    seen: Array,
    patterns: Integers,
    doubts: Array,
) -> float:
    """Return the sum of ln|R| + z'R⁻¹z, over the entries of each row that were `seen`."""
    (n, k), size = z.shape, len(target)
    q, total = target.copy(), 0.0
    # Q with z·√diag(Q) as a further row, which the factorisation turns into white noise.
    work = np.empty((size + k, _LANES))
    for first in range(0, n, _LANES):
        used = min(_LANES, n - first)
        for lane in range(used):
            t = first + lane
            for at in range(size):
                work[at, lane] = q[at]
            for i in range(k):
                work[size + i, lane] = z[t, i] * math.sqrt(q[i * (i + 3) // 2])
            if patterns[t] != COMPLETE:
                _leave_out(work, lane, seen[t])
            if patterns[t] != EMPTY:
                _step(alpha, beta, target, q, z[t], doubts[patterns[t]])
        total += _factorise(work, k, used)
    return total


@kernel(inline=True)
def _leave_out(work: Array, lane: int, seen: Array) -> None:
    """Make each entry that was not seen a zero that is independent of the others."""
    k = len(seen)
    for i in range(k):
        if not seen[i]:
            for j in range(k + 1):
                work[max(i, j) * (max(i, j) + 1) // 2 + min(i, j), lane] = 1.0 * (i == j)


@kernel(inner=True, allocates=True)
def _factorise(work: Array, k: int, used: int) -> float:
    """Take each lane's Cholesky factor in place, and return the lanes' total loss."""
    left, inverse, total = np.empty(_LANES), np.empty((k, _LANES)), 0.0
    for i in range(k + 1):
        row = i * (i + 1) // 2
        for j in range(min(i + 1, k)):
            above, entry = j * (j + 1) // 2, work[row + j]
            for lane in range(used):
                left[lane] = entry[lane]
            for m in range(0, j - 1, 2):
                a, b, c, d = work[row + m], work[above + m], work[row + m + 1], work[above + m + 1]
                for lane in range(used):
                    left[lane] -= a[lane] * b[lane] + c[lane] * d[lane]
            if j % 2:
                a, b = work[row + j - 1], work[above + j - 1]
                for lane in range(used):
                    left[lane] -= a[lane] * b[lane]
            if i == j:
                for lane in range(used):
                    total += math.log(left[lane] / entry[lane])
                    inverse[j, lane] = 1.0 / math.sqrt(left[lane])
            else:
                for lane in range(used):
                    entry[lane] = left[lane] * inverse[j, lane]
            if i == k:
                for lane in range(used):
                    total += entry[lane] * entry[lane]
    return total


@kernel
def pairs_loss(alpha: float, beta: float, target: Array, columns: Array, pairs: Integers) -> float:
    """Return the sum of the losses that `pairs` of assets would have by themselves.

    Here `target` is a square matrix, and `columns` has one row per asset, with NaN in its gaps.
    """
    rest, total = 1.0 - alpha - beta, 0.0
    for pair in range(len(pairs)):
        i, j = pairs[pair, 0], pairs[pair, 1]
        usual = target[i, j]
        first, second, both = 1.0, 1.0, usual
        for t in range(columns.shape[1]):
            x, y = columns[i, t], columns[j, t]
            xx, yy, xy = x * x, y * y, x * y
            if not math.isnan(xy):
                rho = both / math.sqrt(first * second)
                unshared = 1.0 - rho * rho
                total += math.log(unshared) + (xx - 2.0 * rho * xy + yy) / unshared
            elif not math.isnan(x):
                yy, xy, total = 1.0 + usual * usual * (xx - 1.0), usual * xx, total + xx
            elif not math.isnan(y):
                xx, xy, total = 1.0 + usual * usual * (yy - 1.0), usual * yy, total + yy
            else:
                continue
            first = rest + alpha * xx + beta * first
            second = rest + alpha * yy + beta * second
            both = rest * usual + alpha * xy + beta * both
    return total
