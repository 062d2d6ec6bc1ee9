"""Out-of-sample forecasts with periodic refits."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import is_regressor
from sklearn.exceptions import ConvergenceWarning

from skfuzzyvol._checks import check_choice, check_integer
from skfuzzyvol._timeline import Rows, TimeOrdered, read_rows
from skfuzzyvol._timeline.rows import index_by_date_column, to_pandas
from skfuzzyvol._typing import Array
from skfuzzyvol._warn import warn
from skfuzzyvol.metrics._scorers import read_observed
from skfuzzyvol.metrics._steps import is_frozen, planned_model
from skfuzzyvol.model_selection._batches import run_batches
from skfuzzyvol.model_selection._instruments import price_reader
from skfuzzyvol.model_selection._refits import Walk, over_horizon, risk_columns
from skfuzzyvol.model_selection._warnings import distinct, recorded_warnings
from skfuzzyvol.volatility._common.risk import read_levels
from skfuzzyvol.volatility._common.tails import SIDES, TAILS

_REFITS_PER_BATCH = 25


def walk_forward(
    estimator: Any,
    X: Any,
    y: Any = None,
    *,
    min_train: int,
    refit_every: int = 1,
    window: int | None = None,
    horizon: int = 1,
    stride: int = 1,
    var_levels: float | Sequence[float] = (),
    method: str = "auto",
    tail: str = "lower",
    n_jobs: int | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Forecast every row after the first `min_train`, from the rows before it alone.

    Each refit but every 25th starts from the previous estimates. If one fails or does not
    converge, the last good fit carries on, its rows are marked, and one ``ConvergenceWarning``
    gives their count. A failure that follows no good fit is raised. Any other warning is given
    once.

    Parameters
    ----------
    estimator : estimator or Pipeline
        It is cloned, not changed. A search is run anew at each refit, and a ``FrozenEstimator``
        goes on from its own fit. A plain scikit-learn
        regressor needs `y`, and an `X` whose row t was known before ``y[t]``.
    X : array-like of shape (n_rows,) or (n_rows, n_columns)
        One row per period, oldest first. For `PriceVolatility`, any table that its `fit` takes.
        Further columns, such as ``volume`` and ``implied``, reach the estimator with their rows.
    y : array-like of shape (n_rows,), optional
        The target of fitting and scoring, such as a realized variance.
    min_train : int
        The rows before the first forecast.
    refit_every : int, default=1
        The rows between refits. Between them the state moves on and the parameters stay,
        except those of `MultirateGARCH`, which adapt to every row.
    window : int, optional
        Fit on at most this many recent rows. By default, on all earlier rows.
    horizon : int, default=1
        Row t then stands for the `horizon` observed rows that start at t: their total variance
        and total return, or for a regressor the level of the last. The windows overlap, and
        ``observed`` is NaN where one runs past the end.
    stride : int, default=1
        Forecast every `stride`-th observed row only. At `horizon`, windows do not overlap.
    var_levels : float or sequence of float, optional
        Tail probabilities at which to forecast the value at risk and the expected shortfall.
    method, tail : str
        The tail behind them, as in the model's `value_at_risk`. By default, the model's own. With
        ``tail="upper"``, ``return`` is that of a short position.
    n_jobs : int, optional
        Workers, as in joblib. The result does not depend on it.
    progress : bool, default=False
        Show a progress bar on standard error.

    Returns
    -------
    DataFrame
        Under the labels of `X`: ``forecast``, ``observed`` (`y`, else the squared return, else
        the level) and ``converged``. `var_levels` adds ``return`` and, for example,
        ``value_at_risk_0.01`` and ``expected_shortfall_0.01``. Its ``attrs`` hold the horizon and
        the stride, from which the backtests learn of any overlap.

    Examples
    --------
    >>> from skfuzzyvol import GARCH
    >>> from skfuzzyvol.datasets import simulate_garch
    >>> from skfuzzyvol.model_selection import walk_forward
    >>> returns = simulate_garch(1500)["return"]
    >>> walk_forward(GARCH(), returns, min_train=1000, refit_every=100).shape
    (500, 3)
    """
    model = planned_model(estimator, "predict")
    X, is_observed, said = _dated_prices(estimator, X, y)
    rows = read_rows(X)
    check_integer("min_train", min_train, 1)
    if min_train >= len(rows):
        raise ValueError(f"min_train={min_train} leaves none of the {len(rows)} rows to forecast.")
    check_integer("refit_every", refit_every, 1)
    check_integer("horizon", horizon, 1)
    check_integer("stride", stride, 1)
    check_choice("method", method, ("auto", *TAILS))
    check_choice("tail", tail, SIDES)
    if window is not None:
        check_integer("window", window, 1)
    levels = tuple(dict.fromkeys(read_levels(var_levels)))
    refit_every = len(rows) if is_frozen(estimator) else refit_every
    is_wanted = np.ones(len(rows), dtype=bool)
    if stride > 1:  # It counts observed rows, as the horizon does.
        is_wanted[:] = False
        is_observed = ~np.isnan(rows.values[:, 0]) if is_observed is None else is_observed
        is_wanted[min_train + np.flatnonzero(is_observed[min_train:])[::stride]] = True
    # Slicing an index costs a tenth of a refit, and our own models need only the dates.
    X = replace(rows, index=None) if isinstance(estimator, TimeOrdered) else to_pandas(X)
    walk = Walk(
        estimator,
        index_by_date_column(X) if isinstance(X, pd.DataFrame) else X,
        None if y is None else read_observed(model, y, rows),
        range(min_train, len(rows), refit_every),
        window,
        horizon,
        levels,
        {"method": method, "tail": tail},
        is_wanted,
    )
    batches = run_batches(
        lambda span: partial(walk.run, span),
        len(walk.origins),
        _REFITS_PER_BATCH,
        n_jobs=n_jobs,
        progress=progress,
        label=type(model).__name__,
    )
    table, trained_until, raised = walk.join(batches)
    warn_of_pretraining(model, trained_until, rows[min_train:])
    for warning in distinct(said + raised):
        warnings.warn(warning, stacklevel=2)
    forecast, observed, returns, converged, *tails = table.T
    is_observed = ~np.isnan(returns)
    columns = {
        "forecast": forecast,
        "observed": over_horizon(observed, is_observed, horizon, not is_regressor(model)),
        "converged": converged.astype(bool),
    }
    if levels:
        columns["return"] = over_horizon(SIDES[tail] * returns, is_observed, horizon, True)
        columns |= dict(zip(risk_columns(levels), tails, strict=True))
    if not converged.all():
        warn(
            f"{int((converged[::refit_every] == 0).sum())} of {len(walk.origins)} refits of "
            f"{type(model).__name__} failed or did not converge. Their rows have converged=False "
            "and use the last good fit, if any.",
            ConvergenceWarning,
        )
    index = pd.RangeIndex(len(rows)) if rows.index is None else rows.index
    result = pd.DataFrame(columns, index=index[min_train:])[is_wanted[min_train:]]
    result.attrs = {"horizon": horizon, "stride": stride}
    return result


