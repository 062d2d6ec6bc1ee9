import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from skfuzzyvol import GJRGARCH, TGARCH, VSGARCH, FuzzyGJRGARCH
from skfuzzyvol.switches import BaasKwakernaak, Histogram, Rules, Smooth, SShape, Stepped, Switch
from tests.volatility import loops

CRISP = {"gjr": GJRGARCH, "tgarch": TGARCH, "vsgarch": VSGARCH}


def simulate(switch, n_rows=8000, lookback=3):
    """Returns in which ω and α differ sharply between the regimes of `switch(returns, row)`."""
    returns, variance = [0.0] * lookback, 4.0
    for row, z in enumerate(np.random.default_rng(0).standard_normal(n_rows - lookback), lookback):
        upper, square = switch(returns, row), returns[-1] ** 2
        variance = (
            upper * (0.3 + 0.02 * square) + (1 - upper) * (3 + 0.25 * square) + 0.5 * variance
        )
        returns.append(variance**0.5 * z)
    return np.array(returns)


@pytest.mark.parametrize("form", CRISP)
def test_the_crisp_switch_is_the_classical_model(returns, form):
    fuzzy, crisp = FuzzyGJRGARCH("crisp", form=form).fit(returns), CRISP[form]().fit(returns)
    assert fuzzy.log_likelihood_ == pytest.approx(crisp.log_likelihood_, abs=1e-4)
    assert_allclose(fuzzy.conditional_variance_, crisp.conditional_variance_, rtol=1e-3)
    assert_allclose(fuzzy.forecast(5), crisp.forecast(5), rtol=2e-3)


@pytest.mark.parametrize("form", CRISP)
def test_a_switch_that_contains_the_crisp_one_never_ends_below_it(panel, form):
    for name, returns in panel.items():
        floor = CRISP[form]().fit(returns).log_likelihood_
        model = FuzzyGJRGARCH("s_shape", form=form).fit(returns)
        assert model.converged_ and model.log_likelihood_ > floor - 1e-3, name


@pytest.mark.parametrize("form", [*CRISP, "shrunk"])
@pytest.mark.parametrize("delay", [1, 2])
def test_each_form_is_its_formula(returns, form, delay):
    model = FuzzyGJRGARCH(SShape(delay), form=form).fit(returns)
    p, power = model.params_.to_dict(), 1 if form == "tgarch" else 2

    def ramp(y, u):
        if len(u) < delay:
            return 0.5
        return min(max((u[-delay] - p["center"] + p["half_width"]) / (2 * p["half_width"]), 0), 1)

    means, variances = loops.switching(
        returns, p, ramp, loops.backcast(returns, returns.mean(), power), power
    )
    assert_allclose(model.conditional_variance_, variances, rtol=1e-9)
    assert_allclose(-model.value_at_risk(returns, 0.5), means, atol=1e-9)


def test_a_planted_ramp_is_recovered():
    returns = simulate(lambda y, row: np.clip((y[-1] - 0.8 + 0.6) / 1.2, 0, 1))
    p = FuzzyGJRGARCH("s_shape", form="vsgarch").fit(returns).params_
    assert_allclose(p[["center", "half_width"]], [0.8, 0.6], atol=0.15)


def test_a_planted_step_is_recovered():
    returns = simulate(lambda y, row: (min(y[-3:]) + max(y[-3:])) / 2 > -0.7)
    model = FuzzyGJRGARCH(Histogram(3), form="vsgarch").fit(returns)
    assert model.params_["threshold"] == pytest.approx(-0.7, abs=0.05)


def test_a_planted_fuzzy_threshold_is_recovered():
    def degree(y, row):
        counts, edges = np.histogram(y[-3:], 2)
        return np.minimum(counts / counts.max(), np.clip(edges[1:] - 1.5 + 1, 0, 1)).max()

    model = FuzzyGJRGARCH(BaasKwakernaak(3, n_bins=2), form="vsgarch").fit(simulate(degree))
    assert_allclose(model.params_[["threshold", "spread"]], [1.5, 1.0], atol=0.35)


def test_the_search_finds_the_best_of_all_thresholds(returns):
    y, options = returns[:300], {"form": "gjr", "mean": "zero"}
    best = FuzzyGJRGARCH(Histogram(2), **options).fit(y)
    midpoints = np.sort((y[1:] + y[:-1]) / 2)
    for threshold in midpoints[32:-32]:
        rival = FuzzyGJRGARCH(Histogram(2, threshold=threshold), **options).fit(y)
        assert rival.log_likelihood_ < best.log_likelihood_ + 1e-4


