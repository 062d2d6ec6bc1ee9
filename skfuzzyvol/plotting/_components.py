"""Plots of what moves inside a model: Haar components and adapted coefficients."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.pipeline import Pipeline

from skfuzzyvol._checks import check_choice
from skfuzzyvol._timeline import Rows, read_rows
from skfuzzyvol._typing import Array
from skfuzzyvol.fuzzy._haar_tsk import HaarTSKRegressor
from skfuzzyvol.plotting._canvas import (
    add_legend,
    add_legend_above,
    fitted_model,
    literal,
    open_axes,
    time_axis,
)
from skfuzzyvol.plotting._labels import add_title, span_text
from skfuzzyvol.preprocessing import HaarDecomposition
from skfuzzyvol.volatility._multirate.model import MultirateGARCH

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_haar(model: Any, X: Any, *, ax: Axes | None = None) -> Axes:
    """Draw column 0 with its Haar approximation, and the details beneath on the same scale.

    Parameters
    ----------
    model : HaarDecomposition, HaarTSKRegressor, or a Pipeline or search with one
        Fitted.
    X : array-like
        The rows to draw, as for `transform` or `predict`.
    ax : Axes, optional
        By default, those of a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from skfuzzyvol import HaarDecomposition
    >>> from skfuzzyvol.datasets import load_wti
    >>> from skfuzzyvol.plotting import plot_haar
    >>> prices = load_wti()[-250:]
    >>> len(plot_haar(HaarDecomposition(level=3).fit(prices), prices).lines)
    5
    """
    rows, parts = _haar_parts(model, X)
    observed = ~np.isnan(rows.values[:, 0])
    if not observed.any():
        raise ValueError("Column 0 of X is all NaN, so there is nothing to draw.")
    series, (smooth, *details) = rows.values[observed, 0], parts[observed].T
    ax = open_axes(ax)
    times = time_axis(ax, rows)[observed]
    ax.plot(times, series, color="0.55", linewidth=0.8, label="series")
    ax.plot(times, smooth, color="C0", label="approximation")
    low, high = min(series.min(), smooth.min()), max(series.max(), smooth.max())
    gap, bottom, zeros = 0.08 * ((high - low) or 1.0), low, []
    for detail in details[::-1]:
        zeros.append(bottom - gap - max(detail.max(), 0))
        ax.plot(times, zeros[-1] + detail, color="C1", linewidth=0.8)
        bottom = zeros[-1] + min(detail.min(), 0)
    if details:
        from matplotlib.ticker import MaxNLocator

        ticks = [at for at in MaxNLocator(4).tick_values(low, high) if low <= at <= high]
        names = [f"detail {level}" for level in range(len(details), 0, -1)]
        ax.set_yticks([*ticks, *zeros], [*(f"{at:g}" for at in ticks), *names])
    add_title(ax, "The series and its Haar components", span_text(rows))
    ax.margins(x=0.01)
    add_legend_above(ax)
    return ax


def _haar_parts(estimator: Any, X: Any) -> tuple[Rows, Array]:
    """Return the rows that reach the decomposition, and the parts of their column 0."""
    estimator = getattr(estimator, "best_estimator_", estimator)
    if isinstance(estimator, Pipeline):
        is_haar = [isinstance(step, HaarDecomposition) for _, step in estimator.steps]
        estimator = estimator[: is_haar.index(True) + 1] if any(is_haar) else estimator
    need = "plot_haar needs a HaarDecomposition or a HaarTSKRegressor"
    model, X = fitted_model(estimator, (HaarDecomposition, HaarTSKRegressor), need, X)
    if isinstance(model, HaarTSKRegressor):
        return read_rows(X), model.decompose(X).to_numpy()
    parts = np.asarray(model.transform(X))
    return read_rows(X), parts[:, : parts.shape[1] // model.n_features_in_]


def plot_coefficient_paths(
    model: Any, *, names: str | Sequence[str] | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the coefficients that recursive least squares gave each row.

    The first tenth of the rows, where the estimates swing widely, may run off the scale.

    Parameters
    ----------
    model : MultirateGARCH, Pipeline or search
        Fitted with ``keep_history=True``.
    names : str or sequence of str, optional
        The coefficients to draw, by their names in `params_`. By default, all.
    ax : Axes, optional
        By default, those of a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from skfuzzyvol import MultirateGARCH
    >>> from skfuzzyvol.datasets import simulate_garch
    >>> from skfuzzyvol.plotting import plot_coefficient_paths
    >>> model = MultirateGARCH(keep_history=True).fit(simulate_garch(1000)["return"])
    >>> len(plot_coefficient_paths(model, names=["alpha[1]", "beta[1]"]).lines)
    2
    """
    need = "plot_coefficient_paths needs a MultirateGARCH, whose coefficients move"
    history = getattr(fitted_model(model, MultirateGARCH, need)[0], "params_history_", None)
    if history is None:
        raise ValueError("This MultirateGARCH kept no coefficients. Fit it with keep_history=True.")
    chosen = [names] if isinstance(names, str) else list(history if names is None else names)
    for name in chosen or [None]:
        check_choice("Each of names", name, list(history))
    rows = read_rows(history[chosen])
    ax = open_axes(ax)
    ax.plot(time_axis(ax, rows), rows.values, linewidth=1.2, label=[*map(literal, chosen)])
    settled = rows.values[len(rows) // 10 :]
    low, span = settled.min(), np.ptp(settled) or 1.0
    ax.set(
        ylabel="coefficient", ylim=(low - 0.05 * span, low + (1.1 + 0.08 * add_legend(ax)) * span)
    )
    add_title(ax, "The coefficients of MultirateGARCH as they adapt", span_text(rows))
    ax.margins(x=0.01)
    return ax
