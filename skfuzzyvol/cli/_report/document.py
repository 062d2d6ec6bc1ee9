"""What a report says, and its forms for a terminal and for programs."""

import json
import textwrap
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from skfuzzyvol.cli._output import aligned, as_cell, write_csv
from skfuzzyvol.cli._pictures import Draw
from skfuzzyvol.cli._terminal import printable

_WIDTH = 79


class Section(NamedTuple):
    """A heading, a table of text, sentences under it, and pictures for the page."""

    heading: str
    table: pd.DataFrame | None = None
    sentences: tuple[str, ...] = ()
    pictures: tuple[Draw, ...] = ()


@dataclass
class Document:
    """`facts` and `sections` are for a reader. `about`, `rows` and `parts` are for programs."""

    title: str
    facts: list[tuple[str, str]]
    sections: list[Section]
    about: dict[str, Any]
    rows: pd.DataFrame
    parts: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def as_text(document: Document) -> str:
    """Return the report for a terminal."""
    lines = [printable(document.title), ""]
    for name, text in [*document.facts, *(("Warning", text) for text in document.warnings)]:
        lines += textwrap.wrap(
            printable(text), _WIDTH, initial_indent=f"{name:<9}", subsequent_indent=" " * 9
        )
    for section in document.sections:
        lines += ["", section.heading]
        if section.table is not None:
            lines += aligned(section.table.map(printable))
        lines += textwrap.wrap(printable(" ".join(section.sentences)), _WIDTH)
    return "\n".join(lines)


def as_json(document: Document) -> str:
    """Return everything in the report as numbers."""
    parts = {"input": document.about, "forecast": document.rows, **document.parts}
    return json.dumps(_plain(parts | {"warnings": document.warnings}), indent=2, allow_nan=False)


def as_csv(document: Document) -> str:
    """Return the forecast, each row with what it came from, so that runs can be stacked."""
    about = document.about | {"warnings": " ".join(document.warnings)}
    for tested in _plain(document.parts.get("backtest")) or ():
        about |= {f"backtest_{name}": value for name, value in tested.items()}
    about |= {f"gjr_{name}": value for name, value in (document.parts.get("gjr") or {}).items()}
    rows = [
        row | {k: v for k, v in _plain(about).items() if k not in row}
        for row in _plain(document.rows)
    ]
    own_words = ("file", "instrument", "warnings", "warning", "error")
    return write_csv(
        [row | {k: as_cell(str(row[k])) for k in own_words if row.get(k)} for row in rows]
    )


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        return _plain(value.to_dict("records"))
    if isinstance(value, dict):
        return {name: _plain(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, pd.Timestamp):
        return (value.date() if value == value.normalize() else value).isoformat()
    return None if pd.isna(value) else getattr(value, "item", lambda: value)()


def day(stamp: pd.Timestamp) -> str:
    """Write a date, with its time if it has one."""
    return f"{stamp:%Y-%m-%d}" if stamp == stamp.normalize() else f"{stamp:%Y-%m-%d %H:%M}"


def figure(value: float, unit: str) -> str:
    """Write a volatility or a loss to three digits, or more before the point."""
    if pd.isna(value):
        return "-"
    return (f"{value:,.0f}" if abs(value) >= 100 else f"{value:#.3g}".removesuffix(".")) + unit
