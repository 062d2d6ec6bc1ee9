import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.dates import date2num
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.base import BaseEstimator

import skfuzzyvol as sfv
from skfuzzyvol import plotting as plots
from tests.model_selection.models import prices, returns

matplotlib.use("Agg")
pytestmark = pytest.mark.filterwarnings("error")
RETURNS, PRICES = returns(holidays=[30]), prices()


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def edges(area):
    """The x, the lower edge and the upper edge of a filled area."""
    points = pd.DataFrame(area.get_paths()[0].vertices).groupby(0)[1].agg(["min", "max"])
    return points.index.to_numpy(), points["min"].to_numpy(), points["max"].to_numpy()


def curves(ax):
    return ax.lines[0].get_xdata(), np.array([line.get_ydata() for line in ax.lines]).T


def test_gaussian_sets():
    model = sfv.TSFuzzyGARCH(centers=[-3, 2], variances=[4, 9], memory=1).fit(RETURNS)
    ax = plots.plot_membership_functions(model)
    x, drawn = curves(ax)
    density = stats.norm.pdf(x[:, None], [-3, 2], [2, 3])
    assert_allclose(drawn, density / density.sum(axis=1, keepdims=True))
    assert ax.get_xlabel() == "return"


def test_a_crisp_switch_is_a_step():
    model = sfv.FuzzyGJRGARCH("crisp", form="gjr", mean="zero").fit(RETURNS)
    x, drawn = curves(plots.plot_membership_functions(model))
    assert_array_equal(drawn[x != 0], np.column_stack([x > 0, x < 0])[x != 0])


@pytest.mark.parametrize("n_clusters", [3, (2, 3)])
def test_tsk_sets_fall_with_the_squared_distance(n_clusters):
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 2)) * [1, 50], columns=["a", "b"])
    model = sfv.TSKRegressor(n_clusters).fit(X, X["a"])
    x, drawn = curves(plots.plot_membership_functions(model, feature="b"))
    centers = model.cluster_centers_[-1]
    distance = ((x[:, None] - centers[:, -1]) / X["b"].std()) ** 2
    if n_clusters == 3:
        distance += ((centers[:, 0].mean() - centers[:, 0]) / X["a"].std()) ** 2
    assert_allclose(drawn, 1 / distance / (1 / distance).sum(axis=1, keepdims=True))
    assert (x[0], x[-1]) == (X["b"].min(), X["b"].max())


@pytest.mark.parametrize(
    "model", [sfv.TSFuzzyGARCH(), sfv.FuzzyGJRGARCH(), sfv.HaarTSKRegressor(n_clusters=3)], ids=str
)
def test_rule_weights_are_stacked(model):
    weights = model.fit(RETURNS[:400]).memberships(RETURNS[400:])
    areas = plots.plot_rule_weights(model, RETURNS[400:]).collections
    assert_allclose([edges(area)[2] for area in areas], weights.cumsum(axis=1).T)
    assert_array_equal(edges(areas[0])[0], date2num(RETURNS.index[400:]))


def test_the_sets_are_shaded_under_their_weights():
    model = sfv.TSFuzzyGARCH(centers=[-3, 2], variances=[4, 9], memory=1).fit(RETURNS)
    ax = plots.plot_membership_functions(model)
    for area, center, spread in zip(ax.collections, [-3, 2], [2, 3], strict=True):
        x, _, top = edges(area)
        assert_allclose(top, np.exp(-0.5 * ((x - center) / spread) ** 2))
    assert "sets (shaded) and normalised weights (lines)" in ax.get_title("left")
    assert ax.get_legend_handles_labels()[1] == ["return low", "return high"]
    sets = plots.plot_membership_functions(sfv.FuzzyGJRGARCH.published().fit(RETURNS))
    assert (sets.get_title("left"), sets.get_ylabel()) == (
        "FuzzyGJRGARCH: fuzzy sets",
        "membership",
    )


@pytest.mark.parametrize(
    ("model", "colors"),
    [
        (sfv.TSFuzzyGARCH(), ["#d1604d", "#e6e6e6", "#4a90c2"]),
        (sfv.VSGARCH(), ["#4a90c2", "#d1604d"]),
    ],
    ids=["trend", "switch"],
)
def test_rules_are_named_dated_and_red_for_a_fall(model, colors):
    ax = plots.plot_rule_weights(model.fit(RETURNS), RETURNS[400:])
    assert ax.get_legend_handles_labels()[1] == list(model.rule_table().index)
    assert [matplotlib.colors.to_hex(area.get_facecolor()) for area in ax.collections] == colors
    assert ax.get_title("left").endswith(f"{RETURNS.index[400]:%F} to {RETURNS.index[-1]:%F}")


def test_any_model_with_the_methods_is_drawn():
    class Mine(BaseEstimator):
        def fit(self):
            self.names_ = ["calm", "wild"]
            return self

        def rule_table(self):
            return pd.DataFrame(index=self.names_)

        def memberships(self, X):
            return np.full((len(X), 2), 0.5)

        def membership_curves(self, feature=0):
            return pd.DataFrame({"rule 1": [1, 0], "rule 2": [0, 1]}).rename_axis("size")

    model = Mine().fit()
    for ax in plots.plot_rule_weights(model, RETURNS), plots.plot_membership_functions(model):
        assert ax.get_legend_handles_labels()[1] == ["calm", "wild"]


def test_the_default_models_rules():
    model = sfv.PriceVolatility().fit(PRICES[:-1])
    ax = plots.plot_rule_weights(model, PRICES[-50:])
    drawn = [upper[-1] - lower[-1] for _, lower, upper in map(edges, ax.collections)]
    assert_allclose(drawn, model.rule_table()["weight"], atol=1e-9)
    assert len({tuple(area.get_facecolor()[0]) for area in ax.collections}) == len(drawn)
    assert_allclose(curves(plots.plot_membership_functions(model, feature=2))[1].sum(axis=1), 1)
