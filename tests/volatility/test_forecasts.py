"""Multi-step forecasts, value at risk and expected shortfall."""

import copy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, signal, stats
from sklearn.base import clone

import skfuzzyvol as sfv
from skfuzzyvol import GARCH, TGARCH
from skfuzzyvol.datasets import simulate_garch
from skfuzzyvol.metrics import var_backtest
from tests.common.estimators import over
from tests.volatility import loops


@over(
    [
        sfv.GARCH(arch_order=2, garch_order=2),
        sfv.GJRGARCH(distribution="skewt", fixed={"lambda": -0.5, "eta": 12}),
        sfv.TGARCH(distribution="ged"),
        sfv.TGARCH(distribution="skewt", fixed={"lambda": 0.4, "eta": 12}),
        sfv.VSGARCH(),
        sfv.FuzzyGJRGARCH("crisp", form="tgarch"),
    ]
)
def test_simulation_agrees_with_the_closed_form(estimator, returns):
    model = clone(estimator).fit(returns).update([-12.0])
    exact = model.forecast(10)["variance"]
    assert exact.equals(model.forecast(10, random_state=1)["variance"])
    simulated = model.forecast(10, method="simulation", n_paths=200_000)["variance"]
    assert simulated[1] == pytest.approx(exact[1], rel=1e-12)
    assert_allclose(simulated, exact, rtol=0.008)


CLOSED_FORMS = [
    sfv.GARCH(arch_order=2, garch_order=2),
    sfv.GJRGARCH(distribution="skewt", fixed={"lambda": -0.5, "eta": 12}),
    sfv.GJRGARCH(ar_order=1, ma_order=1),
    sfv.TGARCH(distribution="ged"),
    sfv.TGARCH(distribution="skewt", fixed={"lambda": 0.4, "eta": 12}),
    sfv.VSGARCH(),
    sfv.FuzzyGJRGARCH("crisp", form="tgarch"),
    sfv.TSFuzzyGARCH(1, power=2, slow_memory=None),
    sfv.FIGARCH(truncation=30),
    sfv.ComponentGARCH(),
    sfv.EWMA(),
    sfv.HAR(exogenous=False),
    sfv.MultirateGARCH(asymmetric=True),
]


def assert_paths_average_to_the_closed_form(model, method):
    exact = model.forecast(10)["variance"]
    assert exact.equals(model.forecast(10, random_state=1)["variance"])
    drawn = model.forecast(10, method=method, n_paths=40_000, sampling_error=True)
    assert drawn["variance"][1] == pytest.approx(exact[1], rel=1e-12)
    assert ((drawn["variance"] - exact).abs() <= 4 * drawn["variance_error"] + 1e-9 * exact).all()
    assert (drawn["variance_error"] < 0.015 * exact).all()  # Or the line above says little.


@over(CLOSED_FORMS)
@pytest.mark.parametrize("rows", ["plain", "with y", "thinly traded"])
def test_paths_average_to_the_closed_form(estimator, returns, rows):
    returns, rng = np.array(returns), np.random.default_rng(0)
    if rows == "thinly traded":
        returns[rng.random(len(returns)) < 0.3] = 0.0
    y = 0.5 * returns**2 + 0.1 * returns.var() if rows == "with y" else None
    model = clone(estimator).fit(returns, y).update([-12.0])
    assert_paths_average_to_the_closed_form(model, "simulation")


@over([sfv.HAR(), sfv.HAR(loss="qlike"), sfv.HAR(ar_order=1), sfv.CalendarVolatility(sfv.HAR())])
@pytest.mark.parametrize("with_y", [False, True])
def test_paths_that_draw_a_realized_measure_average_to_the_closed_form(estimator, with_y):
    rng = np.random.default_rng(0)
    variance = np.exp(signal.lfilter([0.35], [1, -0.95], rng.normal(size=2000)))
    X = np.column_stack([rng.normal(0, variance**0.5), variance * rng.gamma(8, 1 / 8, 2000)])
    X = pd.DataFrame(X, pd.bdate_range("2010", periods=len(X)))
    model = clone(estimator).fit(X, 1.5 * X[1] + 0.5 if with_y else None)
    assert_paths_average_to_the_closed_form(model, "bootstrap")


