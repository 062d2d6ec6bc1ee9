"""What a fit is to the timeline: one pure function from a state and rows to results."""

from typing import Any, Self

import numpy as np

from skfuzzyvol._record import Record, check_layout
from skfuzzyvol._typing import Array, Dates


class TimeFit(Record):
    """The settings and estimates of one fit. A subclass writes `start` and `advance`.

    A state is made of arrays, tuples, dicts and records, and is never changed in place. Dates are
    on the market's clock. They are None for undated rows, and unless `reads_dates` is true.
    """

    @property
    def reads_dates(self) -> bool:
        """Whether results depend on the dates of the rows."""
        return False

    def start(self, n_columns: int) -> Any:
        """Return the state before the first row."""
        raise NotImplementedError

    def advance(self, state: Any, values: Array, dates: Dates | None) -> tuple[Array, Any]:
        """Return one result per row, and the state after the rows."""
        raise NotImplementedError

    def after_gap(self, state: Any) -> Any:
        """Return the state for rows that do not follow on, less what would span the gap."""
        return state

    def restored(self, history: Any, names: tuple[str, ...] | None) -> Self:
        """Return a loaded fit with its rebuilt fields, once it is known to suit the rows."""
        return self

    def check_state(self, state: Any, template: Any) -> None:
        """Refuse a loaded state that is unlike `template`, which this fit has made itself."""
        check_layout("state", state, template)


class ForecastFit(TimeFit):
    """Result t is made from the rows before t. A subclass writes `start` and `filter`."""

    def filter(self, state: Any, observed: Array, dates: Dates | None) -> tuple[Array, Any]:
        """Return n + 1 results for n >= 0 observed rows, and the state after the rows.

        The last result, and the last of the n + 1 dates, are those of the row that comes next.
        The state must not depend on that date, which may be a guess.
        """
        raise NotImplementedError

    def advance(self, state: Any, values: Array, dates: Dates | None) -> tuple[Array, Any]:
        missing = np.isnan(values[:, 0])
        if missing.any():
            return self.filter_with_gaps(state, values, dates, missing)
        results, state = self.filter(state, values, None if dates is None else _padded(dates))
        return results[:-1], state

    def filter_with_gaps(
        self, state: Any, values: Array, dates: Dates | None, missing: Array
    ) -> tuple[Array, Any]:
        """Do as `advance`. A missing row is forecast for its own date, and leaves the state."""
        if dates is None:
            results, state = self.filter(state, values[~missing], None)
            return results[np.cumsum(~missing) - ~missing], state
        parts, first = [], 0
        for row in np.flatnonzero(missing).tolist():
            results, state = self.filter(state, values[first:row], dates[first : row + 1])
            parts.append(results)
            first = row + 1
        if first < len(values):
            results, state = self.filter(state, values[first:], _padded(dates[first:]))
            parts.append(results[:-1])
        return np.concatenate(parts), state


def _padded(dates: Dates) -> Dates:
    """Append a placeholder for the date of the next row."""
    return np.append(dates, dates[-1])
