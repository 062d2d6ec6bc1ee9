"""Fuzzy sets on one input. Results have one leading entry per set, over which weights sum to 1."""

import numpy as np

from skfuzzyvol._typing import Array


def gaussian_weights(
    centers: Array, variances: Array, mean: Array, mean_square: Array, count: Array | float = 1.0
) -> Array:
    """Weigh each set by its Gaussian density at `count` values with the given two moments.

    The work is done in logarithms, because the density of a few hundred values underflows.
    """
    c, s = (np.reshape(each, (-1,) + (1,) * mean.ndim) for each in (centers, variances))
    logs = mean * (c / s)
    logs -= mean_square * (0.5 / s)
    logs -= 0.5 * (np.log(s) + c * c / s)
    logs *= count
    logs -= logs.max(axis=0)
    weights = np.exp(logs, out=logs)
    return weights / weights.sum(axis=0)


def trapezoidal_weights(centers: Array, variances: Array, x: Array) -> Array:
    """Weigh by trapezoids that are 1 within half a standard deviation and 0 beyond two.

    The lowest and highest sets are open-ended. In a gap between sets the Gaussians decide.
    """
    c, s = (np.reshape(each, (-1,) + (1,) * x.ndim) for each in (centers, variances))
    inside = np.clip(x, c.min(), c.max())
    heights = _trapezoid((inside - c) / np.sqrt(s))
    heights += 1e-12 * gaussian_weights(centers, variances, inside, inside**2)
    return heights / heights.sum(axis=0)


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
