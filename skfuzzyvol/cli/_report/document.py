"""What a report says, whatever form it is written in."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from skfuzzyvol.cli._report.charts import Chart

_MOST_LEADING = 4


class Section(NamedTuple):
    """A heading and a table of text, with words under it. Charts and bars show on the page only."""

    heading: str
    table: pd.DataFrame | None = None
    sentences: tuple[str, ...] = ()
    points: Sequence[str] = ()  # A list under the table.
    charts: Sequence[Chart] = ()  # Several are drawn small, in a grid.
    bars: Sequence[float] = ()  # One for each row of the table.
    bars_are_gains: bool = False  # Otherwise they are risks, and a positive one is red.
    correlations: pd.DataFrame | None = None


@dataclass
class Document:
    """A report. `headline`, `facts` and `sections` are for a reader, and the rest for programs.

    Each row of `headline` has a figure's name, its date, its amount, and then any details.
    """

    title: str
    about: dict[str, Any]
    rows: pd.DataFrame
    headline: pd.DataFrame | None = None
    facts: list[tuple[str, str]] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    parts: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def split_warnings(self) -> tuple[list[str], list[str]]:
        """Return the warnings that head the report, and those that would bury its answer."""
        return self.warnings[:_MOST_LEADING], self.warnings[_MOST_LEADING:]

    def add(self, section: Section | None, **parts: Any) -> None:
        """Append a section together with its figures for programs."""
        self.sections += [section] if section else []
        self.parts |= parts


def day(stamp: pd.Timestamp) -> str:
    """Write a date, with its time if it has one."""
    return f"{stamp:%Y-%m-%d}" if stamp == stamp.normalize() else f"{stamp:%Y-%m-%d %H:%M}"


def weekday(stamp: pd.Timestamp) -> str:
    """Write a date after its day of the week."""
    return f"{stamp:%a} {day(stamp)}"


def figure(value: float, unit: str = "", sign: str = "") -> str:
    """Write an amount to three digits, or more before the point. `sign` may be "+"."""
    if pd.isna(value):
        return "-"
    if abs(value) < 1e-9:
        return f"0{unit}"
    style = ",.0f" if abs(value) >= 99.95 else ".3f" if unit and abs(value) < 0.1 else "#.3g"
    return f"{value:{sign}{style}}".removesuffix(".") + unit


def cells(values: Any, unit: str = "", sign: str = "") -> list[str]:
    """Write a column of amounts. Beside large sums of money, small ones have no decimals."""
    values = pd.Series(values, dtype=float)
    if not unit and values.abs().max() >= 1000:
        return ["-" if pd.isna(x) else f"{x:{sign},.0f}" if round(x) else "0" for x in values]
    return [figure(value, unit, sign) for value in values]


def count(number: int, noun: str) -> str:
    """Write "1 day" or "10 days"."""
    return f"{number:,} {noun}{'s' * (number != 1)}"
