"""Fuzzy sets on one input. Results have one leading entry per set, over which weights sum to 1."""

import math

import numpy as np

from skfuzzyvol._engine.interpreter import each
from skfuzzyvol._engine.jit import kernel
from skfuzzyvol._engine.special import larger
from skfuzzyvol._typing import Array

_NOTHING = np.empty(0)


def gaussian_weights(
    centers: Array,
    variances: Array,
    mean: Array,
    window: tuple[Array, Array] | None = None,
    out: Array | None = None,
) -> Array:
    """Weigh each set by its Gaussian density at `mean`, or at all the values that it averages.

    `window` has their count and their mean square. `out` is a contiguous array for the result.
    The work is done in logarithms, because the density of a few hundred values underflows.
    """
    out = np.empty((len(centers), *mean.shape)) if out is None else out
    flat, spare = out.reshape(len(centers), -1), np.empty(mean.size)
    count, square = (_NOTHING, _NOTHING) if window is None else map(np.ravel, window)
    sets = np.array((centers, variances), dtype=float)
    _relative_logs(sets, mean.ravel(), count, square, flat, spare)
    _normalise(np.exp(flat, out=flat), spare)
    return out


@kernel
def _relative_logs(
    sets: Array, mean: Array, count: Array, square: Array, logs: Array, largest: Array
) -> None:
    """Write each set's log density, less the largest of them."""
    for k in range(len(logs)):
        own, c, s = logs[k], sets[0, k], sets[1, k]
        pull, bend, constant = c / s, 0.5 / s, 0.5 * (math.log(s) + c * c / s)
        for t in each(0 if len(count) else len(mean)):
            own[t] = mean[t] * pull - mean[t] * mean[t] * bend - constant
        for t in each(len(count)):
            own[t] = (mean[t] * pull - square[t] * bend - constant) * count[t]
        for t in each(len(mean)):
            largest[t] = larger(own[t], largest[t]) if k else own[t]
    for k in range(len(logs)):
        own = logs[k]
        for t in each(len(mean)):
            own[t] -= largest[t]


@kernel
def _normalise(weights: Array, total: Array) -> None:
    for k in range(len(weights)):
        own = weights[k]
        for t in each(len(total)):
            total[t] = total[t] + own[t] if k else own[t]
    for k in range(len(weights)):
        own = weights[k]
        for t in each(len(total)):
            own[t] /= total[t]


def trapezoidal_weights(
    centers: Array, variances: Array, x: Array, out: Array | None = None
) -> Array:
    """Weigh by trapezoids that are 1 within half a standard deviation and 0 beyond two.

    The lowest and highest sets are open-ended. In a gap between sets the Gaussians decide.
    """
    c, s = (np.reshape(each, (-1,) + (1,) * x.ndim) for each in (centers, variances))
    inside = np.clip(x, c.min(), c.max())
    heights = _trapezoid((inside - c) / np.sqrt(s))
    heights += 1e-12 * gaussian_weights(centers, variances, inside)
    return np.divide(heights, heights.sum(axis=0), out=out)


def set_heights(centers: Array, variances: Array, x: Array, membership: str) -> Array:
    """Return the sets themselves, each with a peak of 1, and not scaled to sum to 1."""
    c, spread = centers[:, None], np.sqrt(variances)[:, None]
    if membership == "gaussian":
        return np.exp(-0.5 * ((x - c) / spread) ** 2)
    return _trapezoid((x.clip(c.min(), c.max()) - c) / spread)


def _trapezoid(z: Array) -> Array:
    return np.clip((2 - np.abs(z)) / 1.5, 0, 1)


def set_labels(centers: Array, low: str, middle: str, high: str) -> list[str]:
    """Name each set by the rank of its centre."""
    ranked = {
        2: [low, high],
        3: [low, middle, high],
        4: [f"very {low}", low, high, f"very {high}"],
        5: [f"very {low}", low, middle, high, f"very {high}"],
    }.get(len(centers)) or [f"in band {rank + 1}" for rank in range(len(centers))]
    return [ranked[rank] for rank in np.argsort(np.argsort(centers))]
