"""The correlations of a DCC over time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from skfuzzyvol._typing import Integers
from skfuzzyvol.plotting._canvas import add_legend, fitted_model, literal, open_axes, time_axis
from skfuzzyvol.plotting._labels import add_title, span_text
from skfuzzyvol.portfolio._dcc import DCC

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LINES = 6


def plot_correlations(
    model: Any, X: Any, *, pairs: Sequence[tuple[Any, Any]] | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the correlations that a `DCC` forecasts for each row.

    Parameters
    ----------
    model : DCC, Pipeline or search
        Fitted.
    X : array-like
        The rows to draw, as for `predict`.
    pairs : sequence of pairs of columns, optional
        A line for each, by name or by position. By default every pair of up to four columns,
        and of more the mean over the pairs, with a band that holds 80% of them.
    ax : Axes, optional
        By default, those of a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import numpy as np
    >>> from skfuzzyvol import DCC
    >>> from skfuzzyvol.plotting import plot_correlations
    >>> X = np.random.default_rng(0).normal(size=(500, 3))
    >>> plot_correlations(DCC().fit(X), X).get_legend_handles_labels()[1]
    ['0 and 1', '0 and 2', '1 and 2']
    """
    model, X = fitted_model(model, DCC, "plot_correlations needs a DCC", X)
    assets, live = model._assets(), model._fitted.live
    if pairs is None:
        places = live[np.column_stack(np.triu_indices(len(live), 1))]
    else:
        places = np.array([_places(pair, assets) for pair in pairs])
    if not len(places):
        raise ValueError("plot_correlations needs a pair of columns that vary.")
    as_lines = pairs is not None or len(places) <= _MOST_LINES
    rows, moments, q = model._placed(X, "auto")
    blocks = []
    for _, matrices in model._along(q, moments.z):
        block = model._masked(matrices)[:, places[:, 0], places[:, 1]].T
        blocks.append(block if as_lines else [block.mean(0), *np.quantile(block, [0.1, 0.9], 0)])
    curves = np.concatenate(blocks, axis=1)
    ax = open_axes(ax)
    times = time_axis(ax, rows)
    if as_lines:
        for pair, curve in zip(places, curves, strict=True):
            label = " and ".join(literal(assets[at]) for at in pair)
            ax.plot(times, curve, linewidth=1, label=label)
    else:
        ax.plot(times, curves[0], color="C0", linewidth=1.2, label=f"mean of {len(places):,} pairs")
        ax.fill_between(times, *curves[1:], color="C0", alpha=0.25, lw=0, label="80% of the pairs")
    add_title(ax, "Forecast correlations", span_text(rows))
    ax.set_ylabel("correlation")
    ax.margins(x=0.01, y=0.15)
    add_legend(ax)
    return ax


def _places(pair: Any, assets: pd.Index) -> Integers:
    known = {at: at for at in range(len(assets))} | {name: at for at, name in enumerate(assets)}
    if np.ndim(pair) != 1 or len(pair) != 2 or any(column not in known for column in pair):
        raise ValueError(
            f"pairs must list pairs of columns, such as [{tuple(assets[:2])}]; got {pair!r} in it."
        )
    return np.array([known[column] for column in pair])
