import io
import pickle
import subprocess
import sys

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.dates import date2num
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, ParameterGrid, TimeSeriesSplit
from sklearn.pipeline import make_pipeline

import skfuzzyvol as sfv
from skfuzzyvol import plotting as plots
from skfuzzyvol.datasets import simulate_multirate
from tests.model_selection.models import prices, returns

matplotlib.use("Agg")
pytestmark = pytest.mark.filterwarnings("error")
RETURNS, PRICES = returns(holidays=[30]), prices()
FIXED = {"mu": 0.2, "omega": 0.5, "alpha[1]": 0.05, "gamma[1]": 0.1, "beta[1]": 0.85}
CV = TimeSeriesSplit(2, test_size=50)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def gjr():
    """A model with known parameters, and its variance for each row and the next."""
    variances = [0.5 + 0.95 * 9]
    for u in RETURNS - 0.2:
        moved = 0.5 + (0.05 + 0.1 * (u < 0)) * u**2 + 0.85 * variances[-1]
        variances.append(variances[-1] if np.isnan(u) else moved)
    return sfv.GJRGARCH(fixed=FIXED, initial_variance=9.0).fit(RETURNS), np.array(variances)


def edges(area):
    """The x, the lower edge and the upper edge of a filled area."""
    points = pd.DataFrame(area.get_paths()[0].vertices).groupby(0)[1].agg(["min", "max"])
    return points.index.to_numpy(), points["min"].to_numpy(), points["max"].to_numpy()


def curves(ax):
    return ax.lines[0].get_xdata(), np.array([line.get_ydata() for line in ax.lines]).T


def ticks(axis):
    return [label.get_text() for label in axis.get_ticklabels()]


def test_the_band_is_two_volatilities_around_the_mean(gjr):
    ax = plots.plot_volatility(gjr[0], RETURNS[20:])
    assert_array_equal(ax.lines[0].get_ydata(), RETURNS[20:].dropna())
    days, low, high = edges(ax.collections[0])
    assert_array_equal(days, date2num(RETURNS.index[20:]))
    assert_allclose([0.2 - low, high - 0.2], [2 * np.sqrt(gjr[1][20:-1])] * 2)


def test_breaches_of_the_value_at_risk_are_marked(gjr):
    _, line, marks = plots.plot_volatility(gjr[0], RETURNS, level=0.05).lines
    floor = stats.norm.ppf(0.05, 0.2, np.sqrt(gjr[1][:-1]))
    assert_allclose(line.get_ydata(), floor)
    breaches = RETURNS[RETURNS.to_numpy() < floor]
    assert_array_equal(marks.get_xdata(), breaches.index)
    assert_array_equal(marks.get_ydata(), breaches)
    assert len(breaches) > 10 and marks.get_label() == f"{len(breaches)} of 459 breached"


def test_rows_go_at_their_dates_labels_or_positions():
    X = returns()
    model, days = sfv.GARCH().fit(X.to_numpy()), X.index
    for given, expected in [
        (X.tolist(), np.arange(460)),
        (X.set_axis(range(1000, 1460)), np.arange(1000, 1460)),
        (X.set_axis([f"day {i}" for i in range(460)]), np.arange(460)),
        (X.tz_localize("Asia/Tokyo"), days),
        (X.to_period("D"), days),
        (X.reset_index(), days),
    ]:
        assert_array_equal(plots.plot_volatility(model, given).lines[0].get_xdata(), expected)


def test_the_fan_of_volatility_has_the_exact_second_step(gjr):
    model, first = gjr[0], gjr[1][-1]
    ax = plots.plot_forecast(model, 10, n_paths=100_000)
    steps, line = curves(ax)
    assert_array_equal(steps, np.arange(1, 11))
    assert_allclose(line[:, 0] ** 2, 10 + 0.95 ** np.arange(10) * (first - 10))
    z = stats.norm.ppf(np.linspace(0, 1, 200_001)[1:-1])
    second = np.sqrt(0.5 + ((0.05 + 0.1 * (z < 0)) * z**2 + 0.85) * first)
    for area, tail in zip(ax.collections, (0.01, 0.05, 0.25), strict=True):
        _, low, high = edges(area)
        assert_allclose([low[0], high[0]], np.sqrt(first))
        assert_allclose([low[1], high[1]], np.quantile(second, [tail, 1 - tail]), rtol=0.01)


