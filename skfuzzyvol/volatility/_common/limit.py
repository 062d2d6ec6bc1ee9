"""Where a forecast tends far ahead, and how fast."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from skfuzzyvol._typing import Dates
from skfuzzyvol.volatility._common.ahead import ForecastRequest
from skfuzzyvol.volatility._common.fit import VarianceFit
from skfuzzyvol.volatility._common.summary import Report

# A half-life of 500 rows. The limit of a longer memory says nothing of any horizon in use.
_SLOWEST = 0.5 ** (1 / 500)
_SIMULATED_ROWS = 200_000


def with_limit(
    report: Report, request: ForecastRequest, dates_ahead: Callable[[int], Dates | None]
) -> Report:
    """Fill in the decay and the long-run variance, where a family has left them to its forecast."""
    fitted, state, decay = request.fitted, request.state, report.decay
    if decay is None:
        decay = _decay_of_forecast(fitted, state, report.persistence)
    if not (math.isnan(report.long_run_variance) and decay < _SLOWEST):
        return report._replace(decay=decay)
    # After five half-lives the present is all but forgotten, and five more are averaged.
    horizon = max(100, math.ceil(10 * math.log(0.5, max(decay, 0.5))))
    variances = fitted.expected_variances(state, 100 * horizon, None)
    if variances is None:
        far = request._replace(horizon=horizon, n_paths=_SIMULATED_ROWS // horizon)
        try:
            variances = far._replace(dates=dates_ahead(horizon)).paths().variances.mean(axis=1)
        except ValueError:  # Some fits have no paths.
            return report._replace(decay=decay)
    return report._replace(decay=decay, long_run_variance=variances[len(variances) // 2 :].mean())


def _decay_of_forecast(fitted: VarianceFit, state: Any, otherwise: float) -> float:
    """Return the factor by which a closed-form forecast nears its limit with each late step."""
    variances = fitted.expected_variances(state, 400, None)
    if variances is None:
        return otherwise
    changes = np.abs(np.diff(variances))
    clear = np.flatnonzero(changes > 1e-9 * variances[1:])
    if len(clear) < 8:
        return otherwise
    first, last = clear[len(clear) // 2], clear[-1]
    return float((changes[last] / changes[first]) ** (1 / (last - first)))
