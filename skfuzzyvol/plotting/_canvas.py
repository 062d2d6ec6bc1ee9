"""What the plots share: the Axes, the time axis, the legend, and the model to draw."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from skfuzzyvol._timeline import Rows
from skfuzzyvol._typing import Array
from skfuzzyvol.metrics._steps import last_step

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_LEGEND_ENTRIES = 15
_INCHES_PER_ENTRY = 1.2


@runtime_checkable
class _HasRiskMethods(Protocol):
    def predict_frame(self, X: Any) -> pd.DataFrame: ...

    def news_impact(self) -> pd.Series: ...


def open_axes(ax: Axes | None) -> Axes:
    """Return `ax`, or those of a new figure. Call it last, so that an error leaves no figure."""
    try:
        from matplotlib.axes import Axes
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib. Install it with: pip install matplotlib"
        ) from error
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(8, 4), layout="constrained")[1]
        ax.spines[["top", "right"]].set_visible(False)
    elif not isinstance(ax, Axes):
        raise TypeError(f"ax must be one matplotlib Axes; got {type(ax).__name__}.")
    return ax


def fitted_model(
    estimator: Any, kinds: type | tuple[type, ...], need: str, X: Any = None
) -> tuple[Any, Any]:
    """Return the model inside `estimator`, and `X` as it reaches it. `need` opens the refusal."""
    if isinstance(estimator, type):
        raise TypeError(f"{need}; got the class {estimator.__name__}, not a fitted model.")
    if hasattr(estimator, "prices_") and isinstance(estimator, kinds):  # It knows its own unit.
        return estimator, X
    model = last_step(estimator)[0]
    if hasattr(model, "refit"):
        raise ValueError(f"{need}; got a search with no best_estimator_. Fit it with refit on.")
    if not isinstance(model, kinds):
        raise TypeError(f"{need}; got {type(model).__name__}.")
    check_is_fitted(estimator if isinstance(estimator, Pipeline) else model)
    return last_step(estimator, X)


def variance_model(estimator: Any, plot: str, X: Any = None) -> tuple[Any, Any]:
    """Do as `fitted_model` for anything with the methods of a variance model."""
    return fitted_model(estimator, _HasRiskMethods, f"{plot} needs a variance model", X)


def local_dates(rows: Rows) -> Array:
    """Return the dates of `rows`. They are held in UTC, but a reader expects the market's clock."""
    is_zoned = isinstance(rows.index, pd.DatetimeIndex) and rows.index.tz is not None
    return np.asarray(pd.DatetimeIndex(rows.index).tz_localize(None) if is_zoned else rows.dates)


def time_axis(ax: Axes, rows: Rows) -> Array:
    """Return where each row goes: at its date, else its whole-number label, else its position."""
    from matplotlib import dates

    if rows.dates is not None:
        locator = dates.AutoDateLocator(minticks=3, maxticks=9)
        ax.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
        return local_dates(rows)
    ax.set_xlabel("row")
    index = rows.index
    if index is not None and index.dtype.kind in "iu" and index.is_monotonic_increasing:
        return index.to_numpy()
    return np.arange(len(rows))


def add_legend(ax: Axes, loc: Any = "upper left") -> int:
    """Add a legend, unless it would be large enough to hide the data, and return its rows."""
    n_entries = len(ax.get_legend_handles_labels()[1])
    if n_entries > _MAX_LEGEND_ENTRIES:
        return 0
    inches = ax.bbox.width / ax.figure.dpi
    n_rows = math.ceil(n_entries / max(int(inches / _INCHES_PER_ENTRY), 1))
    ax.legend(loc=loc, ncols=math.ceil(n_entries / n_rows), fontsize="small", edgecolor="none")
    return n_rows


def add_legend_above(ax: Axes) -> None:
    """Add a legend in as few rows as fit, with room made for it above the data."""
    n_entries = len(ax.get_legend_handles_labels()[1])
    for n_rows in range(1, n_entries + 1):
        legend = ax.legend(
            loc="upper left",
            ncols=math.ceil(n_entries / n_rows),
            fontsize="small",
            frameon=False,
            columnspacing=1.2,
            handlelength=1.5,
        )
        box = legend.get_window_extent()
        if box.width <= ax.bbox.width:
            break
    legend.set_in_layout(False)
    low, high = ax.dataLim.intervaly
    share = min(1.2 * box.height / ax.bbox.height, 0.4)
    # Unlike a fixed limit, this leaves the Axes free to grow for whatever is drawn next.
    ax.update_datalim([(0, high + (high - low) * share / (1 - share))], updatex=False)
    ax.autoscale_view()


def literal(name: Any) -> str:
    """Keep matplotlib from reading a name with dollar signs as a formula."""
    return str(name).replace("$", r"\$")
