import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import is_regressor
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline

from benchmarks import nonlinear
from benchmarks.papers import haar_tsk as paper
from skfuzzyvol import HaarDecomposition, HaarTSKRegressor, MovingAverageFeatures, TSKRegressor

pytestmark = pytest.mark.filterwarnings("error")

SERIES = 20 + nonlinear.threshold_autoregression()[:400]
TRAIN, TEST = SERIES[:300], SERIES[300:]
both = pytest.mark.parametrize("make", [HaarTSKRegressor, HaarTSKRegressor.published])


def test_published_is_the_pipeline_of_its_parts():
    parts = make_pipeline(HaarDecomposition(2, details=False), MovingAverageFeatures())
    inputs = parts.fit_transform(SERIES)
    tsk = TSKRegressor((3, 3), ridge=0).fit(inputs[8:299], SERIES[9:300])
    model = HaarTSKRegressor.published(level=2).fit(TRAIN)
    assert_allclose(model.predict(TEST), tsk.predict(inputs[299:-1]))
    assert_allclose(model.memberships(TEST), tsk.memberships(inputs[299:-1]))


def test_one_rule_is_a_shrunk_regression_of_the_change():
    smooth = pd.Series(SERIES).rolling(2).mean()
    average = smooth.rolling(6).mean()
    inputs = np.column_stack([average, smooth - average, SERIES - smooth])
    line = LinearRegression().fit(inputs[6:299], np.diff(SERIES)[6:299])
    expected = SERIES[299:-1] + 0.75 * line.predict(inputs[299:-1])
    model = HaarTSKRegressor(n_clusters=1, shrinkage=0.25).fit(TRAIN)
    assert_allclose(model.predict(TEST), expected)
    assert model.score(TEST) == pytest.approx(r2_score(TEST, expected))
    assert model.score(TEST, TEST + 1) == pytest.approx(r2_score(TEST + 1, expected))


@both
@pytest.mark.parametrize("row", [0, 3, 350])
def test_a_forecast_sees_neither_its_row_nor_later_ones(make, row):
    model, changed = make().fit(TRAIN), SERIES + 5 * (np.arange(400) >= row)
    before, after = (model.predict(series, start="restart") for series in (SERIES, changed))
    assert_array_equal(before[: row + 1], after[: row + 1])
    assert before[row + 1] != after[row + 1]


def test_the_warm_up_forecasts_the_latest_value():
    model = HaarTSKRegressor().fit(TRAIN)
    assert_array_equal(model.predict(TRAIN)[:7], TRAIN[[0, 0, 1, 2, 3, 4, 5]])
    sums = model.memberships(TRAIN).sum(axis=1)
    assert_allclose(sums, [np.nan] * 7 + [1] * 293)


@both
def test_continuing_streaming_and_forecasting_agree(make):
    model = make().fit(TRAIN)
    expected = model.predict(SERIES)[300:]
    assert_array_equal(model.predict(TEST), expected)
    for row, value in enumerate(TEST[:12]):
        assert model.forecast().loc[1, "mean"] == expected[row]
        model.update([value])
    assert_array_equal(model.predict(TEST[12:]), expected[12:])


@both
def test_later_steps_take_earlier_forecasts_as_rows(make):
    model = make().fit(TRAIN)
    table = model.forecast(horizon=12)
    assert (table.index.name, list(table.index), list(table)) == ("step", [*range(1, 13)], ["mean"])
    assert_array_equal(model.predict(table["mean"]), table["mean"])
    with pytest.raises(ValueError, match="horizon must be a whole number from 1 to 10,000"):
        model.forecast(10**9)


def test_an_exploding_forecast_is_an_error():
    with pytest.warns(UserWarning, match="looks impossible"):
        model = HaarTSKRegressor(n_clusters=1, shrinkage=0).fit(2.0 ** np.arange(80))
    with pytest.raises(ValueError, match="without bound"):
        model.forecast(1000)


def test_missing_rows_change_nothing():
    holed = np.insert(SERIES, [0, 100, 350], np.nan)
    plain, model = HaarTSKRegressor().fit(TRAIN), HaarTSKRegressor().fit(holed[:302])
    assert_array_equal(model.predict(holed)[~np.isnan(holed)], plain.predict(SERIES))
    assert np.isfinite(model.predict(holed)).all()
    assert model.score(holed[302:]) == plain.score(TEST)


@both
@pytest.mark.parametrize("unit", [0.01, 1e4])
def test_units_do_not_matter(make, unit):
    expected = make().fit(TRAIN).predict(TEST)
    assert_allclose(make().fit(unit * TRAIN).predict(unit * TEST) / unit, expected, rtol=1e-8)


def test_y_replaces_the_series_as_the_target():
    model = HaarTSKRegressor(shrinkage=0)
    expected = model.fit(TRAIN).predict(TEST)
    assert_allclose(model.fit(TRAIN, TRAIN + 3).predict(TEST), expected + 3)


