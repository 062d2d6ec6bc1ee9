"""One forecast for each of many series."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone, is_regressor

from skfuzzyvol._checks import check_integer, check_size
from skfuzzyvol._timeline import Forecaster, read_rows
from skfuzzyvol._timeline.rows import index_by_date_column, to_pandas
from skfuzzyvol._typing import Array
from skfuzzyvol.metrics._steps import last_step, planned_model
from skfuzzyvol.model_selection._batches import run_batches
from skfuzzyvol.model_selection._warnings import distinct, recorded_warnings

_SERIES_PER_BATCH = 50
_FAILURES = (ValueError, TypeError, ArithmeticError)


def forecast_panel(
    estimator: Any,
    returns_frame: Any,
    horizon: int = 1,
    n_jobs: int | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Fit a model to each column and forecast it.

    A column that cannot be fitted is reported in its rows, and does not stop the others. A fault
    that no column is to blame for, such as a bad parameter or dates out of order, is raised.

    Parameters
    ----------
    estimator : estimator, Pipeline or search
        Cloned for each column.
    returns_frame : DataFrame or 2-D array
        One series per column, oldest row first, with NaN where a series was not observed. It
        holds prices if `estimator` is a Pipeline that starts with `LogReturns`.
    horizon : int, default=1
        The number of steps.
    n_jobs : int, optional
        Workers, as in joblib. The result does not depend on it.
    progress : bool, default=False
        Show a progress bar on standard error.

    Returns
    -------
    DataFrame
        One row per series and step: ``series``, ``step``, the columns of the model's `forecast`,
        ``converged``, ``warning`` and ``error``. The last two are missing where there was none.

    Examples
    --------
    >>> import pandas as pd
    >>> from skfuzzyvol import GARCH
    >>> from skfuzzyvol.datasets import simulate_garch
    >>> from skfuzzyvol.model_selection import forecast_panel
    >>> frame = pd.DataFrame({"sound": simulate_garch(500)["return"], "flat": 0.0})
    >>> forecast_panel(GARCH(), frame)[["series", "converged"]]
      series  converged
    0  sound       True
    1   flat      False
    """
    check_integer("horizon", horizon, 1)
    model = planned_model(estimator, "forecast")
    frame = index_by_date_column(pd.DataFrame(to_pandas(returns_frame), copy=False))
    if frame.shape[1] == 0:
        raise ValueError("returns_frame has no columns.")
    read_rows(pd.Series(0.0, frame.index), "returns_frame")  # The columns share their dates.
    check_size("horizon × the number of series", horizon, frame.shape[1])
    batches = run_batches(
        lambda span: partial(_forecast_columns, estimator, frame.iloc[:, span], horizon),
        frame.shape[1],
        _SERIES_PER_BATCH,
        n_jobs=n_jobs,
        progress=progress,
        label=type(model).__name__,
    )
    return pd.concat(batches, ignore_index=True)


def _forecast_columns(estimator: Any, frame: pd.DataFrame, horizon: int) -> pd.DataFrame:
    names = ["mean", "variance", "volatility", "cumulative_variance"]
    names = names[:1] if is_regressor(planned_model(estimator, "forecast")) else names
    forecasts = np.full((frame.shape[1], horizon, len(names)), np.nan)
    outcomes, errors = [], []
    with recorded_warnings() as caught:
        for position, (_, series) in enumerate(frame.items()):
            converged, error = False, None
            try:
                forecasts[position], converged = _forecast(estimator, series, horizon)
            except _FAILURES as failure:
                error = str(failure)
                errors.append(error)
            outcomes += [(converged, " ".join(map(str, distinct(caught))) or None, error)] * horizon
            caught.clear()
        if len(errors) == frame.shape[1]:
            _raise_if_estimator_fails(estimator, frame.index, horizon, errors)
    labels = {
        "series": frame.columns.to_flat_index().repeat(horizon),
        "step": np.tile(np.arange(1, horizon + 1), frame.shape[1]),
    }
    parts = [
        pd.DataFrame(labels),
        pd.DataFrame(forecasts.reshape(-1, len(names)), columns=names),
        pd.DataFrame(outcomes, columns=["converged", "warning", "error"], dtype=object),
    ]
    return pd.concat(parts, axis=1).astype({"converged": bool})


def _forecast(estimator: Any, series: pd.Series, horizon: int) -> tuple[Array, bool]:
    # scikit-learn's own steps want a table, which is slower to read.
    X = series if isinstance(estimator, Forecaster) else series.to_frame()
    model = last_step(clone(estimator).fit(X))[0]
    return model.forecast(horizon).to_numpy(), bool(getattr(model, "converged_", True))


def _raise_if_estimator_fails(
    estimator: Any, index: pd.Index, horizon: int, errors: list[str]
) -> None:
    """Raise one of `errors` if a sound series draws it too, since the data are then not to blame.

    The series is positive, so that it passes as prices or as returns.
    """
    sound = pd.Series(np.random.default_rng(0).lognormal(0, 0.1, len(index)), index)
    try:
        _forecast(estimator, sound, horizon)
    except _FAILURES as failure:
        if str(failure) in errors:
            raise
