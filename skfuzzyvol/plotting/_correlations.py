"""The correlations of a portfolio's assets over time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from skfuzzyvol._timeline import Rows
from skfuzzyvol._typing import Array, Integers
from skfuzzyvol.plotting._canvas import add_legend, fitted_model, literal, open_axes, time_axis
from skfuzzyvol.plotting._labels import add_title, span_text
from skfuzzyvol.portfolio._book.model import PriceCovariance
from skfuzzyvol.portfolio._dcc.fit import unkeyed
from skfuzzyvol.portfolio._dcc.model import DCC
from skfuzzyvol.portfolio._matrices import scaled

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LINES, _LATEST = 6, 1000


def plot_correlations(
    model: Any,
    X: Any = None,
    *,
    pairs: Sequence[tuple[Any, Any]] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the correlations that a `PriceCovariance` or a `DCC` forecasts for each row.

    Parameters
    ----------
    model : PriceCovariance, DCC, Pipeline or search
        Fitted.
    X : array-like or None
        The rows to draw, as for `predict`. None stands for the latest 1,000 that were seen.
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
    model, X = fitted_model(
        model, (DCC, PriceCovariance), "plot_correlations needs a DCC or a PriceCovariance", X
    )
    assets, live, rows, stacks = (_of_dcc if isinstance(model, DCC) else _of_prices)(model, X)
    if pairs is None:
        places = live[np.column_stack(np.triu_indices(len(live), 1))]
    else:
        places = np.array([_places(pair, assets) for pair in pairs])
    if not len(places):
        raise ValueError("plot_correlations needs a pair of columns that vary.")
    as_lines = pairs is not None or len(places) <= _MOST_LINES
    blocks = []
    for matrices in stacks:
        block = matrices[:, places[:, 0], places[:, 1]].T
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


def _of_dcc(model: DCC, X: Any) -> tuple[pd.Index, Integers, Rows, Iterator[Array]]:
    """Return the assets, those that vary, the rows, and stacks of their correlation matrices."""
    X = unkeyed(model._history.latest_run()[1])[-_LATEST:] if X is None else X
    rows, moments, q = model._placed(X, "auto")
    stacks = (model._masked(matrices) for _, matrices in model._along(q, moments.z))
    return model._assets(), model._fitted.live, rows, stacks


def _of_prices(model: PriceCovariance, X: Any) -> tuple[pd.Index, Integers, Rows, Iterator[Array]]:
    fit = model._fitted
    fit, rows = (fit, np.arange(len(fit.panel.dates))[-_LATEST:]) if X is None else model._placed(X)
    dates, live = fit.panel.dates[rows], np.flatnonzero(fit.comovement.weights)
    labels = Rows(np.empty((len(rows), 0)), fit.labels(dates), dates if fit.is_dated else None)
    known = np.where(fit.comovement.weights, 1, np.nan)
    return fit.assets, live, labels, (scaled(r, known)[None] for r in fit.correlations.along(rows))


def _places(pair: Any, assets: pd.Index) -> Integers:
    known = {at: at for at in range(len(assets))} | {name: at for at, name in enumerate(assets)}
    if np.ndim(pair) != 1 or len(pair) != 2 or any(column not in known for column in pair):
        raise ValueError(
            f"pairs must list pairs of columns, such as [{tuple(assets[:2])}]; got {pair!r} in it."
        )
    return np.array([known[column] for column in pair])