def test_the_default_model_against_a_plain_simulation(returns):
    model, rng = sfv.TSFuzzyGARCH().fit(returns), np.random.default_rng(1)
    loop = loops.DefaultTakagiSugeno(model, returns)
    for y in returns:
        loop.take(y)
    variances, totals = np.zeros(10), np.zeros(20_000)
    for path, shocks in enumerate(rng.standard_normal((len(totals), 10)).tolist()):
        walker = copy.copy(loop)
        for step, z in enumerate(shocks):
            variances[step] += walker.sigma**2 / len(totals)
            y = walker.p["mu"] + walker.sigma * z
            totals[path] += y
            walker.take(y)
    forecast = model.forecast(10, level=0.05, n_paths=100_000)
    assert_allclose(forecast["variance"], variances, rtol=0.015)
    last, quantile = forecast.loc[10], np.quantile(totals, 0.05)
    assert last["cumulative_variance"] == pytest.approx(totals.var(), rel=0.04)
    assert last["value_at_risk"] == pytest.approx(-quantile, rel=0.04)
    assert last["expected_shortfall"] == pytest.approx(-totals[totals < quantile].mean(), rel=0.04)


@over([sfv.FuzzyGJRGARCH(), sfv.FuzzyGJRGARCH("histogram", form="vsgarch"), sfv.ARSplineGARCH()])
def test_step_two_is_the_mean_over_shocks_not_the_value_at_the_mean_shock(estimator, returns):
    model = clone(estimator).fit(returns)
    first = model.forecast().loc[1]
    z = np.linspace(-6, 6, 1201)
    after = [model.predict([y, 0.0])[1] for y in first["mean"] + first["volatility"] * z]
    expected = np.average(after, weights=stats.norm.pdf(z))
    assert model.forecast(2, n_paths=200_000).loc[2, "variance"] == pytest.approx(
        expected, rel=0.003
    )


def test_a_switching_mean_adds_to_the_variance_of_the_sum(returns):
    model = sfv.VSGARCH(fixed={"mu_pos": 1.5, "mu_neg": -1.5}).fit(returns)
    totals = model.simulate(5, n_paths=400_000, random_state=5).returns.sum(axis=0)
    forecast = model.forecast(5, n_paths=100_000)
    assert forecast.loc[5, "cumulative_variance"] == pytest.approx(totals.var(), rel=0.02)
    assert forecast.loc[5, "cumulative_variance"] > 1.3 * forecast["variance"].sum()
    assert forecast["mean"].sum() == pytest.approx(totals.mean(), abs=0.1)


def test_randomness_comes_from_the_seed_alone(returns):
    model = sfv.TSFuzzyGARCH().fit(returns)
    assert model.forecast(3).equals(model.forecast(3))
    assert not model.forecast(3).equals(model.forecast(3, random_state=1))


def test_expected_shortfall_is_the_mean_of_the_tail_quantiles(returns):
    model = sfv.GJRGARCH(distribution="skewt").fit(returns)
    mean_quantile = (
        integrate.quad(lambda at: model.value_at_risk([0.0], at)[0], 0, 0.025)[0] / 0.025
    )
    assert model.expected_shortfall([0.0], 0.025)[0] == pytest.approx(mean_quantile, rel=1e-6)


@pytest.mark.parametrize(("density", "method"), [("t", "density"), ("normal", "empirical")])
def test_one_percent_value_at_risk_is_breached_one_percent_of_the_time(density, method):
    returns = simulate_garch(120_000, omega=0.5, gamma=0.08, beta=0.88, nu=5)["return"].to_numpy()
    model, test = sfv.GJRGARCH(distribution=density).fit(returns[:60_000]), returns[60_000:]
    limit = model.value_at_risk(test, method=method)
    assert var_backtest(test, limit).breach_rate == pytest.approx(0.01, abs=0.0015)
    beyond = test < -limit
    shortfall = model.expected_shortfall(test, method=method)
    assert np.mean(-test[beyond] / shortfall[beyond]) == pytest.approx(1, abs=0.05)


