"""Plots of a variance model: its past, its forecast, and its response to news."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from skfuzzyvol._checks import check_choice
from skfuzzyvol._timeline import read_rows
from skfuzzyvol._typing import Seed
from skfuzzyvol.plotting._canvas import add_legend, fitted_model, open_axes, time_axis
from skfuzzyvol.volatility._model import VarianceModel

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COVERAGES = (0.98, 0.9, 0.5)


def plot_volatility(
    model: Any, X: Any, *, level: float | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the returns with a band of two volatilities, or with their value at risk.

    Parameters
    ----------
    model : variance model, Pipeline or search
        Fitted.
    X : array-like
        The rows to draw, as for `predict`.
    level : float, optional
        A tail probability, such as 0.01. The value at risk then replaces the band, as a
        negative return, and its breaches are marked.
    ax : Axes, optional
        By default, those of a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from skfuzzyvol import GARCH
    >>> from skfuzzyvol.datasets import simulate_garch
    >>> from skfuzzyvol.plotting import plot_volatility
    >>> returns = simulate_garch(1000)["return"]
    >>> plot_volatility(GARCH().fit(returns), returns, level=0.01).get_legend_handles_labels()[1]
    ['return', '1% value at risk', '... of 1,000 breached']
    """
    model, X = fitted_model(model, VarianceModel, "plot_volatility needs a variance model", X)
    rows, results = read_rows(X), model.predict_frame(X, levels=())
    floor = None if level is None else -model.value_at_risk(X, level)
    observed = ~np.isnan(rows.values[:, 0])
    returns = rows.values[observed, 0]
    ax = open_axes(ax)
    times = time_axis(ax, rows)
    ax.plot(times[observed], returns, color="0.35", linewidth=0.5, label="return")
    if level is None or floor is None:
        mean, reach = results["mean"].to_numpy(), 2 * results["volatility"].to_numpy()
        # The edges lie on top, or the returns of a long series would hide the band.
        band: dict[str, Any] = {"facecolor": ("C0", 0.25), "edgecolor": "C0", "zorder": 2.5}
        ax.fill_between(
            times, mean - reach, mean + reach, label="mean ± 2 volatilities", lw=0.6, **band
        )
    else:
        ax.plot(times, floor, color="C0", linewidth=1.2, label=f"{100 * level:g}% value at risk")
        breached = returns < floor[observed]
        label = f"{breached.sum():,} of {len(returns):,} breached"
        ax.plot(times[observed][breached], returns[breached], "o", ms=3.5, color="C3", label=label)
    ax.set_ylabel("return")
    ax.margins(x=0.01, y=0.1)
    add_legend(ax)
    return ax


def plot_forecast(
    model: Any,
    horizon: int = 20,
    *,
    kind: str = "volatility",
    method: str = "auto",
    n_paths: int = 10_000,
    random_state: Seed = 0,
    ax: Axes | None = None,
) -> Axes:
    """Draw the forecast inside a fan that holds 50%, 90% and 98% of simulated paths.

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
    model = fitted_model(model, VarianceModel, "plot_forecast needs a variance model")[0]
    check_choice("kind", kind, ("volatility", "return"))
    drawing = {"method": method, "n_paths": n_paths, "random_state": random_state}
    paths, forecast = model.simulate(horizon, **drawing), model.forecast(horizon, **drawing)
    if kind == "volatility":
        draws, centre = np.sqrt(paths.variances), forecast["volatility"].to_numpy()
    else:
        # The sum starts from 0 at step 0, so that a single step has a fan too.
        draws = np.pad(paths.returns, ((1, 0), (0, 0))).cumsum(axis=0)
        centre = np.pad(forecast["mean"].to_numpy(), (1, 0)).cumsum()
    steps = np.arange(horizon + 1)[-len(centre) :]
    ax = open_axes(ax)
    ax.plot(steps, centre, color="C0", marker="o" if horizon <= 30 else "", ms=3, label="forecast")
    for coverage, alpha in zip(_COVERAGES, (0.12, 0.2, 0.32), strict=True):
        low, high = np.quantile(draws, [(1 - coverage) / 2, (1 + coverage) / 2], axis=1)
        label = f"{coverage:.0%} of paths"
        ax.fill_between(steps, low, high, color="C0", alpha=alpha, linewidth=0, label=label)
    ax.set(xlabel="steps ahead", ylabel="cumulative return" if kind == "return" else kind)
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.margins(x=0.01, y=0.12)
    add_legend(ax)
    return ax


def plot_news_impact(model: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the variance that would follow each possible shock in the next row.

    Everything earlier stands as it was after the last row seen, and further columns of `X` count
    as missing. Shocks run over ±4 standard deviations of the training returns. Draw several
    models on the same Axes to compare them.

    Parameters
    ----------
    model : variance model, Pipeline or search
        Fitted.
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
    model = fitted_model(model, VarianceModel, "plot_news_impact needs a variance model")[0]
    curve = model.news_impact()
    ax = open_axes(ax)
    ax.plot(curve.index.to_numpy(), curve.to_numpy(), label=type(model).__name__)
    ax.set(xlabel="shock", ylabel="variance of the following row")
    add_legend(ax, "upper center")
    return ax
