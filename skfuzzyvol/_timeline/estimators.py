"""Base classes that keep the contract, for a fit that is one pure function of state and rows."""

import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import TransformerMixin

from skfuzzyvol._estimator import Estimator, Saved
from skfuzzyvol._timeline.calendar import on_clock, stamp_in_zone
from skfuzzyvol._timeline.fits import TimeFit
from skfuzzyvol._timeline.history import Block, History, Place, Start
from skfuzzyvol._timeline.labels import dates_of
from skfuzzyvol._timeline.rows import Rows, fitted_names, read_rows
from skfuzzyvol._timeline.schedule import dates_ahead
from skfuzzyvol._typing import Array, Dates
from skfuzzyvol._warn import warn


class TimeOrdered(Estimator):
    """An estimator whose rows are time. A subclass writes a `fit` that ends with `_begin`."""

    _fitted: TimeFit
    _history: History

    def update(self, X: Any, *, start: Start = "auto") -> Self:
        """Take in new rows without estimating anything again, or adapting any coefficient.

        Parameters
        ----------
        X : array-like of shape (n_rows,) or (n_rows, n_columns)
            The rows that follow those seen so far. Any split into chunks gives the same result.
        start : {"auto", "continue"}, default="auto"
            "continue" says that no rows are missing, however long after the last these begin.

        Returns
        -------
        self
        """
        self._extend(self._as_updated(self._read_fitted(X)), start)
        return self

    @property
    def last_date_(self) -> pd.Timestamp | None:
        """The date of the last row seen, or None if it had none."""
        self._check_fitted()
        dates = self._history.blocks[-1].dates
        return None if dates is None else stamp_in_zone(dates[-1], self._history.zone)

    def _begin(self, fitted: TimeFit, rows: Rows, target: Array | None = None) -> Array:
        """Run the training rows through a fit, and keep both. A failure changes nothing."""
        first = fitted.start(rows.values.shape[1])
        results, state = _advance(fitted, first, rows, rows.zone)
        block = Block(state=first, values=rows.values, dates=rows.dates)
        self._history = History(
            blocks=(block,),
            state=state,
            n_training=len(rows),
            target=target,
            zone=rows.zone,
            exchange=rows.exchange,
        )
        self._name_columns(rows.values.shape[1], rows.names)
        self._adopt(fitted)
        return results

    def _rewound(self) -> Self:
        """Return a copy that has seen the training rows and no others."""
        other, history = copy.copy(self), self._history
        other._begin(
            self._fitted, replace(history.training, names=self._column_names()), history.target
        )
        return other

    def _extend(self, rows: Rows, start: Start = "auto") -> Array:
        """Run new rows from the latest state, and remember them. A failure changes nothing."""
        history = self._history
        before = self._state_at(history.place_new(rows, start))
        results, state = _advance(self._fitted, before, rows, history.zone)
        self._review(rows, results)
        self._history = self._extended(rows, results, before, state)
        return results

    def _extended(self, rows: Rows, results: Array, before: Any, state: Any) -> History:
        return self._history.extended(rows, before, state, self._history.surprises)

    def _run(self, X: Any, start: Start) -> tuple[Rows, Array]:
        """Run `X` from the state that belongs before it, leaving the estimator as it is."""
        return self._run_placed(X, start)[:2]

    def _run_placed(self, X: Any, start: Start) -> tuple[Rows, Array, Place]:
        rows = self._read_fitted(X)
        place = self._history.locate(rows, start)
        results = self._results(self._as_first_taken(rows, place), place)
        self._review(rows, results)
        return rows, results, place

    def _results(self, rows: Rows, place: Place) -> Array:
        return _advance(self._fitted, self._state_at(place), rows, self._history.zone)[0]

    def _review(self, rows: Rows, results: Array) -> None:
        """Warn of rows, given after the fit, whose results may mislead."""

    def _state_at(self, place: Place) -> Any:
        if place.block is None:
            state = self._history.state
            return self._fitted.after_gap(state) if place.after_gap else state
        block = self._history.blocks[place.block]
        if not place.skip:
            return block.state
        lead_in = block.rows(slice(place.skip))
        return _advance(self._fitted, block.state, lead_in, self._history.zone)[1]

    def _dates_ahead(self, horizon: int, given: Any = None) -> Dates | None:
        """Return the dates of the next rows, if the caller gives any or the fit needs them."""
        self._check_fitted()
        if given is None and not self._fitted.reads_dates:
            return None
        history = self._history
        is_auto = given is None or (isinstance(given, str) and given == "auto")
        if is_auto and history.schedule is not None:
            return history.schedule.ahead(history.last_on_clock, horizon)
        if (known := history.telling_dates()) is not None:
            given = None if is_auto else given
            return dates_ahead(known, horizon, given, history.zone, history.exchange)
        if given is not None:
            raise ValueError("dates needs a model whose rows had dates; the last one had none.")
        return None

    def _as_updated(self, rows: Rows) -> Rows:
        """Add to `rows` whatever tells the fit that they came through `update`."""
        return rows

    def _as_first_taken(self, rows: Rows, place: Place) -> Rows:
        """Add to `rows` whatever came with the remembered rows that they repeat."""
        return rows

    def _saved(self) -> Saved:
        first, *later = self._history.blocks
        history = replace(self._history, blocks=(replace(first, state=None), *later))
        return replace(super()._saved(), history=history)

    def _restore(self, saved: Saved) -> None:
        """Begin again from the training rows, which also shows what a sound state looks like."""
        self._check_kind(saved.fit)
        history = saved.history
        if not (isinstance(history, History) and isinstance(saved.fit, TimeFit)):
            raise ValueError("the history of the rows is missing")
        fitted = saved.fit.restored(history, saved.names)
        self._begin(fitted, replace(history.training, names=saved.names), history.target)
        if self.n_features_in_ != saved.n_columns:
            raise ValueError(f"the rows must have {saved.n_columns} columns")
        first, *later = history.blocks
        for state in history.state, *(block.state for block in later):
            fitted.check_state(state, self._history.state)
        first = replace(first, state=self._history.blocks[0].state)
        self._history = replace(history, blocks=(first, *later))

    def _read_fitted(self, X: Any) -> Rows:
        self._check_fitted()
        rows, known = read_rows(X), self._history.blocks[-1].dates
        if (
            rows.dates is None
            and known is not None
            and rows.index is not None
            and rows.index.dtype.kind == "O"
        ):
            rows = replace(rows, dates=dates_of(rows.index, near=known[-1]))
        n_columns = rows.values.shape[1]
        if n_columns != self.n_features_in_:
            raise ValueError(
                f"X has {n_columns} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input. Reshape your data to one row per "
                "period, with the columns that fit was given. The last row alone is X[-1:]."
            )
        fitted = rows.names and self._column_names()
        if fitted and rows.names and rows.names != fitted:
            raise ValueError(
                "The feature names should match those that were passed during fit: "
                f"expected {list(fitted)}, got {list(rows.names)}."
            )
        return rows

    def _warn_unused_columns(self, values: Array, advice: str = "") -> None:
        if values.shape[1] > 1:
            warn(
                f"{type(self).__name__} uses column 0 only and ignores the "
                f"{values.shape[1] - 1} further column(s) of X. {advice}".strip()
            )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _next(self, dates: Dates | None = None) -> Array:
        """Return the forecast of the row after the last one seen, dated by `dates[0]`."""
        self._check_fitted()
        nothing = np.full((1, self.n_features_in_), np.nan)
        first = None if dates is None or not self._fitted.reads_dates else dates[:1]
        return self._fitted.advance(self._history.state, nothing, first)[0][0]

    def _n_seen(self, rows: Rows) -> int:
        """Count the leading `rows` that this estimator has seen."""
        place = self._history.locate(rows, "auto")
        if place.block is None:
            return 0
        blocks = self._history.blocks
        if rows.dates is not None and blocks[-1].dates is not None:
            return int(np.searchsorted(rows.dates, blocks[-1].dates[-1], side="right"))
        return sum(len(block.values) for block in blocks[place.block :]) - place.skip


