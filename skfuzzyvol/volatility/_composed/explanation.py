"""Split the default model's next variance into named factors."""

import math

import numpy as np

from skfuzzyvol.volatility._common.fit import MEMBERSHIPS, VARIANCE
from skfuzzyvol.volatility._common.training import Training
from skfuzzyvol.volatility._composed.direct import DirectFit
from skfuzzyvol.volatility._haar.kernels import LAST_MOVE, MOVES, SIZES, TRENDS
from skfuzzyvol.volatility._haar.optional_inputs import KINDS

# The rules' inputs behind two of the factors.
_GROUPS = {
    "latest moves": [SIZES, SIZES + 1, SIZES + 2, LAST_MOVE, MOVES],
    "trend": list(range(TRENDS, LAST_MOVE)),
}


def named_factors(fit: DirectFit, state: tuple, training: Training) -> dict[str, float]:
    """Return factors whose product is the next variance, before the calendar's.

    The rules' ln h is a sum over their inputs. Each part is taken relative to its mean in training,
    so the first factor is the geometric mean of the training forecasts, and the others average 1.
    """

    def parts(state: tuple, rows: np.ndarray) -> dict[str, np.ndarray]:
        results = fit.run(state, rows)[0]
        inputs, scales = fit.haar.inputs(rows, state[0][0])
        terms = results[:, MEMBERSHIPS:] @ fit.haar.rules.coefficients * inputs
        rules = 2 * np.log(scales) + terms.sum(axis=1)
        groups = {name: terms[:, columns].sum(axis=1) for name, columns in _GROUPS.items()}
        logs = {"recent weeks": rules - sum(groups.values())} | groups
        if len(fit.inner.members) > 1:
            logs["fuzzy GARCH"] = np.log(results[:, VARIANCE]) - rules
        return logs

    nothing = training.rows[:0]
    past = parts(fit.start(training.rows.shape[1]), training.rows)
    means = {name: logs[:-1].mean() for name, logs in past.items()}
    factors = {"usual level": math.exp(sum(means.values()))}
    factors |= {name: math.exp(log[0] - means[name]) for name, log in parts(state, nothing).items()}
    if fit.inputs:
        signals = fit.signals(*fit.run(state, nothing)[:2])[0]
        factors |= {
            KINDS[it.name].label: math.exp(log) for it, log in zip(fit.inputs, signals, strict=True)
        }
    return factors
