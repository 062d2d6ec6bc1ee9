"""The long-run correlation matrix, from residuals that may have gaps or too few rows."""

import numpy as np

from skfuzzyvol._typing import Array
from skfuzzyvol.portfolio._matrices import to_correlation

# Keeps the matrix invertible where columns repeat each other.
_LEAST_EIGENVALUE = 1e-6


def pairwise_correlations(z: Array) -> tuple[Array, Array]:
    """Return each pair's correlation over the rows that the two share, and the count of those."""
    seen = (~np.isnan(z)).astype(float)
    centred = np.nan_to_num(z - np.nansum(z, axis=0) / np.maximum(seen.sum(axis=0), 1))
    squares = (centred**2).T @ seen
    norms = np.sqrt(squares * squares.T)
    correlations = np.divide(centred.T @ centred, norms, out=np.zeros_like(norms), where=norms > 0)
    np.fill_diagonal(correlations, 1.0)
    return correlations, seen.T @ seen


def long_run_target(correlations: Array, shared: Array, shrink: bool) -> Array:
    """Make pairwise correlations positive definite, and take out their noise if `shrink`."""
    k = len(correlations)
    if shared.min() < shared.max():
        # A pair that misses rows leans on the common factor, as if on up to k rows of it.
        values, vectors = np.linalg.eigh(correlations)
        common = values[-1] * np.outer(vectors[:, -1], vectors[:, -1])
        lacking = (k - 2) * (1 - shared / shared.max())
        lean = lacking / np.maximum(lacking + shared, 1)
        correlations = correlations + lean * (common - correlations)
        np.fill_diagonal(correlations, 1.0)
    values, vectors = np.linalg.eigh(correlations)
    # Gaps can make an eigenvalue negative, which shows how far off the small ones may be.
    values = np.maximum(values, max(-values[0], _LEAST_EIGENVALUE))
    if shrink and k > 2:
        n_free = max(round(shared.mean()) - 1, 1)
        values = np.maximum(_shrunk(values, n_free), _LEAST_EIGENVALUE)
    target = (vectors * values) @ vectors.T
    return to_correlation((target + target.T) / 2)


def _shrunk(values: Array, n_free: int) -> Array:
    """Shrink rising eigenvalues by the quadratic-inverse formula of Ledoit and Wolf (2022).

    Unlike a blend with a fixed matrix, it spares a small eigenvalue that stands alone, and so
    the risk of a close hedge.
    """
    k, ratio = len(values), len(values) / n_free
    rank = k if k <= n_free else min(n_free, int((values > _LEAST_EIGENVALUE).sum()))
    inverse = 1 / values[k - rank :]
    width = (min(ratio, 1 / ratio) ** 2 / k) ** 0.35
    gaps = inverse - inverse[:, None]
    transform = (inverse / (gaps - 1j * width * inverse)).mean(axis=1)
    if k <= n_free:
        shrunk = 1 / (inverse * np.abs(1 - ratio + ratio * transform) ** 2)
    else:
        unseen = np.full(k - rank, 1 / ((k / rank - 1) * inverse.mean()))
        shrunk = np.concatenate([unseen, 1 / (inverse * np.abs(transform) ** 2)])
    return shrunk * k / shrunk.sum()
