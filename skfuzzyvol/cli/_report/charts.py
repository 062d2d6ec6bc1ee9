"""Charts over time, as SVG paths and label positions.

The paths stretch to any width while the labels are HTML, so text keeps its size on a phone.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from skfuzzyvol._typing import Array

SIZE = 1000  # of the SVG's view box, both ways


class Trace(NamedTuple):
    """Values by date. The style is "line", "ahead" (dashed), "stems" or "dots"."""

    label: str
    values: pd.Series
    style: str = "line"


class Drawing(NamedTuple):
    """Each trace with its path, and each label with its place in percent of the axis."""

    paths: list[tuple[Trace, str]]
    x_labels: list[tuple[float, str]]
    y_labels: list[tuple[float, str]]


class Chart(NamedTuple):
    """Traces on one pair of axes, of which the vertical one includes zero."""

    title: str
    traces: list[Trace]
    unit: str = ""
    caption: str = ""

    def drawn(self, is_small: bool) -> Drawing:
        """Lay the chart out, with fewer labels if it is small."""
        traces = [t._replace(values=t.values[np.isfinite(t.values)]) for t in self.traces]
        if not (traces := [trace for trace in traces if len(trace.values)]):
            return Drawing([], [], [])
        every = pd.concat([trace.values for trace in traces])
        ticks = _round_ticks(min(every.min(), 0), max(every.max(), 0), 2 if is_small else 5)
        dates = every.index.unique().sort_values()

        def height(values: Array | float) -> Array:
            return SIZE * (ticks[-1] - np.asarray(values)) / (ticks[-1] - ticks[0])

        # Rows are evenly spaced, so that nights and weekends leave no gaps.
        across = SIZE / max(len(dates) - 1, 1)
        paths = [
            (
                t,
                _path(
                    t.style, across * dates.get_indexer(t.values.index), height(t.values), height(0)
                ),
            )
            for t in traces
        ]
        rows = np.unique(np.linspace(0, len(dates) - 1, 2 if is_small else 4).round().astype(int))
        spelling = "%b %Y" if (dates[-1] - dates[0]).days > 150 else "%d %b"
        return Drawing(
            paths,
            [(100 * across * row / SIZE, dates[row].strftime(spelling)) for row in rows],
            [(100 * float(height(tick)) / SIZE, f"{tick:,g}{self.unit}") for tick in ticks],
        )


def _round_ticks(low: float, high: float, most_steps: int) -> Array:
    least = (high - low or 1.0) / most_steps
    power = 10.0 ** math.floor(math.log10(least))
    step = next(power * each for each in (1, 2, 2.5, 5, 10) if power * each >= least)
    first = math.floor(low / step)
    return step * np.arange(first, max(math.ceil(high / step), first + 1) + 1)


def _path(style: str, x: Array, y: Array, zero: Array) -> str:
    points = [f"{a:.1f} {b:.0f}" for a, b in zip(x.tolist(), y.tolist(), strict=True)]
    # A dot is a line of no length with round ends, which stays round when the chart stretches.
    ending = {"stems": f"V{zero:.0f}", "dots": "h0"}.get(style)
    return "M" + "L".join(points) if ending is None else "".join(f"M{p}{ending}" for p in points)
