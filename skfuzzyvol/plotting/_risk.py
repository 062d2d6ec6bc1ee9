"""Plots of one-step forecasts against what came about: of a model, or of a walk-forward."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from skfuzzyvol._checks import check_choice, check_level
from skfuzzyvol._timeline import read_rows
from skfuzzyvol._typing import Array
from skfuzzyvol.metrics import traffic_light, var_backtest
from skfuzzyvol.metrics._backtest import chosen_levels, walk_levels
from skfuzzyvol.metrics._overlap import independent_step
from skfuzzyvol.plotting._canvas import add_legend_above, open_axes, time_axis, variance_model
from skfuzzyvol.plotting._labels import add_title, axis_label, span_text, unit_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_volatility(
    model: Any,
    X: Any,
    *,
    level: float | None = None,
    method: str | None = None,
    unit: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the returns with a band of two volatilities, or with their value at risk.

    The title says whether the rows are in sample. If only some are, those are shaded.

    Parameters
    ----------
    model : variance model, Pipeline or search
        Fitted.
    X : array-like
        The rows to draw, as for `predict`.
    level : float, optional
        A tail probability, such as 0.01. The value at risk and the expected shortfall then
        replace the band, as negative returns. Breaches are marked, and counted against the
        number expected.
    method : str, optional
        Where the tail comes from, as in the model's `value_at_risk`. By default, its default.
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
    >>> from skfuzzyvol.plotting import plot_volatility
    >>> returns = simulate_garch(1000)["return"]
    >>> print(plot_volatility(GARCH().fit(returns), returns, level=0.01).get_title())
    Returns and the 1% value at risk of GARCH
    1,000 rows, in sample
    """
    fitted, X = variance_model(model, "plot_volatility", X)
    if level is not None:
        check_level(level)
    options = {} if method is None else {"method": method}
    frame = fitted.predict_frame(X, levels=() if level is None else level, **options)
    rows, seen = read_rows(frame["return"]), np.asarray(fitted.in_sample(X))
    ax = open_axes(ax)
    times = time_axis(ax, rows)
    _draw_returns(ax, times, frame)
    if level is None:
        mean, reach = frame["mean"].to_numpy(), 2 * frame["volatility"].to_numpy()
        # The edges lie on top, or the returns of a long series would hide the band.
        band: dict[str, Any] = {"facecolor": ("C0", 0.25), "edgecolor": "C0", "zorder": 2.5}
        ax.fill_between(
            times, mean - reach, mean + reach, label="mean ± 2 volatilities", lw=0.6, **band
        )
    else:
        _draw_risk(ax, times, frame, level)
    sample = "in sample" if seen.all() else "out of sample"
    if seen.any() and not seen.all():
        sample = "in sample where shaded"
        ax.axvspan(*times[seen][[0, -1]], color="0.93", linewidth=0, zorder=0)
    subject = "volatility" if level is None else f"{100 * level:g}% value at risk"
    add_title(ax, f"Returns and the {subject} of {type(fitted).__name__}", span_text(rows), sample)
    return _finish(ax, axis_label("return", unit_of(model, unit), rows))


