"""Scorers for grid searches, which work without y and on a Pipeline."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import is_regressor

from skfuzzyvol._checks import check_choice
from skfuzzyvol._timeline import Rows, read_rows, read_target
from skfuzzyvol._typing import Array
from skfuzzyvol.metrics._losses import LOSSES
from skfuzzyvol.metrics._steps import last_step
from skfuzzyvol.volatility._common.checks import read_realized


def forecast_scorer(loss: str = "qlike") -> Callable[..., float]:
    """Return a `scoring` function that gives minus the loss of one-step forecasts.

    scikit-learn's own scorers need `y`, and give NaN without it. This one compares forecasts
    with `y` if there is one, and otherwise with the series that reaches the last step of the
    estimator: its square for a variance model, and itself for a regressor. A fold in which
    nothing is observed scores 0 for every candidate.

    Parameters
    ----------
    loss : {"qlike", "msfe", "mafe", "lafe"}, default="qlike"

    Examples
    --------
    >>> from skfuzzyvol import GARCH
    >>> from skfuzzyvol.datasets import simulate_garch
    >>> from skfuzzyvol.metrics import forecast_scorer
    >>> returns = simulate_garch(1000)["return"]
    >>> forecast_scorer("msfe")(GARCH().fit(returns[:800]), returns[800:]) < 0
    True
    """
    check_choice("loss", loss, LOSSES)
    return _Scorer(loss)


@dataclass(frozen=True, repr=False)
class _Scorer:
    loss: str

    def __call__(self, estimator: Any, X: Any, y: Any = None) -> float:
        model, inputs = last_step(estimator, X)
        observed = observed_values(model, read_rows(inputs), y)
        if np.isnan(observed).all():
            return 0.0
        return -LOSSES[self.loss](observed, model.predict(inputs))

    def __repr__(self) -> str:
        return f"forecast_scorer({self.loss!r})"


def read_observed(model: Any, y: Any, rows: Rows) -> Array:
    """Read `y` as a level for a regressor, and otherwise as a realized variance."""
    return read_target(y, rows) if is_regressor(model) else read_realized(y, rows)


def observed_values(model: Any, rows: Rows, y: Any) -> Array:
    """Return what the forecasts of `model` for `rows` are compared with."""
    series = rows.values[:, 0]
    if y is not None:
        return np.where(np.isnan(series), np.nan, read_observed(model, y, rows))
    return series if is_regressor(model) else series**2
