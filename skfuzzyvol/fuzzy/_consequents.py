"""Fit the linear consequents of all the rules of a TSK system together."""

import numpy as np
from scipy.linalg import orth

from skfuzzyvol._typing import Array

# Strongest first, so that a tie goes to the simpler model.
_RIDGES = np.logspace(6, -6, 25)
# Directions this much weaker than a standardised input are rounding noise.
_NOISE = 1e-10


def fit_consequents(
    inputs: Array, firing: Array, y: Array, ridge: float | str
) -> tuple[Array, float]:
    """Return each rule's coefficients, with the intercept first, and the ridge that was used.

    `inputs` are standardised. A rule is a common plane plus a departure, and only departures
    are penalised, so a rule with few rows leans on that plane and not on zero.
    """
    plane = np.column_stack([np.ones(len(inputs)), inputs])
    local = (firing[:, :, None] * plane[:, None, :]).reshape(len(plane), -1)
    # The common linear part is unpenalised. With it projected out, the rest is ridge regression.
    basis = orth(plane, _NOISE)
    remainder = y - basis @ (basis.T @ y)
    left, sizes, right = np.linalg.svd(local - basis @ (basis.T @ local), full_matrices=False)
    rank = np.count_nonzero(sizes > _NOISE * np.sqrt(len(y)))
    left, sizes, right = left[:, :rank], sizes[:rank], right[:rank]
    if isinstance(ridge, str):
        ridge = _best_ridge(left, sizes, remainder, np.square(basis).sum(axis=1))
    departures = right.T @ (sizes / (sizes**2 + ridge) * (left.T @ remainder))
    shared = np.linalg.lstsq(plane, y - local @ departures, rcond=_NOISE)[0]
    return shared + departures.reshape(firing.shape[1], -1), float(ridge)


def _best_ridge(left: Array, sizes: Array, remainder: Array, plane_leverage: Array) -> float:
    """Return the ridge with the least leave-one-out error, residual / (1 - leverage)."""
    along, squares = left.T @ remainder, np.square(left)

    def error(ridge: float) -> float:
        kept = sizes**2 / (sizes**2 + ridge)
        freedom = np.maximum(1 - plane_leverage - squares @ kept, _NOISE)
        return np.square((remainder - left @ (kept * along)) / freedom).sum()

    return min(_RIDGES, key=error)
