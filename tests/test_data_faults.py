"""Faults of real data, one example of each kind. tests/common runs the kinds over every model."""

import warnings

import numpy as np
import pandas as pd
import pytest
import sklearn
from arch import arch_model
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import (
    GridSearchCV,
    HalvingGridSearchCV,
    TimeSeriesSplit,
    cross_val_score,
    learning_curve,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.data import percent_returns, read_dated
from skfuzzyvol import (
    GARCH,
    GJRGARCH,
    TGARCH,
    VSGARCH,
    FuzzyGJRGARCH,
    LogReturns,
    MultirateGARCH,
    TSFuzzyGARCH,
)
from skfuzzyvol.datasets import load_wti, simulate_garch, simulate_multirate
from skfuzzyvol.exceptions import DataWarning
from skfuzzyvol.metrics import forecast_scorer
from skfuzzyvol.model_selection import forecast_panel, walk_forward
from tests.common.estimators import dated
from tests.common.test_faults import data_warnings

PRICES = load_wti().iloc[-3000:]
RETURNS = LogReturns().fit_transform(PRICES).squeeze()
CLEAN = dated(simulate_garch(1500)["return"].to_numpy())
WALK = 100 * np.exp(dated(np.random.default_rng(0).normal(0, 0.01, 5000).cumsum()))


def on_prices(*steps):
    return make_pipeline(LogReturns(), *steps, GARCH())


def test_weekends_filled_forward_are_named_as_such():
    with pytest.warns(DataWarning, match="29% of the rows.*same days of the week"):
        on_prices().fit(WALK[:1000].asfreq("D").ffill())


def test_a_peg_that_begins_after_the_fit_warns():
    pegged = CLEAN[1000:] * (np.arange(500) % 3 == 0)
    with pytest.warns(DataWarning, match="exactly zero"):
        GARCH().fit(CLEAN[:1000]).predict(pegged)


def test_a_halt_that_is_not_quite_zero_warns():
    X = np.r_[CLEAN, np.zeros(90)] - 0.008
    with pytest.warns(DataWarning, match="90 returns from row 1500 on are all but equal"):
        GARCH().fit(X)
    with pytest.warns(DataWarning, match="all but equal"):
        GARCH().fit(X[:1500]).predict(X[1500:], start="continue")


@pytest.mark.parametrize("factor", [100, 0.01])
def test_later_rows_in_another_unit_warn(factor):
    with pytest.warns(DataWarning, match="another unit"):
        GARCH().fit(CLEAN[:1000]).predict(factor * CLEAN[1000:])


def test_a_fit_that_only_decays_warns():
    calming = np.random.default_rng(0).normal(size=500) * np.exp(np.linspace(0.5, -0.5, 500))
    with pytest.warns(DataWarning, match="only decays"):
        GARCH(fixed={"alpha[1]": 0}).fit(calming)


def test_a_split_is_named_and_can_be_skipped():
    prices = WALK[:1500].copy()
    prices.iloc[-20:] /= 4
    with pytest.warns(DataWarning, match=r"2025-09-03.*skip="):
        on_prices().fit(prices)
    with data_warnings() as said:
        model = on_prices().set_params(logreturns__skip=["2025-09-03"]).fit(prices)[-1]
    assert said == [] and model.forecast().loc[1, "volatility"] == pytest.approx(1, rel=0.1)
    with pytest.warns(DataWarning, match="no row has that date"):
        LogReturns(skip="2025-09-06").fit(prices)


def test_walk_forward_and_forecast_panel_report_a_jump_once():
    X = CLEAN.mask(CLEAN.index == "2024-06-03", -140.0)
    with data_warnings() as said:
        walk_forward(GARCH(), X, min_train=1000, refit_every=20, window=500)
    assert len(said) == 1 and "2024-06-03" in said[0]
    table = forecast_panel(GARCH(), pd.DataFrame({"split": X, "sound": CLEAN}))
    assert "2024-06-03" in table["warning"][0] and table["warning"][1] is None


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(12))
def test_after_a_crash_no_model_ends_below_one_that_it_contains_or_below_arch(seed):
    X = simulate_garch(1500, random_state=seed // 2)["return"].to_numpy(copy=True)
    X[[-20, 700][seed % 2]] = [-30, -12, 20][seed % 3]
    garch, gjr = (model.fit(X).log_likelihood_ for model in (GARCH(), GJRGARCH()))
    for model in GJRGARCH(), GARCH(arch_order=2, garch_order=2), VSGARCH(), FuzzyGJRGARCH():
        assert model.fit(X).log_likelihood_ > garch - 0.01
    assert TSFuzzyGARCH(power=2).fit(X).log_likelihood_ > gjr - 0.01
    for ours, options in (
        (garch, {}),
        (gjr, {"o": 1}),
        (TGARCH().fit(X).log_likelihood_, {"o": 1, "power": 1}),
    ):
        theirs = arch_model(X, **options).fit(disp="off", show_warning=False)
        assert theirs.convergence_flag or ours > theirs.loglikelihood - 0.01


@pytest.mark.filterwarnings("ignore")
def test_three_rules_do_not_end_below_one_after_a_crash():
    for seed in range(100, 112):
        X = simulate_garch(150, random_state=seed)["return"].to_numpy(copy=True)
        X[[-20, -3, 60][seed % 3]] = 40 * (-1) ** seed
        assert TSFuzzyGARCH().fit(X).log_likelihood_ > TSFuzzyGARCH(1).fit(X).log_likelihood_ - 0.01


def test_a_walk_warns_where_the_squared_series_is_no_measure_of_variance():
    X = simulate_multirate(400)[0]
    with pytest.warns(DataWarning, match="mean of this model is large"):
        walk_forward(MultirateGARCH.published(), X, min_train=300, refit_every=100)


def test_a_forecast_that_an_old_outlier_inflates_says_so():
    g = np.random.default_rng(0)
    X = np.r_[
        0.6 * g.standard_t(6, 300), 0.08 * g.standard_t(4, 700), -15.5, 1.1 * g.normal(size=30)
    ]
    with pytest.warns(DataWarning, match="impossible"):
        model = TSFuzzyGARCH().fit(np.r_[X, 0.45 * g.normal(size=220)])
    with pytest.warns(DataWarning, match=r"inflated it: the return of -15.5 in observed row 1000"):
        model.forecast(10, level=0.01)


def test_a_change_of_frequency_is_dated():
    prices = pd.concat([WALK[:"2038-06"].resample("ME").last(), WALK["2038-07":]])
    with pytest.warns(DataWarning, match="from 31 days to 1 day near 2038-06-30"):
        on_prices().fit(prices)
    with pytest.warns(DataWarning, match="from 7 days to 1 day"):
        on_prices().fit(WALK[:3000].iloc[4::5]).predict(WALK[3000:3100])


def test_the_opening_bar_warns_and_a_flat_day_does_not(data):
    returns = percent_returns(read_dated("intraday/sber_5min.csv")["close"])
    with pytest.warns(DataWarning, match="at 10:05.*CalendarVolatility"):
        GARCH().fit(returns)
    with data_warnings() as said:
        GARCH().fit(simulate_garch(len(returns), nu=5)["return"].set_axis(returns.index))
    assert said == []


def test_few_real_series_draw_a_warning(data):
    paths, n_warned = sorted(data.glob("ohlc/*/*.csv.gz")), 0
    for path in paths:
        with data_warnings() as said:
            on_prices().fit(pd.read_csv(path, index_col=0, parse_dates=True)["close"])
        n_warned += bool(said)
    assert len(paths) > 100 and n_warned <= 0.03 * len(paths)


@pytest.mark.parametrize(
    "relabel",
    [
        *(
            lambda index, spelling=spelling: index.strftime(spelling)
            for spelling in (
                "%m/%d/%Y",
                "%d.%m.%Y",
                "%d/%m/%y",
                "%Y/%m/%d",
                "%Y%m%d",
                "%b %d, %Y",
                "%d-%b-%y",
                "%d%b%Y",
                "%m/%d/%Y %I:%M %p",
                "%m/%d/%Y %H:%M",
            )
        ),
        lambda index: index.strftime("%Y%m%d").astype(int),
        lambda index: pd.MultiIndex.from_product([["IBM"], index]),
        lambda index: pd.MultiIndex.from_arrays([index.date, index.time]),
    ],
)
def test_dates_in_any_spelling_get_the_checks_of_timestamps(relabel):
    X = CLEAN.set_axis(relabel(CLEAN.index))
    model = GARCH().fit(X.iloc[:1000])
    assert model.last_date_ == CLEAN.index[999]
    with pytest.raises(ValueError, match="out of order"):
        GARCH().fit(X.iloc[::-1])
    with pytest.warns(DataWarning, match="long after"):
        model.predict(X.iloc[1100:])


def test_dates_that_begin_in_may_or_hold_a_stray_label_are_not_passed_over():
    X = CLEAN[:"2024-05-20"][::-1]
    with pytest.raises(ValueError, match="out of order"):
        GARCH().fit(X.set_axis(X.index.strftime("%b %d, %Y")))
    with pytest.warns(DataWarning, match="'total' is none"):
        GARCH().fit(X.set_axis([*X.index.strftime("%m/%d/%Y")[1:], "total"]))


def test_labels_that_only_resemble_dates_are_not_dates():
    for labels in np.arange(1500) + 20200101, [f"run {k} of 99" for k in range(1500)]:
        assert GARCH().fit(CLEAN.set_axis(labels)).last_date_ is None


WIDE = pd.DataFrame({"calm": CLEAN / 2, "wild": CLEAN[::-1].to_numpy() * 5}).rename_axis("date")
LONG = WIDE.stack().rename_axis(["date", "ticker"]).rename("r")


@pytest.mark.parametrize(
    "table",
    [
        LONG,
        LONG.to_frame(),
        LONG.swaplevel().sort_index(),
        LONG.reset_index(),
        LONG.reset_index("ticker"),
    ],
)
def test_stacked_instruments_are_refused_by_a_model_and_split_by_a_panel(table):
    with pytest.raises(ValueError, match=r"stacked.*forecast_panel|text"):
        GARCH().fit(table)
    assert_frame_equal(
        forecast_panel(GARCH(), table), forecast_panel(GARCH(), WIDE), check_dtype=False
    )


@pytest.mark.parametrize("spelling", ["%Y-%m-%d", "%m/%d/%Y", "%Y%m%d"])
def test_a_long_table_is_split_however_its_dates_are_spelled(spelling):
    table = LONG.reset_index()
    dates = table["date"].dt.strftime(spelling)
    found = forecast_panel(
        GARCH(), table.assign(date=dates.astype(int) if spelling == "%Y%m%d" else dates)
    )
    assert_allclose(found["variance"], forecast_panel(GARCH(), WIDE)["variance"])
    with pytest.warns(DataWarning, match="labels of the rows of X repeat"):
        GARCH().fit(table.set_index("ticker")["r"])


def test_the_columns_of_a_bar_warn():
    bars = pd.DataFrame(dict.fromkeys(("Open", "High", "Low", "Adj Close"), WALK[:400]))
    with pytest.warns(DataWarning, match="only 'Open' is modelled.*BarReturns"):
        make_pipeline(LogReturns(), TSFuzzyGARCH()).fit(bars)


def test_skipped_rows_warn_unless_they_are_said_to_follow():
    model = GARCH().fit(RETURNS[:"2012"])
    for call in model.value_at_risk, GARCH().fit(RETURNS[:"2012"]).update:
        with pytest.warns(DataWarning, match="2015-01-02.*long after.*2012-12-31"):
            call(RETURNS["2015":])
    with data_warnings() as said:
        model.predict(RETURNS["2015":], start="continue")
        model.update(RETURNS["2015":], start="continue")
    assert said == []


@pytest.mark.parametrize(
    ("frequency", "missed"), [("B", 5), ("D", 7), ("W", 1), ("ME", 1), ("5min", 20)]
)
def test_a_gap_is_judged_by_the_series_own_spacing(frequency, missed):
    X = CLEAN.set_axis(pd.date_range("1900-01-01", periods=1500, freq=frequency))
    model = GARCH().fit(X[:1200])
    with data_warnings() as said:
        model.predict(X[1200:])
    assert said == []
    with pytest.warns(DataWarning, match="long after"):
        model.predict(X[1200 + missed :])


@pytest.mark.filterwarnings("ignore:X begins at")
def test_a_price_pipeline_scores_as_its_returns_do_across_a_gap():
    split = TimeSeriesSplit(5, test_size=20, gap=20)
    scores = cross_val_score(on_prices(), PRICES, cv=split)
    for score, (train, test) in zip(scores, split.split(PRICES), strict=True):
        assert score == pytest.approx(
            GARCH().fit(RETURNS.iloc[train]).score(RETURNS.iloc[test[1:]])
        )
    curves = [
        learning_curve(model, X, None, cv=TimeSeriesSplit(2), train_sizes=[0.5])[2]
        for model, X in ((on_prices(), PRICES), (GARCH(), RETURNS))
    ]
    assert_allclose(*curves, rtol=0.01)


def test_training_rows_are_replayed_without_their_dates():
    expected = on_prices().fit(PRICES).predict(PRICES[-250:])
    assert_allclose(on_prices().fit(PRICES.to_numpy()).predict(PRICES.to_numpy()[-250:]), expected)
    idle = StandardScaler(with_mean=False, with_std=False)
    assert_allclose(on_prices(idle).fit(PRICES).predict(PRICES[-250:]), expected)


def test_prices_on_a_coarse_grid_are_not_taken_for_a_replay():
    ticks = 100 + 0.01 * np.random.default_rng(0).integers(-1, 2, 6000).cumsum()
    step = LogReturns().fit(ticks[:5000])
    for first in range(5000, 5900, 7):
        for rows in ticks[first : first + 5], ticks[first : first + 100]:
            assert_array_equal(step.transform(rows), step.transform(rows, start="continue"))


def test_a_halving_search_that_shuffles_prices_warns():
    grid = {"garch__distribution": ["normal", "t"], "garch__garch_order": [0, 1]}
    with pytest.warns(DataWarning, match="shuffled"):
        HalvingGridSearchCV(on_prices(), grid, cv=TimeSeriesSplit(3)).fit(PRICES.to_numpy())


def test_metadata_routing_changes_no_score():
    search = GridSearchCV(on_prices(), {"garch__garch_order": [0, 1]}, cv=TimeSeriesSplit(2))
    with sklearn.config_context(enable_metadata_routing=True):
        scores = search.fit(PRICES).cv_results_["mean_test_score"]
    assert_allclose(scores, [-2.184, -2.066], atol=1e-3)
    model, weights = GARCH().fit(CLEAN), np.arange(1500) >= 1000
    assert model.score(CLEAN, sample_weight=weights) == pytest.approx(model.score(CLEAN[1000:]))


def test_a_frozen_estimator_scores_and_walks_as_its_fit_does():
    fitted = on_prices().fit(PRICES[:2500])
    score = forecast_scorer()
    assert score(FrozenEstimator(fitted), PRICES[2500:]) == score(fitted, PRICES[2500:])
    half_frozen = make_pipeline(LogReturns(), FrozenEstimator(fitted[-1]))
    for frozen, X in (
        (FrozenEstimator(fitted[-1]), RETURNS),
        (FrozenEstimator(fitted), PRICES),
        (half_frozen, PRICES),
    ):
        for rows in X, X.to_frame().to_numpy():
            walk = walk_forward(frozen, rows, min_train=2600)
            assert_allclose(walk["forecast"], fitted.predict(PRICES[2500:])[100:])
        with pytest.raises(ValueError, match="not be out of sample"):
            walk_forward(frozen, X, min_train=2000)
    with pytest.raises(ValueError, match="frozen"):
        forecast_panel(FrozenEstimator(fitted[-1]), WIDE)


def test_the_multiprocessing_backend_gives_the_serial_result():
    with parallel_config("multiprocessing"):
        walk = walk_forward(GARCH(), RETURNS, min_train=2940, n_jobs=2)
    assert_frame_equal(walk, walk_forward(GARCH(), RETURNS, min_train=2940))


def test_feature_names_may_include_the_column_of_dates():
    frame = PRICES.reset_index()
    assert make_pipeline(LogReturns()).fit(frame).get_feature_names_out(frame.columns) == ["WTI"]


def test_a_search_gives_each_warning_once_and_the_next_search_again():
    search = GridSearchCV(GARCH(), {"tol": np.linspace(1e-6, 1e-5, 9)}, cv=TimeSeriesSplit(2))
    for _ in range(2):
        with data_warnings() as said:
            search.fit(CLEAN[:300])
        assert len(said) == 1 and "short sample" in said[0]
    with (
        warnings.catch_warnings(action="error", category=DataWarning),
        pytest.raises(ValueError, match="All the 18 fits failed"),
    ):
        search.fit(CLEAN[:300])
