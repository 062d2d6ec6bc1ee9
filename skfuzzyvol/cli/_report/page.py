"""A report as one page of HTML, which needs no other file and runs no script."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from skfuzzyvol import __version__
from skfuzzyvol.cli._output import is_text
from skfuzzyvol.cli._report.charts import SIZE
from skfuzzyvol.cli._report.document import Document

# The characters that fit across a phone.
_PHONE = 41


class _Column(NamedTuple):
    name: str
    kind: str
    width: float  # in characters, with its name above it in small type


def as_html(document: Document) -> str:
    """Return the page. The template escapes all text, since names come from the user's files."""
    import jinja2

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__ or "", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template("page.html").render(
        document=document, version=__version__, size=SIZE, spans=_spans, layout=_layout, zip=zip
    )


def _layout(table: pd.DataFrame, has_bars: bool) -> tuple[list[_Column], bool]:
    """Return the columns, and whether they are too wide to stand side by side on a phone."""
    columns, total = [], 6 * has_bars
    for name, cells in table.items():
        longest = max(map(len, cells), default=0)
        total += 1 + max(longest, *map(len, str(name).split()))
        kind = "text" if is_text(cells) else "number"
        columns.append(_Column(str(name), kind, round(max(longest, 0.7 * len(str(name))), 1)))
    return columns, total > _PHONE


def _spans(values: Sequence[float]) -> list[tuple[float, float, bool]]:
    """Return each bar's left end and width, in percent of a shared scale, and if it is negative."""
    known = np.nan_to_num(np.array(values, dtype=float))
    low = known.min(initial=0)
    scale = 100 / (known.max(initial=0) - low or 1)
    return [(scale * (min(x, 0) - low), scale * abs(x), x < 0) for x in known.tolist()]
