"""Bars of prices to returns, and to a measure of each bar's variance."""

import math
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from skfuzzyvol._checks import check_choice
from skfuzzyvol._timeline import Rows, Start, TimeFit, TimeTransformer, read_rows
from skfuzzyvol._timeline.rows import carry_forward, index_by_date_column, to_pandas
from skfuzzyvol._typing import Array, Dates
from skfuzzyvol._warn import warn
from skfuzzyvol.preprocessing import _bar_screen as screening
from skfuzzyvol.preprocessing._bar_screen import OVERLAPPING, SOUND
from skfuzzyvol.preprocessing._prices import read_skipped, warn_of_shuffled_prices

# The close comes first, because the timeline tells rows apart by column 0.
FIELDS = ("close", "high", "low", "open")
_MEASURES = ("true_range", "parkinson", "garman_klass", "rogers_satchell", None)
_CHANGES = ("log", "simple", "difference")
_TELLING_BARS = 20


class BarChanges(TimeFit):
    """The settings of `BarReturns`. Its results end with the verdict on each bar."""

    measure: str | None
    changes: str
    has_range: bool
    skipped: Dates | None = None

    @property
    def reads_dates(self) -> bool:
        return self.skipped is not None

    def check(self) -> None:
        check_choice("measure", self.measure, _MEASURES)
        check_choice("changes", self.changes, _CHANGES)

    def restored(self, history: Any, names: tuple[str, ...] | None) -> Self:
        if self.has_range and history.training.values.shape[1] < 3:
            raise ValueError("a range needs rows with a high and a low")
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
                "If X holds returns, leave out BarReturns."
            )

    def advance(self, state: Array, values: Array, dates: Dates | None) -> tuple[Array, Array]:
        prices = np.full((len(FIELDS), len(values)), np.nan)
        n_fields = min(values.shape[1], len(FIELDS)) if self.has_range else 1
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
        results = np.column_stack([*columns, verdicts])
        if dates is not None and self.skipped is not None:
            results[np.isin(dates, self.skipped), :-1] = np.nan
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

    `X` is a series of closes, or a frame with close, high, low and perhaps open, in any letter
    case and among any other columns. Four columns without names are open, high, low and close.
    With O, H, L and C as changes since the previous close, the measures are::

        true_range        (max(H, 0) - min(L, 0))² / (4 ln 2)
        parkinson         (H - L)² / (4 ln 2)
        garman_klass      (H - L)² / 2 - (2 ln 2 - 1) · (C - O)²
        rogers_satchell   (H - C) · (H - O) + (L - C) · (L - O)

    Only the true range takes in the night, and it needs no open, which is often stale. The first
    return is NaN, as is that of a missing close, whose next return spans the gap.

    The range is NaN where the high or low is missing, the high is not above the low, the close
    lies far outside them, or they span ten times both the usual range and the return. It is also
    NaN while bars overlap the next row, which would be look-ahead. That takes some 60 rows to
    show, and draws a warning. If most training bars overlap or none is usable, the output is
    ``return`` alone.

    Parameters
    ----------
    measure : {"true_range", "parkinson", "garman_klass", "rogers_satchell"}, default="true_range"
        In the squared unit of the returns. None gives ``return`` alone.
    changes : {"log", "simple", "difference"}, default="log"
        The first two are in percent. "difference" is in the unit of the prices, and serves
        prices that pass through zero, such as spreads and rates.
    skip : list of dates, optional
        Rows whose return and range are marked missing, as in `LogReturns`.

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
        self, measure: str | None = "true_range", *, changes: str = "log", skip: Any = None
    ) -> None:
        self.measure = measure
        self.changes = changes
        self.skip = skip

    def fit(self, X: Any, y: Any = None) -> Self:
        """Remember the bars `X`, and decide whether their ranges can be used. `y` is ignored."""
        rows = bar_rows(X, 1 if self.measure is None else len(FIELDS))
        width = rows.values.shape[1]
        has_range = self.measure is not None and (width == 4 or rows.names == FIELDS[:3])
        changes = BarChanges(
            measure=self.measure,
            changes=self.changes,
            has_range=has_range,
            skipped=read_skipped(self.skip, rows),
        )
        changes.check()
        changes.check_prices(rows)
        if self.changes != "difference":
            warn_of_shuffled_prices(rows)
        if has_range:
            verdicts = changes.advance(changes.start(width), rows.values, None)[0][:, -1]
            n_sound = np.count_nonzero(verdicts == SOUND)
            if n_sound <= np.count_nonzero(verdicts == OVERLAPPING):
                changes = replace(changes, has_range=False)
                _warn_of_bars(rows, verdicts, "BarReturns uses the closes alone.")
        elif width != 4:
            self._warn_unused_columns(rows.values, "Name the columns close, high and low.")
        self._begin(changes, rows)
        return self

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
        ndarray or DataFrame of shape (n_rows, 1) or (n_rows, 2)
            A DataFrame if `X` has an index or dates, so that they reach the next step.
        """
        rows, results = self._run(X, start)
        if self._fitted.has_range:
            _warn_of_bars(rows, results[:, -1], "Their range is NaN, so models use the closes.")
        if rows.index is None:
            return results[:, :-1].copy()
        return pd.DataFrame(results[:, :-1], rows.index, self.get_feature_names_out())

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the names of the output columns."""
        self._check_fitted()
        return np.array(["return", "range"][: 1 + self._fitted.has_range], dtype=object)

    def _read_fitted(self, X: Any) -> Rows:
        self._check_fitted()
        rows = super()._read_fitted(bar_rows(X, self.n_features_in_))
        self._fitted.check_prices(rows)
        return rows


def bar_rows(X: Any, n_wanted: int = len(FIELDS)) -> Rows:
    """Read the close, and as many of the high, low and open as there are and are wanted."""
    X = to_pandas(X)
    if isinstance(X, pd.DataFrame):
        X = index_by_date_column(X)
        if X.shape[1] > 1 and not all(isinstance(label, int | np.integer) for label in X):
            X = _named_fields(X, n_wanted)
    rows = read_rows(X)
    if rows.values.shape[1] == 1:
        return replace(rows, names=None)
    if rows.values.shape[1] == 4 and rows.names is None:
        return replace(rows, values=np.ascontiguousarray(rows.values[:, [3, 1, 2, 0]]))
    return rows


def _named_fields(frame: pd.DataFrame, n_wanted: int) -> pd.DataFrame:
    places: dict[str, list[int]] = {field: [] for field in FIELDS}
    for at, label in enumerate(frame.columns):
        for part in label if isinstance(label, tuple) else (label,):
            places.get(str(part).strip().lower(), []).append(at)
    if len(places["close"]) != 1 or max(map(len, places.values())) > 1:
        raise ValueError(
            "BarReturns needs the bars of one instrument: one column named close, and at most one "
            f"each of open, high and low. X has {list(frame.columns)[:12]}."
        )
    if n_wanted > 1 and bool(places["high"]) != bool(places["low"]):
        warn("X has only one of high and low, so BarReturns uses the closes alone.")
    fields = FIELDS[:n_wanted] if places["high"] and places["low"] else FIELDS[:1]
    found = {field: places[field][0] for field in fields if places[field]}
    return frame.iloc[:, list(found.values())].set_axis(list(found), axis=1)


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