def test_a_search_needs_no_y():
    grid = {"n_clusters": [1, (3, 3)]}
    search = GridSearchCV(HaarTSKRegressor(), grid, cv=TimeSeriesSplit(2))
    assert search.fit(nonlinear.mackey_glass()).best_params_ == {"n_clusters": (3, 3)}
    assert is_regressor(search.best_estimator_)


def test_random_walks_get_almost_no_weight_and_structure_gets_it_all():
    walks = np.random.default_rng(0).normal(size=(20, 500)).cumsum(axis=1)
    assert np.mean([HaarTSKRegressor().fit(walk).shrinkage_ for walk in walks]) > 0.95
    assert HaarTSKRegressor().fit(TRAIN).shrinkage_ < 0.15


def test_rules_beat_one_rule_on_mackey_glass():
    rmse = nonlinear.forecast_errors(nonlinear.mackey_glass())
    assert rmse["default"] < 0.6 * rmse["one_rule"] < 0.6 * rmse["no_change"]


def test_rules_close_in_on_a_threshold_autoregression_and_do_not_beat_the_truth():
    rmse = nonlinear.forecast_errors(nonlinear.threshold_autoregression(), nonlinear.threshold_mean)
    excess = {name: value - rmse["true_model"] for name, value in rmse.items()}
    assert 0 < excess["default"] < 0.6 * excess["one_rule"] < 0.6 * excess["no_change"]


def test_the_same_day_reading_gives_the_papers_linear_column(data):
    series = list(paper.paper_series())
    assert len(series) == 26
    for row, closes, n_train in series:
        ours = paper.same_day(TSKRegressor(1), closes, n_train)
        assert ours == pytest.approx((row.linear_mape, row.linear_rmse), rel=0.02)


def test_the_defaults_keep_up_with_no_change_on_the_papers_series(data):
    ratios = [
        paper.next_day(HaarTSKRegressor(), closes, n_train)[0] / paper.no_change(closes, n_train)[0]
        for _, closes, n_train in paper.paper_series()
    ]
    assert np.median(ratios) == pytest.approx(1, abs=0.01)
    assert max(ratios) < 1.05


def test_rules_name_the_inputs():
    rules = HaarTSKRegressor(n_clusters=(2, 3)).fit(TRAIN).rules()
    assert len(rules) == 6
    assert rules[0].startswith("IF average is near ")
    assert " AND deviation is near " in rules[0]
    assert " THEN change = " in rules[0]
    assert rules[0].endswith(" * detail_1")


@pytest.mark.parametrize(
    "name", ["value_at_risk", "expected_shortfall", "simulate", "standard_errors", "summary"]
)
def test_methods_of_variance_models_say_why_they_are_absent(name):
    with pytest.raises(AttributeError, match=f"has no {name}: it "):
        getattr(HaarTSKRegressor(), name)()


@pytest.mark.parametrize(
    "call",
    [
        lambda model: model.rules(),
        lambda model: model.forecast(),
        lambda model: model.memberships(TEST),
    ],
)
def test_it_must_be_fitted_first(call):
    with pytest.raises(NotFittedError):
        call(HaarTSKRegressor())


@pytest.mark.parametrize("n_rows", [8, 13, 40])
def test_a_short_sample_warns_and_forecasts_the_latest_value(n_rows):
    with pytest.warns(UserWarning) as caught:
        model = HaarTSKRegressor().fit(SERIES[:n_rows])
    assert "short sample" in str(caught[0].message)
    assert_array_equal(model.forecast(3)["mean"], SERIES[n_rows - 1])


def test_doubtful_input_draws_a_warning():
    with pytest.warns(UserWarning, match="column 0 only"):
        HaarTSKRegressor().fit(np.column_stack([TRAIN, TRAIN]))
    with pytest.warns(UserWarning, match="changes sign"):
        HaarTSKRegressor(percent=True, n_clusters=1).fit(TRAIN - 20)


@pytest.mark.parametrize(
    ("series", "message"),
    [([np.nan] * 99, "all NaN"), ([5] * 99, "constant"), (TRAIN[:7], "need at least 8")],
)
def test_bad_data_are_named(series, message):
    with pytest.raises(ValueError, match=message):
        HaarTSKRegressor().fit(series)


@pytest.mark.parametrize(
    "bad",
    [
        {"level": -1},
        {"window": 1},
        {"n_clusters": (2, 2, 2)},
        {"n_clusters": (100, 100)},
        {"target": "return"},
        {"shrinkage": 1.5},
        {"ridge": None},
    ],
)
def test_bad_parameters_are_named(bad):
    with pytest.raises(ValueError, match=f"^{next(iter(bad))}"):
        HaarTSKRegressor(**bad).fit(TRAIN)


def test_a_fold_that_is_a_holiday_scores_zero():
    assert HaarTSKRegressor().fit(TRAIN).score([np.nan]) == 0
