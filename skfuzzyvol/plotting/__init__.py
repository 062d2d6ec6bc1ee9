"""Plots of fitted models. Each draws on one matplotlib Axes and returns it.

matplotlib does not come with skfuzzyvol. It is imported when a plot is drawn.
"""

from skfuzzyvol.plotting._components import plot_coefficient_paths, plot_haar
from skfuzzyvol.plotting._correlations import plot_correlations
from skfuzzyvol.plotting._risk import plot_volatility, plot_walk_forward
from skfuzzyvol.plotting._rules import plot_membership_functions, plot_rule_weights
from skfuzzyvol.plotting._search import plot_grid_search
from skfuzzyvol.plotting._variance import plot_forecast, plot_news_impact

__all__ = [
    "plot_coefficient_paths",
    "plot_correlations",
    "plot_forecast",
    "plot_grid_search",
    "plot_haar",
    "plot_membership_functions",
    "plot_news_impact",
    "plot_rule_weights",
    "plot_volatility",
    "plot_walk_forward",
]
