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
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, ParameterGrid, TimeSeriesSplit
from sklearn.pipeline import make_pipeline

import skfuzzyvol as sfv
from skfuzzyvol import plotting as plots
from skfuzzyvol.datasets import simulate_multirate
from skfuzzyvol.metrics import backtest
from skfuzzyvol.model_selection import walk_forward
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
    ax = plots.plot_volatility(gjr[0], RETURNS, level=0.05)
    _, line, marks = ax.lines
    floor = stats.norm.ppf(0.05, 0.2, np.sqrt(gjr[1][:-1]))
    assert_allclose(line.get_ydata(), floor)
    breaches = RETURNS[RETURNS.to_numpy() < floor]
    assert_array_equal(marks.get_xdata(), breaches.index)
    assert_array_equal(marks.get_ydata(), breaches)
    label = f"{len(breaches)} of 459 breached, {0.05 * 459:.1f} expected"
    assert len(breaches) > 10 and marks.get_label() == label
    _, low, high = edges(ax.collections[0])
    beyond = 0.2 - np.sqrt(gjr[1][:-1]) * stats.norm.pdf(stats.norm.ppf(0.05)) / 0.05
    assert_allclose([low, high], [beyond, floor])


def test_rows_in_sample_are_named_or_shaded():
    model = sfv.GARCH().fit(RETURNS[:400])
    for rows, words, n_shaded in [
        (RETURNS[:400], ", in sample", 0),
        (RETURNS[400:], ", out of sample", 0),
        (RETURNS[300:], ", in sample where shaded", 1),
    ]:
        ax = plots.plot_volatility(model, rows)
        assert ax.get_title().endswith(f"{rows.index[-1]:%b %Y}{words}")
        assert len(ax.patches) == n_shaded
    shade = ax.patches[0]
    ends = [shade.get_x(), shade.get_x() + shade.get_width()]
    assert_array_equal(ends, date2num(RETURNS.index[[300, 399]]))


def test_the_unit_is_known_or_given_and_a_title_is_kept(gjr):
    for percent, label in (True, "daily return, %"), (False, "daily return"):
        model = make_pipeline(sfv.LogReturns(percent=percent), sfv.GARCH()).fit(PRICES)
        assert plots.plot_volatility(model, PRICES).get_ylabel() == label
    ax = pyplot.subplots()[1]
    ax.set_title("mine", loc="left")
    plots.plot_forecast(gjr[0], unit="bp", ax=ax)
    assert (ax.get_ylabel(), ax.get_title()) == ("daily volatility, bp", "")


@pytest.mark.parametrize(("changes", "unit"), [("log", ", %"), ("difference", "")])
def test_the_unit_of_bar_returns_is_known(changes, unit):
    pipeline = make_pipeline(sfv.BarReturns(changes=changes), sfv.GARCH())
    for model in pipeline, sfv.PriceVolatility(sfv.GARCH(), changes=changes):
        assert plots.plot_forecast(model.fit(PRICES)).get_ylabel() == f"daily volatility{unit}"


class FromPrices(BaseEstimator):
    """Has the methods of a variance model without being one, and takes prices."""

    unit_ = "%"

    def fit(self, X):
        model = self.model_ = sfv.GARCH().fit(100 * np.log(X).diff())
        for name in ("simulate", "forecast", "history", "news_impact", "last_date_"):
            setattr(self, name, getattr(model, name))
        return self

    def predict_frame(self, X, **options):
        return self.model_.predict_frame(100 * np.log(X).diff(), **options)

    def in_sample(self, X):
        return self.model_.in_sample(100 * np.log(X).diff())


def test_a_variance_model_is_known_by_its_methods():
    model = FromPrices().fit(PRICES)
    ax = plots.plot_volatility(model, PRICES, level=0.05)
    assert_allclose(ax.lines[0].get_ydata(), 100 * np.log(PRICES).diff().dropna())
    assert ax.get_ylabel() == "daily return, %"
    assert plots.plot_forecast(model).get_ylabel() == "daily volatility, %"
    assert plots.plot_news_impact(model).get_xlabel() == "shock, %"


@pytest.mark.parametrize("horizon", [1, 5])
def test_a_walk_is_drawn_as_it_is_backtested(horizon):
    walk = walk_forward(
        sfv.GARCH(), RETURNS, min_train=400, refit_every=60, horizon=horizon, var_levels=[0.3, 0.2]
    )
    walk.attrs = {"horizon": horizon, "stride": 1}
    ax, table = plots.plot_walk_forward(walk, level=0.2), backtest(walk).loc[0.2]
    tested = walk.dropna()[::horizon]
    assert_array_equal(ax.lines[0].get_xdata(), tested.index)
    assert_allclose(ax.lines[1].get_ydata(), -tested["value_at_risk_0.2"])
    assert_allclose(edges(ax.collections[0])[1], -tested["expected_shortfall_0.2"])
    assert len(ax.lines[2].get_xdata()) == table["breaches"] > 0
    assert f"p = {table['kupiec_p_value']:.3f}, {table['traffic_light']}" in ax.get_title()
    assert "30% value at risk out of sample" in plots.plot_walk_forward(walk).get_title()


