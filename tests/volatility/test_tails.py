"""The three tails, on either side, at one level or several."""

import copy

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skfuzzyvol import GARCH, GJRGARCH, AutoFuzzyVolatility, MultirateGARCH
from skfuzzyvol.datasets import simulate_garch
from skfuzzyvol.exceptions import DataWarning
from skfuzzyvol.metrics import var_backtest
from skfuzzyvol.model_selection import compare, walk_forward
from skfuzzyvol.volatility._common.tails import fitted_tail

X = simulate_garch(3000, mu=0.05, gamma=0.06, nu=5)["return"].to_numpy()
MODEL = GJRGARCH().fit(X[:1000])


@pytest.mark.parametrize("level", [0.001, 0.01, 0.025, 0.05, 0.25])
@pytest.mark.parametrize("n_draws", [250, 3000])
def test_a_fitted_tail_finds_that_of_students_t(level, n_draws):
    t = stats.t(5, scale=0.6**0.5)
    truth = t.ppf(level), t.expect(ub=t.ppf(level)) / level
    found = [fitted_tail(t.rvs(n_draws, random_state=seed), level, 1.0) for seed in range(200)]
    assert_allclose(np.mean(found, axis=0), truth, rtol=0.1 if level == 0.001 else 0.04)


def test_the_calibrated_tail_is_the_plain_loop():
    frame = MODEL.predict_frame(X, 0.01, method="calibrated")
    z = ((X - frame["mean"]) / frame["volatility"]).to_numpy()
    (quantile, beyond), c, scales = fitted_tail(z[:1000], 0.01, 1.0), 0.0, []
    for shock in z:
        scales.append(np.exp(c))
        c += 0.02 * ((shock < quantile * np.exp(c)) - 0.01)
    for name, z in ("value_at_risk_0.01", quantile), ("expected_shortfall_0.01", beyond):
        assert_allclose(frame[name], -frame["mean"] - z * frame["volatility"] * scales)


def test_it_mends_the_share_of_breaches_when_the_tail_changes():
    calm = simulate_garch(1000)["return"].to_numpy()
    later = 1.3 * simulate_garch(12_000, nu=3.5, random_state=1)["return"].to_numpy()
    model = GARCH().fit(calm)
    rates = [
        np.mean(later < -model.value_at_risk(later, method=m)) for m in ("empirical", "calibrated")
    ]
    assert rates[0] > 0.015 and rates[1] == pytest.approx(0.01, abs=0.0015)


@given(cuts=st.sets(st.integers(1001, 2899), max_size=8), first=st.integers(2500, 2899))
def test_a_calibrated_stream_equals_one_pass_and_never_looks_ahead(cuts, first):
    whole, stream = MODEL.value_at_risk(X, method="calibrated"), copy.deepcopy(MODEL)
    for chunk in np.split(X[:2900], [1000, *sorted(cuts)])[1:]:
        stream.update(chunk)
    assert_allclose(stream.value_at_risk(X[first:], method="calibrated"), whole[first:])
    assert_allclose(stream.forecast(level=0.01, method="calibrated")["value_at_risk"], whole[2900])
    spoilt = MODEL.value_at_risk(np.r_[X[:first], -3 * np.abs(X[first:])], method="calibrated")
    assert_array_equal(spoilt[: first + 1], whole[: first + 1])


@pytest.mark.parametrize("model", [MODEL, MultirateGARCH().fit(X[:1000])], ids=repr)
@pytest.mark.parametrize(
    "method", ["auto", "density", "simulation", "empirical", "bootstrap", "calibrated"]
)
def test_a_tail_has_one_name_everywhere(model, method):
    expected = model.value_at_risk(X[1000:1001], [0.01, 0.05], method=method)[0]
    ahead = model.forecast(2, level=[0.01, 0.05], method=method, n_paths=500)
    walk = walk_forward(model, X[:1001], min_train=1000, var_levels=[0.01, 0.05], method=method)
    for table in ahead, walk:
        assert_allclose(table[["value_at_risk_0.01", "value_at_risk_0.05"]].iloc[0], expected)
    assert expected[1] == model.value_at_risk(X[1000:1001], 0.05, method=method)[0]


