"""Warn of a series of levels, or of forecasts of it, that cannot be right."""

from typing import NamedTuple

import numpy as np

from skfuzzyvol._timeline import Rows
from skfuzzyvol._timeline.faults import warn_of_jumps, warn_of_spacing
from skfuzzyvol._timeline.rows import carry_forward
from skfuzzyvol._typing import Array
from skfuzzyvol._warn import warn

_REMEDY = "If not, adjust the earlier rows for it, or mark a faulty row with NaN."
# This many changes tell their own typical size.
_TELLING = 40


def warn_of_levels(rows: Rows) -> None:
    """Look for impossible changes, and for a change in the spacing of the dates."""
    warn_of_jumps(rows, _changes(rows.values[:, 0], np.nan), _REMEDY)
    if rows.dates is not None and len(rows) > _TELLING // 2:
        warn_of_spacing(rows.dates)


class Usual(NamedTuple):
    """The range of the training series, and the size of its latest changes."""

    low: float
    high: float
    step: float

    @classmethod
    def of(cls, series: Array) -> "Usual":
        sizes = np.abs(_changes(series, np.nan))
        latest = sizes[sizes > 0][-_TELLING:]
        return cls(np.nanmin(series), np.nanmax(series), latest.mean() if len(latest) else np.inf)

    def review(self, rows: Rows, forecasts: Array, latest: Array) -> None:
        """Check rows that come after the fit. `latest` holds the last values seen."""
        series = rows.values[:, 0]
        known = np.concatenate([[self.low, self.high], latest, series])
        low, high = np.nanmin(known), np.nanmax(known)
        excess = np.maximum(low - forecasts, forecasts - high)
        if n_wild := np.count_nonzero(excess > high - low):
            warn(
                f"{n_wild} forecast(s) lie far outside the series' range of {low:.4g} to "
                f"{high:.4g}, such as {forecasts[excess.argmax()]:.4g} for "
                f"{rows.label(int(excess.argmax()))}. The rules are extrapolating from too few "
                "rows. Pass ridge='auto' or use fewer clusters."
            )
        if np.count_nonzero(~np.isnan(series)) > _TELLING:
            warn_of_levels(rows)
        else:
            # The first forecast is near the value before these rows, wherever they belong.
            before = np.nan if n_wild else forecasts[0]
            warn_of_jumps(rows, _changes(series, before), _REMEDY, float(self.step))


def _changes(series: Array, before: float) -> Array:
    """Return each row's change from the last observed one."""
    return series - carry_forward(np.append(before, series))[:-1]
