"""A command's result as a table, CSV or JSON."""

import csv
import io
import json
import re
import textwrap
from dataclasses import dataclass
from typing import Any

import pandas as pd

from skfuzzyvol.cli._input import Input
from skfuzzyvol.cli._terminal import printable

# Where a spreadsheet would begin a formula. In many regions it also splits cells at a semicolon.
_FORMULA = re.compile(r"(?:^|(?<=;))(?=[\s\"]*[-=+@＝＋－＠])")
_NUMBER_OR_DATE = re.compile(
    r"[$€£(.]?\d[\d.,:/ -]*(?:e[-+]?\d+)?[%)]?|true|false|"
    r"(?:\d+[-/ ]?)?(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-/ ]?\d[\d,/ -]*",
    re.IGNORECASE,
)
_FIGURE = re.compile(r"[-+\d.,%:e ]*|yes|no|green|yellow|red")


@dataclass(frozen=True)
class Result:
    """`settings` and `table` are for programs. `lines`, `shown` and `note` are for a reader."""

    source: Input
    settings: dict[str, Any]
    table: pd.DataFrame
    lines: list[tuple[str, str]]
    shown: pd.DataFrame
    note: str


def render(result: Result, form: str) -> str:
    """Return the text of the result in one of the forms of --format."""
    return {"table": _table, "csv": _csv, "json": _json}[form](result)


def _table(result: Result) -> str:
    heading = [
        f"{name:<7}{printable(text)}" for name, text in result.source.in_words() + result.lines
    ]
    return "\n".join([*heading, "", *aligned(result.shown), "", *textwrap.wrap(result.note, 79)])


def aligned(shown: pd.DataFrame) -> list[str]:
    """Return the lines of a table of text, with its figures set to the right."""
    columns = []
    for at, (name, cells) in enumerate(shown.items()):
        width = max(map(len, [name, *cells]))
        align = str.rjust if at and not is_text(cells) else str.ljust
        columns.append([align(cell, width) for cell in [name, *cells]])
    return ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]


def is_text(cells: pd.Series) -> bool:
    """Tell a column of names or phrases from one of figures, dates and short verdicts."""
    return not any(cells) or not all(_FIGURE.fullmatch(cell) for cell in cells)


def _csv(result: Result) -> str:
    # Each row says where it came from, so that the output of several runs can be stacked.
    facts = result.source.facts() | result.source.choices()
    facts |= {name: as_cell(facts[name] or "") for name in ("file", "column", "instrument")}
    # Columns of earlier releases keep their places.
    settings = {name: value for name, value in result.settings.items() if name != "tail"}
    return write_csv([row | settings | facts | result.settings for row in _rows(result)])


def write_csv(rows: list[dict[str, Any]]) -> str:
    """Return rows that share their keys as CSV."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().removesuffix("\n")


def _json(result: Result) -> str:
    settings = result.settings | result.source.choices()
    parts = {"input": result.source.facts(), "settings": settings, "results": _rows(result)}
    return json.dumps(parts, indent=2, allow_nan=False)


def _rows(result: Result) -> list[dict[str, Any]]:
    return [
        {name: None if pd.isna(value) else value for name, value in row.items()}
        for row in result.table.reset_index().to_dict("records")
    ]


def as_cell(text: str) -> str:
    """Mark what a spreadsheet would take for a formula, a number or a date."""
    text = _FORMULA.sub("'", printable(text))
    return f"'{text}" if _NUMBER_OR_DATE.fullmatch(text) else text
