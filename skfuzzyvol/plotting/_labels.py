"""The words on a plot: its title, its dates and its units."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from skfuzzyvol._timeline import Rows
from skfuzzyvol.metrics._steps import steps_of
from skfuzzyvol.plotting._canvas import literal, local_dates
from skfuzzyvol.preprocessing import BarReturns, LogReturns

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The usual number of days between rows, at least and at most.
_PERIODS = {"daily": (0.9, 1.1), "weekly": (6.9, 7.1), "monthly": (28, 31)}


def add_title(ax: Axes, headline: str, *details: str) -> None:
    """Set a title with the details on a second line, unless the caller has set one."""
    if not any(ax.get_title(place) for place in ("left", "center", "right")):
        lines = [headline, ", ".join(filter(None, details))]
        ax.set_title(literal("\n".join(filter(None, lines))), fontsize="medium")


def date_text(date: Any) -> str:
    """Write a date, with its time if it has one."""
    date = pd.Timestamp(date)
    return f"{date.day} {date:%b %Y}" + (f" {date:%H:%M}" if date.hour or date.minute else "")


def span_text(rows: Rows) -> str:
    """Write the first and the last date, or else the number of rows."""
    if rows.dates is None:
        return f"{len(rows):,} rows"
    first, last = local_dates(rows)[[0, -1]]
    return f"{date_text(first)} to {date_text(last)}"


def axis_label(quantity: str, unit: str | None, rows: Rows | None = None, horizon: int = 1) -> str:
    """Name a quantity with its unit, and with its period if the dates of `rows` tell it."""
    period = ""
    if rows is not None and rows.dates is not None and len(rows) > 1:
        days = np.median(np.diff(rows.dates) / np.timedelta64(1, "D"))
        period = next((name for name, (low, high) in _PERIODS.items() if low <= days <= high), "")
    name = f"{quantity} over {horizon} periods" if horizon > 1 else f"{period} {quantity}".strip()
    return literal(f"{name}, {unit}" if unit else name)


def unit_of(estimator: Any, given: str | None) -> str | None:
    """Return the unit given, else the model's own, else that of the returns just before it."""
    if given is not None:
        return given
    *_, before, model = [None, *steps_of(estimator)]
    is_percent = (isinstance(before, LogReturns) and before._fitted.percent) or (
        isinstance(before, BarReturns) and before._fitted.changes != "difference"
    )
    return getattr(model, "unit_", getattr(before, "unit", "%" if is_percent else None))
