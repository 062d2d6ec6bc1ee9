"""A report as text for a terminal, and as JSON or CSV for programs."""

import json
import textwrap
from typing import Any

import pandas as pd

from skfuzzyvol.cli._output import aligned, as_cell, write_csv
from skfuzzyvol.cli._report.document import Document, Section
from skfuzzyvol.cli._terminal import printable

_WIDTH = 79
# The CSV columns of release 0.2 keep their places, so all others follow them.
_FIRST_COLUMNS = (
    *("instrument", "step", "date", "mean", "variance", "volatility", "cumulative_variance"),
    *("annualised_volatility", "value_at_risk", "expected_shortfall", "converged", "warning"),
    *("error", "as_of", "stale", "value_at_risk_money", "expected_shortfall_money", "file"),
    *("model", "changes", "level", "value", "unit", "holds", "rows", "first_date", "last_price"),
    *("fitted_until", "warnings"),
)
# These columns of a part name its rows.
_KEYS = ("instrument", "factor", "rule", "figure", "rank")


def as_text(document: Document) -> str:
    """Return the report for a terminal."""
    lines = [printable(document.title), ""]
    if document.headline is not None:
        lines += [*aligned(document.headline), ""]
    leading, further = document.split_warnings()
    leading += [f"{len(further):,} more are listed at the end."] * bool(further)
    for name, text in [*(("Warning", text) for text in leading), *document.facts]:
        lines += _wrap(text, initial_indent=f"{name:<9}", subsequent_indent=" " * 9)
    for section in [*document.sections, Section("Further warnings", points=further)]:
        if section.table is not None or section.sentences or section.points:
            lines += ["", printable(section.heading)]
            lines += [] if section.table is None else aligned(section.table.map(printable))
            for text in section.points:
                lines += _wrap(text, initial_indent="- ", subsequent_indent="  ")
            lines += _wrap(" ".join(section.sentences))
    return "\n".join(lines)


def _wrap(text: str, **indents: Any) -> list[str]:
    return textwrap.wrap(printable(text), _WIDTH, break_on_hyphens=False, **indents)


def as_json(document: Document) -> str:
    """Return everything in the report as numbers."""
    parts = {"input": document.about, "forecast": document.rows, **document.parts}
    return json.dumps(_plain(parts | {"warnings": document.warnings}), indent=2, allow_nan=False)


def as_csv(document: Document) -> str:
    """Return a row per step, with the rest of the report beside it, so that runs can be stacked."""
    about = _plain(document.about) | {"warnings": " ".join(document.warnings)}
    rows = [
        row | {name: value for name, value in about.items() if name not in row}
        for row in _plain(document.rows)
    ]
    # With a row per instrument, the rows already hold what the parts say.
    for part, content in () if "instrument" in document.rows else document.parts.items():
        columns = _columns(part, _plain(content))
        for row in rows:  # Contributions add up to the figures of the last step only.
            row |= (
                dict.fromkeys(columns)
                if part == "contributions" and row is not rows[-1]
                else columns
            )
    first = set(_FIRST_COLUMNS) - ({"date"} if "instrument" in document.rows else set())
    names = sorted(rows[0], key=lambda n: not (n in first or n.startswith(("backtest_", "gjr_"))))
    return write_csv(
        [{_guarded(name): _guarded(row[name], name) for name in names} for row in rows]
    )


def _columns(part: str, content: Any) -> dict[str, Any]:
    """Flatten a part into columns named part_field, or part_field:key if its rows have keys."""
    columns: dict[str, list[Any]] = {}
    for record in [content] if isinstance(content, dict) else content or ():
        if isinstance(record, dict):
            key = "".join(f":{record[name]}" for name in _KEYS if name in record)
            for name in (name for name in record if name not in _KEYS):
                columns.setdefault(f"{part}_{name}{key}", []).append(record[name])
    return {
        name: values[0] if len(values) == 1 else " ".join(map(str, values))
        for name, values in columns.items()
    }


def _guarded(value: Any, column: str = "") -> Any:
    """Keep a spreadsheet from evaluating or converting text that comes from the user's files."""
    own_words = ("file", "instrument", "warning", "error", "holding", "attention")
    is_own = not column or any(word in column.partition(":")[0] for word in own_words)
    return as_cell(value) if isinstance(value, str) and is_own else value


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
