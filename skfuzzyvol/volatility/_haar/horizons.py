"""The rules' pooled conclusions for each horizon, on the prices and on each optional input."""

import json
from functools import cache
from importlib import resources

import numpy as np

from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._haar.rule_base import BASE_NAMES, INPUTS

# The first and the last step whose mean variance each set of conclusions forecasts.
SPANS = ((1, 1), (2, 2), (3, 5), (6, 10), (11, 22), (23, 63), (64, 250))
# The rules' inputs, and ln(h / S²) less its mean in training.
PRICE_INPUTS = (*INPUTS, "forecast")
# Of the GARCH-like decay that the rules' curve is averaged with.
PERSISTENCE = 0.99
_LOG_CENTERS = np.log(np.mean(SPANS, axis=1))


def by_step(by_span: Array, horizon: int) -> Array:
    """Interpolate linearly in ln(step) between the spans' centres, and hold the last value."""
    return np.interp(np.log(np.arange(1, horizon + 1)), _LOG_CENTERS, by_span)


def combined(direct: Array, remaining: Array | float, long_run: Array | float) -> Array:
    """Average the rules' forecast with a decay to the `long_run` variance, all relative to step 1.

    The rules learned from few crises, so alone they are too sure of calm. `remaining` is the share
    of step 1 that is left, ``PERSISTENCE ** (step - 1)``.
    """
    return (direct + remaining + (1 - remaining) * long_run) / 2


@cache
def bundled_horizons(reads_measure: bool) -> dict[str, Array]:
    """Read the coefficients, by span, rule and feature, for "prices" and each optional input."""
    text = resources.files(__package__).joinpath("horizons.json").read_text("utf-8")
    tables = json.loads(text)[BASE_NAMES[reads_measure]]
    return {
        name: np.array([list(span.values()) for span in spans.values()]).transpose(0, 2, 1).copy()
        for name, spans in tables.items()
    }
