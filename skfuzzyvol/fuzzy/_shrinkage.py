"""Decide how much of a forecast of change to believe, from forecasts made on earlier rows."""

import numpy as np
from sklearn.base import clone
from sklearn.model_selection import TimeSeriesSplit

from skfuzzyvol._typing import Array
from skfuzzyvol.fuzzy._tsk import TSKRegressor

# With fewer rows than this, no forecast can be told from luck.
MIN_ROWS = 60
_FOLDS = 4
# Forecasts get weight only if their slope is this many standard errors above zero.
_EVIDENCE = 2


def choose_shrinkage(tsk: TSKRegressor, inputs: Array, target: Array, naive: Array) -> float:
    """Return the weight that the `naive` forecast of `target` deserves against that of `tsk`.

    Each of the last four fifths of the rows is forecast from the rows before it. Leaving rows
    out at random would not do: a random walk seems to revert to its mean to a model that has
    seen where it went next.
    """
    if len(target) < MIN_ROWS:
        return 1.0
    forecasts = np.concatenate(
        [
            clone(tsk).fit(inputs[earlier], target[earlier]).predict(inputs[later])
            for earlier, later in TimeSeriesSplit(_FOLDS).split(inputs)
        ]
    )
    tested = slice(-len(forecasts), None)
    foreseen, actual = forecasts - naive[tested], (target - naive)[tested]
    if foreseen @ actual <= 0:
        return 1.0
    slope = foreseen @ actual / (foreseen @ foreseen)
    # White's standard error, because the size of price changes varies over time.
    error = np.linalg.norm(foreseen * (actual - slope * foreseen)) / (foreseen @ foreseen)
    trust = slope * (1 - (_EVIDENCE * error / slope) ** 2)
    return float(1 - np.clip(trust, 0, 1))
