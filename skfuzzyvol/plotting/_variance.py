"""Plots of a variance model: its forecast, and its response to news."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from skfuzzyvol._checks import check_choice, check_integer
from skfuzzyvol._timeline import read_rows
from skfuzzyvol._typing import Seed
from skfuzzyvol.plotting._canvas import (
    add_legend,
    add_legend_above,
    open_axes,
    time_axis,
    variance_model,
)
from skfuzzyvol.plotting._labels import add_title, axis_label, date_text, unit_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COVERAGES = (0.98, 0.9, 0.5)


def plot_forecast(
    model: Any,
    horizon: int = 20,
    *,
    kind: str = "volatility",
    method: str = "auto",
    n_paths: int = 10_000,
    random_state: Seed = 0,
    history: int | None = None,
    dates: Any = "auto",
    unit: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the recent past, then the forecast in a fan of 50%, 90% and 98% of simulated paths.

    Parameters
    ----------
    model : variance model, Pipeline or search
        Fitted. The forecast follows the last row that it has seen.
    horizon : int, default=20
        The number of steps.
    kind : {"volatility", "return"}, default="volatility"
        Each step's volatility, or the sum of the returns up to that step.
    method, n_paths, random_state
        As in the model's `forecast`.
    history : int, optional
        How many past rows to draw, if the model remembers them. By default three times the
        horizon, and at least 20.
    dates : "auto", dates, pandas offset, holiday calendar or None, default="auto"
        When the next rows come, as in the model's `forecast`. With None, or if its rows had no
        dates, the axis counts steps.
    unit : str, optional
        The unit of the returns, such as "%". It is known of a model that takes prices.
    ax : Axes, optional
        By default, those of a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from skfuzzyvol import GARCH
    >>> from skfuzzyvol.datasets import simulate_garch
    >>> from skfuzzyvol.plotting import plot_forecast
    >>> plot_forecast(GARCH().fit(simulate_garch(1000)["return"]), kind="return").get_ylabel()
    'cumulative return'
    """
    fitted = variance_model(model, "plot_forecast")[0]
    check_choice("kind", kind, ("volatility", "return"))
    if history is not None:
        check_integer("history", history, 0)
    last_date = fitted.last_date_
    if last_date is None and isinstance(dates, str) and dates == "auto":
        dates = None
    drawing = {"method": method, "n_paths": n_paths, "random_state": random_state, "dates": dates}
    paths, forecast = fitted.simulate(horizon, **drawing), fitted.forecast(horizon, **drawing)
    known = fitted.history()
    n_past = max(3 * horizon, 20) if history is None else history
    past = known.tail(max(n_past, 1))
    if kind == "volatility":
        draws, centre = np.sqrt(paths.variances), forecast["volatility"].to_numpy()
        # The first step is known, so the past runs up to it.
        before, name = np.append(past["volatility"], centre[0]), "past, as fitted"
    else:
        # The sum starts from 0 at step 0, so that a single step has a fan too.
        draws = np.pad(paths.returns, ((1, 0), (0, 0))).cumsum(axis=0)
        centre = np.pad(forecast["mean"].to_numpy(), (1, 0)).cumsum()
        before, name = np.nancumsum(past["return"]) - past["return"].sum(), "past"

    ax = open_axes(ax)
    if dates is None:
        times = np.arange(1 - len(past), horizon + 1)
        ax.set_xlabel("steps ahead")
        ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    else:
        index = past.index.append(pd.DatetimeIndex(forecast["date"]))
        times = time_axis(ax, read_rows(pd.Series(0.0, index)))
    steps = times[-len(centre) :]
    ax.plot(steps, centre, color="C0", marker="o" if horizon <= 30 else "", ms=3, label="forecast")
    for coverage, alpha in zip(_COVERAGES, (0.12, 0.2, 0.32), strict=True):
        low, high = np.quantile(draws, [(1 - coverage) / 2, (1 + coverage) / 2], axis=1)
        label = f"{coverage:.0%} of paths"
        ax.fill_between(steps, low, high, color="C0", alpha=alpha, linewidth=0, label=label)
    if n_past:
        ax.plot(times[: len(before)], before, color="0.35", linewidth=1.1, label=name)
    unit = unit_of(model, unit)
    if kind == "volatility":
        ax.set_ylabel(axis_label(kind, unit, read_rows(known["return"].tail(250))))
    else:
        ax.set_ylabel(axis_label("cumulative return", unit))
    add_title(
        ax,
        f"{kind.capitalize()} forecast of {type(fitted).__name__}",
        "" if last_date is None else f"as of {date_text(last_date)}",
        f"{horizon:,} step{'s' * (horizon > 1)} ahead",
    )
    ax.margins(x=0.01)
    add_legend_above(ax)
    return ax


def plot_news_impact(model: Any, *, unit: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw the variance that would follow each possible shock in the next row.

    Everything earlier stands as it was after the last row seen, and further columns of `X` count
    as missing. Shocks run over ±4 standard deviations of the training returns. Draw several
    models on the same Axes to compare them.

    Parameters
    ----------
    model : variance model, Pipeline or search
        Fitted.
    unit : str, optional
        The unit of the returns, such as "%". It is known of a model that takes prices.
    ax : Axes, optional
        By default, those of a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from skfuzzyvol import GJRGARCH
    >>> from skfuzzyvol.datasets import simulate_garch
    >>> from skfuzzyvol.plotting import plot_news_impact
    >>> model = GJRGARCH().fit(simulate_garch(2000, gamma=0.08)["return"])
    >>> variances = plot_news_impact(model).lines[0].get_ydata()
    >>> bool(variances[0] > variances[-1])
    True
    """
    fitted = variance_model(model, "plot_news_impact")[0]
    curve, unit, last_date = fitted.news_impact(), unit_of(model, unit), fitted.last_date_
    ax = open_axes(ax)
    ax.plot(curve.index.to_numpy(), curve.to_numpy(), label=type(fitted).__name__)
    ax.set_xlabel(axis_label("shock", unit))
    ax.set_ylabel(axis_label("variance of the following row", unit and f"{unit}²"))
    as_of = "" if last_date is None else f"as of {date_text(last_date)}"
    add_title(ax, "How the next shock would move the variance", as_of)
    add_legend(ax, "upper center")
    return ax
