"""Bars of prices to returns, and to a measure of each bar's variance."""

import copy
import math
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from skfuzzyvol._checks import check_choice, check_flag
from skfuzzyvol._timeline import Rows, Start, TimeFit, TimeTransformer
from skfuzzyvol._timeline.calendar import in_zone, on_clock
from skfuzzyvol._timeline.rows import carry_forward
from skfuzzyvol._typing import Array, Dates
from skfuzzyvol._warn import warn
from skfuzzyvol.preprocessing import _bar_screen as screening
from skfuzzyvol.preprocessing._bar_screen import OVERLAPPING, SOUND
from skfuzzyvol.preprocessing._prices import read_skipped, warn_of_shuffled_prices
from skfuzzyvol.prices.faults import otherwise_adjusted
from skfuzzyvol.prices.fields import INPUTS, PRICES, with_fields
from skfuzzyvol.prices.frames import price_rows

_MEASURES = ("true_range", "parkinson", "garman_klass", "rogers_satchell", None)
_CHANGES = ("log", "simple", "difference")
_TELLING_BARS = 20


class BarChanges(TimeFit):
    """The settings of `BarReturns`. Its results end with the verdict on each bar."""

    measure: str | None
    changes: str
    has_range: bool
    skipped: Dates | None = None
    # Training bars whose high and low belong to another adjustment than their close.
    unranged: Dates | None = None
    inputs: tuple[str, ...] = ()  # The last columns, which are handed on as they are.

    @property
    def reads_dates(self) -> bool:
        return self.skipped is not None or self.unranged is not None

    def skips(self, dates: Dates) -> Array:
        """Mark the dates whose return and range count as missing."""
        return np.zeros(len(dates), bool) if self.skipped is None else np.isin(dates, self.skipped)

    def check(self) -> None:
        check_choice("measure", self.measure, _MEASURES)
        check_choice("changes", self.changes, _CHANGES)
        for name in self.inputs:
            check_choice("an input", name, INPUTS)

    def restored(self, history: Any, names: tuple[str, ...] | None) -> Self:
        if history.training.values.shape[1] - len(self.inputs) < (3 if self.has_range else 1):
            raise ValueError("the rows must have a close, and for a range a high and a low")
        return self

    def start(self, n_columns: int) -> Array:
        return screening.initial_state()

    def after_gap(self, state: Array) -> Array:
        """Forget the latest bar, since the change from it would span the rows left out."""
        state = state.copy()
        state[: screening.LOW + 1] = np.nan
        return state

    def check_prices(self, rows: Rows) -> None:
        if self.changes != "difference" and (is_bad := rows.values[:, 0] <= 0).any():
            row = int(is_bad.argmax())
            raise ValueError(
                f"Prices must be positive, but {rows.label(row)} closes at "
                f"{rows.values[row, 0]:g}. For prices that pass through zero use "
                "changes='difference', and for a missing one NaN. "
                "If X holds returns, fit a model of returns, such as AutoFuzzyVolatility or DCC."
            )

    def advance(self, state: Array, values: Array, dates: Dates | None) -> tuple[Array, Array]:
        prices = np.full((len(PRICES), len(values)), np.nan)
        n_prices = values.shape[1] - len(self.inputs)
        n_fields = min(n_prices, len(PRICES)) if self.has_range else 1
        prices[:n_fields] = values[:, :n_fields].T
        if self.changes != "difference":
            prices[prices <= 0] = np.nan
        previous = carry_forward(np.append(state[screening.CLOSE], prices[0]))[:-1]
        state = state.copy()
        verdicts = screening.screen(state, *prices[:3])
        is_first = np.isnan(previous)
        close, high, low, opening = self._change(np.where(is_first, prices[0], previous), prices)
        columns = [np.where(is_first, np.nan, close)]
        if self.has_range:
            is_known = (verdicts == SOUND) & ~(is_first & (self.measure == "true_range"))
            columns.append(np.where(is_known, self._variance(close, high, low, opening), np.nan))
        results = np.column_stack([*columns, values[:, n_prices:], verdicts])
        if dates is not None and self.unranged is not None:
            results[np.isin(dates, self.unranged), 1 : len(columns)] = np.nan
        if dates is not None and self.skipped is not None:
            results[self.skips(dates), : len(columns)] = np.nan
        return results, state

    def _change(self, previous: Array, prices: Array) -> Array:
        if self.changes == "difference":
            return prices - previous
        return 100 * (np.log(prices / previous) if self.changes == "log" else prices / previous - 1)

    def _variance(self, close: Array, high: Array, low: Array, opening: Array) -> Array:
        """Return the measure, from prices that are given as changes since the previous close."""
        high, low = np.maximum(high, close), np.minimum(low, close)
        if self.measure == "true_range":
            high, low = np.maximum(high, 0), np.minimum(low, 0)
        if self.measure in ("true_range", "parkinson"):
            return (high - low) ** 2 / (4 * math.log(2))
        # A missing open counts as the previous close. A stale one is brought inside the bar.
        opening = np.clip(np.nan_to_num(opening), low, high)
        if self.measure == "garman_klass":
            return 0.5 * (high - low) ** 2 - (2 * math.log(2) - 1) * (close - opening) ** 2
        return (high - close) * (high - opening) + (low - close) * (low - opening)


