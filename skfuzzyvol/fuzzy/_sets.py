"""Fuzzy sets on one input. Results have one leading entry per set, over which weights sum to 1."""

import math

import numpy as np

from skfuzzyvol._engine.interpreter import each
from skfuzzyvol._engine.jit import kernel
from skfuzzyvol._engine.recursion import fill
from skfuzzyvol._engine.special import exp, where
from skfuzzyvol._typing import Array

_NOTHING = np.empty(0)
_BLOCK = 512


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
    count, square = (_NOTHING, _NOTHING) if window is None else window
    sets = np.array((centers, variances), dtype=float)
    _weigh(
        sets,
        mean.ravel(),
        count.ravel(),
        square.ravel(),
        out.reshape(len(out), -1),
        np.empty((2, _BLOCK)),
    )
    return out


@kernel
def _weigh(
    sets: Array, means: Array, counts: Array, squares: Array, weights: Array, work: Array
) -> None:
    largest, total = work[0], work[1]
    for at in range(0, len(means), _BLOCK):
        mean, count, square = means[at : at + _BLOCK], counts[at : at + _BLOCK], squares[at:]
        fill(largest[: len(mean)], -math.inf)
        fill(total[: len(mean)], 0.0)
        for k in range(len(weights)):
            own, c, s = weights[k, at:], sets[0, k], sets[1, k]
            pull, bend, constant = c / s, 0.5 / s, 0.5 * (math.log(s) + c * c / s)
            for t in each(len(mean) - len(count)):
                own[t] = mean[t] * pull - mean[t] * mean[t] * bend - constant
            for t in each(len(count)):
                own[t] = (mean[t] * pull - square[t] * bend - constant) * count[t]
            for t in each(len(mean)):
                largest[t] = where(own[t] > largest[t], own[t], largest[t])
        for k in range(len(weights)):
            own = weights[k, at:]
            for t in each(len(mean)):
                below = own[t] - largest[t]
                own[t] = where(below < -700, 0.0, exp(below))
                total[t] += own[t]
        for t in each(len(mean)):
            total[t] = 1 / total[t]
        for k in range(len(weights)):
            own = weights[k, at:]
            for t in each(len(mean)):
                own[t] *= total[t]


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
