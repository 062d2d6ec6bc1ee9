"""The long-run correlations, where some instruments have few rows or a lower frequency."""

import numpy as np

from skfuzzyvol._typing import Array
from skfuzzyvol.portfolio._gaps import completed
from skfuzzyvol.portfolio._target import long_run_target, pairwise_correlations

_ENOUGH_ROWS = 250
# The prior variances of a loading on the common factor, and of the sum of all further slopes.
_DOUBT_LOADING, _DOUBT_SLOPES = 0.05, 0.15


def long_run(z: Array, slow: Array) -> Array:
    """Correlate residuals that have NaN in their gaps, and some in every column.

    A short or `slow` column is regressed on those with more rows (Stambaugh, 1997). Its pairwise
    correlations would be noisy or contradict theirs, and mending that would distort them all.
    """
    counts = np.count_nonzero(~np.isnan(z), axis=0)
    enough = min(_ENOUGH_ROWS, counts[~slow].max(initial=0) / 2)
    is_full = ~slow & (counts >= enough) if enough else counts == counts.max()
    order = np.lexsort((-counts * ~is_full, ~is_full))
    z, slow, n_full = z[:, order], slow[order], int(is_full.sum())
    target, full = np.eye(len(order)), slice(n_full)
    target[full, full] = long_run_target(*pairwise_correlations(z[:, full]), True)
    if n_full < len(order):
        values, vectors = np.linalg.eigh(target[full, full])
        factor = np.append(vectors[:, -1] / np.sqrt(values[-1]), np.zeros(len(order) - n_full))
        usual = np.median(factor[full]) * values[-1] if n_full > 1 else 0.5
        filled = np.zeros_like(z)
        filled[:, full] = completed(z[:, full], np.linalg.inv(target[full, full]))
        for at in range(n_full, len(order)):
            rows = np.flatnonzero(~np.isnan(z[:, at]))
            spans = np.diff(rows, prepend=rows[0] - 1) if slow[at] else np.ones_like(rows)
            sums = np.vstack([np.zeros(at), filled[:, :at].cumsum(axis=0)])
            x = (sums[rows + 1] - sums[rows + 1 - spans]) / np.sqrt(spans)[:, None]
            slopes = _slopes(x, z[rows, at], factor[:at], usual, target[:at, :at])
            target[at, :at] = target[:at, at] = target[:at, :at] @ slopes
            filled[:, at] = filled[:, :at] @ slopes
            for row, span, miss in zip(rows, spans, z[rows, at] - x @ slopes, strict=True):
                filled[row + 1 - span : row + 1, at] += miss / np.sqrt(span)
    return target[np.ix_(*[order.argsort()] * 2)]


def _slopes(x: Array, y: Array, factor: Array, usual: float, correlations: Array) -> Array:
    """Regress y on x, with the `usual` loading on the factor as the prior mean.

    The slopes are scaled so that y has a variance of 1 if x has these `correlations`.
    """
    n, k = x.shape
    prior = _DOUBT_LOADING * np.outer(factor, factor) + _DOUBT_SLOPES / k * np.eye(k)
    root, slopes = np.linalg.cholesky(prior), usual * factor
    misses, noise = y - x @ slopes, 0.7
    left, sizes, right = np.linalg.svd(x @ root, full_matrices=False)
    along = left.T @ misses
    for _ in range(5):  # The noise sets the shrinkage, which sets the noise.
        kept = sizes**2 / (sizes**2 + noise)
        squares = np.square(misses - left @ (kept * along)).sum()
        noise = (squares + 0.7) / (n - kept.sum() + 1)
    slopes = slopes + root @ right.T @ (along * sizes / (sizes**2 + noise))
    return slopes / np.sqrt(slopes @ correlations @ slopes + noise)
