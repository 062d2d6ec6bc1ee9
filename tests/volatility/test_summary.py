"""Standard errors and the summary."""

import math

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from arch import arch_model
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import clone
from statsmodels.stats.diagnostic import acorr_ljungbox, het_arch
from statsmodels.tools.numdiff import approx_hess3

import skfuzzyvol as sfv
from skfuzzyvol.datasets import load_wti, simulate_garch


@pytest.mark.parametrize("density", ["t", "skewt"])
@pytest.mark.parametrize(("kind", "cov_type"), [("robust", "robust"), ("hessian", "classic")])
def test_standard_errors_are_archs(returns, density, kind, cov_type):
    theirs = arch_model(returns, o=1, dist=density).fit(disp="off", cov_type=cov_type)
    ours = sfv.GJRGARCH(distribution=density).fit(returns)
    assert_allclose(ours.standard_errors(kind), theirs.std_err, rtol=0.01)


@pytest.mark.parametrize("model", [sfv.TGARCH(), sfv.GARCH(distribution="ged")], ids=repr)
def test_at_a_corner_standard_errors_match_the_spread_of_estimates(model):
    samples = (
        simulate_garch(3000, omega=0.5, alpha=0.1, beta=0.85, nu=8, random_state=s)
        for s in range(150)
    )
    fits = [(model.fit(sample["return"]).params_, model.standard_errors()) for sample in samples]
    estimates, errors = (pd.DataFrame(list(part)) for part in zip(*fits, strict=True))
    assert_allclose(errors.median(), estimates.std(), rtol=0.25)
    assert errors["mu"].min() > 0.7 * errors["mu"].median()


def test_the_summary_agrees_with_statsmodels_and_arch(returns):
    model, theirs = sfv.GJRGARCH().fit(returns), arch_model(returns, o=1).fit(disp="off")
    summary, p = model.summary(), model.params_
    z = (returns - p["mu"]) / model.conditional_variance_**0.5
    u = (returns - p["mu"])[:-1]
    signs = sm.add_constant(np.column_stack([u < 0, (u < 0) * u, (u >= 0) * u]))
    expected = [
        acorr_ljungbox(z, [10]).iloc[0],
        acorr_ljungbox(z**2, [10]).iloc[0],
        tuple(het_arch(z, 10))[:2],
    ]
    assert_allclose(summary.tests[["statistic", "p_value"]][:3], expected)
    sign_bias = (len(z) - 1) * sm.OLS(z[1:] ** 2, signs).fit().rsquared
    assert summary.tests.loc["Sign bias", "statistic"] == pytest.approx(sign_bias)
    assert summary.tests.loc["Sign bias", "p_value"] == pytest.approx(stats.chi2.sf(sign_bias, 3))
    persistence = p["alpha[1]"] + p["gamma[1]"] / 2 + p["beta[1]"]
    figures = summary.statistics[["AIC", "BIC", "persistence", "half-life"]].astype(float)
    assert_allclose(figures, [theirs.aic, theirs.bic, persistence, math.log(0.5, persistence)])


def notes_of(model, returns):
    table = model.fit(returns).summary().estimates
    assert (table["std_error"].isna() == ~table["note"].isin(["", "along a constraint"])).all()
    return table["note"]


def test_no_error_is_made_up(returns):
    assert notes_of(sfv.GARCH(fixed={"mu": 0.1}), returns)["mu"] == "fixed"
    assert (notes_of(sfv.GARCH(arch_order=6), returns) == "on a bound").any()
    assert notes_of(sfv.FuzzyGJRGARCH("histogram"), returns)["threshold"] == "step threshold"
    growing = returns * np.exp(np.linspace(0, 8, len(returns)))
    assert notes_of(sfv.GARCH(), growing)["beta[1]"] == "along a constraint"
    assert notes_of(sfv.GARCH(fixed={"alpha[1]": 0.3}), growing)["beta[1]"] == "on a constraint"
    twins = sfv.TSFuzzyGARCH.published(centers=(0, 0), variances=(9, 9), loss="likelihood")
    assert set(notes_of(twins, returns)) == {"not identified"}
    squares = sfv.GARCH(loss="squared_error", distribution="t")
    assert notes_of(squares, returns)[["mu", "nu"]].tolist() == [
        "sample mean",
        "fitted to the residuals",
    ]
    with pytest.raises(ValueError, match="kind='robust'"):
        squares.standard_errors("opg")


def test_standard_errors_stay_those_of_the_fit_after_an_update(returns):
    model = sfv.GARCH().fit(returns[:200])
    errors, tests = model.standard_errors(), model.summary().tests
    assert model.update(returns[200:220]).standard_errors().equals(errors)
    assert model.summary().tests.equals(tests)