def test_the_fan_of_returns_starts_at_zero():
    model = sfv.GARCH(garch_order=0, fixed={"mu": 0.5, "omega": 9, "alpha[1]": 0}).fit(RETURNS)
    ax = plots.plot_forecast(model, 4, kind="return", n_paths=100_000)
    steps, line = curves(ax)
    assert_allclose(line[:, 0], 0.5 * np.arange(5))
    _, low, high = edges(ax.collections[1])
    reach = stats.norm.ppf(0.95) * 3 * np.sqrt(steps)
    assert_allclose([low, high], [0.5 * steps - reach, 0.5 * steps + reach], rtol=0.02)


def test_news_impact_is_the_equation(gjr):
    u, variance = curves(plots.plot_news_impact(gjr[0]))
    assert_allclose(variance[:, 0], 0.5 + (0.05 + 0.1 * (u < 0)) * u**2 + 0.85 * gjr[1][-1])
    assert_allclose([u[0], u[-1]], np.array([-4, 4]) * RETURNS.std(ddof=0))


@pytest.mark.parametrize(
    ("model", "wide"),
    [
        (sfv.TSFuzzyGARCH(), False),
        (sfv.TSFuzzyGARCH(2), True),
        (sfv.GARCH(exogenous=True), True),
        (sfv.FuzzyGJRGARCH(), False),
        (sfv.ARSplineGARCH(), False),
        (sfv.VSGARCH(), False),
    ],
    ids=str,
)
def test_news_impact_is_what_predict_gives_after_the_shock(model, wide):
    X = np.column_stack([RETURNS, RETURNS**2][: 1 + wide])
    shocks, variance = curves(plots.plot_news_impact(model.fit(X)))
    for at in (0, 150, 300):
        rows = np.full((2, 1 + wide), np.nan)
        rows[0, 0] = model.forecast()["mean"].item() + shocks[at]
        assert variance[at, 0] == pytest.approx(model.predict(rows)[1])


@pytest.mark.parametrize("first", [100, 400])
@pytest.mark.parametrize(
    "model",
    [
        sfv.HaarDecomposition(2),
        sfv.HaarTSKRegressor(level=2, n_clusters=2),
        make_pipeline(sfv.HaarDecomposition(2), sfv.MovingAverageFeatures()),
    ],
    ids=["transformer", "regressor", "pipeline"],
)
def test_haar_parts_are_differences_of_moving_averages(model, first):
    ax = plots.plot_haar(model.fit(PRICES[:400]), PRICES[first:])
    series, smooth, *details = curves(ax)[1].T
    one, two, four = (PRICES.rolling(n).mean()[first:] for n in (1, 2, 4))
    zeros = dict(zip(ticks(ax.yaxis), ax.get_yticks(), strict=True))
    assert_allclose([series, smooth], [one, four])
    assert_allclose(details, [zeros["detail 2"] + two - four, zeros["detail 1"] + one - two])
    assert details[1].max() < details[0].min() and details[0].max() < series.min()


def test_coefficient_paths_are_those_of_shorter_fits():
    model, names = sfv.MultirateGARCH(keep_history=True).fit(RETURNS), ["beta[1]", "omega"]
    ax = plots.plot_coefficient_paths(model, names=names)
    days, drawn = curves(ax)
    assert_array_equal(days, RETURNS.index)
    assert_allclose(drawn[300], sfv.MultirateGARCH().fit(RETURNS[:300]).params_[names])
    assert ax.get_ylim()[0] < drawn[46:].min() and drawn[46:].max() < ax.get_ylim()[1]
    everything = plots.plot_coefficient_paths(model).get_legend_handles_labels()[1]
    assert everything == model.params_.index.tolist()


def searched(grid, **scores):
    """A search whose score for each candidate is a known function of its parameters."""
    search, candidates = GridSearchCV(sfv.GARCH(), grid), list(ParameterGrid(grid))
    results = {f"mean_test_{name}": [f(**c) for c in candidates] for name, f in scores.items()}
    search.cv_results_ = {"params": candidates, **results}
    return search


