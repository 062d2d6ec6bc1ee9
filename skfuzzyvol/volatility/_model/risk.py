"""One-step value at risk and expected shortfall, row by row."""

from collections.abc import Sequence
from functools import partial
from types import FunctionType
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from skfuzzyvol._timeline import Place, Rows, Start
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._common.fit import MEAN, VARIANCE
from skfuzzyvol.volatility._common.risk import Evidence, Risk, read_levels

Model: TypeAlias = Any  # A VarianceModel, whose module imports this one.


def predict_frame(
    self: Model,
    X: Any,
    levels: float | Sequence[float] = 0.01,
    *,
    method: str = "density",
    tail: str = "lower",
    start: Start = "auto",
) -> pd.DataFrame:
    """Return all the one-step forecasts of each row, under the labels of `X`.

    Parameters
    ----------
    X, start
        As in `predict`.
    levels : float or sequence of float, default=0.01
        The probabilities of the loss tail.
    method, tail
        As in `value_at_risk`.

    Returns
    -------
    DataFrame
        ``return``, which came about; ``mean``, ``variance`` and ``volatility``; and for each
        level, for example, ``value_at_risk_0.01`` and ``expected_shortfall_0.01``.
    """
    rows, results, place = self._run_placed(X, start)
    columns = moment_columns(rows, results)
    for level, losses in _losses(self, rows, results, place, levels, method, tail).items():
        columns[f"value_at_risk_{level:g}"], columns[f"expected_shortfall_{level:g}"] = losses
    return pd.DataFrame(columns, rows.index)


def value_at_risk(
    self: Model,
    X: Any,
    level: float | Sequence[float] = 0.01,
    *,
    method: str = "density",
    tail: str = "lower",
    start: Start = "auto",
) -> Array:
    """Forecast for each row the loss that is exceeded with probability `level`.

    ``VaR[t] = -(mean[t] + q · √h[t])``, where q is the `level` quantile of the shocks.
    After a fit to `y`, q is scaled to the size of the training residuals, because returns
    often vary more than a realized variance says.

    Parameters
    ----------
    X, start
        As in `predict`.
    level : float or sequence of float, default=0.01
        The probability of the loss tail.
    method : {"density", "empirical", "calibrated", "auto"}
        Take q from the fitted density, or from the standardised training residuals. Or
        calibrate it: fit a tail to those residuals, then widen it after each breach and
        narrow it a little otherwise, so that the share of breaches keeps to `level`. "auto"
        is the model's default. "simulation" and "bootstrap" also name the first two.
    tail : {"lower", "upper"}, default="lower"
        "upper" gives the loss of a short position.

    Returns
    -------
    ndarray of shape (n_rows,), or (n_rows, n_levels) for a sequence
        In the unit of `X`, with losses positive.
    """
    rows, results, place = self._run_placed(X, start)
    return _picked(_losses(self, rows, results, place, level, method, tail), level, 0)


def expected_shortfall(
    self: Model,
    X: Any,
    level: float | Sequence[float] = 0.01,
    *,
    method: str = "density",
    tail: str = "lower",
    start: Start = "auto",
) -> Array:
    """Forecast for each row the mean loss beyond the value at risk.

    ``ES[t] = -(mean[t] + E[z | z ≤ q] · √h[t])``. The arguments and the result are as in
    `value_at_risk`.
    """
    rows, results, place = self._run_placed(X, start)
    return _picked(_losses(self, rows, results, place, level, method, tail), level, 1)


def _training_surprises(self: Model) -> Array:
    def compute() -> Array:
        returns = self._history.training.values[:, 0]
        return self._fitted.surprises(returns, self._training_results())

    return self._once("surprises", compute)


def risk_at(self: Model, place: Place, method: str, tail: str) -> Risk:
    """Return the request for risk figures of the rows from `place` on."""
    history = self._history
    n_rows = history.n_training + len(history.surprises)
    n_before = len(history.before(place, np.broadcast_to(0.0, n_rows)))
    n_trained = min(n_before, history.n_training)
    streamed = history.surprises[: n_before - n_trained]
    evidence = Evidence(
        self._residuals, partial(_training_surprises, self), n_trained, streamed, self._once
    )
    method = self._default_tail if isinstance(method, str) and method == "auto" else method
    return Risk(self._fitted, method, tail, evidence)


def _losses(
    self: Model,
    rows: Rows,
    results: Array,
    place: Place,
    levels: Any,
    method: str,
    tail: str,
) -> dict[Any, Array]:
    levels = read_levels(levels)
    risk = risk_at(self, place, method, tail) if levels else None
    return {at: risk.losses(results, rows.values[:, 0], at) for at in levels if risk}


def moment_columns(rows: Rows, results: Array) -> dict[str, Array]:
    """Return each row's return with its forecast moments."""
    mean, variance = results[:, MEAN], results[:, VARIANCE]
    return {
        "return": rows.values[:, 0],
        "mean": mean,
        "variance": variance,
        "volatility": variance**0.5,
    }


def with_default_method(shared: FunctionType, method: str) -> FunctionType:
    """Copy a function, with another default for its keyword `method`."""
    own = FunctionType(shared.__code__, shared.__globals__, shared.__name__, shared.__defaults__)
    own.__kwdefaults__ = (shared.__kwdefaults__ or {}) | {"method": method}
    own.__annotations__ = shared.__annotations__
    return own


def _picked(losses: dict[Any, Array], level: Any, which: int) -> Array:
    if np.ndim(level):
        return np.column_stack([losses[each][which] for each in level])
    return losses[level][which]
