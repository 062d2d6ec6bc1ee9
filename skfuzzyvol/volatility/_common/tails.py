"""The loss tail of a standardised shock: its quantile, and the mean below it."""

import math
from typing import NamedTuple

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
# The prior threshold and mean excess are about those of a standardised t(5), and count for this
# many draws.
_PRIOR_START, _PRIOR_EXCESS, _PRIOR_DRAWS = 1.15, 0.65, 10
# What a breach of the 1% quantile adds to the logarithm of the scale, and the bound on that.
_STEP, _WIDEST = 0.02, 0.7
# Shocks are divided by their row's `mixture_widths` at this level before breaches are tracked.
JUMP_LEVEL = 0.01
# A jump with less than this chance leaves the tail as it is.
_LEAST_CHANCE = 0.005
# A mixture's quantile is interpolated between these multiples of that without a jump.
_WIDTHS = np.geomspace(0.15, 4, 32)


class ShapePrior(NamedTuple):
    """The prior shape ξ of a generalised Pareto tail, and the draws that it counts for."""

    shape: float
    draws: int


# The second is for calendar models, and was chosen on their residuals before 2016.
USUAL_PRIOR, HEAVY_PRIOR = ShapePrior(0.1, 150), ShapePrior(0.16, 600)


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


def fitted_tail(
    draws: Array, level: float, spread: float, prior: ShapePrior = USUAL_PRIOR
) -> tuple[float, float]:
    """Do as `empirical_tail`, but smooth the worst draws by a generalised Pareto distribution.

    It is fitted by probability-weighted moments (Hosking and Wallis, 1987). `spread` is the
    standard deviation that the draws should have, which a short sample leans on.
    """
    share = min(0.1, _TAIL_DRAWS / len(draws))
    place = share * (len(draws) - 1)
    above = min(int(place) + 1, len(draws) - 1)
    # Only a level inside the body needs more than the worst draws.
    ordered = np.sort(draws if level > share else np.partition(draws, above)[: above + 1])
    start = float(ordered[int(place)] + (ordered[above] - ordered[int(place)]) * (place % 1))
    excesses = start - ordered[: int(share * len(draws))]  # The largest first.
    count, mean = len(excesses), float(excesses.mean()) if len(excesses) else 0.0
    weighted = float(excesses @ (np.arange(count) + 0.35)) / max(count, 1) ** 2
    shape = 2 - mean / (mean - 2 * weighted) if mean > 2 * weighted else 0.0
    shape = (count * min(max(shape, 0), 0.6) + prior.draws * prior.shape) / (count + prior.draws)
    shrinkage = _PRIOR_DRAWS / (count + _PRIOR_DRAWS) if count < _TAIL_DRAWS else 0.0
    shift = shrinkage * (-_PRIOR_START * spread - start)
    start, mean = start + shift, mean + shrinkage * (_PRIOR_EXCESS * spread - mean)
    if level > share:
        quantile = float(np.quantile(ordered, level)) + shift * (0.5 - level) / (0.5 - share)
        body = np.quantile(ordered, np.linspace(share, level, 50)).clip(start, quantile).mean()
        return quantile, (share * (start - mean) + (level - share) * float(body)) / level
    scale = mean * (1 - shape)
    excess = scale / shape * ((share / level) ** shape - 1)
    return start - excess, start - (excess + scale) / (1 - shape)


def mixture_widths(chances: Array, ratios: Array, level: float) -> Array:
    """Return the factors on the quantile and on the mean below it, for rows that may jump.

    With the given chance, a row has `ratios` times the variance that it has otherwise. The factors
    compare that mixture of two t(4) distributions with a single one of the same variance.
    """
    widths, rows = np.ones((2, len(chances))), (chances > _LEAST_CHANCE).nonzero()[0]
    if not len(rows):
        return widths
    level = min(level, 0.2)
    weights = np.array([1 - chances[rows], chances[rows]])
    variances = np.array([np.ones(len(rows)), ratios[rows]])
    scales = np.sqrt(variances / (weights * variances).sum(axis=0))
    root = math.sqrt(4 * level * (1 - level))
    plain = 2 * math.sqrt(math.cos(math.acos(root) / 3) / root - 1)  # The quantile of t(4).
    logs = np.log((weights * _t4_survival(plain * _WIDTHS[:, None, None] / scales)).sum(1) / level)
    below, at = ((logs > 0).sum(axis=0) - 1).clip(0, len(_WIDTHS) - 2), np.arange(len(rows))
    part = logs[below, at] / (logs[below, at] - logs[below + 1, at])
    widths[0, rows] = _WIDTHS[below] * (_WIDTHS[1] / _WIDTHS[0]) ** part
    # For t(4), E[x; x > q] = 4 / (q² + 4)^1.5.
    beyond = weights * scales / ((plain * widths[0, rows] / scales) ** 2 + 4) ** 1.5
    widths[1, rows] = beyond.sum(axis=0) * (plain**2 + 4) ** 1.5
    return widths


def _t4_survival(x: Array) -> Array:
    root = np.sqrt(x * x + 4)
    gap = 4 / (root * (root + x))  # 1 - x / root, without cancellation
    return gap * gap * (3 - gap) / 4


def tracked_level(level: float) -> float:
    """Return the level whose breaches steer `level`: below 1% are too few, above 10% no tail."""
    return min(max(level, 0.01), 0.1)


def tracked_logs(shocks: Array, quantile: float, level: float, first: float = 0.0) -> Array:
    """Return the log of the factor on the tail before each of `shocks`, and after the last.

    This is adaptive conformal inference (Gibbs and Candès, 2021): the factor rises after a breach
    of `quantile` and sinks a little otherwise, so that in the long run `level` of the rows breach.
    """
    logs = np.full(len(shocks) + 1, first)
    _track(np.array(shocks), min(quantile, -1e-300), level, _STEP * math.sqrt(0.01 / level), logs)
    return logs


@kernel
def _track(shocks: Array, quantile: float, level: float, step: float, logs: Array) -> None:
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
