"""What a switch does when the variance is huge, which decides whether it comes back down."""

from functools import lru_cache

import numpy as np

from skfuzzyvol._typing import Array
from skfuzzyvol.switches import Past, Switch
from skfuzzyvol.volatility._estimation.parameters import Values
from skfuzzyvol.volatility._estimation.sample import Sample


def checked_degree(switch: Switch, degree: Array, shape: tuple[int, int], unseen: int) -> Array:
    """Return a switch's values in `shape`, with 1/2 for the first `unseen` rows."""
    upper = np.array(degree, dtype=float)
    if upper.shape == (shape[0] * shape[1],):
        upper = upper.reshape(shape)
        upper[:unseen] = 0.5
        if upper.min() >= 0 and upper.max() <= 1:
            return upper
    raise ValueError(f"{type(switch).__name__}.degree must return one number from 0 to 1 per row.")


def shares_under_stress(switch: Switch, params: Values, sample: Sample) -> Array:
    """Return the mean of the switch at a huge variance, then its mean weighted by each lag's size.

    Whether a variance comes back down is decided there, where thresholds no longer matter. The
    shares are exactly 1/2 for a switch that treats gains and losses alike.
    """
    noise, sizes = _mirrored_noise(switch.lookback, sample.power)
    window = noise * (1e9 * sample.variance**0.5)
    inputs = np.zeros((len(window), len(sample.names)))
    inputs[:, 0] = window[:, -1]
    degree = switch.degree(switch.prepare(Past(window, inputs, sample.names)), params)
    return np.round(checked_degree(switch, degree, (len(window), 1), 0)[:, 0] @ sizes, 12)


@lru_cache(maxsize=8)
def _mirrored_noise(lookback: int, power: int) -> tuple[Array, Array]:
    # Fixed Monte Carlo nodes: the legacy generator's stream never changes.
    half = np.random.RandomState(0).standard_normal((1000, lookback))
    noise = np.vstack([half, -half])
    sizes = np.column_stack([np.ones(len(noise)), np.abs(noise[:, ::-1]) ** power])
    return noise, sizes / sizes.sum(axis=0)
