"""One forecast for each of many series."""

from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone, is_regressor

from skfuzzyvol._checks import check_integer, check_size
from skfuzzyvol._timeline import TimeOrdered
from skfuzzyvol._timeline.calendar import on_clock, zone_of
from skfuzzyvol._timeline.labels import dates_of
from skfuzzyvol._typing import Array
from skfuzzyvol._warn import warn
from skfuzzyvol.metrics._steps import is_frozen, last_step, planned_model
from skfuzzyvol.model_selection._batches import run_batches
from skfuzzyvol.model_selection._instruments import (
    Instruments,
    price_reader,
    split_instruments,
    split_prices,
)
from skfuzzyvol.model_selection._refits import risk_columns
from skfuzzyvol.model_selection._warnings import distinct, recorded_warnings
from skfuzzyvol.volatility._common.risk import read_levels
from skfuzzyvol.volatility._composed.announcements import by_ticker, has_tickers

_SERIES_PER_BATCH = 50
# Markets have their own holidays, so a series may end this many dates early.
_STALE_DATES = 3
_FAILURES = (ValueError, TypeError, ArithmeticError)


def forecast_panel(
    estimator: Any,
    returns_frame: Any,
    horizon: int = 1,
    n_jobs: int | None = None,
    progress: bool = False,
    *,
    level: float | Sequence[float] | None = None,
    method: str = "auto",
    earnings: Any = None,
) -> pd.DataFrame:
    """Fit a model to each instrument and forecast it.

    One that cannot be fitted is reported in its rows, and does not stop the others. A fault
    that none is to blame for, such as a bad parameter or dates out of order, is raised.

    Parameters
    ----------
    estimator : estimator, Pipeline or search
        Cloned for each instrument.
    returns_frame : DataFrame, 2-D array or dict of DataFrames
        One series per column, oldest row first, with NaN where a series was not observed. Or a
        long table, in which a column or a level of the index names the instrument. Or each
        instrument's bars, as ``read_panel(..., bars=True)`` gives them or under two levels of
        columns. It holds prices if `estimator` takes prices, as `PriceVolatility` does. Columns
        beside the bars, such as ``volume`` and ``implied``, reach the estimator with them.
    horizon : int, default=1
        The number of steps.
    n_jobs : int, optional
        Workers, as in joblib. The result does not depend on it.
    progress : bool, default=False
        Show a progress bar on standard error.
    level, method : optional
        As in the model's `forecast`. A level adds the value at risk and the expected shortfall.
    earnings : dict or DataFrame, optional
        Earnings dates by instrument: a dict of lists, or a table with the columns ``ticker``,
        ``date`` and perhaps ``timing``. Each list goes to the estimator's parameter `earnings`,
        and an instrument that has none is forecast without.

    Returns
    -------
    DataFrame
        One row per series and step: ``series``, ``step``, the columns of the model's `forecast`,
        ``converged``, ``warning`` and ``error``. The last two are missing where there was none.
        Dated series add ``as_of``, the date of the last observed row, and ``stale``, which is true
        if over three later dates have rows in other series.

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
    estimator, parameter, earnings = _without_earnings(estimator, earnings)
    model = planned_model(estimator, "forecast")
    if is_frozen(estimator):
        raise ValueError(
            "A frozen estimator would give every series the forecast of the one it was fitted to. "
            "To keep its estimates, pass a new one with fixed=model.params_."
        )
    if (reader := price_reader(estimator)) is None:
        instruments = split_instruments(returns_frame)
    else:
        instruments = split_prices(returns_frame, reader.calendar)
    if not len(instruments):
        raise ValueError("returns_frame has no columns.")
    check_size("horizon × the number of series", horizon, len(instruments))
    settings = _settings(parameter, earnings, instruments.names)
    asked: dict[str, Any] = {} if method == "auto" else {"method": method}
    names = ["mean", "variance", "volatility", "cumulative_variance"]
    if level is not None:
        listed = risk_columns(tuple(read_levels(level)))
        asked["level"] = level
        names += listed if np.ndim(level) else ["value_at_risk", "expected_shortfall"]
    names = names[:1] if is_regressor(model) else names
    job = _Job(estimator, horizon, asked, names, settings)
    batches = run_batches(
        lambda span: partial(job.run, instruments[span]),
        len(instruments),
        _SERIES_PER_BATCH,
        n_jobs=n_jobs,
        progress=progress,
        label=type(model).__name__,
    )
    return _with_staleness(pd.concat(batches, ignore_index=True), instruments)


def _without_earnings(estimator: Any, earnings: Any) -> tuple[Any, str, Any]:
    """Find the parameter that takes earnings dates, and move any table by ticker out of it."""
    parameters = estimator.get_params() if isinstance(estimator, BaseEstimator) else {}
    name = min(
        (key for key in parameters if key.split("__")[-1] == "earnings"), key=len, default=""
    )
    if name and has_tickers(own := parameters[name]):
        return (
            clone(estimator).set_params(**{name: None}),
            name,
            own if earnings is None else earnings,
        )
    return estimator, name, earnings


def _settings(parameter: str, earnings: Any, names: pd.Index) -> dict[Hashable, dict[str, Any]]:
    """Return the parameters that differ by instrument."""
    if earnings is None:
        return {}
    if not parameter:
        raise ValueError("earnings needs an estimator that takes them, such as PriceVolatility().")
    lists = by_ticker(earnings)
    settings = {name: {parameter: lists[name]} for name in names if name in lists}
    if lists and not settings:
        warn(
            f"earnings names none of the instruments, so it is not used. It has {list(lists)[:3]}, "
            f"and the data have {names[:3].tolist()}."
        )
    return settings


class _Job(NamedTuple):
    estimator: Any
    horizon: int
    asked: dict[str, Any]
    names: list[str]
    settings: Mapping[Hashable, dict[str, Any]]

    def run(self, instruments: Instruments) -> pd.DataFrame:
        forecasts = np.full((len(instruments), self.horizon, len(self.names)), np.nan)
        outcomes, errors = [], []
        with recorded_warnings() as caught:
            for position, (name, data) in enumerate(instruments.data.items()):
                converged, error = False, None
                try:
                    forecasts[position], converged = self._forecast(
                        data, **self.settings.get(name, {})
                    )
                except _FAILURES as failure:
                    error = str(failure)
                    errors.append(error)
                said = " ".join(map(str, distinct(caught))) or None
                outcomes += [(converged, said, error, _last_observed(data))] * self.horizon
                caught.clear()
            if len(errors) == len(instruments):
                self._raise_if_estimator_fails(data.index, errors)
        labels = {
            "series": instruments.names.repeat(self.horizon),
            "step": np.tile(np.arange(1, self.horizon + 1), len(instruments)),
        }
        parts = [
            pd.DataFrame(labels),
            pd.DataFrame(forecasts.reshape(-1, len(self.names)), columns=self.names),
            pd.DataFrame(
                outcomes, columns=["converged", "warning", "error", "as_of"], dtype=object
            ),
        ]
        return pd.concat(parts, axis=1).astype({"converged": bool})

    def _forecast(self, data: pd.Series | pd.DataFrame, **settings: Any) -> tuple[Array, bool]:
        # scikit-learn's own steps want a table, which is slower to read.
        X = data if isinstance(self.estimator, TimeOrdered) else pd.DataFrame(data)
        estimator = clone(self.estimator)
        model = last_step((estimator.set_params(**settings) if settings else estimator).fit(X))[0]
        forecast = model.forecast(self.horizon, **self.asked)
        return forecast.to_numpy(), bool(getattr(model, "converged_", True))

    def _raise_if_estimator_fails(self, index: pd.Index, errors: list[str]) -> None:
        """Raise one of `errors` if a sound series draws it too, since the data are not to blame.

        The series is positive, so that it passes as prices or as returns.
        """
        values = np.random.default_rng(0).lognormal(0, 0.1, len(index))
        try:
            self._forecast(pd.Series(values, index if index.is_unique else None))
        except _FAILURES as failure:
            if str(failure) in errors:
                raise


def _last_observed(data: pd.Series | pd.DataFrame) -> Any:
    """Return the last label at which the close, or else column 0, has a value."""
    if isinstance(data, pd.DataFrame):
        closes = [at for at, name in enumerate(data.columns) if str(name).lower() == "close"]
        data = data.iloc[:, closes[0] if closes else 0]
    return data.last_valid_index()


def _with_staleness(table: pd.DataFrame, instruments: Instruments) -> pd.DataFrame:
    """Flag the series that stopped early, or drop ``as_of`` if there are no dates."""
    data = instruments.data
    indexes = [data.index] if isinstance(data, pd.DataFrame) else [v.index for v in data.values()]
    dated = [days for index in indexes if (days := _days(index)) is not None]
    if len(dated) < len(indexes):
        return table.drop(columns="as_of")
    latest, known = np.unique(np.concatenate(dated)), table["as_of"].notna()
    labels = [
        each.tz_localize(None) if hasattr(each, "tz_localize") else each
        for each in table.loc[known, "as_of"]
    ]
    stale = pd.Series(False, table.index)
    if (ends := _days(pd.Index(labels))) is not None:
        stale[known] = ends < latest[latest <= ends.max()][-_STALE_DATES - 1 :][0]
    return table.assign(as_of=table["as_of"].infer_objects(), stale=stale)


def _days(index: pd.Index) -> Array | None:
    """Return the day of each label, on its own market's clock."""
    dates = dates_of(index)
    return None if dates is None else on_clock(dates, zone_of(index)).astype("M8[D]")
