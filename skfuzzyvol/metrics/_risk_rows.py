"""Read returns with their risk forecasts, and refuse those that cannot be meant."""

import re
from typing import Any, NamedTuple

from skfuzzyvol._checks import check_level
from skfuzzyvol._typing import Array
from skfuzzyvol._warn import warn
from skfuzzyvol.metrics._overlap import independent_step
from skfuzzyvol.metrics._paired import read_paired

_RISK_COLUMN = re.compile(r"(?:value_at_risk|expected_shortfall)_(0\.\d+|\d(?:\.\d+)?e-\d+)")


class RiskRows(NamedTuple):
    """Complete rows, none of which overlaps another."""

    returns: Array
    value_at_risk: Array
    expected_shortfall: Array | None = None

    @property
    def breach(self) -> Array:
        """Whether each loss is beyond its value at risk."""
        return self.returns < -self.value_at_risk


def read_risk(level: float, horizon: int | None, **series: Any) -> RiskRows:
    """Read the fields of `RiskRows`, in their order, as a backtest needs them."""
    check_level(level)
    warn_of_other_level(level, *series.values())
    columns = read_paired(**series)
    check_signs(level, *columns)
    step = independent_step(columns[0], horizon, series.values())
    if len(columns[0]) <= step:
        raise ValueError(
            f"A backtest needs at least 2 rows that do not overlap, but each of these "
            f"{len(columns[0])} overlaps the next {step - 1}."
        )
    return RiskRows(*(column[::step] for column in columns))


def level_of(column: Any) -> float | None:
    """Return the level in a name such as "value_at_risk_0.01"."""
    match = _RISK_COLUMN.fullmatch(str(column))
    return float(match[1]) if match else None


def warn_of_other_level(level: float, *series: Any) -> None:
    """Warn if a Series is named for another level than the one it is judged at."""
    for name in (getattr(each, "name", None) for each in series):
        named = level_of(name)
        if named is not None and f"{named:g}" != f"{level:g}":
            warn(
                f"The column {name} is judged at level={level:g}. Pass level={named:g}, or the "
                "column of that level."
            )


def check_signs(level: float, returns: Array, limit: Array, shortfall: Array | None = None) -> None:
    """Refuse quantiles given for losses, and an expected shortfall below its value at risk."""
    # A strong drift can make a true value at risk negative; a wrong sign is also nearly always
    # breached.
    if (limit < 0).all() and (returns < -limit).mean() > (1 + level) / 2:
        raise ValueError(
            "value_at_risk is negative in every row, but losses must be positive. "
            "If it holds quantiles of the returns, change its sign."
        )
    if shortfall is not None and (below := shortfall < limit - 1e-9 * abs(limit)).any():
        raise ValueError(
            f"expected_shortfall is below value_at_risk in {below.sum():,} of {len(below):,} rows, "
            "but it is the mean loss beyond it. Give both at one level, with losses positive, "
            "and value_at_risk first."
        )