def test_a_confidence_level_is_not_taken_for_a_tail(returns):
    with pytest.raises(ValueError, match=r"level=0\.01"):
        sfv.GARCH().fit(returns).value_at_risk(returns, 0.99)


@over([sfv.GJRGARCH(), sfv.TGARCH(), sfv.TSFuzzyGARCH()])
def test_a_realized_variance_that_misses_the_night(estimator):
    truth = simulate_garch(20_000, omega=0.4, alpha=0.1, beta=0.85)
    returns, realized = truth["return"], 0.6 * truth["variance"]
    model = clone(estimator).fit(returns, realized)
    for method in "auto", "bootstrap":
        far = model.forecast(150, method=method, n_paths=4000).loc[150, "variance"]
        assert far == pytest.approx(realized.mean(), rel=0.15)
    breaches = var_backtest(returns, model.value_at_risk(returns)).breach_rate
    assert breaches == pytest.approx(0.01, abs=0.003)
    paths = model.simulate(1, n_paths=100_000)
    assert paths.returns.var() == pytest.approx(paths.variances[0, 0] / 0.6, rel=0.1)


def test_a_streams_risk_figures_do_not_depend_on_its_chunks():
    returns = np.append(np.zeros(5), simulate_garch(2995, nu=5)["return"])
    whole, chunked = sfv.MultirateGARCH().fit(returns), sfv.MultirateGARCH()
    for chunk in np.split(returns, [3, 10, *range(100, 3000, 100)]):
        chunked.partial_fit(chunk)
    options = {"level": 0.01, "method": "bootstrap", "n_paths": 500}
    assert_allclose(chunked.forecast(3, **options), whole.forecast(3, **options))
    assert_allclose(chunked.update(returns[50:80]).summary().tests, whole.summary().tests)


def test_after_a_fit_to_y_likelihood_and_risk_share_one_density():
    path = simulate_garch(3000, omega=0.4)
    X = path["return"].to_numpy()
    model = sfv.GARCH(mean="zero").fit(X, 0.6 * path["variance"])
    assert model.shock_scale_ == pytest.approx(0.6**-0.5, rel=0.03)
    returns = stats.norm(0, model.shock_scale_ * np.sqrt(model.conditional_variance_))
    assert_allclose(model.score_samples(X), returns.logpdf(X))
    assert_allclose(model.log_likelihood_, returns.logpdf(X).sum())
    assert_allclose(model.value_at_risk(X), -returns.ppf(0.01))
    assert sfv.GARCH().fit(X).shock_scale_ == 1


def test_a_level_finer_than_the_draws_warns(returns):
    model = sfv.GARCH().fit(returns)
    with pytest.warns(UserWarning, match="finer than 10,000 paths"):
        model.forecast(2, level=1e-6)
    with pytest.warns(UserWarning, match="finer than"):
        model.value_at_risk(returns, 1e-6, method="empirical")


def test_both_tails_after_a_fit_to_y_are_those_of_the_returns():
    drawn = simulate_garch(3000)
    returns = drawn["return"].to_numpy()
    model = GARCH().fit(returns, drawn["variance"] / 4)
    mean, variance = model.params_["mu"], model.predict(returns)
    spread = np.sqrt(variance * np.mean((returns - mean) ** 2 / variance))
    quantile = stats.norm.ppf(0.025)
    assert model.shock_scale_ == pytest.approx(2, rel=0.05)
    assert_allclose(model.value_at_risk(returns, 0.025), -mean - quantile * spread)
    shortfall = -mean + stats.norm.pdf(quantile) / 0.025 * spread
    assert_allclose(model.expected_shortfall(returns, 0.025), shortfall)


def test_a_regressor_enters_an_equation_in_the_volatility_by_its_root():
    drawn = simulate_garch(1000)
    fixed = {"omega": 0.1, "alpha[1]": 0.05, "gamma[1]": 0, "beta[1]": 0.5, "delta[variance]": 0.3}
    sigma = TGARCH(exogenous=True, mean="zero", fixed=fixed).fit(drawn).conditional_variance_ ** 0.5
    returns, regressor = drawn.to_numpy()[:-1].T
    assert_allclose(sigma[1:], 0.1 + 0.05 * abs(returns) + 0.5 * sigma[:-1] + 0.3 * regressor**0.5)