@pytest.mark.parametrize("switch", ["s_shape", "histogram", "baas_kwakernaak", "rules"])
def test_each_regime_keeps_its_share(switch):
    returns = simulate(lambda y, row: y[-1] > -3, n_rows=1500)
    model = FuzzyGJRGARCH(switch, form="vsgarch", min_share=0.35).fit(returns)
    assert model.memberships(returns).mean(axis=0).min() > 0.35 - 1e-3


def test_rule_weights_are_learned_from_a_further_column():
    dollar = np.random.default_rng(1).standard_normal(6000)
    returns = simulate(lambda y, row: y[-1] >= np.clip(dollar[row - 1], -1, 1) * 2, n_rows=6000)
    X = pd.DataFrame({"rts": returns, "usdrub": dollar})
    plain = FuzzyGJRGARCH("rules", form="vsgarch").fit(X)
    table = plain.rule_weights_
    assert table.shape == (6, 3)
    lean = table["rises"] - table["falls"]
    assert lean["usdrub falls"] < 0 < lean["usdrub rises"]
    tuned = FuzzyGJRGARCH(Rules(tune_memberships=True), form="vsgarch").fit(X)
    assert tuned.log_likelihood_ > plain.log_likelihood_ + 20
    assert tuned.params_["threshold_spread"] > 1


@pytest.mark.parametrize("form", CRISP)
def test_holidays_in_one_column_only(returns, form):
    X = pd.DataFrame({"rts": returns[:500], "usdrub": returns[500:1000]})
    X.loc[::7, "rts"], X.loc[::11, "usdrub"] = np.nan, np.nan
    model = FuzzyGJRGARCH("rules", form=form).fit(X[:400])
    assert np.isfinite(model.predict(X[400:])).all() and np.isfinite(model.forecast(5)).all().all()


@pytest.mark.parametrize("switch", ["histogram", Histogram()])
def test_a_switchs_parameters_can_be_searched(switch):
    returns = simulate(lambda y, row: (min(y[-3:]) + max(y[-3:])) > 0, n_rows=1500)
    model = FuzzyGJRGARCH(switch, form="vsgarch", fixed={"threshold": 0.0})
    search = GridSearchCV(model, {"switch__window": [1, 3, 9]}, cv=TimeSeriesSplit(2)).fit(returns)
    assert search.best_params_ == {"switch__window": 3}


class Momentum(Switch):
    lookback = 3

    def __init__(self, smooth=False):
        self.smooth = smooth

    def parameters(self, past):
        return {
            "level": Smooth([0.0], -5, 5) if self.smooth else Stepped(0.0, np.arange(-5, 5, 0.1))
        }

    def degree(self, past, params):
        return (1 + np.tanh(past.window.sum(axis=1) - params["level"])) / 2


@pytest.mark.parametrize("smooth", [False, True])
def test_a_users_switch_is_estimated_and_simulated(smooth):
    returns = simulate(lambda y, row: (1 + np.tanh(sum(y[-3:]) - 1.5)) / 2)
    model = FuzzyGJRGARCH(Momentum(smooth), form="vsgarch").fit(returns)
    assert model.params_["level"] == pytest.approx(1.5, abs=0.3)
    assert np.isfinite(model.forecast(5)).all().all()


def test_a_switch_out_of_range_is_refused(returns):
    class Raw(Switch):
        def degree(self, past, params):
            return past.window[:, -1]

    with pytest.raises(ValueError, match=r"Raw\.degree must return one number from 0 to 1"):
        FuzzyGJRGARCH(Raw()).fit(returns)


@pytest.mark.parametrize("switch", ["s_shape", "histogram", "baas_kwakernaak"])
@pytest.mark.parametrize("form", CRISP)
def test_the_stationarity_condition_keeps_paths_from_exploding(returns, switch, form):
    model = FuzzyGJRGARCH(switch, form=form).fit(returns * np.exp(np.linspace(0, 3, len(returns))))
    variances = model.update([1e6]).simulate(2000, n_paths=50).variances
    assert np.median(variances[-1]) < np.median(variances[10])


def test_published_takes_the_parameters_of_a_switch():
    assert FuzzyGJRGARCH.published(switch="histogram", switch__window=3).switch.window == 3
