"""The default model's steps ahead and its explanation, and the warnings of models that explode."""

import copy
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks.pretrain import FOLDER
from skfuzzyvol import EGARCH, GJRGARCH, AutoFuzzyVolatility, HaarTSKVariance, PriceVolatility
from skfuzzyvol.datasets import simulate_garch
from skfuzzyvol.exceptions import DataWarning
from skfuzzyvol.io import load_model
from skfuzzyvol.volatility._haar import kernels
from tests.io.make_fixtures import FOLDER as SAVED

RETURNS = simulate_garch(1500, alpha=0.03, gamma=0.1, beta=0.9, nu=5)["return"].to_numpy()
CRASH = np.array([-3, -4, 2, -5, 4, -8, 5, -10, 8, -12.0]) * RETURNS.std()


@pytest.fixture(scope="module")
def model():
    return AutoFuzzyVolatility().fit(RETURNS)


def test_the_steps_follow_the_documented_formula(model):
    haar = model._fitted.inner.haar
    inputs, scales = haar.inputs(RETURNS[:, None])
    fitted, h = model.conditional_variance_, model.predict([np.nan])[0]
    x = [*inputs[-1], np.log(h / scales[-1] ** 2) - np.log(fitted / scales[:-1] ** 2).mean()]
    weights, ahead = model.memberships([np.nan])[0], model.forecast(8)["variance"]
    spans = json.loads((FOLDER / "horizons.json").read_text())["returns alone"]["prices"]
    for step, span in {1: "1 to 1", 2: "2 to 2", 4: "3 to 5", 8: "6 to 10"}.items():
        rules = sum(
            value * np.array(a) for value, a in zip(x, spans[f"steps {span}"].values(), strict=True)
        )
        decayed = fitted.mean() + 0.99 ** (step - 1) * (h - fitted.mean())
        assert ahead[step] == pytest.approx((h * np.exp(weights @ rules) + decayed) / 2)


@pytest.mark.parametrize("method", ["simulation", "bootstrap"])
@pytest.mark.parametrize("size", [0.1, 0.6, 3])
def test_a_path_is_the_curve_times_an_ngarch_factor_of_its_returns(model, method, size):
    model = copy.copy(model).update(size * RETURNS[:40], start="continue")
    paths, curve = model.simulate(50, n_paths=3, method=method), model.forecast(50)["variance"]
    theta = np.clip(model._rules()[1][0][0][kernels.LEVERAGE], -1, 1)
    alpha = np.clip(0.1 * np.sqrt(model.conditional_variance_.mean() / curve[1]), 0.1, 0.25)
    for returns, variances in zip(paths.returns.T, paths.variances.T, strict=True):
        factor, expected = 1.0, []
        for level, value in zip(curve, returns, strict=True):
            expected.append(level * factor)
            z = value / np.sqrt(expected[-1])
            factor = 0.1 + factor * (0.9 - alpha + alpha * (z - theta) ** 2 / (1 + theta**2))
        assert_allclose(variances, expected, rtol=1e-10)


@pytest.mark.parametrize("method", ["simulation", "bootstrap"])
@pytest.mark.parametrize("with_target", [False, True])
def test_the_paths_average_to_the_closed_form(method, with_target):
    X = pd.Series(RETURNS, pd.bdate_range("2016-01-01", periods=len(RETURNS)))
    model = AutoFuzzyVolatility().fit(X, 0.5 * X.pow(2).ewm(2).mean() if with_target else None)
    drawn = model.forecast(22, method=method, n_paths=40_000)["variance"]
    assert_allclose(drawn, model.forecast(22)["variance"], rtol=0.03)


def test_news_impact_is_what_the_next_forecast_would_be(model):
    curve = model.news_impact()
    for shock in curve.index[[0, 250]]:
        assert curve[shock] == pytest.approx(model.predict([shock, np.nan], start="continue")[1])


def test_a_storm_eases_and_calm_ends():
    storm = AutoFuzzyVolatility().fit(RETURNS).update(CRASH).forecast(250, level=0.01, n_paths=2000)
    assert storm["variance"][250] < storm["variance"][22] < storm["variance"][1]
    assert storm["value_at_risk"][10] < 4 * storm["value_at_risk"][1]
    calm = (
        AutoFuzzyVolatility().fit(RETURNS).update(RETURNS[:60] / 3, start="continue").forecast(250)
    )
    assert calm["variance"][1] < calm["variance"][22] < calm["variance"][250]


def test_march_2020_is_expected_to_ease(data):
    bars = pd.read_csv(data / "ohlc/us_share/VLO.csv.gz", index_col="date", parse_dates=True)
    ahead = PriceVolatility().fit(bars["2017":"2020-03-16"]).forecast(60, level=0.01)
    assert ahead["volatility"][60] < ahead["volatility"][1]
    assert ahead["value_at_risk"][10] < 4 * ahead["value_at_risk"][1]


def test_an_iterated_model_warns_when_its_storm_grows(data):
    closes = pd.read_csv(data / "ohlc/etf/SPY.csv.gz", index_col="date", parse_dates=True)
    model = PriceVolatility(HaarTSKVariance.pretrained()).fit(closes["2017":"2020-03-16"])
    with pytest.warns(DataWarning, match="feed on themselves"):
        model.forecast(20)


def test_risk_out_of_proportion_to_the_volatility_draws_a_warning(data):
    bars = pd.read_csv(data / "ohlc/crypto/DOGE.csv.gz", index_col="date", parse_dates=True)
    model = PriceVolatility(EGARCH()).fit(bars["close"]["2019":"2021-02-10"])
    with pytest.warns(DataWarning, match="out of proportion to its volatility"):
        model.forecast(10, level=0.01, method="calibrated")


@pytest.mark.filterwarnings("error::skfuzzyvol.exceptions.DataWarning")
@pytest.mark.parametrize("method", ["auto", "calibrated"])
def test_sound_risk_draws_none(method):
    GJRGARCH().fit(RETURNS).forecast(22, level=[0.001, 0.01, 0.4], method=method)


def test_the_factors_multiply_to_the_next_variance_and_name_its_causes():
    X = pd.Series(RETURNS, pd.bdate_range("2016-01-01", periods=len(RETURNS)))
    found = {}
    for sign in -1, 1:
        model = AutoFuzzyVolatility().fit(X[:-3]).update(X[-3:] * 0 + 3 * sign * X.std())
        found[sign] = model.explain()
        assert found[sign].prod() == pytest.approx(model.forecast()["variance"][1], rel=1e-12)
    plain = model.conditional_variance_ / model.factors(X[:-3])
    assert found[1].index[0] == "usual level"
    assert found[1].iloc[0] == pytest.approx(np.exp(np.log(plain).mean()))
    assert found[1]["latest moves"] > 1.2 and found[-1]["trend"] > 1.5 * found[1]["trend"]


@pytest.mark.parametrize("name", ["auto", "auto_y", "auto_undated"])
def test_a_model_of_the_last_release_explains_itself(name):
    model = load_model(SAVED / f"v2/{name}.json")
    assert model.explain().prod() == pytest.approx(model.forecast()["variance"][1])
    assert model.inputs_ == []
