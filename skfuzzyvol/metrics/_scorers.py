"""Scorers for grid searches, which work without y and on a Pipeline."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import is_regressor

from skfuzzyvol._checks import check_choice, check_flag, check_integer
from skfuzzyvol._timeline import Rows, TimeTransformer, read_rows, read_target
from skfuzzyvol._typing import Array
from skfuzzyvol.metrics._losses import SCORED_LOSSES
from skfuzzyvol.metrics._steps import last_step, steps_of
from skfuzzyvol.preprocessing import HaarDecomposition, MovingAverageFeatures
from skfuzzyvol.volatility._common.checks import read_realized

# Their first column is a smoothed copy of the series.
_SMOOTHERS = (HaarDecomposition, MovingAverageFeatures)


def forecast_scorer(
    loss: str = "qlike", *, horizon: int = 1, volatility: bool = False
) -> Callable[..., float]:
    """Return a `scoring` function that gives minus the loss of the forecasts for a test fold.

    scikit-learn's own scorers need `y`, and give NaN without it. This one compares forecasts
    with `y` if there is one, and otherwise with the series that reaches the last step of the
    estimator: its square for a variance model, and itself for a regressor. A fold in which
    nothing is observed scores 0 for every candidate.

    A variance model whose mean moves, such as an ARMA, is scored against its own squared shock.
    In a pipeline with `HaarDecomposition` or `MovingAverageFeatures` the series is taken without
    their smoothing, or the smoothest would always win. With a smoother of your own, pass `y`.

    Parameters
    ----------
    loss : {"qlike", "msfe", "mafe", "lafe", "rmse", "mape"}, default="qlike"
    horizon : int, default=1
        The model forecasts this many observed rows at once, then takes them in, without a refit,
        and forecasts the next ones. Every step is scored against its own row. So a horizon as
        long as the fold scores one forecast from the end of training.
    volatility : bool, default=False
        Compare the square roots of the variances, under any loss but "qlike".

    Examples
    --------
    >>> from skfuzzyvol import GARCH
    >>> from skfuzzyvol.datasets import simulate_garch
    >>> from skfuzzyvol.metrics import forecast_scorer
    >>> returns = simulate_garch(1000)["return"]
    >>> forecast_scorer("msfe", horizon=5)(GARCH().fit(returns[:800]), returns[800:]) < 0
    True
    """
    check_choice("loss", loss, SCORED_LOSSES)
    check_integer("horizon", horizon, 1)
    check_flag("volatility", volatility)
    if volatility and loss == "qlike":
        raise ValueError("qlike compares variances. With volatility=True choose another loss.")
    return _Scorer(loss, horizon, volatility)


@dataclass(frozen=True, repr=False)
class _Scorer:
    loss: str
    horizon: int = 1
    volatility: bool = False

    def __call__(self, estimator: Any, X: Any, y: Any = None) -> float:
        model, inputs = last_step(estimator, X)
        if self.volatility and is_regressor(model):
            raise ValueError(f"volatility=True needs a variance model; got {type(model).__name__}.")
        rows = read_rows(inputs)
        actual = rows if y is not None else _unsmoothed(estimator, X, rows)
        observed = observed_values(model, actual, y)
        if np.isnan(observed).all():
            return 0.0
        own_shock = y is None and getattr(getattr(model, "_fitted", None), "mean_moves", False)
        if self.horizon > 1:
            means, forecasts = _in_blocks(model, rows, self.horizon)
        elif own_shock:
            means, forecasts = model.predict_frame(inputs, ())[["mean", "variance"]].to_numpy().T
        else:
            forecasts = model.predict(inputs)
        if own_shock:
            observed = (actual.values[:, 0] - means) ** 2
        if self.volatility:
            observed, forecasts = np.sqrt(observed), np.sqrt(forecasts)
        return -SCORED_LOSSES[self.loss](observed, forecasts)

    def __repr__(self) -> str:
        horizon = f", horizon={self.horizon}" if self.horizon > 1 else ""
        return f"forecast_scorer({self.loss!r}{horizon}{', volatility=True' * self.volatility})"


def read_observed(model: Any, y: Any, rows: Rows) -> Array:
    """Read `y` as a level for a regressor, and otherwise as a realized variance."""
    return read_target(y, rows) if is_regressor(model) else read_realized(y, rows)


def observed_values(model: Any, rows: Rows, y: Any) -> Array:
    """Return what the forecasts of `model` for `rows` are compared with."""
    series = rows.values[:, 0]
    if y is not None:
        return np.where(np.isnan(series), np.nan, read_observed(model, y, rows))
    return series if is_regressor(model) else series**2


def _in_blocks(model: Any, rows: Rows, horizon: int) -> Array:
    """Return each row's mean and forecast, as seen from the start of its block."""
    if not (hasattr(model, "forecast") and hasattr(model, "update")):
        raise ValueError(
            f"horizon > 1 needs a model with forecast and update; got {type(model).__name__}."
        )
    observed, found = np.flatnonzero(~np.isnan(rows.values[:, 0])), np.full((2, len(rows)), np.nan)
    columns = ["mean", "mean" if is_regressor(model) else "variance"]
    is_dated = rows.dates is not None and getattr(
        getattr(model, "_fitted", None), "reads_dates", False
    )
    first, model, taken = model.predict(rows)[observed[0]], copy.deepcopy(model), 0
    for block in np.split(observed, range(horizon, len(observed), horizon)):
        if block[0] != observed[0]:
            # A stream adapts as it goes, as it does in `predict`.
            getattr(model, "partial_fit", model.update)(rows[taken : block[0]])
            taken = block[0]
        dates = {"dates": rows.index[block]} if is_dated and rows.index is not None else {}
        found[:, block] = model.forecast(len(block), **dates)[columns].to_numpy().T
        if not taken and not np.isclose(found[1, block[0]], first, rtol=1e-9, atol=0):
            raise ValueError(
                "With horizon > 1, X must follow the last row that the model has seen. Training "
                "rows cannot be scored, so use TimeSeriesSplit without return_train_score."
            )
    return found


def _unsmoothed(estimator: Any, X: Any, reached: Rows) -> Rows:
    """Return the rows that would have reached the last step, had no earlier one smoothed them."""
    steps, smoothed = steps_of(estimator)[:-1], False
    if not any(isinstance(step, _SMOOTHERS) for step in steps):
        return reached
    for step in steps:
        # After smoothing, a step remembers smoothed rows, which must not lead into these.
        placing = {"start": "restart"} if smoothed and isinstance(step, TimeTransformer) else {}
        series, X = X, step.transform(X, **placing)
        if isinstance(step, _SMOOTHERS):
            rows, smoothed = read_rows(X), True
            rows.values[:, 0] = read_rows(series).values[:, 0]
            X = pd.DataFrame(rows.values, rows.index, rows.names) if rows.names else rows.values
    actual, is_missing = read_rows(X), np.isnan(reached.values[:, 0])
    actual.values[is_missing] = np.nan
    if np.isnan(actual.values[:, 0]).all() and not is_missing.all():
        raise ValueError(
            "The steps after the smoothing need more rows than this fold has, to give the series "
            "without it. Use longer folds, or pass y."
        )
    return actual