def test_new_estimators_calibrate_by_default_and_released_ones_do_not():
    auto = AutoFuzzyVolatility().fit(X[:1000])
    for model, method in (auto, "calibrated"), (MODEL, "density"):
        expected = model.expected_shortfall(X[1000:], method=method)
        assert_array_equal(model.expected_shortfall(X[1000:]), expected)
        assert model.forecast(level=0.01).loc[1, "expected_shortfall"] == pytest.approx(expected[0])


@pytest.mark.parametrize("method", ["density", "empirical", "calibrated"])
def test_the_upper_tail_is_the_lower_one_of_the_mirrored_series(method):
    skewed = X - 0.1 * np.abs(X)
    model, mirror = (GARCH(distribution="skewt", tol=1e-10).fit(sign * skewed) for sign in (1, -1))
    upper, lower = (
        model.predict_frame(skewed, method=method, tail="upper"),
        mirror.predict_frame(-skewed, method=method),
    )
    assert_allclose(upper.iloc[:, 4:], lower.iloc[:, 4:], rtol=1e-4)
    ahead = [
        m.forecast(5, level=0.05, method=method, tail=t)
        for m, t in ((model, "upper"), (mirror, "lower"))
    ]
    assert_allclose(ahead[0]["value_at_risk"], ahead[1]["value_at_risk"], rtol=0.06)


def test_the_sampling_error_is_the_spread_over_seeds():
    asked = {"level": 0.025, "method": "simulation", "n_paths": 3000, "sampling_error": True}
    runs = pd.DataFrame(
        [MODEL.forecast(4, random_state=seed, **asked).iloc[-1] for seed in range(100)]
    )
    for name in "variance", "value_at_risk", "expected_shortfall":
        assert runs[f"{name}_error"].mean() == pytest.approx(runs[name].std(), rel=0.25)
    assert not MODEL.forecast(1, **asked).filter(like="error").any(axis=None)


def test_a_stride_picks_rows_and_overlap_is_never_taken_for_independence():
    asked = {"min_train": 2000, "refit_every": 333, "horizon": 10, "var_levels": 0.05}
    every = walk_forward(GARCH(), X[:2150], **asked)
    strided = walk_forward(GARCH(), X[:2150], stride=10, **asked)
    assert_allclose(strided.astype(float), every[::10].astype(float))
    results = [
        var_backtest(walk["return"], walk["value_at_risk_0.05"], 0.05) for walk in (every, strided)
    ]
    assert results[0] == results[1] and results[0].n_rows == 15


def test_compare_ranks_by_the_losses_of_risk_figures():
    models = {"normal": GARCH(), "flat": GARCH(fixed={"alpha[1]": 0, "beta[1]": 0})}
    table = compare(models, X, min_train=1000, refit_every=1000, loss="quantile", level=0.05)
    walk = walk_forward(GARCH(), X, min_train=1000, refit_every=1000, var_levels=0.05)
    excess = walk["return"] + walk["value_at_risk_0.05"]
    assert table.loc["normal", "quantile"] == pytest.approx(np.mean((0.05 - (excess < 0)) * excess))
    assert table.loc["normal", "breach_rate"] == np.mean(excess < 0)
    assert table.loc["flat", "difference"] == pytest.approx(table["quantile"].diff().iloc[1])


def test_rows_that_pretrained_rules_have_seen_draw_a_warning():
    dated = pd.Series(X[:900], pd.bdate_range("2013", periods=900))
    models = {"auto": AutoFuzzyVolatility(), "GJR": GJRGARCH()}
    with pytest.warns(DataWarning, match="2015-12-31.*first 83 rows.*not out of sample"):
        compare(models, dated, min_train=700, refit_every=200)
