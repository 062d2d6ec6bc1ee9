"""Plots of a fuzzy model: its sets, and the weight of its rules over time."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from skfuzzyvol._timeline import Rows, read_rows
from skfuzzyvol.plotting._canvas import fitted_model, literal, open_axes, time_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# From falling to rising.
_TONES = ("#8f2f22", "#d1604d", "#e6e6e6", "#4a90c2", "#1f5380")
_FURTHER = ("#e3a63b", "#5fa777", "#8e6bb3", "#8f2f22", "#1f5380", "#7a5c3e", "#d98cb3")
# The default model's rules, by how the last rows have moved.
_MOODS = {
    "calm": ("#1f5380", "#4a90c2", "#a5c8e4"),
    "ordinary": ("#c4c4c4", "#e3c77b", "#7a7a7a"),
    "agitated": ("#e58f78", "#8f2f22", "#d1604d"),
}
_PREMISES = {
    "size_2": "size of the last few moves over that of recent weeks, log ratio",
    "size_256": "size of the last year's moves over that of recent weeks, log ratio",
    "trend_10": "trend of the last 10 rows, in standard deviations",
}
_GREY_LINE = "#8c8c8c"
# A longer legend would hide the data.
_MAX_NAMED = 15
_SIDES = (
    dict.fromkeys(["down", "low", "fall", "falls"], -1)
    | dict.fromkeys(["flat", "middling", "typical"], 0)
    | dict.fromkeys(["up", "high", "rise", "rises"], 1)
)


@runtime_checkable
class _HasWeights(Protocol):
    def rule_table(self) -> pd.DataFrame: ...
    def memberships(self, X: Any) -> Any: ...


@runtime_checkable
class _HasCurves(Protocol):
    def rule_table(self) -> pd.DataFrame: ...
    def membership_curves(self, feature: int | str) -> pd.DataFrame: ...


def plot_membership_functions(
    model: Any, *, feature: int | str = 0, ax: Axes | None = None
) -> Axes:
    """Draw the fuzzy sets of one input, or the weights that the rules get from them.

    The lines are the model's `membership_curves`, and the title says which of the two they are.
    A model with `fuzzy_sets` shows both: its sets shaded, and their normalised weights as lines.

    Parameters
    ----------
    model : estimator, Pipeline or search
        Fitted, with the methods `rule_table` and `membership_curves`. Under a switch other than
        "rules", `FuzzyGJRGARCH` shows the weights of its two regimes after a run of equal returns.
    feature : int or str, default=0
        Which input of a TSK model, by position or name. If the inputs were clustered jointly,
        the others are held at the mean of the centres. A GARCH shows input 0 only. The default
        model has three: the size of the last moves, the last year's size against the present
        one, and the trend.
    ax : Axes, optional
        By default, those of a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from skfuzzyvol import TSFuzzyGARCH
    >>> from skfuzzyvol.datasets import simulate_garch
    >>> from skfuzzyvol.plotting import plot_membership_functions
    >>> ax = plot_membership_functions(TSFuzzyGARCH().fit(simulate_garch(1000)["return"]))
    >>> ax.get_xlabel(), len(ax.lines)
    ('trend', 3)
    """
    need = "plot_membership_functions needs a model with fuzzy rules and membership_curves"
    model = fitted_model(model, _HasCurves, need)[0]
    rules = model.rule_table().index
    numbered = {f"rule {k}": name for k, name in enumerate(rules, 1)}
    regimes = dict(zip(["I[t]", "1 - I[t]"], rules, strict=False))
    curves = model.membership_curves(feature).rename(columns=numbered | regimes)
    sets = model.fuzzy_sets(feature) if hasattr(model, "fuzzy_sets") else None
    ax, x = open_axes(ax), curves.index.to_numpy()
    for at, (name, color) in enumerate(zip(curves, _colors(list(curves)), strict=True)):
        color = _GREY_LINE if color == _TONES[2] else color
        ax.plot(x, curves.iloc[:, at].to_numpy(), label=literal(name), color=color, linewidth=2)
        if sets is not None:
            ax.fill_between(x, sets.iloc[:, at].to_numpy(), color=color, alpha=0.2, linewidth=0)
    if sets is not None:
        title, unit = "fuzzy sets (shaded) and normalised weights (lines)", "membership, weight"
    elif curves.columns.isin(rules).all():
        title, unit = "normalised weights of the rules", "weight"
    else:
        title, unit = "fuzzy sets", "membership"
    ax.set(xlabel=_PREMISES.get(curves.index.name, literal(curves.index.name)), ylabel=unit)
    _finish(ax, f"{type(model).__name__}: {title}")
    return ax


def plot_rule_weights(model: Any, X: Any, *, ax: Axes | None = None) -> Axes:
    """Stack the weights that the rules have in each row's forecast.

    Parameters
    ----------
    model : estimator, Pipeline or search
        Fitted, with the methods `rule_table`, which names the rules, and `memberships`.
    X : array-like
        The rows to draw, as for `memberships`. A few hundred read best.
    ax : Axes, optional
        By default, those of a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from skfuzzyvol import TSFuzzyGARCH
    >>> from skfuzzyvol.datasets import simulate_garch
    >>> from skfuzzyvol.plotting import plot_rule_weights
    >>> returns = simulate_garch(1000)["return"]
    >>> ax = plot_rule_weights(TSFuzzyGARCH().fit(returns[:800]), returns[800:])
    >>> ax.get_legend_handles_labels()[1]
    ['trend down', 'trend flat', 'trend up']
    """
    model, X = fitted_model(
        model, _HasWeights, "plot_rule_weights needs a model with fuzzy rules", X
    )
    weights, rows = np.asarray(model.memberships(X)).T, read_rows(X)
    names = list(model.rule_table().index)
    ax = open_axes(ax)
    labels = [literal(name) for name in names]
    ax.stackplot(time_axis(ax, rows), weights, labels=labels, colors=_colors(names), linewidth=0)
    ax.set_ylabel("weight")
    _finish(ax, f"{type(model).__name__}: weights of the rules{_span(rows)}")
    return ax


def _colors(names: Sequence[str]) -> list[str]:
    """Make agitated or falling rules red, and calm or rising ones blue, if their names say so."""
    moods = {mood: cycle(colors) for mood, colors in _MOODS.items()}
    if all(found := [re.match(rf"\d+: ({'|'.join(moods)}),", str(name)) for name in names]):
        return [next(moods[each[1]]) for each in found if each]
    tones = []
    for words in (re.findall(r"[a-z]+", str(name)) for name in names):
        sides = [_SIDES[word] for word in words if word in _SIDES]
        if len(sides) == 1:
            tones.append(_TONES[2 + sides[0] * (2 if "very" in words else 1)])
    if len(set(tones)) == len(names):
        return tones
    palette = _TONES[1:4] + _FURTHER
    return [palette[at % len(palette)] for at in range(len(names))]


def _span(rows: Rows) -> str:
    if rows.dates is None or rows.index is None:
        return ""
    first, last = (str(rows.index[at])[:10] for at in (0, -1))
    return f", {first}" if first == last else f", {first} to {last}"


def _finish(ax: Axes, title: str) -> None:
    """Show 0 to 1, with room for the legend above, since the data leave none."""
    ax.set_title(title, loc="left")
    labels, n_rows = ax.get_legend_handles_labels()[1], 0
    if len(labels) <= _MAX_NAMED:
        inches_each = 0.6 + 0.06 * max(map(len, labels))
        n_rows = math.ceil(len(labels) / max(int(ax.bbox.width / ax.figure.dpi / inches_each), 1))
        n_columns = math.ceil(len(labels) / n_rows)
        ax.legend(loc="upper center", ncols=n_columns, fontsize="small", frameon=False)
    ax.set(yticks=[0, 0.5, 1], ylim=(-0.01, 1.04 + 0.09 * n_rows))
    ax.margins(x=0)
