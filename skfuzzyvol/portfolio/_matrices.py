"""Symmetric matrices, alone or in stacks, and their packed lower triangles."""

import math
from functools import lru_cache

import numpy as np

from skfuzzyvol._typing import Array, Integers


def pack(matrix: Array) -> Array:
    """Return the lower triangle, row by row."""
    return matrix[np.tri(len(matrix), dtype=bool)]


def unpack(packed: Array) -> Array:
    """Return the symmetric matrix of each triangle along the last axis."""
    return packed.take(_places(math.isqrt(2 * packed.shape[-1])), axis=-1)


def packed_place(row: Integers, column: Integers) -> Integers:
    """Return where in a triangle the entries of a symmetric matrix are."""
    lower = np.maximum(row, column)
    return lower * (lower + 1) // 2 + np.minimum(row, column)


@lru_cache(maxsize=2)
def _places(size: int) -> Integers:
    return packed_place(np.arange(size)[:, None], np.arange(size))


def scaled(matrices: Array, scales: Array) -> Array:
    """Multiply rows and columns by `scales`, so that symmetry holds to the last bit."""
    return matrices * (scales[..., :, None] * scales[..., None, :])


def to_correlation(matrices: Array) -> Array:
    """Scale to a diagonal of ones."""
    own = np.arange(matrices.shape[-1])
    correlations = scaled(matrices, matrices[..., own, own] ** -0.5)
    correlations[..., own, own] = 1.0
    return correlations


def square_root(matrices: Array) -> Array:
    """Return the symmetric root, which unlike Cholesky's does not depend on the columns' order."""
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * np.sqrt(np.maximum(values, 0))[..., None, :]) @ vectors.swapaxes(-1, -2)


def normal_log_densities(correlations: Array, z: Array) -> Array:
    """Return the log density of the entries of each row of `z` that are not NaN."""
    seen, own = ~np.isnan(z), np.arange(z.shape[1])
    correlations = scaled(correlations, seen)
    correlations[:, own, own] = 1.0
    factors, white = np.linalg.cholesky(correlations), np.where(seen, z, 0.0)
    for i in own:  # Forward substitution, for all the rows at once.
        white[:, i] = (white[:, i] - np.vecdot(factors[:, i, :i], white[:, :i])) / factors[:, i, i]
    terms = np.log(factors[:, own, own]) + (white**2 + seen * math.log(2 * math.pi)) / 2
    return -terms.sum(axis=1)


def check_definite(name: str, packed: Array) -> None:
    """Refuse a triangle that is not that of a positive definite matrix."""
    if not (np.isfinite(packed).all() and np.linalg.eigvalsh(unpack(packed))[0] > 0):
        raise ValueError(f"{name} must be positive definite")