def test_rules_are_in_words_and_column_names_stay_text(returns):
    X = pd.DataFrame({"return": returns, "<script>x</script>": np.roll(returns, 5) ** 2})
    for model in sfv.TSFuzzyGARCH(), sfv.GARCH(exogenous=True), sfv.FuzzyGJRGARCH("rules"):
        summary = model.fit(X).summary()
        assert "<script>x</script>" in str(summary)
        assert "<script>" not in summary._repr_html_() and "&lt;script&gt;" in summary._repr_html_()
    assert "the trend is down" in str(sfv.TSFuzzyGARCH().fit(returns).summary())


def test_a_ramp_that_has_closed_into_a_step_has_no_errors(panel):
    n_steps = 0
    for name, returns in panel.items():
        summary = sfv.FuzzyGJRGARCH().fit(returns).summary()
        ramp = summary.estimates.loc[["center", "half_width"]]
        if "steps from 0 to 1" in summary.rules[0]:
            n_steps += 1
            assert (ramp["note"] == "step threshold").all(), name
        assert not (summary.estimates.loc[["mu", "center"], "z"].abs() > 30).any(), name
    assert n_steps


def test_the_slow_average_lengthens_the_half_life(panel):
    model = sfv.TSFuzzyGARCH(n_rules=1).fit(panel["sp500"])
    before = model.forecast(200, n_paths=5000)["volatility"]
    excess = model.update([-8.0] * 3).forecast(200, n_paths=5000)["volatility"] - before
    decay = (excess[200] / excess[100]) ** (1 / 100)
    assert model.summary().statistics["half-life"] == pytest.approx(math.log(0.5, decay), rel=0.25)


OIL = sfv.LogReturns().fit_transform(load_wti().iloc[-3000:]).iloc[1:, 0].to_numpy()


def test_rules_shrunk_into_one_count_and_err_as_one():
    tied, one = (model.fit(OIL) for model in (sfv.TSFuzzyGARCH(shrinkage=1e4), sfv.TSFuzzyGARCH(1)))
    criteria = [model.summary().statistics[["AIC", "BIC"]].astype(float) for model in (tied, one)]
    assert_allclose(*criteria, atol=1)
    for kind in "opg", "hessian", "robust":
        errors = tied.standard_errors(kind)["omega_2"], one.standard_errors(kind)["omega"]
        assert_allclose(*errors, rtol=0.03)


@pytest.mark.parametrize(
    "model",
    [
        sfv.GARCH(arch_order=2, garch_order=2),
        sfv.GARCH(arch_order=5, garch_order=0),
        sfv.GJRGARCH(garch_order=2, distribution="skewt"),
        sfv.TGARCH(distribution="t"),
        sfv.MultirateGARCH(arch_order=2, garch_order=2),
    ],
    ids=repr,
)
def test_the_half_life_is_that_of_the_forecast(model):
    half_life = model.fit(OIL).summary().statistics["half-life"]
    late = round(8 * half_life)
    changes = np.diff(model.forecast(late + 2)["variance"])
    assert half_life == pytest.approx(math.log(0.5, changes[-1] / changes[-2]), rel=0.06)


def test_errors_on_an_active_constraint_are_those_along_it():
    table = sfv.TGARCH().fit(OIL).summary().estimates.loc[["alpha[1]", "gamma[1]", "beta[1]"]]
    assert (table["note"] == "along a constraint").all()
    assert_allclose(table["std_error"], [0.0106, 0.0119, 0.0101], rtol=0.03)  # arch's


@pytest.mark.parametrize(
    "model",
    [
        sfv.TSFuzzyGARCH(
            2,
            power=2,
            learn_antecedents=True,
            shrinkage=0,
            mean="zero",
            stationary=False,
            fixed={"center_1": -0.2, "variance_1": 0.1, "variance_2": 0.1},
        ),
        sfv.FuzzyGJRGARCH(form="gjr", mean="zero", fixed={"center": 0.0}),
    ],
    ids=["sets", "ramp"],
)
def test_errors_through_the_weights_match_a_numerical_hessian(model):
    errors = model.fit(OIL).standard_errors("hessian").dropna()

    def log_likelihood(steps):
        fixed = model.params_.add(steps * errors, fill_value=0)
        return clone(model).set_params(fixed=fixed, stationary=False).fit(OIL).log_likelihood_

    hessian = approx_hess3(np.zeros(len(errors)), log_likelihood, 2e-4)
    assert_allclose(np.diag(np.linalg.inv(-hessian)) ** 0.5, 1, rtol=0.02)


def test_the_summary_names_the_series_and_its_long_run_volatility():
    returns = sfv.LogReturns().fit_transform(load_wti().iloc[-3000:].to_frame())
    model = sfv.GARCH().fit(returns)
    _, omega, alpha, beta = model.params_
    level = (omega / (1 - alpha - beta)) ** 0.5
    assert model.summary().series.tolist() == pytest.approx(
        ["WTI", "2007-02-02", "2019-01-03", level, level * 252**0.5]
    )
    fuzzy = sfv.TSFuzzyGARCH().fit(returns).summary().series["long-run volatility"]
    assert fuzzy == pytest.approx(returns["WTI"].std(), rel=0.25)
