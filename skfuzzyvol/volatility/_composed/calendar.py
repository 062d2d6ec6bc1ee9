"""A variance model times a factor that the date decides."""

import copy
from collections.abc import Callable, Mapping
from typing import Any, Self

import pandas as pd
from sklearn.base import clone

from skfuzzyvol._timeline import Rows, Start
from skfuzzyvol._timeline.calendar import on_clock, zone_of
from skfuzzyvol._typing import Array
from skfuzzyvol._warn import warn
from skfuzzyvol.volatility._common.fit import VarianceFit
from skfuzzyvol.volatility._common.training import Training
from skfuzzyvol.volatility._composed.announcements import read_dates, read_earnings
from skfuzzyvol.volatility._composed.calendar_fit import FACTOR, CalendarFit
from skfuzzyvol.volatility._composed.earnings import bundled
from skfuzzyvol.volatility._composed.effects import LABELS
from skfuzzyvol.volatility._composed.members import (
    check_members,
    distribution_of,
    trained_until,
)
from skfuzzyvol.volatility._model import VarianceModel


class DatedModel(VarianceModel):
    """A model whose fit is a calendar around another, with parameters `events` and `earnings`."""

    _fitted: CalendarFit
    _default_tail = "calibrated"
    events: Any
    earnings: Any

    def _member(self) -> Any:
        """Return the model inside, or of several the one that holds pooled rules."""
        raise NotImplementedError

    @property
    def trained_until_(self) -> pd.Timestamp | None:
        """The last date that pooled values inside have seen. Earlier rows are not out of sample."""
        last = trained_until(self, [self._member()])
        if self.__sklearn_is_fitted__() or not len(read_earnings(self.earnings)):
            return last
        return max(filter(None, [last, pd.Timestamp(bundled()["trained_until"])]))

    def update(self, X: Any = None, *, start: Start = "auto", earnings: Any = None) -> Self:
        """Take in new rows, or a newer list of earnings dates, without estimating again.

        Parameters
        ----------
        X : array-like of shape (n_rows,) or (n_rows, n_columns), optional
            The rows that follow those seen so far. Any split into chunks gives the same result.
        start : {"auto", "continue"}, default="auto"
            "continue" says that no rows are missing, however long after the last these begin.
        earnings : optional
            A list as the constructor takes it, also for a model that was fitted without one. It
            holds for `X` and later rows, and replaces the known dates but for past ones from
            before its first. The parameter `earnings` becomes the merged list.

        Returns
        -------
        self
        """
        if earnings is None:
            return super().update(X, start=start)
        renewed = self._with_earnings(earnings)
        self.__dict__.update(vars(renewed if X is None else renewed.update(X, start=start)))
        return self

    def _with_earnings(self, earnings: Any) -> Self:
        """Return a copy that has a newer list."""
        self._check_fitted()
        dates, zone = self._history.blocks[-1].dates, self._history.zone
        if dates is None or self._fitted.seasons is None:
            raise ValueError("earnings needs dated rows, but the model's have no dates.")
        today, other = on_clock(dates[-1:], zone).astype("M8[D]"), copy.copy(self)
        fitted = self._fitted.with_earnings(read_earnings(earnings, zone), today)
        if fitted is not self._fitted and fitted.seasons and fitted.seasons.earnings:
            other._fitted = fitted
            other.earnings = pd.DatetimeIndex(fitted.seasons.earnings.lists[-1].dates)
            other._arguments = self._arguments | {"earnings": other.earnings}
        return other

    def factors(self, X: Any, *, start: Start = "auto") -> Array:
        """Return the calendar's factor in the variance of each row. It averages 1 in training.

        The arguments are as in `predict`.
        """
        return self._run(X, start)[1][:, FACTOR].copy()

    @property
    def next_factor_(self) -> float:
        """The calendar's factor on the variance of the next row."""
        return float(self._next(self._dates_ahead(1))[FACTOR])

    def factor_table(self) -> pd.DataFrame:
        """Return the ``factor`` and training ``rows`` of each weekday, holiday, time and event.

        A row's factor is the product of those of its classes, of those of the echo and of
        earnings, and of a constant.
        """
        training = self._training()
        return self._fitted.factor_table(training)

    def _events(self) -> dict[str, pd.DatetimeIndex]:
        if self.events is None:
            return {}
        kinds = self.events if isinstance(self.events, Mapping) else {"event": self.events}
        for name in kinds:
            if not isinstance(name, str) or name in LABELS:
                raise ValueError(
                    f"A kind of event needs a name other than {list(LABELS)}: {name!r}."
                )
        return {name: read_dates(dates, "events") for name, dates in kinds.items()}

    def _check_parameters(self) -> None:
        check_members(self, [self._member()])
        self._events()
        read_earnings(self.earnings)

    def _check_rows(self, rows: Rows) -> None:
        self._member()._check_rows(rows)
        if rows.dates is None and len(read_earnings(self.earnings)):
            raise ValueError("earnings needs dated rows, but X has no dates in its index.")
        for name, dates in self._events().items():
            if rows.dates is None:
                raise ValueError("events needs dated rows, but X has no dates in its index.")
            if zone_of(dates) not in (None, rows.zone):
                raise ValueError(
                    f"The dates of {name!r} are in the time zone {dates.tz}, and those of X in "
                    f"{rows.zone or 'none'}. Give events on the clock of X."
                )

    def _with_calendar(
        self, training: Training, estimate: Callable[[Training], VarianceFit], n_inputs: int = 0
    ) -> CalendarFit:
        events = {
            name: dates.tz_localize(None).values.astype("M8[us]")
            for name, dates in self._events().items()
        }
        reports = read_earnings(self.earnings, training.zone)
        fit = CalendarFit.of(training, events, reports, estimate, n_inputs)
        counts = fit.seasons.counts(training) if fit.seasons and events else {}
        for name in events:
            if not counts[name].all():
                warn(
                    f"The dates of {name!r} mark {'every' if counts[name][1] else 'no'} training "
                    "row, so its effect cannot be learned. Give past dates with the future ones."
                )
        return fit


