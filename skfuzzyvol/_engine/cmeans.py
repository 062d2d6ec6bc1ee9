"""Fuzzy c-means on blocks of rows.

Data come transposed, as (n_features, n_rows). Every inner loop then runs along a block of
consecutive rows, which vectorises, and no array of rows by clusters leaves the cache.
"""

import numpy as np

from skfuzzyvol._engine.jit import kernel
from skfuzzyvol._engine.problem import aligned
from skfuzzyvol._engine.recursion import fill
from skfuzzyvol._engine.special import where
from skfuzzyvol._typing import Array, Integers

BLOCK = 256
# Rows of the work array. Each cluster's ratios follow them, and then each cluster's shares.
_NEAREST, _TOTAL, _FACTOR, _RATIOS = range(4)


def new_work(n_clusters: int) -> Array:
    """Return the kernels' scratch. Rows a power of two apart would conflict in the cache."""
    return aligned((_RATIOS + 2 * n_clusters) * (BLOCK + 8)).reshape(-1, BLOCK + 8)


@kernel(inner=True, arithmetic="fused")
def _measure(columns: Array, start: int, size: int, centers: Array, work: Array) -> None:
    """Write a block's squared distances in place of the ratios, and each row's least."""
    nearest, n_first = work[_NEAREST], 2 - len(columns) % 2
    fill(nearest, np.inf)
    # Two features a pass, since stores dominate the cost. Of an odd number, the first is alone.
    for k in range(len(centers)):
        distance, left, right = work[_RATIOS + k], columns[0, start:], columns[n_first - 1, start:]
        a, b, share = centers[k, 0], centers[k, n_first - 1], n_first - 1.0
        for i in range(size):
            distance[i] = (left[i] - a) ** 2 + (share * (right[i] - b)) ** 2
        for j in range(n_first, len(columns), 2):
            left, right = columns[j, start:], columns[j + 1, start:]
            a, b = centers[k, j], centers[k, j + 1]
            for i in range(size):
                distance[i] = distance[i] + (left[i] - a) ** 2 + (right[i] - b) ** 2
        for i in range(size):
            nearest[i] = where(distance[i] < nearest[i], distance[i], nearest[i])


@kernel(inner=True, arithmetic="fused")
def _compare(columns: Array, start: int, size: int, centers: Array, m: float, work: Array) -> int:
    """Fill `work` for a block, and return the row of its first share.

    A ratio is a row's least squared distance over another, and a share is that to the power
    1 / (m - 1), which cannot overflow. A membership is a share over their total.
    """
    _measure(columns, start, size, centers, work)
    nearest, total = work[_NEAREST], work[_TOTAL]
    fill(total, 0.0)
    shares = _RATIOS if m == 2.0 else _RATIOS + len(centers)
    for k in range(len(centers)):
        ratio, share = work[_RATIOS + k], work[shares + k]
        for i in range(size):
            # The test settles 0 / 0, for a row that lies on a centre.
            ratio[i] = own = where(ratio[i] == nearest[i], 1.0, nearest[i] / ratio[i])
            total[i] += own if m == 2.0 else 0.0
        for i in range(0 if m == 2.0 else size):
            share[i] = ratio[i] ** (1.0 / (m - 1.0))
            total[i] += share[i]
    return shares


@kernel(arithmetic="fused")
def fill_memberships(columns: Array, centers: Array, m: float, out: Array, work: Array) -> None:
    """Write the membership of row i in cluster k to ``out[i, k]``."""
    for start in range(0, len(out), BLOCK):
        size = min(BLOCK, len(out) - start)
        shares = _compare(columns, start, size, centers, m, work)
        for i in range(size):
            for k in range(len(centers)):
                out[start + i, k] = work[shares + k, i] / work[_TOTAL, i]


@kernel(arithmetic="fused")
def fill_labels(columns: Array, centers: Array, labels: Integers, work: Array) -> None:
    """Write the first of each row's nearest centres."""
    for start in range(0, len(labels), BLOCK):
        own, nearest = labels[start : start + BLOCK], work[_NEAREST]
        _measure(columns, start, len(own), centers, work)
        for k in range(len(centers) - 1, -1, -1):
            distance = work[_RATIOS + k]
            for i in range(len(own)):
                own[i] += (k - own[i]) * (distance[i] <= nearest[i])


@kernel(arithmetic="regrouped")
def sweep(
    columns: Array,
    weights: Array,
    centers: Array,
    m: float,
    squared: bool,
    masses: Array,
    pulls: Array,
    work: Array,
) -> float:
    """Return the objective at `centers`, and add up what moves them.

    With u the memberships, ``masses[k]`` gains Σ weight · u^m and ``pulls[k]`` gains
    Σ weight · u^m · (row - centre), where that difference may be `squared`. The next centre is
    ``centre + pull / mass``.
    """
    nearest, total, factor, objective = work[_NEAREST], work[_TOTAL], work[_FACTOR], 0.0
    for start in range(0, len(weights), BLOCK):
        weight = weights[start : start + BLOCK]
        size = len(weight)
        shares = _compare(columns, start, size, centers, m, work)
        if m == 2.0:
            for i in range(size):
                factor[i] = weight[i] / (total[i] * total[i])
        else:
            for i in range(size):
                factor[i] = weight[i] / total[i] ** m
        for i in range(size):
            objective += factor[i] * total[i] * nearest[i]
        for k in range(len(centers)):
            ratio, share = work[_RATIOS + k], work[shares + k]
            for j in range(0, len(columns), 2):  # An odd last feature is done twice over.
                other = min(j + 1, len(columns) - 1)
                left, right = columns[j, start:], columns[other, start:]
                a, b, mass, pull_a, pull_b = centers[k, j], centers[k, other], 0.0, 0.0, 0.0
                for i in range(size):
                    power = share[i] * ratio[i] * factor[i]  # share^m is share · ratio.
                    to_a, to_b = left[i] - a, right[i] - b
                    mass += power
                    pull_a += power * (to_a * to_a if squared else to_a)
                    pull_b += power * (to_b * to_b if squared else to_b)
                masses[k] += 0.0 if j else mass
                pulls[k, j], pulls[k, other] = pulls[k, j] + pull_a, pulls[k, other] + pull_b
    return objective
