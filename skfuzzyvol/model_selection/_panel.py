"""One forecast for each of many series."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone, is_regressor

from skfuzzyvol._checks import check_integer, check_size
from skfuzzyvol._timeline.rows import index_by_date_column, to_pandas
from skfuzzyvol.metrics._scorers import last_step
from skfuzzyvol.model_selection._batches import run_batches

_SERIES_PER_BATCH = 50


def forecast_panel(
    estimator: Any,
    returns_frame: Any,
    horizon: int = 1,
    n_jobs: int | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Fit a model to each column and forecast it.

    A column that cannot be fitted is reported in its rows, and does not stop the others.

    Parameters
    ----------
    estimator : estimator or Pipeline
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
    model = last_step(estimator)[0]
    if not hasattr(model, "forecast"):
        raise ValueError(f"estimator needs a forecast method, which {type(model).__name__} lacks.")
    frame = index_by_date_column(pd.DataFrame(to_pandas(returns_frame), copy=False))
    if frame.shape[1] == 0:
        raise ValueError("returns_frame has no columns.")
    check_size("horizon × the number of series", horizon, frame.shape[1])
    batches = run_batches(
        _forecast_columns,
        lambda span: (estimator, frame.iloc[:, span], horizon),
        frame.shape[1],
        _SERIES_PER_BATCH,
        n_jobs=n_jobs,
        progress=progress,
        label=type(model).__name__,
    )
    return pd.concat(batches, ignore_index=True)


def _forecast_columns(estimator: Any, frame: pd.DataFrame, horizon: int) -> pd.DataFrame:
    names = ["mean", "variance", "volatility", "cumulative_variance"]
    names = names[:1] if is_regressor(last_step(estimator)[0]) else names
    forecasts = np.full((frame.shape[1], horizon, len(names)), np.nan)
    outcomes = []
    for position, (_, series) in enumerate(frame.items()):
        converged, error = False, None
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            try:
                model = last_step(clone(estimator).fit(series))[0]
                forecasts[position] = model.forecast(horizon).to_numpy()[:, : len(names)]
                converged = bool(getattr(model, "converged_", True))
            except (ValueError, TypeError, ArithmeticError) as failure:
                error = str(failure)
        messages = dict.fromkeys(
            str(w.message) for w in caught if issubclass(w.category, UserWarning)
        )
        outcomes += [(converged, " ".join(messages) or None, error)] * horizon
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
