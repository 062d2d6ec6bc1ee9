"""Fuzzy c-means on blocks of rows.

Data come transposed, as (n_features, n_rows). Every inner loop then runs along a block of
consecutive rows, which vectorises, and no array of rows by clusters leaves the cache.
"""

import numpy as np

from skfuzzyvol._engine.jit import kernel
from skfuzzyvol._typing import Array

BLOCK = 256


@kernel(inline=True)
def _distances(columns: Array, start: int, stop: int, center: Array, distance: Array) -> None:
    """Write the squared distances of a block, two features a pass: the stores are what costs."""
    n_odd = len(columns) % 2
    first, origin = columns[0][start:stop], center[0]
    for i in range(stop - start):
        distance[i] = (first[i] - origin) ** 2 if n_odd else 0.0
    for j in range(n_odd, len(columns), 2):
        left, right = columns[j][start:stop], columns[j + 1][start:stop]
        a, b = center[j], center[j + 1]
        for i in range(stop - start):
            distance[i] = distance[i] + (left[i] - a) ** 2 + (right[i] - b) ** 2


@kernel(inner=True, arithmetic="fused")
def _compare(
    columns: Array,
    start: int,
    stop: int,
    centers: Array,
    m: float,
    ratios: Array,
    shares: Array,
    nearest: Array,
    total: Array,
) -> None:
    """Fill the last four arrays for a block. A membership is ``shares[k] / total``.

    `nearest` is a row's least squared distance, `ratios` that over each squared distance, and
    `shares` the ratios to the power 1 / (m - 1). A ratio is at most 1, so no power overflows.
    """
    size = stop - start
    for i in range(size):
        nearest[i] = np.inf
        total[i] = 0.0
    for k in range(len(centers)):
        distance = ratios[k]
        _distances(columns, start, stop, centers[k], distance)
        for i in range(size):
            nearest[i] = distance[i] if distance[i] < nearest[i] else nearest[i]
    for k in range(len(centers)):
        ratio, share = ratios[k], shares[k]
        for i in range(size):
            # The test settles 0 / 0, for a row that lies on a centre.
            ratio[i] = 1.0 if ratio[i] == nearest[i] else nearest[i] / ratio[i]
        if m == 2.0:
            for i in range(size):
                share[i] = ratio[i]
                total[i] += ratio[i]
        else:
            for i in range(size):
                share[i] = ratio[i] ** (1.0 / (m - 1.0))
                total[i] += share[i]


@kernel(allocates=True, arithmetic="fused")
def fill_memberships(columns: Array, centers: Array, m: float, out: Array) -> None:
    """Write the membership of row i in cluster k to ``out[i, k]``."""
    n_rows, n_clusters = out.shape
    ratios, shares = np.empty((n_clusters, BLOCK)), np.empty((n_clusters, BLOCK))
    nearest, total = np.empty(BLOCK), np.empty(BLOCK)
    for start in range(0, n_rows, BLOCK):
        stop = min(start + BLOCK, n_rows)
        _compare(columns, start, stop, centers, m, ratios, shares, nearest, total)
        for i in range(stop - start):
            for k in range(n_clusters):
                out[start + i, k] = shares[k, i] / total[i]


@kernel(allocates=True, arithmetic="regrouped")
def sweep(
    columns: Array, weights: Array, centers: Array, m: float, masses: Array, pulls: Array
) -> float:
    """Return the objective at `centers`, and add up what moves them.

    With u the memberships, ``masses[k]`` gains Σ weight · u^m and ``pulls[k]`` gains
    Σ weight · u^m · (row - centre). The next centre is ``centre + pull / mass``.
    """
    n_rows, n_clusters = len(weights), len(centers)
    ratios, shares = np.empty((n_clusters, BLOCK)), np.empty((n_clusters, BLOCK))
    nearest, total, factor = np.empty(BLOCK), np.empty(BLOCK), np.empty(BLOCK)
    objective = 0.0
    for start in range(0, n_rows, BLOCK):
        stop = min(start + BLOCK, n_rows)
        size, weight = stop - start, weights[start:stop]
        _compare(columns, start, stop, centers, m, ratios, shares, nearest, total)
        if m == 2.0:
            for i in range(size):
                factor[i] = weight[i] / (total[i] * total[i])
        else:
            for i in range(size):
                factor[i] = weight[i] / total[i] ** m
        for i in range(size):
            objective += factor[i] * total[i] * nearest[i]
        for k in range(n_clusters):
            ratio, share, mass = ratios[k], shares[k], 0.0
            for i in range(size):
                share[i] *= ratio[i] * factor[i]  # share^m is share · ratio: no second power.
                mass += share[i]
            masses[k] += mass
            for j in range(0, len(columns), 2):  # An odd last feature is done twice over.
                other = min(j + 1, len(columns) - 1)
                left, right = columns[j][start:stop], columns[other][start:stop]
                a, b, pull_a, pull_b = centers[k, j], centers[k, other], 0.0, 0.0
                for i in range(size):
                    pull_a += share[i] * (left[i] - a)
                    pull_b += share[i] * (right[i] - b)
                pulls[k, j], pulls[k, other] = pulls[k, j] + pull_a, pulls[k, other] + pull_b
    return objective