class BarReturns(TimeTransformer):
    """Turn prices into the column ``return``, and bars also into ``range``, a measure of variance.

    `X` is a series of closes, or a frame whose columns are chosen and adjusted as `read_bars`
    does for a file. Four columns without names are open, high, low and close.
    With O, H, L and C as changes since the previous close, the measures are::

        true_range        (max(H, 0) - min(L, 0))² / (4 ln 2)
        parkinson         (H - L)² / (4 ln 2)
        garman_klass      (H - L)² / 2 - (2 ln 2 - 1) · (C - O)²
        rogers_satchell   (H - C) · (H - O) + (L - C) · (L - O)

    Only the true range takes in the night, and it needs no open, which is often stale. The first
    return is NaN, as is that of a missing close, whose next return spans the gap. A bar is
    stretched to hold a close just outside it, such as a settlement. A missing open counts as the
    previous close, and any open is brought inside its bar.

    The range is NaN where the high or low is missing, the high is not above the low, the close
    lies far outside them, or they span ten times both the usual range and the return. It is also
    NaN while bars overlap the next row, which would be look-ahead. That takes some 60 rows to
    show, and draws a warning. And it is NaN over stretches of training bars whose high and low are
    not adjusted as the close is. If most training bars have one of these two faults, or none is
    usable, there is no ``range``.

    Parameters
    ----------
    measure : {"true_range", "parkinson", "garman_klass", "rogers_satchell"}, default="true_range"
        In the squared unit of the returns. None gives ``return`` alone.
    changes : {"log", "simple", "difference"}, default="log"
        The first two are in percent. "difference" is in the unit of the prices, and serves
        prices that pass through zero, such as spreads and rates.
    skip : list of dates, optional
        Rows whose return and range are marked missing, as in `LogReturns`.
    inputs : bool, default=False
        Hand on the columns ``volume``, ``implied`` and ``market_implied`` that `fit` finds, as they
        are, for `AutoFuzzyVolatility`. They are NaN in later rows that lack them.

    Examples
    --------
    >>> import pandas as pd
    >>> from skfuzzyvol import BarReturns
    >>> bars = pd.DataFrame({"High": [101, 104], "Low": [99, 101], "Close": [100, 103]})
    >>> BarReturns().fit_transform(bars).round(2)
       return  range
    0     NaN    NaN
    1    2.96   5.55
    """

    _fitted: BarChanges

    def __init__(
        self,
        measure: str | None = "true_range",
        *,
        changes: str = "log",
        skip: Any = None,
        inputs: bool = False,
    ) -> None:
        self.measure = measure
        self.changes = changes
        self.skip = skip
        self.inputs = inputs

    def fit(self, X: Any, y: Any = None) -> Self:
        """Remember the bars `X`, and decide whether their ranges can be used. `y` is ignored."""
        return self._fit(price_rows(X))

    def _fit(self, rows: Rows, left_out: Array | None = None) -> Self:
        """Fit to rows that have been read. The returns of those `left_out` count as missing."""
        check_flag("inputs", self.inputs)
        rows = self._with_wanted_fields(rows)
        skipped = read_skipped(self.skip, rows)
        if left_out is not None and left_out.any():
            more = _clock_of(rows)[left_out]
            skipped = more if skipped is None else np.union1d(skipped, more)
        changes = BarChanges(
            measure=self.measure,
            changes=self.changes,
            has_range=self.measure is not None and "high" in (rows.names or ()),
            skipped=skipped,
            inputs=_inputs_of(rows),
        )
        changes.check()
        changes.check_prices(rows)
        if self.changes != "difference":
            warn_of_shuffled_prices(rows)
        if changes.has_range:
            changes = _screened(changes, rows)
        self._begin(changes, rows)
        return self

    def _with_wanted_fields(self, rows: Rows) -> Rows:
        if rows.names is None:
            self._warn_unused_columns(rows.values, "Name the columns close, high and low.")
            return rows
        n_sides = ("high" in rows.names) + ("low" in rows.names)
        if n_sides == 1 and self.measure is not None:
            warn("X has only one of high and low, so BarReturns uses the closes alone.")
        prices = PRICES if n_sides == 2 and self.measure is not None else PRICES[:1]
        wanted = prices + (INPUTS if self.inputs else ())
        if unused := [name for name in INPUTS[1:] if name in rows.names and name not in wanted]:
            warn(
                f"The column {' and '.join(unused)} of X is not used. Only AutoFuzzyVolatility "
                "reads it, in PriceVolatility or after BarReturns(inputs=True)."
            )
        return with_fields(rows, tuple(name for name in rows.names if name in wanted))

    def transform(self, X: Any, *, start: Start = "auto") -> Any:
        """Return each row's ``return`` and any ``range``, from that row and earlier ones only.

        Parameters
        ----------
        X : array-like
            Closes or bars, oldest first, as for `fit`.
        start : {"auto", "continue", "restart"}, default="auto"
            Whether `X` follows the rows seen so far or starts the series again.

        Returns
        -------
        ndarray or DataFrame of shape (n_rows, n_outputs)
            A DataFrame if `X` has an index or dates, so that they reach the next step.
        """
        rows = self._transformed(X, start)
        if rows.index is None and rows.dates is None and not self._fitted.inputs:
            return rows.values
        index = (
            rows.index
            if rows.dates is None or rows.index is not None
            else in_zone(rows.dates, rows.zone)
        )
        return pd.DataFrame(rows.values, index, self.get_feature_names_out())

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the names of the output columns."""
        self._check_fitted()
        return np.array(self._names_out(), dtype=object)

    def _names_out(self) -> tuple[str, ...]:
        return ("return", "range")[: 1 + self._fitted.has_range] + self._fitted.inputs

    def _transformed(self, X: Any, start: Start, *, quietly: bool = False) -> Rows:
        return self._as_rows(*self._run(X, start), quietly)

    def _take_in(self, X: Any, start: Start) -> tuple[Rows, Rows]:
        """Update, and return the new rows as they were read and as they are transformed."""
        rows = self._read_fitted(X)
        return rows, self._as_rows(rows, self._extend(rows, start), quietly=False)

    def _on_revised(self, training: Rows) -> Self:
        """Return a copy with the same settings that has seen these training rows, and no others."""
        other = copy.copy(self)
        other._begin(replace(self._fitted, inputs=_inputs_of(training)), training)
        other.inputs = self.inputs or bool(other._fitted.inputs)
        return other

    def _as_rows(self, rows: Rows, results: Array, quietly: bool) -> Rows:
        if self._fitted.has_range and not quietly:
            verdicts = results[:, -1]
            if rows.dates is not None and self._fitted.reads_dates:  # `fit` has told of these.
                clock = _clock_of(rows)
                is_told = self._fitted.skips(clock)
                if self._fitted.unranged is not None:
                    is_told |= np.isin(clock, self._fitted.unranged)
                verdicts = np.where(is_told, SOUND, verdicts)
            _warn_of_bars(rows, verdicts, "Their range is NaN, so models use the closes.")
        return replace(rows, values=results[:, :-1].copy(), names=self._names_out())

    def _fields(self) -> tuple[str, ...] | None:
        """Name the columns of the remembered rows. Release 0.2 saved some without names."""
        return self._column_names() or {1: PRICES[:1], 4: PRICES}.get(self.n_features_in_)

    def _begin(self, fitted: Any, rows: Rows, target: Array | None = None) -> Array:
        is_series = rows.names == PRICES[:1]
        return super()._begin(fitted, replace(rows, names=None) if is_series else rows, target)

    def _read_fitted(self, X: Any) -> Rows:
        self._check_fitted()
        known, fields = self._history.blocks[-1].dates, self._fields()
        rows = price_rows(X, None if known is None else known[-1])
        # One column of a bare array need not be the close of the bars that were fitted.
        is_bare = rows.index is None and rows.dates is None and rows.values.shape[1] == 1
        if fields and rows.names and not is_bare:
            rows = with_fields(rows, fields)
        rows = super()._read_fitted(replace(rows, names=None) if is_bare else rows)
        self._fitted.check_prices(rows)
        return rows


def _inputs_of(rows: Rows) -> tuple[str, ...]:
    return tuple(name for name in rows.names or () if name in INPUTS)


def _clock_of(rows: Rows) -> Dates:
    assert rows.dates is not None
    return on_clock(rows.dates, rows.zone)


def _screened(changes: BarChanges, rows: Rows) -> BarChanges:
    """Give up the range, or that of some training bars, if their highs and lows are faulty."""
    verdicts = changes.advance(screening.initial_state(), rows.values, None)[0][:, -1]
    if np.count_nonzero(verdicts == SOUND) <= np.count_nonzero(verdicts == OVERLAPPING):
        _warn_of_bars(rows, verdicts, "The closes alone are used.")
        return replace(changes, has_range=False)
    if not (faulty := otherwise_adjusted(rows)).any():
        return changes
    keeps_some = rows.dates is not None and faulty.mean() < 0.5
    first, last = np.flatnonzero(faulty)[[0, -1]]
    warn(
        f"{faulty.sum():,} bars from {rows.label(first)} to {rows.label(last)} have no usable "
        "range: their close keeps to one side of the high and low, which are adjusted otherwise. "
        + ("Their range is left out." if keeps_some else "The closes alone are used.")
    )
    if keeps_some:
        return replace(changes, unranged=_clock_of(rows)[faulty])
    return replace(changes, has_range=False)


def _warn_of_bars(rows: Rows, verdicts: Array, outcome: str) -> None:
    is_observed = ~np.isnan(rows.values[:, 0])
    faulty = np.flatnonzero(verdicts == OVERLAPPING)
    fault = (
        "overlap the next row: their high and low hold the next close more often than the previous "
        "one, so a model that read them would look ahead. The source probably takes its close at "
        "the start of the bar, and the fault began some 60 rows earlier."
    )
    if not len(faulty):
        faulty = np.flatnonzero(is_observed & (verdicts != SOUND))
        fault = (
            "have no usable range: the high and low are missing, equal or impossible, or are not "
            "adjusted as the close is."
        )
        if len(faulty) < max(_TELLING_BARS, 0.2 * is_observed.sum()):
            return
    warn(
        f"{len(faulty):,} bars from {rows.label(faulty[0])} to {rows.label(faulty[-1])} {fault} "
        f"{outcome}"
    )