class CalendarVolatility(DatedModel):
    """Multiply a variance model by a factor that the date decides, ``h[t] = f[t] · g[t]``.

    The model g is fitted to, and then runs on, the returns over √f. So a busy opening bar or an
    earnings day is expected beforehand, and is not mistaken for a storm afterwards. f is a product:

    - For daily rows, of the weekday; the length of a holiday before the row; the first row of a
      month, and the last days of December; and for a share its earnings, from their dates or else
      from the echo of large surprises whole quarters earlier.
    - For intraday rows, of the weekday, the time of day, and the night or weekend before the row.
    - For any rows, of each kind of event.

    Each factor is a posterior mean, which goes to 1 as the rows show no effect. Steps ahead use
    the dates to come: see `dates` in `forecast`. Their echo is that of the rows seen so far.

    Parameters
    ----------
    estimator : variance model
        It is cloned, not changed. Further columns that it reads as variances are divided by f.
    events : list of dates, or dict of such lists, optional
        Dates known in advance, past and future, such as votes. Each name in a dict gets a
        factor of its own. An event falls on the first row at or after it, so list one that
        comes after the close under the next day. Among intraday rows a date without a time marks
        the whole day.
    earnings : date, list of dates or timestamps, or DataFrame, optional
        One company's announcements, past or coming, for daily rows. One coming date is enough. A
        time before 15:00 on the market's clock moves that day's price, and one from 16:00 the
        next day's; otherwise the day is inferred. A frame has the column ``date``, or dates as its
        index, and perhaps ``timing``, with "BMO", "AMC" or a time. `update` takes a newer list.

    Attributes
    ----------
    trained_until_ : Timestamp or None
        The last date that any pooled rules inside, or the pooled earnings weights, have seen.

    Examples
    --------
    >>> from skfuzzyvol import GJRGARCH, CalendarVolatility, LogReturns
    >>> from skfuzzyvol.datasets import load_wti
    >>> returns = LogReturns().fit_transform(load_wti())
    >>> factors = CalendarVolatility(GJRGARCH()).fit(returns).factor_table()["factor"]
    >>> bool(factors["weekday", "Monday"] > factors["weekday", "Friday"])
    True
    """

    def __init__(self, estimator: Any, *, events: Any = None, earnings: Any = None) -> None:
        self.estimator = estimator
        self.events = events
        self.earnings = earnings

    def _member(self) -> Any:
        return self.estimator

    def _estimate(self, training: Training) -> CalendarFit:
        if training.dates is None:
            warn(
                "X has no dates, so CalendarVolatility adds nothing to its estimator. Put the "
                "dates in the index."
            )
        fit = self._with_calendar(training, clone(self.estimator)._estimate)
        return fit.shaped(training, distribution_of(fit.inner), fit.inner.density().shape)