def test_the_surface_of_a_real_search():
    grid = {"garch__arch_order": [2, 1, 3], "garch__mean": ["zero", "constant"]}
    search = GridSearchCV(make_pipeline(sfv.LogReturns(), sfv.GARCH()), grid, cv=CV).fit(PRICES)
    ax = plots.plot_grid_search(search)
    across, up = [int(text) for text in ticks(ax.xaxis)], ticks(ax.yaxis)
    assert across == [1, 2, 3] and [ax.get_xlabel(), ax.get_ylabel()] == list(grid)
    results = search.cv_results_
    for params, score in zip(results["params"], results["mean_test_score"], strict=True):
        order, mean = params.values()
        assert ax.images[0].get_array()[up.index(mean), across.index(order)] == score
    x, y = ax.lines[0].get_xydata()[0].astype(int)
    assert [across[x], up[y]] == list(search.best_params_.values())


def test_hidden_parameters_are_at_their_best_and_failures_are_blank():
    grid = {"a": [10, None, 2], "b": [1, 2], "c": [0.5], "v": [(1, 5), (1, 7), (3, 5)]}
    search = searched(
        grid, one=lambda a, b, c, v: np.nan if a is None else a * b + v[1], two=lambda b, **_: -b
    )
    ax = plots.plot_grid_search(search, params="a")
    assert ticks(ax.xaxis) == ["2", "10", "None"]
    assert_array_equal(ax.lines[0].get_ydata(), [11, 27, np.nan])
    assert ax.lines[1].get_xydata().tolist() == [[1, 27]]
    image = plots.plot_grid_search(search, params=["v[0]", "v[1]"]).images[0].get_array()
    assert_array_equal(image.filled(np.nan), [[25, 25], [27, np.nan]])
    line = plots.plot_grid_search(search.set_params(refit="two"), params="b").lines[0]
    assert line.get_ydata().tolist() == [-1, -2]
    line = plots.plot_grid_search(search, params="b", metric="one").lines[0]
    assert line.get_ydata().tolist() == [17, 27]


def test_a_list_of_grids():
    search = searched([{"a": [1, 2]}, {"b": ["x"]}], score=lambda a=0, b=None: a)
    assert ticks(plots.plot_grid_search(search).xaxis) == ["1", "2", "default"]


@pytest.mark.parametrize(
    ("plot", "last", "takes_rows"),
    [
        (plots.plot_volatility, sfv.TSFuzzyGARCH(), True),
        (plots.plot_forecast, sfv.TSFuzzyGARCH(), False),
        (plots.plot_news_impact, sfv.MultirateGARCH(keep_history=True), False),
        (plots.plot_membership_functions, sfv.FuzzyGJRGARCH("rules"), False),
        (plots.plot_membership_functions, sfv.HaarTSKRegressor(n_clusters=2), False),
        (plots.plot_rule_weights, sfv.TSFuzzyGARCH(), True),
        (plots.plot_haar, sfv.HaarTSKRegressor(n_clusters=2), True),
        (plots.plot_coefficient_paths, sfv.MultirateGARCH(keep_history=True), False),
    ],
)
def test_a_search_over_a_pipeline_draws_as_its_model_and_is_unchanged(plot, last, takes_rows):
    split = [(np.arange(400), np.arange(400, 460))]
    search = GridSearchCV(make_pipeline(sfv.LogReturns(), last), {}, cv=split).fit(PRICES)
    before, (_, (left, right)) = pickle.dumps(search), pyplot.subplots(2)
    assert plot(search, *[PRICES] * takes_rows, ax=left) is left
    plot(search.best_estimator_[-1], *[100 * np.log(PRICES).diff()] * takes_rows, ax=right)
    assert pickle.dumps(search) == before and len(pyplot.get_fignums()) == 1
    drawn = [
        [line.get_xydata() for line in ax.lines] + [np.array(edges(c)) for c in ax.collections]
        for ax in (left, right)
    ]
    assert drawn[0]
    for ours, direct in zip(*drawn, strict=True):
        assert_allclose(ours, direct, atol=1e-9)
    left.figure.savefig(io.BytesIO(), dpi=30)


