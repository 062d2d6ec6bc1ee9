"""GARCH, GJR and TGARCH against published values, arch and plain loops."""

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from numpy.testing import assert_allclose

from skfuzzyvol import GARCH, GJRGARCH, TGARCH
from skfuzzyvol.datasets import simulate_garch
from tests.volatility import loops
from tests.volatility.peer import arch_fit, arch_optimum

IN_ARCH = {GARCH: {}, GJRGARCH: {"o": 1}, TGARCH: {"o": 1, "power": 1.0}}
DENSITIES = ["normal", "t", "skewt", "ged"]
# Fiorentini, Calzolari and Panattoni's benchmark, as the R package tsgarch lists it.
BENCHMARK = {
    "estimate": [-0.00619041, 0.0107613, 0.153134, 0.805974],
    "hessian": [0.00846212, 0.00285271, 0.0265228, 0.0335527],
    "opg": [0.00843359, 0.00132298, 0.0139737, 0.0165604],
    "robust": [0.00918935, 0.00649319, 0.0535317, 0.0724614],
}


def test_the_published_benchmark_to_five_digits(data):
    model = GARCH(initial_variance="sample").fit(pd.read_csv(data / "dem_gbp.csv")["return"])
    assert_allclose(model.params_, BENCHMARK["estimate"], rtol=1e-5)
    assert model.log_likelihood_ == pytest.approx(-1106.60788, abs=1e-5)
    for kind in ("hessian", "opg", "robust"):
        assert_allclose(model.standard_errors(kind), BENCHMARK[kind], rtol=1e-5)


@pytest.mark.parametrize("model", IN_ARCH)
@pytest.mark.parametrize("density", DENSITIES)
def test_arch_finds_no_better_optimum_on_the_panel(panel, model, density):
    for name, returns in panel.items():
        ours = model(distribution=density).fit(returns)
        theirs = arch_optimum(returns, dist=density, **IN_ARCH[model])
        assert ours.converged_, name
        assert ours.log_likelihood_ == pytest.approx(theirs, abs=0.01), name
    names = arch_fit(returns[:300], dist=density, **IN_ARCH[model]).params.index
    assert ours.params_.index.tolist() == names.tolist()


def test_a_thousand_rolling_windows(panel):
    series, rng = list(panel.items()), np.random.default_rng(0)
    for window in range(1000):
        name, returns = series[window % len(series)]
        length = rng.choice([250, 500, 1000])
        first = rng.integers(len(returns) - length)
        rows = returns.to_numpy()[first : first + length]
        ours = GJRGARCH(distribution="t").fit(rows)
        assert ours.converged_, (name, first, length)
        if ours.log_likelihood_ > arch_optimum(rows, o=1, dist="t") - 0.01:
            continue
        theirs = arch_fit(rows, o=1, dist="t")
        if ours.log_likelihood_ > theirs.loglikelihood - 0.01:
            continue
        # Depending on the BLAS, arch can stop beyond its own constraint. Nothing else excuses us,
        # and we must then match it on both sides: there, and at its point moved back inside.
        params = theirs.params.copy()
        excess = params["alpha[1]"] + params["gamma[1]"] / 2 + params["beta[1]"] - 1
        assert excess > 0, (name, first, length)
        free = GJRGARCH(distribution="t", stationary=False).fit(rows)
        assert free.log_likelihood_ > theirs.loglikelihood - 0.01, (name, first, length)
        params["beta[1]"] -= excess
        inside = theirs.model.fix(params)
        assert ours.log_likelihood_ > inside.loglikelihood - 0.01, (name, first, length)


@pytest.mark.parametrize("model", IN_ARCH)
@pytest.mark.parametrize("orders", [(1, 0), (1, 1), (3, 2)])
@pytest.mark.parametrize("initial", ["backcast", "sample", 7.0])
def test_the_recursion_is_the_formula(returns, model, orders, initial):
    fitted = model(arch_order=orders[0], garch_order=orders[1], initial_variance=initial).fit(
        returns
    )
    params, power = fitted.params_.to_dict(), 1 if model is TGARCH else 2
    presample = {
        "backcast": loops.backcast(returns, returns.mean(), power),
        "sample": np.mean(np.abs(returns - params["mu"]) ** power),
        7.0: 7.0 ** (power / 2),
    }[initial]
    expected = loops.gjr(returns, params, presample, power)
    assert_allclose(fitted.conditional_variance_, expected[:-1], rtol=1e-12)
    assert fitted.forecast().loc[1, "variance"] == pytest.approx(expected[-1], rel=1e-12)


@pytest.mark.parametrize("density", DENSITIES)
def test_likelihood_forecasts_and_value_at_risk_are_archs(returns, density):
    ours = GJRGARCH(arch_order=2, garch_order=2, distribution=density).fit(returns)
    peer = arch_model(returns, p=2, o=2, q=2, dist=density, rescale=False)
    peer.fit(disp="off")  # It takes its backcast from here.
    theirs = peer.fix(ours.params_.to_numpy())
    assert ours.log_likelihood_ == pytest.approx(theirs.loglikelihood, abs=0.01)
    expected = theirs.forecast(horizon=10).variance.iloc[-1]
    assert_allclose(ours.forecast(10)["variance"], expected, rtol=1e-6)
    quantile = peer.distribution.ppf(0.01, ours.params_.to_numpy()[8:])
    expected = -(ours.params_["mu"] + quantile * theirs.conditional_volatility)
    assert_allclose(ours.value_at_risk(returns)[200:], expected[200:], rtol=1e-8)


