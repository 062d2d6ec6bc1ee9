"""The loss tail of a standardised shock: its quantile, and the mean below it."""

import math

import numpy as np

from skfuzzyvol._engine.jit import kernel
from skfuzzyvol._typing import Array
from skfuzzyvol._warn import warn

# The names by which a tail may be asked for, one step ahead or many.
TAILS = {
    "density": "density",
    "simulation": "density",
    "empirical": "empirical",
    "bootstrap": "empirical",
    "calibrated": "calibrated",
}
# The sign that turns a tail into the lower one.
SIDES = {"lower": 1.0, "upper": -1.0}

# A fitted tail takes this many of the worst draws, or the worst tenth if that is fewer.
_TAIL_DRAWS = 200
# Before any are seen it is about that of Student's t with 5 degrees of freedom, which counts for
# this many draws in its start and its size, and for this many in its shape.
_PRIOR_START, _PRIOR_EXCESS, _PRIOR_SHAPE = 1.15, 0.65, 0.1
_DOUBT_SIZE, _DOUBT_SHAPE = 10, 150
# What a breach of the 1% quantile adds to the logarithm of the scale, and the most that it may be.
_STEP, _WIDEST = 0.02, 0.7


def empirical_tail(draws: Array, level: float) -> tuple[float, float]:
    """Return the `level` quantile of `draws`, and the mean of those at or below it."""
    if level * len(draws) < 1:
        warn(
            f"A level of {level:g} is finer than {len(draws):,} paths or residuals can resolve, so "
            "the risk figures drawn from them are too low. Use a larger level, or more of them, "
            "or method='calibrated'.",
            UserWarning,
        )
    # This is np.quantile, which takes several times as long.
    place = level * (len(draws) - 1)
    above = min(int(place) + 1, len(draws) - 1)
    parted = np.partition(draws, above)
    low, high = parted[: max(above, 1)].max(), parted[above]
    quantile = float(low + (high - low) * (place - int(place)))
    return quantile, float(draws[draws <= quantile].mean())


def fitted_tail(draws: Array, level: float, spread: float) -> tuple[float, float]:
    """Do as `empirical_tail`, but smooth the worst draws by a generalised Pareto distribution.

    It is fitted by probability-weighted moments (Hosking and Wallis, 1987). `spread` is the
    standard deviation that the draws should have, which a short sample leans on.
    """
    share = min(0.1, _TAIL_DRAWS / len(draws))
    ordered = np.sort(draws)
    start = float(np.quantile(ordered, share))
    excesses = start - ordered[: int(share * len(draws))]  # The largest first.
    count, mean = len(excesses), float(excesses.mean()) if len(excesses) else 0.0
    weighted = float(excesses @ (np.arange(count) + 0.35)) / max(count, 1) ** 2
    shape = 2 - mean / (mean - 2 * weighted) if mean > 2 * weighted else 0.0
    shape = (count * min(max(shape, 0), 0.6) + _DOUBT_SHAPE * _PRIOR_SHAPE) / (count + _DOUBT_SHAPE)
    doubt = _DOUBT_SIZE / (count + _DOUBT_SIZE) if count < _TAIL_DRAWS else 0.0
    shift = doubt * (-_PRIOR_START * spread - start)
    start, mean = start + shift, mean + doubt * (_PRIOR_EXCESS * spread - mean)
    if level > share:
        quantile = float(np.quantile(ordered, level)) + shift * (0.5 - level) / (0.5 - share)
        body = np.quantile(ordered, np.linspace(share, level, 50)).clip(start, quantile).mean()
        return quantile, (share * (start - mean) + (level - share) * float(body)) / level
    scale = mean * (1 - shape)
    excess = scale / shape * ((share / level) ** shape - 1)
    return start - excess, start - (excess + scale) / (1 - shape)


def tracked_scales(shocks: Array, residuals: Array, level: float, spread: float) -> Array:
    """Return the factor on the tail before each of `shocks`, and after the last.

    It rises after a breach and sinks a little on every other row, so that in the long run the
    share of breaches is right (Gibbs and Candès, 2021). Levels below 1% have too few breaches to
    steer by, and those above 10% too little tail, so they follow the nearer of the two.
    """
    level = min(max(level, 0.01), 0.1)
    quantile, logs = fitted_tail(residuals, level, spread)[0], np.empty(len(shocks) + 1)
    _track(np.array(shocks), min(quantile, -1e-300), level, _STEP * math.sqrt(0.01 / level), logs)
    return np.exp(logs)


@kernel
def _track(shocks: Array, quantile: float, level: float, step: float, logs: Array) -> None:
    logs[0] = 0.0
    for t in range(len(shocks)):
        breached = shocks[t] < quantile * math.exp(logs[t])
        change = 0.0 if math.isnan(shocks[t]) else step * (breached - level)
        logs[t + 1] = min(max(logs[t] + change, -_WIDEST), _WIDEST)


def sampling_errors(draws: Array, level: float) -> tuple[float, float]:
    """Return the standard errors of the quantile of `draws`, and of the mean below it."""
    reach = math.sqrt(level * (1 - level) / len(draws))
    low, quantile, high = np.quantile(draws, [max(level - 2 * reach, 0), level, level + 2 * reach])
    beyond = np.minimum(draws - quantile, 0).std() / level / math.sqrt(len(draws))
    return float(high - low) / 4, float(beyond)