def _dated_prices(estimator: Any, X: Any, y: Any) -> tuple[Any, Array | None, list[Warning]]:
    """Read a table of prices once, since slices of a raw one are not its earlier rows.

    Return the rows to walk over, which of them have a close, and the reader's warnings.
    """
    if (reader := price_reader(estimator)) is None:
        return X, None, []
    with recorded_warnings() as said:
        bars = reader._bars_of(X)
    has_close = bars["close"].notna().to_numpy()
    try:
        with recorded_warnings():
            given, read = read_rows(X), read_rows(bars)
        # Tidy rows keep their labels, and any rows at the end whose close is yet to come.
        if read.dates is None or (
            given.dates is not None and np.array_equal(given.dates[: len(read)], read.dates)
        ):
            return X, np.pad(has_close, (0, len(given) - len(read))), said
    except (TypeError, ValueError):
        pass
    return (bars, has_close, said) if y is None else (X, None, [])


def warn_of_pretraining(model: Any, trained_until: pd.Timestamp | None, tested: Rows) -> None:
    if trained_until is None or tested.dates is None:
        return
    if n_early := np.count_nonzero(tested.dates <= trained_until.to_datetime64()):
        warn(
            f"{type(model).__name__} holds rules that were learned from many markets up to "
            f"{trained_until:%Y-%m-%d}, so its forecasts of the first {n_early:,} rows, from "
            f"{pd.Timestamp(tested.dates[0]):%Y-%m-%d}, are not out of sample. Raise min_train to "
            "test on later rows only."
        )
