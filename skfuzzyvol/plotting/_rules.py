"""Plots of a fuzzy model: its sets, and the weight of its rules over time."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from skfuzzyvol._timeline import read_rows
from skfuzzyvol.fuzzy._haar_tsk import HaarTSKRegressor
from skfuzzyvol.fuzzy._tsk import TSKRegressor
from skfuzzyvol.plotting._canvas import add_legend, fitted_model, literal, open_axes, time_axis
from skfuzzyvol.volatility._switching.fuzzy_gjr import FuzzyGJRGARCH
from skfuzzyvol.volatility._takagi_sugeno.model import TSFuzzyGARCH

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FUZZY = (TSFuzzyGARCH, FuzzyGJRGARCH, HaarTSKRegressor, TSKRegressor)
_NEED = f"needs a model with fuzzy rules ({', '.join(kind.__name__ for kind in _FUZZY)})"


def plot_membership_functions(
    model: Any, *, feature: int | str = 0, ax: Axes | None = None
) -> Axes:
    """Draw how far each value of an input belongs to each fuzzy set.

    Parameters
    ----------
    model : TSFuzzyGARCH, FuzzyGJRGARCH, HaarTSKRegressor, TSKRegressor, Pipeline or search
        Fitted. Under a switch other than "rules", `FuzzyGJRGARCH` shows the weights of its two
        regimes after a run of equal returns.
    feature : int or str, default=0
        Which input of a TSK model, by position or name. If the inputs were clustered jointly,
        the others are held at the mean of the centres. A variance model shows input 0 only.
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
    model = fitted_model(model, _FUZZY, f"plot_membership_functions {_NEED}")[0]
    curves = model.membership_curves(feature)
    ax = open_axes(ax)
    for name, curve in curves.items():
        ax.plot(curves.index.to_numpy(), curve.to_numpy(), label=literal(name))
    ax.set(xlabel=literal(curves.index.name), ylabel="membership")
    _finish(ax)
    return ax


def plot_rule_weights(model: Any, X: Any, *, ax: Axes | None = None) -> Axes:
    """Stack the weights that the rules have in each row's forecast.

    Parameters
    ----------
    model : TSFuzzyGARCH, FuzzyGJRGARCH, HaarTSKRegressor, TSKRegressor, Pipeline or search
        Fitted. Rules are numbered in the order of its `rules`. `FuzzyGJRGARCH` shows the weights
        of its two regimes.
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
    ['rule 1', 'rule 2', 'rule 3']
    """
    model, X = fitted_model(model, _FUZZY, f"plot_rule_weights {_NEED}", X)
    weights, rows = model.memberships(X).T, read_rows(X)
    labels = [f"rule {rule + 1}" for rule in range(len(weights))]
    labels = ["I[t]", "1 - I[t]"] if isinstance(model, FuzzyGJRGARCH) else labels
    ax = open_axes(ax)
    ax.stackplot(time_axis(ax, rows), weights, labels=labels, alpha=0.85, linewidth=0)
    ax.set_ylabel("weight")
    _finish(ax)
    return ax


def _finish(ax: Axes) -> None:
    """Show 0 to 1, with room for the legend above, since the data leave none."""
    n_legend_rows = add_legend(ax, "upper center")
    ax.set(yticks=[0, 0.5, 1], ylim=(-0.01, 1.05 + 0.07 * n_legend_rows))
    ax.margins(x=0)