def test_a_walk_without_risk_shows_volatilities_or_levels():
    for model, X, power, label in [
        (sfv.GARCH(), RETURNS, 0.5, "daily volatility"),
        (sfv.HaarTSKRegressor(n_clusters=2), PRICES, 1, "level"),
    ]:
        walk = walk_forward(model, X, min_train=400, refit_every=60)
        ax = plots.plot_walk_forward(walk)
        assert_allclose(curves(ax)[1], walk[["observed", "forecast"]] ** power)
        assert ax.get_ylabel() == label
    for error, message, call in [
        (TypeError, "DataFrame of walk_forward", lambda: plots.plot_walk_forward(model)),
        (ValueError, "var_levels=0.01", lambda: plots.plot_walk_forward(walk, level=0.01)),
        (ValueError, "forecast and observed", lambda: plots.plot_walk_forward(X.to_frame())),
        (ValueError, "kind must be", lambda: plots.plot_walk_forward(walk, kind="price")),
        (ValueError, "negative", lambda: plots.plot_walk_forward(walk * -1, kind="volatility")),
    ]:
        with pytest.raises(error, match=message):
            call()


def test_the_past_leads_up_to_a_dated_fan(gjr):
    model, days = gjr[0], pd.bdate_range(RETURNS.index[-1], periods=6)
    ahead, past = plots.plot_forecast(model, 5, history=30).lines
    assert_array_equal(ahead.get_xdata(), days[1:])
    assert_array_equal(past.get_xdata(), RETURNS.index[-30:].append(days[1:2]))
    assert_allclose(past.get_ydata(), np.sqrt(gjr[1][-31:]))
    ahead, past = plots.plot_forecast(model, 5, kind="return", history=30).lines
    assert_array_equal(ahead.get_xdata(), days)
    assert_allclose(np.diff(past.get_ydata()), RETURNS[-29:])
    assert past.get_ydata()[-1] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(460),
        pd.period_range("1980-01", periods=460, freq="M"),
        pd.date_range("2020-10-06 02:00", periods=460, freq="h", tz="Europe/London"),
        pd.to_datetime(np.random.default_rng(0).integers(1, 10**6, 460).cumsum(), unit="s"),
        pd.bdate_range("2020", periods=460).strftime("%Y-%m-%d"),
    ],
    ids=["none", "months", "zoned hours", "irregular", "text"],
)
def test_the_fan_follows_any_kind_of_dates(index):
    ahead, past = plots.plot_forecast(sfv.GARCH().fit(returns().set_axis(index)), 12).lines
    assert (len(past.get_xdata()), len(ahead.get_xdata())) == (37, 12)
    assert past.get_xdata()[0] < past.get_xdata()[-1] == ahead.get_xdata()[0]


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
    ax = plots.plot_forecast(model, 10, n_paths=100_000, history=0, dates=None)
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
    ax = plots.plot_forecast(model, 4, kind="return", n_paths=100_000, history=0, dates=None)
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


def test_cells_hold_the_score_and_the_spread_of_its_gap_to_the_best():
    search = searched({"a": [1, 2], "b": [1, 2]}, score=lambda a, b: a * b)
    means = np.array(search.cv_results_["mean_test_score"])
    for fold, sign in enumerate([-1, 0, 1]):
        # The 100 is the fold's own, and so no part of any gap.
        search.cv_results_[f"split{fold}_test_score"] = means + sign * (100 + means / 10)
    texts = {t.get_position(): t.get_text().split() for t in plots.plot_grid_search(search).texts}
    assert texts[0, 0] == ["1.00", "±", "0.30"] and texts[1, 1] == ["4.00"]
    bars = plots.plot_grid_search(search, params="a").collections[0].get_segments()
    assert_allclose(np.array(bars)[:, :, 1], [[1.8, 2.2], [4, 4]])
    crowded = searched({"a": range(40), "b": [1, 2]}, score=lambda a, b: a)
    assert not plots.plot_grid_search(crowded).texts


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


@pytest.mark.slow
def test_without_matplotlib_the_module_imports_and_a_plot_says_what_to_install():
    script = (
        "import sys; sys.modules['matplotlib'] = None\n"
        "from skfuzzyvol import HaarDecomposition, plotting\n"
        "plotting.plot_haar(HaarDecomposition().fit([1, 2]), [1, 2])"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stderr.splitlines()[-1].endswith("pip install matplotlib")