class TimeTransformer(TransformerMixin, TimeOrdered):
    """Result t is made from the rows up to and including t.

    Its fit returns a 2-D array, whose columns `get_feature_names_out` names.
    """

    def transform(self, X: Any, *, start: Start = "auto") -> Any:
        """Transform each row, using that row and earlier ones only.

        Parameters
        ----------
        X : array-like of shape (n_rows,) or (n_rows, n_columns)
            One row per period, oldest first.
        start : {"auto", "continue", "restart"}, default="auto"
            Whether `X` follows the rows seen so far or starts the series again.

        Returns
        -------
        ndarray or DataFrame of shape (n_rows, n_outputs)
            A DataFrame if `X` has an index or dates, so that they reach the next step.
        """
        rows, results = self._run(X, start)
        if rows.index is None:
            return results
        return pd.DataFrame(results, rows.index, self.get_feature_names_out(), copy=False)

    def _input_names(self, input_features: Any = None) -> Array:
        """Return the names of the input columns, for `get_feature_names_out`."""
        self._check_fitted()
        if input_features is None:
            return np.array(fitted_names(self), dtype=object)
        fitted = vars(self).get("feature_names_in_")
        names = np.array(input_features, dtype=object)
        if fitted is not None and len(names) == len(fitted) + 1:  # One was the column of dates.
            names = names[np.isin(names, fitted)]
        if fitted is not None and not np.array_equal(names, fitted):
            raise ValueError("input_features is not equal to feature_names_in_.")
        if len(names) != self.n_features_in_:
            raise ValueError(
                f"input_features should have length equal to number of features "
                f"({self.n_features_in_}), got {len(names)}."
            )
        return names


def _advance(fitted: TimeFit, state: Any, rows: Rows, zone: str | None) -> tuple[Array, Any]:
    if rows.dates is None or not fitted.reads_dates:
        return fitted.advance(state, rows.values, None)
    return fitted.advance(state, rows.values, on_clock(rows.dates, zone))
