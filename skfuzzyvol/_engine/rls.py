"""Recursive least squares in Bierman's factored form, with forgetting and without wind-up.

The covariance is kept as P = U·D·Uᵀ, with U unit upper triangular and D diagonal, so rounding
cannot make it indefinite. One array holds a whole filter, and no step allocates.
"""

import numpy as np

from skfuzzyvol._engine.jit import kernel
from skfuzzyvol._typing import Array

# Rows of a filter. U[i, j] is at [UPPER + j, i], so that the inner loops run along a row.
COEF, DIAGONAL, LIMIT, UPPER = range(4)


def new_filter(coefficients: Array, variances: Array) -> Array:
    """Return a filter whose prior has these means and variances. Variance 0 holds a coefficient."""
    size = len(coefficients)
    return np.vstack([coefficients, variances, variances, np.zeros((size, size))])


@kernel
def learn(rls: Array, x: Array, error: float, noise: float, forgetting: float, gain: Array) -> None:
    """Take in regressors `x`, their prediction `error` and its variance, the inverse weight.

    `x` and the scratch array `gain` are at least as long as the coefficients.
    """
    size = rls.shape[1]
    for j in range(size):
        # The covariance is capped at its initial value. This prevents wind-up, in which P grows
        # without bound in every direction that the rows leave unexcited.
        diagonal = min(rls[DIAGONAL, j] / forgetting, rls[LIMIT, j])
        along = x[j]
        for i in range(j):
            along += rls[UPPER + j, i] * x[i]
        gain[j] = diagonal * along
        turn = -along / noise
        for i in range(j):
            upper = rls[UPPER + j, i]
            rls[UPPER + j, i] = upper + turn * gain[i]
            gain[i] += upper * gain[j]
        total = noise + along * gain[j]
        rls[DIAGONAL, j] = diagonal * (noise / total)
        noise = total
    for j in range(size):
        rls[COEF, j] += gain[j] * (error / noise)


@kernel
def shift(rls: Array, normal: Array, gap: float, gain: Array) -> None:
    """Change ``normal · coefficients`` by `gap`, at the least cost in squared error."""
    size = rls.shape[1]
    total = 0.0
    for j in range(size):
        along = normal[j]
        for i in range(j):
            along += rls[UPPER + j, i] * normal[i]
        gain[j] = rls[DIAGONAL, j] * along
        for i in range(j):
            gain[i] += rls[UPPER + j, i] * gain[j]
        total += along * gain[j]
    if total > 0:
        for j in range(size):
            rls[COEF, j] += gain[j] * (gap / total)
