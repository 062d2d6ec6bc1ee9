"""The fit of `PriceVolatility` as a value, and the fit that follows from it and a download."""

import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone

from skfuzzyvol._record import Record
from skfuzzyvol._timeline import Rows, Schedule, Start
from skfuzzyvol._timeline.calendar import in_zone, on_clock, stamp_text
from skfuzzyvol._timeline.history import Block
from skfuzzyvol._timeline.schedule import TELLING_DAYS
from skfuzzyvol._typing import Dates
from skfuzzyvol._warn import warn
from skfuzzyvol.preprocessing import BarReturns
from skfuzzyvol.prices import days, downloads, refusals
from skfuzzyvol.prices.door import in_order
from skfuzzyvol.prices.fields import FIELDS, INPUTS, with_fields
from skfuzzyvol.prices.frames import price_rows
from skfuzzyvol.volatility._model import VarianceModel

_NO_DATES = np.empty(0, "M8[us]")
# Without an exchange's calendar, a download that reaches back shows a closure of so many days.
_LONGEST_CLOSURE = 12
_LONG_AGO = 1000  # rows


class PricesFit(Record):
    """The two fitted steps, and the dated prices since their fit, which a correction replays."""

    returns: BarReturns
    model: VarianceModel
    later: Block | None = None
    has_eves: bool = False  # Whether the source stamps each bar on the eve of its day.

    def check(self) -> None:
        self.returns._check_fitted()
        self.model._check_fitted()
        if self.later is not None and self.later.values.shape[1] != self.returns.n_features_in_:
            raise ValueError("the later prices must have the columns of the training prices")

    def prices(self, since: np.datetime64 | None = None) -> Rows:
        """Return the rows seen: all, or those from a date on, with enough to show the schedule."""
        history = self.returns._history
        blocks = [history.blocks[0].rows(slice(history.n_training))]
        blocks += [] if self.later is None else [self.later.rows(slice(None))]
        if since is not None:
            blocks = [
                block[max(block.dates.searchsorted(since) - TELLING_DAYS, 0) :]
                for block in blocks
                if block.dates is not None
            ]
        dates = [block.dates for block in blocks if block.dates is not None]
        return Rows(
            np.concatenate([block.values for block in blocks]),
            dates=np.concatenate(dates) if dates else None,
            names=self.returns._fields(),
            zone=history.zone,
            exchange=history.exchange,
        )

    def changes(self, X: Any, start: Start = "auto") -> Rows:
        """Return what the model reads of any prices, with a row for each."""
        history = self.returns._history
        known = history.blocks[-1].dates
        rows = price_rows(X, None if known is None else known[-1])
        if rows.dates is not None and (schedule := history.schedule) is not None:
            seen = self.prices(rows.dates[0])
            stamped = days.as_known(rows, seen, schedule, self.has_eves)
            assert stamped.dates is not None
            if (stamped.dates[1:] > stamped.dates[:-1]).all():
                rows = replace(stamped, index=rows.index)
        changes = self._for_model(self.returns._transformed(rows, start))
        return vetted(changes, history.blocks[0].dates)

    def updated(self, X: Any, start: Start) -> tuple[Self, Dates]:
        """Return the fit after a download, and the dates of the rows that it corrects."""
        history = self.returns._history
        known = history.blocks[-1].dates
        rows = price_rows(X, None if known is None else known[-1], is_ordered=False)
        if (rows.dates is None) != (known is None):
            raise ValueError("X must have dates if, and only if, the prices of fit had them.")
        if known is None:
            return self._extended(rows, start), _NO_DATES
        if (is_empty := np.isnan(rows.values[:, 0])).all():
            return self, _NO_DATES
        rows = in_order(days.taken(rows, ~is_empty) if is_empty.any() else rows)
        self.returns._fitted.check_prices(rows)
        return self._with_download(replace(rows, exchange=history.exchange), start)

    def _with_download(self, rows: Rows, start: Start) -> tuple[Self, Dates]:
        assert rows.dates is not None
        known, schedule = self.prices(rows.dates[0]), self.returns._history.schedule
        assert known.dates is not None and known.names is not None and schedule is not None
        refusals.check_frequency(rows, known, schedule)
        rows = days.without_repeat(rows, _say_nothing)
        rows = days.one_per_date(days.as_known(rows, known, schedule, self.has_eves))
        assert rows.dates is not None
        before = known.values[max(known.dates.searchsorted(rows.dates[0]) - 1, 0), 0]
        rows = days.without_holidays(rows, _say_nothing, before)
        if not len(rows):
            return self, _NO_DATES
        names = self._fields_with(rows)
        rows, known = with_fields(rows, names), with_fields(known, names)
        assert rows.dates is not None and known.dates is not None
        first, end = (
            rows.dates.searchsorted(known.dates[0]),
            rows.dates.searchsorted(known.dates[-1], "right"),
        )
        given, new = rows[first:end], rows[end:]
        additive = self.returns._fitted.changes == "difference"
        if len(new) and new.dates is not None and start == "auto":
            refusals.check_dates(known.dates[-1], new, schedule)
            if not len(given) and not self.returns._fitted.skips(on_clock(new.dates, new.zone))[0]:
                refusals.check_first_return(known, new, additive)

        fitted, corrected, shared = self, _NO_DATES, np.empty(0, np.int64)
        if len(given):
            places, shared = downloads.shared_rows(known, given, rows.dates[-1])
            old, fresh = known.values[places], given.values[shared]
            if len(shared) < len(given) or not downloads.says_nothing_new(old, fresh):
                found = downloads.revised(
                    with_fields(self.prices(), names), given, shared, additive
                )
                fitted, corrected = self._replayed(found), found.corrected
        if fitted is self and names != self.returns._fields():
            every = with_fields(self.prices(), names)
            fitted = self._replayed(downloads.Revision(every, _NO_DATES, _NO_DATES))
        if len(corrected):
            listed = ", ".join(map(stamp_text, in_zone(corrected[:5], rows.zone)))
            warn(
                f"The download changes {len(corrected):,} known row(s): {listed}"
                f"{', ...' * (len(corrected) > 5)}. They were replayed with the new prices."
            )
        if len(new):
            start = start if start != "auto" else fitted._start_of(new, schedule, len(shared) > 0)
            fitted = fitted._extended(new, start)
        return fitted, corrected

    def _fields_with(self, rows: Rows) -> tuple[str, ...]:
        """Return the known columns, and any optional inputs that `rows` are the first to bring."""
        known = self.returns._fields() or ()
        if rows.names is None:
            self.returns._read_fitted(rows)
        gained = [
            name
            for name, column in zip(rows.names or (), rows.values.T, strict=False)
            if name in INPUTS and name not in known and not np.isnan(column).all()
        ]
        if not gained or not reads_inputs(self.model):
            return known
        if implied := [name for name in gained if name != "volume"]:
            warn(
                f"The download has {' and '.join(implied)}, which the fit had not. It is kept with "
                "the prices, and is used from the next fit on."
            )
        return tuple(name for name in FIELDS if name in (*known, *gained))

    def _start_of(self, new: Rows, schedule: Schedule, overlaps: bool) -> Start:
        """Tell whether the new rows are known to follow on, and warn of trading days left out."""
        seen = self.returns._history.blocks[-1].dates
        assert new.dates is not None and seen is not None
        clock = on_clock(np.append(seen[-1:], new.dates), new.zone)
        if schedule.frequency == "daily" and schedule.knows_holidays(clock).all():
            missed = schedule.days_between(clock[:-1], clock[1:]) - schedule.trades_on(clock[1:])
            at = int(missed.argmax())
            if missed[at]:
                _warn_of_missed(missed[at], clock[at : at + 2], f"{schedule.exchange} was open")
            return "auto" if missed[0] else "continue"
        if overlaps and clock[1] - clock[0] < np.timedelta64(_LONGEST_CLOSURE + 1, "D"):
            return "continue"
        if schedule.frequency == "daily" and round(schedule.spacing) == 1:
            missed = schedule.days_between(clock[:1], clock[1:2] - np.timedelta64(1, "D"))[0]
            if missed and missed > self._longest_holiday(schedule):
                _warn_of_missed(missed, clock[:2], "the market was not shut")
        return "auto"

    def _longest_holiday(self, schedule: Schedule) -> int:
        """Return the longest closure that has come twice, or a day for any market that shuts."""
        history = self.returns._history
        dates = history.latest_dates(750)
        assert dates is not None
        clock = on_clock(dates, history.zone)
        closures = np.sort(schedule.days_between(clock[:-1], clock[1:])) - 1
        return max(closures[-2:][0], not schedule.weekdays.all())

    def _replayed(self, found: downloads.Revision) -> Self:
        """Return the fit as it would stand had the known prices always been these."""
        rows, until = found.rows, self.returns._history.training.dates
        assert rows.dates is not None and until is not None
        n_training = rows.dates.searchsorted(until[-1], "right")
        training, later = rows[:n_training], rows[n_training:]
        returns = self.returns._on_revised(training)
        fitted = replace(self, returns=returns, later=None)
        seen = self.model._history.training.values
        changes = fitted._for_model(returns._transformed(training, "restart", quietly=True))
        is_same = changes.values.shape == seen.shape and np.allclose(
            changes.values, seen, rtol=1e-9, atol=1e-12, equal_nan=True
        )
        if is_same or not (len(found.changed) and found.changed[0] <= until[-1]):
            model = self.model._rewound()
            if (earnings := getattr(model, "earnings", None)) is not None:
                model.update(None, earnings=earnings)  # type: ignore[call-arg]
        else:
            model = clone(self.model).fit(
                vetted(changes, until), _target(self.model, rows.dates[:n_training])
            )
        fitted = replace(fitted, model=model)
        return fitted._extended(later, "continue") if len(later) else fitted

    def _extended(self, new: Rows, start: Start) -> Self:
        """Return the fit after new prices. `update` replaces a history, so shallow copies do."""
        returns, later = copy.copy(self.returns), self.later
        rows, changes = returns._take_in(new, start)
        model = copy.copy(self.model).update(self._for_model(changes), start="continue")
        values, dates = rows.values, rows.dates
        if dates is not None and later is not None and later.dates is not None:
            values, dates = np.vstack([later.values, values]), np.append(later.dates, dates)
        later = None if dates is None else Block(state=None, values=values, dates=dates)
        return replace(self, returns=returns, model=model, later=later)

    def _for_model(self, changes: Rows) -> Rows:
        """Leave out the inputs that have come since the model was fitted."""
        if changes.values.shape[1] == self.model.n_features_in_:
            return changes
        names = self.model._column_names() or ("return", "range")[: self.model.n_features_in_]
        return with_fields(changes, names)


def vetted(changes: Rows, training: Dates | None) -> Rows:
    """Mark the rows that lie long before the end of training, whose jumps `fit` judges itself."""
    if changes.dates is None or training is None or len(training) <= _LONG_AGO:
        return changes
    return replace(changes, n_vetted=int(changes.dates.searchsorted(training[-_LONG_AGO])))


def reads_inputs(model: VarianceModel) -> bool:
    """Tell whether a model finds the optional inputs among its columns by name."""
    return hasattr(type(model), "inputs_")


def _say_nothing(remark: str) -> None:
    """Pass over what `fit` remarks on, since a daily job would repeat it each day."""


def _warn_of_missed(count: int, ends: Dates, condition: str) -> None:
    before, after = ends.astype("M8[D]")
    warn(
        f"{count:,} trading day(s) are missing between {before} and {after}, if {condition}. "
        "Update with a download that has them."
    )


def _target(model: VarianceModel, dates: Dates) -> Any:
    """Return the `y` that a model was fitted to, on these dates."""
    history = model._history
    if history.target is None or history.training.dates is None:
        return None
    observed = history.training.dates[~np.isnan(history.training.values[:, 0])]
    return pd.Series(history.target, observed).reindex(dates).to_numpy()
