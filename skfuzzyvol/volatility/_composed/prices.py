"""A variance model that takes prices, and keeps itself up to date from downloads."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from skfuzzyvol._checks import check_choice
from skfuzzyvol._estimator import Estimator
from skfuzzyvol._timeline import Rows, Start, TimeTransformer, read_target
from skfuzzyvol._timeline.calendar import in_zone, stamp_in_zone
from skfuzzyvol._timeline.exchanges import sessions
from skfuzzyvol._timeline.faults import find_jumps, warn_of_jumps
from skfuzzyvol._typing import Array, Dates
from skfuzzyvol._warn import warn
from skfuzzyvol.preprocessing import BarReturns
from skfuzzyvol.prices import days
from skfuzzyvol.prices.door import bars_of, in_order, settled
from skfuzzyvol.prices.faults import at_lower_frequency
from skfuzzyvol.prices.frames import price_rows
from skfuzzyvol.volatility._common.fit import VARIANCE
from skfuzzyvol.volatility._common.patterns import MARK_MISSING
from skfuzzyvol.volatility._common.training import Training
from skfuzzyvol.volatility._composed.auto import AutoFuzzyVolatility
from skfuzzyvol.volatility._composed.prices_fit import PricesFit, reads_inputs, vetted
from skfuzzyvol.volatility._haar.model import HaarTSKVariance
from skfuzzyvol.volatility._model import VarianceModel

# What the model inside answers without being given rows.
_HANDED_ON = {
    *("simulate", "summary", "standard_errors", "history", "news_impact"),
    *("rules", "rule_table", "membership_curves", "explain"),
    *("params_", "conditional_variance_", "log_likelihood_", "shock_scale_"),
    *("converged_", "n_iter_", "trained_until_", "next_factor_", "inputs_"),
}
_NO_DATES = pd.DatetimeIndex([])
_NEGLIGIBLE = 0.1  # A change in the next volatility that is within the error of its estimate.


class PriceVolatility(Estimator):
    """Volatility and risk figures from dated prices, kept current by each day's download.

    It is `BarReturns` followed by a variance model, with a calibrated tail. It has all of a
    variance model's methods and attributes, which `GARCH` describes.
    Results are in percent.

    `X` is a Series of closes, or a frame of pandas or polars, whose dates, order, columns and
    adjustment are worked out as `read_bars` does for a file. The default model also reads these
    optional columns, in any letter case and any unit, with NaN where they are not known:

    - ``volume``, the row's traded volume;
    - ``implied``, the instrument's own implied volatility at the close;
    - ``market_implied``, that of its market, such as the VIX.

    Parameters
    ----------
    estimator : variance model, optional
        By default `AutoFuzzyVolatility`. It is given the range of the bars if it reads a measure
        of variance, as that model does and as others do with ``exogenous=True``.
    changes : {"log", "simple", "difference"}, default="log"
        "difference" serves rates, spreads and power prices, which pass through zero. Results are
        then in the unit of the prices.
    skip : list of dates, optional
        Rows whose return counts as missing, such as a split that the prices are not adjusted for.
    calendar : str, optional
        An exchange's code in the package exchange_calendars, such as "XNYS". Forecasts then pass
        over its holidays, and `update` knows which days are missing. Without one, and beyond the
        years that it covers, the trading days are the weekdays of the latest rows.
    earnings : list of dates, optional
        Announcements, past or coming, as in `AutoFuzzyVolatility`. The estimator must take them.

    Attributes
    ----------
    estimator_ : variance model
        The fitted model of the returns.
    prices_ : DataFrame
        All the prices seen, as the latest download had them.
    last_date_, fitted_until_ : Timestamp
        The date of the last row seen, and of the last row of `fit`.
    corrected_ : DatetimeIndex
        The rows that the latest `update` found changed.
    unit_ : str
        "%", or "" for differences.

    Examples
    --------
    >>> from skfuzzyvol import PriceVolatility
    >>> from skfuzzyvol.datasets import load_wti
    >>> prices = load_wti()
    >>> model = PriceVolatility().fit(prices[:-5]).update(prices)
    >>> model.forecast(horizon=2, level=0.01)["date"].dt.strftime("%a %d %b %Y").tolist()
    ['Fri 04 Jan 2019', 'Mon 07 Jan 2019']
    """

    _fitted: PricesFit

    def __init__(
        self,
        estimator: Any = None,
        *,
        changes: str = "log",
        skip: Any = None,
        calendar: str | None = None,
        earnings: Any = None,
    ) -> None:
        self.estimator = estimator
        self.changes = changes
        self.skip = skip
        self.calendar = calendar
        self.earnings = earnings

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit the model to the changes of the prices `X`, or to their realized variances `y`.

        A last row that repeats the current day, week or month is merged into it. An earlier
        stretch at a lower frequency, such as weekly prices in a daily file, counts as missing.
        """
        (_, returns), (_, model) = self._planned().steps
        given = replace(price_rows(X, is_ordered=y is not None), exchange=self.calendar)
        if self.calendar is not None and given.dates is None:
            raise ValueError("calendar needs dated prices, but X has no dates.")
        ordered = in_order(given)
        stamped = days.on_trading_days(ordered)
        rows = settled(stamped)
        if y is not None and len(rows) < len(given):
            assert rows.dates is not None and stamped.dates is not None
            y = read_target(y, given)[stamped.dates.searchsorted(rows.dates)]
        elif y is not None:
            y = read_target(y, given)
        returns._fit(rows, _slow_rows(rows))
        changes = returns._transformed(rows, "restart")
        model.fit(vetted(changes, rows.dates), y)
        _warn_of_old_jumps(model, changes, rows.dates)
        self._adopt(PricesFit(returns=returns, model=model, has_eves=stamped is not ordered))
        return self

    def update(self, X: Any, *, start: Start = "auto", earnings: Any = None) -> Self:
        """Take in whatever today's download holds, without estimating again.

        `X` may repeat any of the known rows, hold no new ones, or be adjusted afresh for a split
        or a dividend. It may lack the high and low or an optional input, and a value that comes
        late is filled in. Prices that have changed otherwise are replayed, and named in a warning.
        If training rows have changed, the model is fitted to them again. An input that the fit had
        not is kept in `prices_` for the next one.

        Parameters
        ----------
        X : Series, DataFrame or None
            Dated closes or bars. Undated ones are all taken as new.
        start : {"auto", "continue"}, default="auto"
            "continue" says that these rows follow on from the known ones, however late they begin
            and at whatever price.
        earnings : list of dates, optional
            A newer list of announcements.

        Returns
        -------
        self

        Raises
        ------
        ValueError
            If `X` seems to be of another instrument or frequency, or has a row dated a year after
            the one before it. A failure changes nothing.
        """
        self._check_fitted()
        check_choice("start", start, ("auto", "continue"))
        fitted, corrected = self._fitted, _NO_DATES
        if earnings is not None:
            model: Any = copy.copy(_taking_earnings(fitted.model))
            fitted = replace(fitted, model=model.update(None, earnings=earnings))
        if X is not None and getattr(X, "shape", (1,))[0]:
            fitted, dates = fitted.updated(X, start)
            corrected = in_zone(dates, fitted.returns._history.zone) if len(dates) else corrected
        self._adopt(fitted)
        self.corrected_ = corrected
        if earnings is not None:
            self.earnings = fitted.model.earnings
        return self

    def predict(self, X: Any, *, start: Start = "auto") -> Array:
        """Forecast the variance of each row's return, from the prices before it."""
        return self._ask("predict", X, start=start)

    def predict_frame(
        self, X: Any, levels: float | Sequence[float] = 0.01, **options: Any
    ) -> pd.DataFrame:
        """Return each row's return, variance, volatility, value at risk and expected shortfall."""
        return self._ask("predict_frame", X, levels, **{"method": "calibrated"} | options)

    def value_at_risk(self, X: Any, level: float | Sequence[float] = 0.01, **options: Any) -> Array:
        """Forecast for each row the loss that is exceeded with probability `level`."""
        return self._ask("value_at_risk", X, level, **{"method": "calibrated"} | options)

    def expected_shortfall(
        self, X: Any, level: float | Sequence[float] = 0.01, **options: Any
    ) -> Array:
        """Forecast for each row the mean loss beyond the value at risk."""
        return self._ask("expected_shortfall", X, level, **{"method": "calibrated"} | options)

    def score_samples(self, X: Any, y: Any = None, *, start: Start = "auto") -> Array:
        """Return each row's predictive log-likelihood, or minus its QLIKE if `y` is given."""
        return self._ask("score_samples", X, y, start=start)

    def score(
        self, X: Any, y: Any = None, *, start: Start = "auto", sample_weight: Any = None
    ) -> float:
        """Return the mean of `score_samples` over the observed rows. Higher is better."""
        return self._ask("score", X, y, start=start, sample_weight=sample_weight)

    def in_sample(self, X: Any) -> Array:
        """Mark the rows of `X` that are training rows."""
        return self._ask("in_sample", X)

    def forecast(self, horizon: int = 1, *, dates: Any = None, **options: Any) -> pd.DataFrame:
        """Forecast the rows after the last price, with their ``date`` and annualised volatility.

        `dates` lists the coming trading dates, or is a pandas offset or holiday calendar. By
        default they go on by the weekdays and hours of the prices. `level` and the other options
        are those of a variance model's `forecast`.
        """
        dates = "auto" if dates is None and self.last_date_ is not None else dates
        return self.estimator_.forecast(horizon, dates=dates, **options)

    @property
    def last_date_(self) -> pd.Timestamp | None:
        """The date of the last row seen."""
        self._check_fitted()
        return self._fitted.returns.last_date_

    @property
    def prices_(self) -> pd.DataFrame:
        """All the dated prices seen."""
        self._check_fitted()
        rows = self._fitted.prices()
        index = None if rows.dates is None else in_zone(rows.dates, rows.zone)
        return pd.DataFrame(
            rows.values, index, rows.names or ["close", *range(1, rows.values.shape[1])]
        )

    @property
    def fitted_until_(self) -> pd.Timestamp | None:
        """The date of the last row of `fit`."""
        self._check_fitted()
        training = self._fitted.returns._history.training
        return None if training.dates is None else stamp_in_zone(training.dates[-1], training.zone)

    def __getattr__(self, name: str) -> Any:
        if name in _HANDED_ON or name == "estimator_":
            self._check_fitted()
            return getattr(self._fitted.model, name)
        if name == "memberships" and hasattr(self.estimator_, name):
            return partial(self._ask, name)
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def _planned(self) -> Pipeline:
        model = AutoFuzzyVolatility() if self.estimator is None else self.estimator
        if not isinstance(model, VarianceModel):
            raise ValueError(f"estimator must be a variance model, such as GARCH(); got {model!r}.")
        if self.calendar is not None:
            sessions(self.calendar)
        model = clone(model)
        if self.earnings is not None:
            _taking_earnings(model).set_params(earnings=self.earnings)
        measure = "true_range" if _reads_a_measure(model) else None
        returns = BarReturns(
            measure, changes=self.changes, skip=self.skip, inputs=reads_inputs(model)
        )
        return Pipeline([("returns", returns), ("model", model)])

    def _as_pipeline(self) -> Pipeline:
        """Show the two steps to whatever judges the model of the returns."""
        if not self.__sklearn_is_fitted__():
            return self._planned()
        changes = _Changes(self._fitted, self.unit_)
        return Pipeline([("returns", changes), ("model", self._fitted.model)])

    def _bars_of(self, X: Any) -> pd.DataFrame:
        """Return the rows that `fit` would make of `X`, for whatever cuts them into folds."""
        return bars_of(X, self.calendar)

    def _adopt(self, fitted: PricesFit) -> None:
        super()._adopt(fitted)
        # On the instance, so that method="auto" means the same of `estimator_` as of this model.
        fitted.model.__dict__["_default_tail"] = "calibrated"
        is_additive = fitted.returns._fitted.changes == "difference"
        self.estimator_, self.unit_ = fitted.model, "" if is_additive else "%"
        self.n_features_in_, self.corrected_ = fitted.returns.n_features_in_, _NO_DATES

    def _ask(self, name: str, X: Any, *arguments: Any, **options: Any) -> Any:
        self._check_fitted()
        changes = self._fitted.changes(X, options.get("start", "auto"))
        return getattr(self._fitted.model, name)(changes, *arguments, **options)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.target_tags.positive_only = True
        return tags


