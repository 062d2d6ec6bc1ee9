"""What the transformers of prices share."""

from typing import Any

import numpy as np
import pandas as pd

from skfuzzyvol._timeline import Rows
from skfuzzyvol._timeline.calendar import on_clock
from skfuzzyvol._timeline.schedule import are_intraday
from skfuzzyvol._typing import Dates
from skfuzzyvol._warn import warn


def read_skipped(skip: Any, rows: Rows) -> Dates | None:
    """Read the dates whose returns are to be missing, on the market's clock."""
    listed = [] if skip is None else list(skip) if np.ndim(skip) else [skip]
    if not listed:
        return None
    if rows.dates is None:
        raise ValueError("skip names dates, but X has none. Set those returns to NaN instead.")
    try:
        stamps = [pd.Timestamp(str(date)) for date in listed]
    except ValueError as error:
        raise ValueError(f"skip must list dates, such as '2020-08-31'. {error}") from None
    local = [each.tz_convert(rows.zone).tz_localize(None) if each.tz else each for each in stamps]
    skipped, clock = pd.DatetimeIndex(local).values, on_clock(rows.dates, rows.zone)
    if not are_intraday(clock):  # A daily bar is named by its day, at whatever hour it is stamped.
        days, named = clock.astype("M8[D]"), skipped.astype("M8[D]")
        places = np.minimum(days.searchsorted(named), len(days) - 1)
        is_meant = (skipped == named) | (days[places] == named)
        skipped = np.where(is_meant, named + (clock - days)[places], skipped)
    # A date outside the rows may belong to another fold, or to rows that are yet to come.
    absent = skipped[(skipped > clock[0]) & (skipped < clock[-1]) & ~np.isin(skipped, clock)]
    if len(absent):
        warn(f"skip names {pd.Timestamp(absent[0])}, but no row has that date and time.")
    return skipped


def warn_of_shuffled_prices(rows: Rows) -> None:
    """Warn if an undated price says next to nothing about the one after it."""
    prices = rows.values[:, 0]
    logs = np.log(prices[prices > 0]) if rows.dates is None else prices[:0]
    if len(logs) >= 20 and np.square(np.diff(logs)).mean() > 1.2 * logs.var():
        warn(
            "Each price in X is unrelated to the one before it, so the rows were probably "
            "shuffled, as halving searches and train_test_split do, or several instruments "
            "alternate. Keep one series oldest first, and split it with TimeSeriesSplit."
        )