def test_dollar_signs_stay_text():
    name = r"$\frac$ in US$"
    X = pd.DataFrame({name: returns()})
    for ax in (
        plots.plot_membership_functions(sfv.TSKRegressor().fit(X, X[name])),
        plots.plot_grid_search(searched({name: ["$^$", "$_$"]}, **{"$^$": lambda **_: 1})),
    ):
        ax.figure.savefig(io.BytesIO(), dpi=30)
        assert ax.get_xlabel() == r"\$\frac\$ in US\$"


def test_refusals_name_the_cause_and_leave_no_figure(gjr):
    model, haar = gjr[0], sfv.HaarTSKRegressor(n_clusters=2).fit(PRICES)
    fast = sfv.MultirateGARCH().fit(simulate_multirate(300)[0])
    kept, fuzzy = sfv.MultirateGARCH(keep_history=True).fit(RETURNS), sfv.TSFuzzyGARCH()
    search = searched({"a": [1, 2], "b": [1]}, score=lambda a, b: a)
    for error, message, call in [
        (TypeError, "variance model; got HaarTSK", lambda: plots.plot_volatility(haar, PRICES)),
        (TypeError, "variance model; got HaarTSK", lambda: plots.plot_forecast(haar)),
        (TypeError, "variance model; got HaarTSK", lambda: plots.plot_news_impact(haar)),
        (TypeError, "fuzzy rules.*got GJR", lambda: plots.plot_membership_functions(model)),
        (TypeError, "fuzzy rules.*got GJR", lambda: plots.plot_rule_weights(model, RETURNS)),
        (TypeError, "needs a HaarDecomposition", lambda: plots.plot_haar(model, RETURNS)),
        (TypeError, "needs a MultirateGARCH", lambda: plots.plot_coefficient_paths(model)),
        (TypeError, "needs a fitted search", lambda: plots.plot_grid_search(model)),
        (TypeError, "got the class GARCH", lambda: plots.plot_forecast(sfv.GARCH)),
        (TypeError, "one matplotlib Axes", lambda: plots.plot_forecast(model, ax=[1, 2])),
        (NotFittedError, "not fitted", lambda: plots.plot_news_impact(fuzzy)),
        (NotFittedError, "not fitted", lambda: plots.plot_news_impact(make_pipeline(fuzzy))),
        (ValueError, "no best_estimator_", lambda: plots.plot_forecast(search)),
        (ValueError, "from the fast columns", lambda: plots.plot_news_impact(fast)),
        (ValueError, "keep_history=True", lambda: plots.plot_coefficient_paths(fast)),
        (ValueError, "names must be", lambda: plots.plot_coefficient_paths(kept, names="nu")),
        (ValueError, "names must be", lambda: plots.plot_coefficient_paths(kept, names=[])),
        (ValueError, "level=0.01", lambda: plots.plot_volatility(model, RETURNS, level=0.99)),
        (ValueError, "kind must be", lambda: plots.plot_forecast(model, kind="price")),
        (ValueError, "above the limit", lambda: plots.plot_forecast(model, 10**6)),
        (ValueError, "'deviation'", lambda: plots.plot_membership_functions(haar, feature=7)),
        (ValueError, "all NaN", lambda: plots.plot_haar(haar, [np.nan])),
        (ValueError, "params must be", lambda: plots.plot_grid_search(search, params="c")),
        (ValueError, "two different", lambda: plots.plot_grid_search(search, params=["a", "a"])),
        (ValueError, "metric must be", lambda: plots.plot_grid_search(search, metric="r2")),
        (ValueError, "varies", lambda: plots.plot_grid_search(searched({}, s=lambda: 1))),
        (ValueError, "finite", lambda: plots.plot_grid_search(searched({}, s=lambda: np.nan))),
    ]:
        with pytest.raises(error, match=message):
            call()
        assert not pyplot.get_fignums()


def test_without_matplotlib_the_module_imports_and_a_plot_says_what_to_install():
    script = (
        "import sys; sys.modules['matplotlib'] = None\n"
        "from skfuzzyvol import HaarDecomposition, plotting\n"
        "plotting.plot_haar(HaarDecomposition().fit([1, 2]), [1, 2])"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stderr.splitlines()[-1].endswith("pip install 'skfuzzyvol[plot]'")