def test_fixed_parameters_are_held_and_the_rest_estimated(returns):
    free = GJRGARCH(distribution="t").fit(returns)
    held = GJRGARCH(distribution="t", fixed={"beta[1]": 0.97, "nu": 5, "mu": 0}).fit(returns)
    assert held.converged_ and held.log_likelihood_ < free.log_likelihood_
    assert held.params_[["beta[1]", "nu", "mu"]].tolist() == [0.97, 5, 0]
    assert held.summary().statistics["persistence"] < 1
    everything = GJRGARCH(distribution="t", fixed=free.params_.to_dict()).fit(returns)
    assert everything.log_likelihood_ == pytest.approx(free.log_likelihood_)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed": {"alpha": 0.1}}, r"names 'alpha'.*alpha\[1\]"),
        ({"fixed": {"omega": -1}}, "omega"),
        ({"fixed": {"alpha[1]": 0.3, "beta[1]": 0.8}}, "stationary=False"),
        ({"fixed": [1]}, "fixed must map"),
        ({"arch_order": 0}, "arch_order"),
        ({"garch_order": 10**9}, "garch_order"),
        ({"distribution": "cauchy"}, "skewt"),
        ({"initial_variance": -1}, "initial_variance"),
        ({"exogenous": True}, "further columns"),
    ],
)
def test_bad_settings_name_their_cause(returns, options, message):
    with pytest.raises(ValueError, match=message):
        GARCH(**options).fit(returns)


def test_stationarity_is_enforced_only_on_request(returns):
    growing = returns * np.exp(np.linspace(0, 12, len(returns)))
    persistence = [
        GARCH(stationary=flag).fit(growing).params_[["alpha[1]", "beta[1]"]].sum()
        for flag in (True, False)
    ]
    assert persistence[0] < 1 < persistence[1]


def test_a_warm_start_reaches_the_same_optimum_sooner(returns):
    cold = GJRGARCH().fit(returns)
    warm = GJRGARCH(warm_start=True).fit(returns[:-1]).fit(returns)
    assert warm.n_iter_ < cold.n_iter_
    assert_allclose(warm.params_, cold.params_, rtol=1e-4)


def test_an_exogenous_regressor_is_lagged_and_recovered():
    rng = np.random.default_rng(0)
    x, variance, returns = rng.gamma(2, 2, 20_000), 8.0, []
    for measure in x:
        returns.append(variance**0.5 * rng.standard_normal())
        variance = 0.5 + 0.05 * returns[-1] ** 2 + 0.6 * variance + 0.5 * measure
    X = pd.DataFrame({"return": returns, "rv": x})
    model = GARCH(exogenous=True).fit(X)
    assert model.params_["delta[rv]"] == pytest.approx(0.5, abs=0.06)
    assert GARCH(exogenous=True).fit(X * [1, 1e-4]).params_["delta[rv]"] == pytest.approx(
        1e4 * model.params_["delta[rv]"]
    )
    later = pd.DataFrame({"return": [1.0, 1.0, 1.0], "rv": [9.0, np.nan, 0.0]})
    assert_allclose(model.predict(later), model.predict(later.ffill()))
    assert np.isfinite(model.forecast(5)).all().all()
    with pytest.raises(ValueError, match="negative in row 0"):
        model.predict(-later)
    with pytest.warns(UserWarning, match="exogenous=True"):
        GARCH().fit(X)


def test_a_realized_target_sharpens_the_estimates():
    truth = simulate_garch(1000, omega=0.4, alpha=0.1, beta=0.85, nu=6)
    realized = truth["variance"].where(truth.index % 9 > 0)
    for loss in ("likelihood", "squared_error"):
        options = {"mean": "zero", "loss": loss, "initial_variance": 8.0, "distribution": "t"}
        model = GARCH(**options).fit(truth["return"], realized)
        assert_allclose(model.params_[:3], [0.4, 0.1, 0.85], rtol=1e-4)
        assert 4 < model.params_["nu"] < 9
    with pytest.warns(UserWarning, match="squared unit"):
        GARCH().fit(truth["return"], realized / 1e4)


def test_at_higher_orders_every_lag_of_beta_gets_a_start(panel):
    for name, returns in panel.items():
        ours, theirs = GARCH(arch_order=2, garch_order=2), arch_fit(returns[-2000:], p=2, q=2)
        assert ours.fit(returns[-2000:]).log_likelihood_ > theirs.loglikelihood - 0.01, name


def test_riskmetrics_is_a_fixed_garch(returns):
    fixed = {"omega": 0, "alpha[1]": 0.06, "beta[1]": 0.94}
    model = GARCH(mean="zero", stationary=False, fixed=fixed, initial_variance=5.0).fit(returns)
    expected = pd.Series([5.0, *returns[:-1] ** 2]).ewm(alpha=0.06, adjust=False).mean()
    assert_allclose(model.conditional_variance_, expected)


def test_regressors_need_names_of_their_own(returns):
    X = pd.DataFrame(np.column_stack([returns, returns**2, returns**4]), columns=["r", "a", "a"])
    with pytest.raises(ValueError, match="name of its own"):
        GARCH(exogenous=True).fit(X)


def test_a_skew_that_breaks_stationarity_is_reported(returns):
    fixed = {"alpha[1]": 0.0, "gamma[1]": 0.3, "beta[1]": 0.845, "lambda": -0.5}
    with pytest.warns(UserWarning, match="forecasts grow"):
        model = GJRGARCH(distribution="skewt", fixed=fixed).fit(returns)
    growth = np.diff(model.forecast(3)["variance"])
    assert model.summary().statistics["persistence"] == pytest.approx(growth[1] / growth[0])
