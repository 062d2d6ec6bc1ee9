import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from benchmarks.bars import intraday
from skfuzzyvol import (
    GARCH,
    GJRGARCH,
    HAR,
    AutoFuzzyVolatility,
    AverageVolatility,
    BarReturns,
    CalendarVolatility,
    HaarTSKVariance,
    MultirateGARCH,
    RealizedGARCH,
    TSFuzzyGARCH,
)
from skfuzzyvol.datasets import simulate_garch
from skfuzzyvol.exceptions import DataWarning
from skfuzzyvol.io import load_model, save_model
from skfuzzyvol.metrics import forecast_scorer, qlike
from tests.volatility.bars import brownian_bars, wandering

DATES = pd.bdate_range("2016-01-04", periods=3000)
DRAWS = simulate_garch(len(DATES), alpha=0.04, gamma=0.06, beta=0.9).set_axis(DATES)
RETURNS = DRAWS["return"]
REPORTS = pd.date_range("2016-01-21", periods=60, freq="91D")


def test_an_average_is_that_of_its_members():
    members = [GJRGARCH(distribution="t"), GARCH(mean="zero")]
    model = AverageVolatility(members, weights=[3, 1]).fit(RETURNS[:1000])
    parts = [clone(each).fit(RETURNS[:1000]).predict(RETURNS) for each in members]
    assert_allclose(model.predict(RETURNS), 0.75 * parts[0] + 0.25 * parts[1])
    assert {"nu", "gjrgarch.nu", "garch.omega"} <= set(model.standard_errors().index)
    assert not hasattr(members[0], "conditional_variance_")


AUTOREGRESSIVE = pd.Series(lfilter([1], [1, -0.6], RETURNS), DATES)


@pytest.mark.parametrize(
    "model", [AverageVolatility([GARCH(ar_order=1)]), CalendarVolatility(GARCH(ar_order=1))]
)
def test_a_mean_that_moves_inside_adds_to_the_variance_of_later_returns(model):
    model = clone(model).fit(AUTOREGRESSIVE[:1500])
    returns = model.simulate(4, n_paths=100_000, random_state=1).returns
    forecast = model.forecast(4, n_paths=100_000)
    assert_allclose(forecast["variance"], returns.var(axis=1), rtol=0.03)
    assert_allclose(forecast["cumulative_variance"], returns.cumsum(0).var(axis=1), rtol=0.03)


def test_an_average_with_a_mean_that_moves_is_scored_against_its_own_shock():
    train, test, member = AUTOREGRESSIVE[:1500], AUTOREGRESSIVE[1500:], GARCH(ar_order=1)
    average, score = AverageVolatility([member]).fit(train), forecast_scorer()
    assert_allclose(score(average, test), score(member.fit(train), test))


@pytest.mark.parametrize(
    "model",
    [
        AverageVolatility([GARCH(distribution="t")]),
        AutoFuzzyVolatility(distribution="t"),
        HaarTSKVariance.pretrained(distribution="t"),
    ],
)
def test_the_zeros_of_thin_trading_do_not_shape_the_density(model):
    thin = RETURNS.mask(np.random.default_rng(0).random(len(RETURNS)) < 0.4, 0.0)
    with pytest.warns(DataWarning, match="exactly zero"):
        model = clone(model).fit(thin)
    assert model.params_["nu"] > 8
    assert 0.04 < np.mean(-model.value_at_risk(thin, 0.05, method="density") > thin) < 0.06


@pytest.mark.parametrize("member", [HAR(), HAR(log=True), RealizedGARCH()])
def test_a_model_of_a_realized_variance_keeps_its_risk_figures_inside_another(member):
    # The measure misses the night, and does not grow in proportion to the variance.
    noise = np.random.default_rng(1).gamma(20, 1 / 20, len(DRAWS))
    X = DRAWS[["return"]].assign(realized=0.6 * DRAWS["variance"] ** 0.7 * noise)

    def ahead(model):
        table = clone(model).fit(X).forecast(20, level=0.05, method="bootstrap")
        return table[["cumulative_variance", "value_at_risk"]].loc[[1, 20]]

    assert_allclose(ahead(AverageVolatility([member])), ahead(member), rtol=1e-6)
    assert_allclose(ahead(CalendarVolatility(member)), ahead(member), rtol=0.05)