def plot_walk_forward(
    walk: pd.DataFrame,
    *,
    kind: str = "auto",
    level: float | None = None,
    unit: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the out-of-sample forecasts of `walk_forward` against what came about.

    Parameters
    ----------
    walk : DataFrame
        The result of `walk_forward`.
    kind : {"auto", "risk", "volatility", "level"}, default="auto"
        "risk" draws the returns, the value at risk, the expected shortfall and the breaches, of
        the rows that `backtest` tests, with Kupiec's p-value and the traffic light in the title.
        "level" draws ``forecast`` and ``observed``, and "volatility" their roots. "auto" is
        "risk" if `walk` has a value at risk. Otherwise it is "volatility" if nothing is negative
        and most forecasts miss by over a fifth, as those of a variance do.
    level : float, optional
        Which value at risk to draw. By default, the first.
    unit : str, optional
        The unit of the returns, such as "%", or of the level.
    ax : Axes, optional
        By default, those of a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from skfuzzyvol import GARCH
    >>> from skfuzzyvol.datasets import simulate_garch
    >>> from skfuzzyvol.model_selection import walk_forward
    >>> from skfuzzyvol.plotting import plot_walk_forward
    >>> returns = simulate_garch(1500)["return"]
    >>> walk = walk_forward(GARCH(), returns, min_train=1000, refit_every=250, var_levels=0.01)
    >>> plot_walk_forward(walk).get_legend_handles_labels()[1]
    ['return', '1% value at risk', 'expected shortfall', '... of 500 breached, 5.0 expected']
    """
    if not isinstance(walk, pd.DataFrame):
        raise TypeError(f"walk must be the DataFrame of walk_forward; got {type(walk).__name__}.")
    check_choice("kind", kind, ("auto", "risk", "volatility", "level"))
    if level is not None:
        check_level(level)
    if kind == "risk" or (kind == "auto" and (level is not None or walk_levels(walk))):
        return _plot_backtest(walk, chosen_levels(walk, level)[0], unit, ax)
    if not {"forecast", "observed"} <= set(walk):
        raise ValueError("walk needs the columns forecast and observed, as walk_forward gives.")
    rows = read_rows(walk[["forecast", "observed"]].dropna(), "walk")
    forecast, observed = rows.values.T
    is_negative = (rows.values < 0).any()
    if kind == "auto":
        is_noisy = np.mean(abs(observed - forecast) > 0.2 * forecast) > 0.5
        kind = "volatility" if is_noisy and not is_negative else "level"
    if kind == "volatility":
        if is_negative:
            raise ValueError("walk has negative values, so not variances. Pass kind='level'.")
        forecast, observed = np.sqrt(rows.values.T)
    ax = open_axes(ax)
    times, horizon = time_axis(ax, rows), walk.attrs.get("horizon", 1)
    ax.plot(times, observed, color="0.65", linewidth=0.6, label="observed")
    ax.plot(times, forecast, color="C0", linewidth=1.3, label="forecast")
    ahead = f"{horizon} periods ahead" if horizon > 1 else ""
    add_title(ax, f"Forecast and observed {kind}", span_text(rows), ahead, "out of sample")
    label = axis_label(kind, unit) if kind == "level" else _walk_label(kind, unit, walk, horizon)
    return _finish(ax, label)


def _plot_backtest(walk: pd.DataFrame, level: float, unit: str | None, ax: Axes | None) -> Axes:
    returns, limit = "return", f"value_at_risk_{level:g}"
    complete = walk.dropna(subset=[returns, limit])
    step = independent_step(read_rows(complete[returns], "walk").values[:, 0], None, [walk])
    tested = complete.iloc[::step]
    coverage = var_backtest(tested[returns], tested[limit], level, horizon=1)
    light = traffic_light(tested[returns], tested[limit], level, horizon=1)
    rows = read_rows(tested[returns])
    ax = open_axes(ax)
    times = time_axis(ax, rows)
    _draw_returns(ax, times, tested)
    _draw_risk(ax, times, tested, level)
    kupiec = coverage.kupiec_p_value
    add_title(
        ax,
        f"The {100 * level:g}% value at risk out of sample, {span_text(rows)}",
        "Kupiec p < 0.001" if kupiec < 0.001 else f"Kupiec p = {kupiec:.3f}",
        f"{light.zone} light in the last {light.n_rows} rows",
        "no overlap" if step > 1 else "",
    )
    return _finish(ax, _walk_label("return", unit, walk, walk.attrs.get("horizon", step)))


def _walk_label(quantity: str, unit: str | None, walk: pd.DataFrame, horizon: int) -> str:
    # Under a stride, the dates do not tell how long a period is.
    rows = read_rows(pd.Series(0.0, walk.index)) if walk.attrs.get("stride", 1) == 1 else None
    return axis_label(quantity, unit, rows, horizon)


def _draw_returns(ax: Axes, times: Array, frame: pd.DataFrame) -> None:
    returns = frame["return"].to_numpy(float)
    observed = ~np.isnan(returns)
    ax.plot(times[observed], returns[observed], color="0.45", linewidth=0.5, label="return")


def _draw_risk(ax: Axes, times: Array, frame: pd.DataFrame, level: float) -> None:
    returns, floor = frame["return"].to_numpy(float), -frame[f"value_at_risk_{level:g}"].to_numpy()
    ax.plot(times, floor, color="C0", linewidth=1.2, label=f"{100 * level:g}% value at risk")
    if (name := f"expected_shortfall_{level:g}") in frame:
        band: dict[str, Any] = {"facecolor": ("C0", 0.2), "edgecolor": ("C0", 0.5), "lw": 0.5}
        ax.fill_between(times, -frame[name].to_numpy(), floor, label="expected shortfall", **band)
    breached, n = returns < floor, np.isfinite(returns + floor).sum()
    label = f"{breached.sum():,} of {n:,} breached, {level * n:,.1f} expected"
    ax.plot(times[breached], returns[breached], "o", ms=4, color="C3", label=label)


def _finish(ax: Axes, label: str) -> Axes:
    ax.set_ylabel(label)
    ax.margins(x=0.01)
    add_legend_above(ax)
    return ax
