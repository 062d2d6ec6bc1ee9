import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal

from skfuzzyvol import DCC, GARCH
from skfuzzyvol.plotting import plot_correlations
from tests.portfolio.markets import market

matplotlib.use("Agg")
X = market(400, 5, gaps=True)


@pytest.fixture
def model():
    yield DCC(GARCH()).fit(X)
    pyplot.close("all")


def test_named_pairs_get_a_line_each(model):
    first, second = plot_correlations(model, X, pairs=[("asset3", "asset1"), (0, 2)]).lines
    assert (first.get_label(), second.get_label()) == ("asset3 and asset1", "asset0 and asset2")
    assert_allclose(first.get_ydata(), model.predict_correlation(X)[:, 1, 3])
    assert_array_equal(first.get_xdata(), X.index)


def test_many_pairs_become_their_mean_and_a_band(model):
    ax = plot_correlations(model, X)
    mean = (model.predict_correlation(X).sum(axis=(1, 2)) - 5) / 20
    assert ax.get_legend_handles_labels()[1] == ["mean of 10 pairs", "80% of the pairs"]
    assert_allclose(ax.lines[0].get_ydata(), mean)
    assert np.ptp(mean) > 0.1


@pytest.mark.parametrize("pairs", [[("asset0", "gold")], ("asset0", "asset1"), [(0, 5)], []])
def test_a_bad_pair_leaves_no_figure(model, pairs):
    pyplot.close("all")
    with pytest.raises(ValueError, match="pair"):
        plot_correlations(model, X, pairs=pairs)
    assert not pyplot.get_fignums()