def test_the_members_of_an_average_have_parameters_by_name():
    model = AverageVolatility([("a", GARCH()), GARCH(), GARCH()])
    model.set_params(a=GJRGARCH(), a__distribution="t", **{"garch-3__mean": "zero"})
    assert repr(clone(model).get_params()["a"]) == "GJRGARCH(distribution='t')"
    assert model.estimators[2][1].mean == "zero"


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (AverageVolatility([]), "must list"),
        (AverageVolatility([GARCH()], weights=[1, 1]), "weights"),
        (AverageVolatility([GARCH(), GARCH()], weights=[2, -1]), "weights"),
        (AverageVolatility([BarReturns()]), "variance models"),
        (CalendarVolatility(MultirateGARCH()), "adapts"),
        (CalendarVolatility(GARCH(mean="x")), "mean"),
        (CalendarVolatility(GARCH(), events=[1, 2]), "must list dates"),
        (CalendarVolatility(GARCH(), events="2020-01-01"), "must list dates"),
        (CalendarVolatility(GARCH(), events=REPORTS.tz_localize("UTC")), "time zone"),
    ],
)
def test_bad_settings_are_named(model, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        model.fit(RETURNS)


def test_a_planted_weekday_is_found_and_forecast_on_its_date():
    model = CalendarVolatility(GJRGARCH()).fit(RETURNS * np.where(DATES.dayofweek == 2, 2, 1))
    factors = model.factor_table()["factor"]["weekday"]
    assert factors["Wednesday"] / factors.drop("Wednesday").mean() == pytest.approx(4, rel=0.2)
    ahead = model.forecast(10, dates="B")
    assert ahead.nlargest(2, "variance")["date"].dt.dayofweek.tolist() == [2, 2]
    simulated = model.forecast(10, method="simulation")["variance"]
    assert_allclose(simulated, ahead["variance"], rtol=0.03)


def test_a_planted_holiday_effect_is_found():
    is_holiday = np.arange(len(DATES)) % 23 == 0
    X = (RETURNS * np.where(np.roll(is_holiday, 1), 2, 1))[~is_holiday]
    factors = CalendarVolatility(GJRGARCH()).fit(X).factor_table()["factor"]["holiday"]
    assert 2.3 < factors["after 1 day"] / factors["none"] < 4.5


def test_the_calendar_does_no_harm_where_there_is_none():
    losses = [
        qlike(DRAWS["variance"][1500:], model.fit(RETURNS[:1500]).predict(RETURNS[1500:]))
        for model in (CalendarVolatility(GJRGARCH()), GJRGARCH())
    ]
    assert losses[0] < losses[1] + 0.004


def test_reports_are_expected_from_their_echo_and_better_from_their_dates():
    is_report = DATES.isin(REPORTS)
    X, later = RETURNS * np.where(is_report, 5, 1), is_report[2000:]
    lifts = []
    for events in None, REPORTS:
        factors = CalendarVolatility(GJRGARCH(), events=events).fit(X[:2000]).factors(X[2000:])
        lifts.append(factors[later].mean() / factors[~later].mean())
    assert 4 < lifts[0] < lifts[1] < 40


def test_an_event_on_a_closed_day_falls_on_the_next_row():
    X = RETURNS * np.where(DATES.isin(REPORTS + pd.Timedelta(days=4)), 4, 1)
    saturdays, mondays = (REPORTS + pd.Timedelta(days=days) for days in (2, 4))
    fits = [CalendarVolatility(GARCH(), events={"vote": on}).fit(X) for on in (saturdays, mondays)]
    assert_array_equal(fits[0].predict(X), fits[1].predict(X))
    assert fits[0].params_["vote[yes]"] > 5


@pytest.mark.parametrize("kind", [pd.DatetimeIndex, list])
def test_events_keep_their_time_zone_in_a_file(kind, tmp_path):
    returns = RETURNS[:1000].tz_localize("America/New_York")
    model = CalendarVolatility(GARCH(), events=kind(returns.index[::60])).fit(returns)
    save_model(model, tmp_path / "model.json")
    assert_allclose(load_model(tmp_path / "model.json").fit(returns).params_, model.params_)


def test_dates_that_are_missing_draw_a_warning():
    with pytest.warns(DataWarning, match="no training row"):
        model = CalendarVolatility(GARCH(), events=["2040-01-02"]).fit(RETURNS[:500])
    with pytest.warns(DataWarning, match="X has no dates"):
        model.predict(RETURNS[500:].to_numpy())
    with pytest.warns(DataWarning, match="adds nothing"):
        undated = CalendarVolatility(GARCH()).fit(RETURNS.to_numpy())
    assert_allclose(undated.conditional_variance_, GARCH().fit(RETURNS).conditional_variance_)


def test_the_opening_bar_keeps_its_factor_over_a_change_of_the_clocks():
    times = pd.timedelta_range("10:00:00", periods=20, freq="15min")
    clock = pd.DatetimeIndex((DATES[:150].values[:, None] + times.values).ravel())
    is_first = np.arange(len(clock)) % 20 == 0
    X = (RETURNS * np.where(is_first, 6, 1)).set_axis(clock.tz_localize("America/New_York"))
    model = CalendarVolatility(GJRGARCH()).fit(X[:900])
    factors = model.factors(X[900:])
    assert 20 < factors[is_first[900:]].mean() / factors[~is_first[900:]].mean() < 60
    assert model.forecast(25)["variance"].nlargest(2).index.sort_values().tolist() == [1, 21]


def test_the_opening_bars_of_sber_seldom_breach(data):
    breaches = intraday(data / "intraday" / "sber_5min.csv")
    assert breaches["Auto: openings"] < 0.03 < 0.15 < breaches["GJR: openings"]


@pytest.fixture(scope="module")
def bars():
    X = wandering(2400)[0]
    X = X.mul(np.where(X.index.isin(REPORTS), 4, 1)[:, None] ** np.array([1, 2]))
    X.iloc[1700:1750, 1] = np.nan
    return X


def test_dated_rows_never_see_ahead_and_stream_in_any_chunks(bars, tmp_path):
    model = AutoFuzzyVolatility().fit(bars[:1600])
    assert model.params_["echo"] > 1
    expected = model.predict(bars[1600:])
    changed = pd.concat([bars[1600:2000], bars[2000:] * [3, 9]])
    assert_array_equal(model.predict(changed)[:401], expected[:401])
    for first, last in (1600, 1601), (1601, 1900), (1900, 2300):
        assert_allclose(model.forecast()["variance"], expected[first - 1600], rtol=1e-10)
        model.update(bars[first:last])
    save_model(model, tmp_path / "model.json")
    loaded = load_model(tmp_path / "model.json")
    assert_allclose(loaded.predict(bars[2300:]), expected[700:], rtol=1e-10)
    assert loaded.forecast(3, n_paths=100).equals(model.forecast(3, n_paths=100))
    assert loaded.summary().estimates.index.equals(model.params_.index)


def test_the_automatic_model_is_its_public_parts(bars):
    garch = TSFuzzyGARCH(mean="zero", exogenous=True)
    average = AverageVolatility([HaarTSKVariance.pretrained(), garch], weights=[0.7, 0.3])
    parts, auto = CalendarVolatility(average), AutoFuzzyVolatility()
    assert parts.trained_until_ == auto.trained_until_ == pd.Timestamp("2015-12-31")
    assert_allclose(
        auto.fit(bars[:1600]).predict(bars[:1700]), parts.fit(bars[:1600]).predict(bars[:1700])
    )
    assert parts.trained_until_ == auto.trained_until_ == pd.Timestamp("2015-12-31")
    assert len(auto.rules()) == len(auto.rule_table()) == 6


@pytest.mark.filterwarnings("error::skfuzzyvol.exceptions.DataWarning")
def test_sixty_bars_are_enough():
    pipeline = make_pipeline(BarReturns(), AutoFuzzyVolatility()).fit(brownian_bars(np.full(61, 4)))
    assert pipeline[-1].weights_.to_dict() == {"haar": 1.0}
    assert pipeline[-1].forecast(10, n_paths=500)["variance"].between(2, 8).all()


def test_it_does_not_beat_the_true_variance():
    forecasts = AutoFuzzyVolatility().fit(RETURNS[:1000]).predict(RETURNS[1000:])
    squares, truth = RETURNS[1000:] ** 2, DRAWS["variance"][1000:]
    assert 0 < qlike(squares, forecasts) - qlike(squares, truth) < 0.03
