"""The rows that a variance model learns from."""

from typing import NamedTuple

import numpy as np

from skfuzzyvol._timeline import Rows, Schedule, numbered_names
from skfuzzyvol._timeline.calendar import on_clock
from skfuzzyvol._typing import Array, Dates
from skfuzzyvol.volatility._common.halts import in_halts

# Above this share of zeros, a density that is fitted to all the rows collapses onto them.
THIN = 0.15


class Training(NamedTuple):
    """The training rows that were observed and lie in no halt, with their dates and any y."""

    rows: Array
    dates: Dates | None  # on the market's clock
    names: tuple[str, ...]
    target: Array | None
    exchange: str | None = None
    zone: str | None = None

    @property
    def schedule(self) -> Schedule | None:
        """When the latest rows came, if they have dates. It is inferred anew on each use."""
        return None if self.dates is None else Schedule.of(self.dates, self.exchange)

    @classmethod
    def of(cls, rows: Rows, target: Array | None = None) -> "Training":
        """Pick them from all the rows. `target` has a value for each observed row."""
        values, dates = rows.values, rows.dates
        if (missing := np.isnan(values[:, 0])).any():
            values, dates = values[~missing], None if dates is None else dates[~missing]
        if (halted := in_halts(values[:, 0] == 0)) is not None:
            values, dates = values[~halted], None if dates is None else dates[~halted]
            target = None if target is None else target[~halted]
        names = tuple(rows.names or numbered_names(values.shape[1]))
        clock = None if dates is None else on_clock(dates, rows.zone)
        return cls(values, clock, names, target, rows.exchange, rows.zone)

    def dates_to_filter(self) -> Dates | None:
        """Return the dates as `filter` takes them, with a stand-in for that of the next row."""
        return None if self.dates is None else np.append(self.dates, self.dates[-1])


def zero_share(returns: Array) -> float:
    """Return the share of returns that are exactly zero, or 0 if they are too few to matter."""
    share = 1 - np.count_nonzero(returns != 0) / len(returns)
    return float(share) if THIN < share < 1 else 0.0