class _Changes(TimeTransformer):
    """The first step of a fitted `PriceVolatility`, as a step of a Pipeline."""

    def __init__(self, fitted: PricesFit, unit: str) -> None:
        self.fitted, self.unit = fitted, unit

    def transform(self, X: Any, *, start: Start = "auto") -> pd.DataFrame:
        rows = self.fitted.changes(X, start)
        index = rows.index if rows.dates is None else in_zone(rows.dates, rows.zone)
        return pd.DataFrame(rows.values, index, rows.names)


def _slow_rows(rows: Rows) -> Array:
    if (is_slow := at_lower_frequency(rows)).any():
        first, last = np.flatnonzero(is_slow)[[0, -1]]
        warn(
            f"{is_slow.sum():,} rows from {rows.label(first)} to {rows.label(last)} have a lower "
            "frequency than the latest, as weekly prices in a daily file have, or are filled "
            "forward. Their returns are left out."
        )
    return is_slow


def _warn_of_old_jumps(model: VarianceModel, changes: Rows, dates: Dates | None) -> None:
    """Warn of impossible returns long ago only if a fit without them forecasts otherwise."""
    old = changes[: vetted(changes, dates).n_vetted]
    if not len(old) or not (jumps := [row for row, _ in find_jumps(old, old.values[:, 0])]):
        return
    values, target = changes.values.copy(), model._history.target
    if target is not None:
        target = target[~np.isin(np.flatnonzero(~np.isnan(values[:, 0])), jumps)]
    values[jumps] = np.nan
    rows, other = replace(changes, values=values), clone(model)
    other._begin(other._estimate(Training.of(rows, target)), rows, target)
    ours, theirs = (each._next(each._dates_ahead(1))[VARIANCE] for each in (model, other))
    if abs(effect := (ours / theirs) ** 0.5 - 1) > _NEGLIGIBLE:
        outcome = f"It still moves the next volatility by {effect:+.0%}."
        warn_of_jumps(old, old.values[:, 0], f"{MARK_MISSING} {outcome}")


def _taking_earnings(model: VarianceModel) -> VarianceModel:
    if "earnings" not in model.get_params(deep=False):
        raise ValueError(
            f"{type(model).__name__} takes no earnings. Use the default model, or wrap this one in "
            "CalendarVolatility."
        )
    return model


def _reads_a_measure(model: VarianceModel) -> bool:
    """Tell whether a model, or any model inside it, takes column 1 as a measure of variance."""
    parts = [model, *model.get_params().values()]
    readers = AutoFuzzyVolatility, HaarTSKVariance
    return any(getattr(part, "exogenous", False) or isinstance(part, readers) for part in parts)
