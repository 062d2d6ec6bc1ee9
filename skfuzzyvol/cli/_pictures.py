"""The pictures of --plot. They are drawn without pyplot, so they need no display."""

import io
from argparse import Namespace
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from skfuzzyvol import plotting
from skfuzzyvol.cli._input import Input
from skfuzzyvol.cli._terminal import printable
from skfuzzyvol.io._atomic import write_atomically

# Fills an empty matplotlib Figure.
Draw: TypeAlias = Callable[[Any], object]

# A single step would be a dot, with no sign of where the volatility is heading.
_LEAST_STEPS = 20


def require_matplotlib(flag: str) -> None:
    """Refuse a flag before the work, if it could not be drawn after."""
    if find_spec("matplotlib") is None:
        raise ImportError(f"{flag} needs matplotlib. Install it with: pip install matplotlib")


def save(draw: Draw, source: Input, path: Path) -> None:
    """Draw a figure under the name of the series, and write it."""
    from matplotlib.figure import Figure

    figure = Figure(layout="constrained")
    draw(figure)
    name = source.instrument or source.series.name
    title = f"{Path(source.file).name}: {name}" if source.file else "WTI crude oil"
    figure.suptitle(printable(title), parse_math=False)
    content = io.BytesIO()
    figure.savefig(content, format=path.suffix[1:].lower(), dpi=120)
    write_atomically(path, content.getvalue())


def forecast(figure: Any, model: Any, returns: pd.Series, options: Namespace) -> None:
    """Draw the value at risk of the fitted rows above the forecast."""
    figure.set_size_inches(9, 7)
    past, ahead = figure.subplots(2)
    plotting.plot_volatility(model, returns, level=options.level, method=options.method, ax=past)
    plotting.plot_forecast(model, max(options.horizon, _LEAST_STEPS), ax=ahead)


def comparison(figure: Any, table: pd.DataFrame, baseline: str) -> None:
    """Draw each model's loss less the baseline's, best on top."""
    figure.set_size_inches(8, 2 + 0.4 * len(table))
    ax = figure.subplots()
    ax.axvline(0, color="0.3", linewidth=0.8)
    ax.hlines(table.index, 0, table["difference"], color="0.75")
    best = table["in_confidence_set"]
    for rows, face, label in (best, "C0", "among the best (90%)"), (~best, "white", "worse"):
        if rows.any():
            ax.plot(table["difference"][rows], table.index[rows], "oC0", mfc=face, label=label)
    ax.set_ylim(len(table) - 0.5, -0.5)
    ax.set_xlabel(f"QLIKE less that of {baseline}, out of sample (lower is better)")
    ax.legend()
