import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skfuzzyvol import GARCH, GJRGARCH, TSFuzzyGARCH
from skfuzzyvol.fuzzy._sets import trapezoidal_weights
from tests.volatility import loops

PLAIN = {"power": 2, "asymmetric": False, "slow_memory": None}


@pytest.fixture(scope="module")
def planted():
    """Returns from two rules on the last return, with their true variances."""
    rng, returns, variances = np.random.default_rng(0), [0.0], [4.0]
    for z in rng.standard_normal(8000):
        low = 1 / (1 + np.exp(returns[-1] + 1))  # Sets at -3 and 1, each of variance 4.
        falling = 1.5 + 0.2 * returns[-1] ** 2 + 0.9 * variances[-1]
        calm = 0.1 + 0.02 * returns[-1] ** 2 + 0.65 * variances[-1]
        variances.append(low * falling + (1 - low) * calm)
        returns.append(variances[-1] ** 0.5 * z)
    return np.array(returns), np.array(variances)


@pytest.mark.parametrize(
    "options", [{}, {"arch_order": 2, "distribution": "t"}, {"loss": "squared_error"}]
)
def test_one_rule_and_no_extras_is_garch(returns, options):
    fuzzy, crisp = TSFuzzyGARCH(1, **PLAIN, **options).fit(returns), GARCH(**options).fit(returns)
    pd.testing.assert_series_equal(fuzzy.params_, crisp.params_)
    assert_allclose(fuzzy.forecast(10), crisp.forecast(10))


def test_one_asymmetric_rule_is_gjr(returns):
    fuzzy = TSFuzzyGARCH(1, power=2, slow_memory=None).fit(returns)
    assert_allclose(fuzzy.conditional_variance_, GJRGARCH().fit(returns).conditional_variance_)


@pytest.mark.parametrize("memory", [None, 1, 4])
def test_the_published_model_is_the_papers_formula(returns, memory):
    y = returns[:600]  # Long enough for the densities to underflow.
    model = TSFuzzyGARCH.published(memory=memory).fit(y)
    variances, weights = loops.published_takagi_sugeno(
        y, model.params_, (-7.5, -1.5, 1.5, 4), (7, 6, 3, 5), memory, loops.backcast(y, 0)
    )
    assert_allclose(model.memberships(y), weights, atol=1e-10)
    assert_allclose(model.conditional_variance_, variances, rtol=1e-9)


def test_the_default_model_is_its_formula(returns):
    model = TSFuzzyGARCH().fit(returns[:1500])
    loop, expected = loops.DefaultTakagiSugeno(model, returns[:1500]), []
    for y in returns:
        expected.append(loop.sigma**2)
        loop.take(y)
    assert_allclose(model.predict(returns), expected, rtol=1e-10)


def test_known_rules_are_recovered_better_than_by_garch(planted):
    returns, truth = planted

    def error(model):
        return np.mean(
            np.log(model.fit(returns[:6000]).predict(returns[6000:]) / truth[6000:]) ** 2
        )

    known = TSFuzzyGARCH(centers=(-3, 1), variances=(4, 4), memory=1, shrinkage=0, **PLAIN)
    assert error(known) < error(GARCH()) / 20
    assert error(TSFuzzyGARCH(memory=1)) < error(GARCH()) / 2


@pytest.mark.parametrize("membership", ["gaussian", "trapezoidal"])
def test_learned_antecedents_move_toward_the_truth(planted, membership):
    returns, truth = planted
    wrong = {"centers": (-1, 3), "variances": (4, 4), "memory": 1, "membership": membership}
    given = TSFuzzyGARCH(**wrong, shrinkage=0, **PLAIN).fit(returns)
    learned = TSFuzzyGARCH(**wrong, shrinkage=0, learn_antecedents=True, **PLAIN).fit(returns)
    assert learned.converged_ and learned.log_likelihood_ > given.log_likelihood_ + 5
    assert given.centers_.tolist() == [-1, 3]
    # The sets trade off against the coefficients, so it is the variances that are identified.
    gaps = [np.mean(np.log(m.conditional_variance_ / truth) ** 2) for m in (learned, given)]
    assert gaps[0] < gaps[1] / 2


def test_trapezoids_by_hand():
    x = np.array([-50.0, -1.0, 0.0, 0.25, 1.5, 50.0])
    weights = trapezoidal_weights(np.array([-1.0, 1.0]), np.array([1.0, 1.0]), x)
    assert_allclose(weights[0], [1, 1, 0.5, 0.375, 0, 0], atol=1e-9)
    gap = trapezoidal_weights(np.array([-9.0, 9.0]), np.array([1.0, 1.0]), np.array([-1.0, 0.0]))
    assert_allclose(gap[0], [1, 0.5], atol=1e-6)


def test_centres_left_out_come_from_the_data(returns):
    model = TSFuzzyGARCH(rule_input="returns", memory=1).fit(returns)
    assert_allclose(
        model.centers_, stats.norm.ppf([1 / 6, 1 / 2, 5 / 6], returns.mean(), returns.std())
    )
    assert_allclose(model.variances_, returns.var())


def test_shrinkage_draws_the_rules_together(returns):
    betas = [
        TSFuzzyGARCH(shrinkage=strength).fit(returns).params_.filter(like="beta").std()
        for strength in (0, 10, 1e6)
    ]
    assert betas[0] > betas[1] > betas[2] and betas[2] < 1e-4


def test_a_further_column_is_a_lagged_rule_input():
    rng = np.random.default_rng(0)
    signal = rng.standard_normal(4001)
    X = pd.DataFrame(
        {"return": np.exp(0.5 * signal[:-1]) * rng.standard_normal(4000), "vix": signal[1:]}
    )
    X.loc[::50, "vix"] = np.nan
    model, alone = TSFuzzyGARCH().fit(X[:3000]), TSFuzzyGARCH().fit(X[["return"]][:3000])
    assert model.score(X[3000:]) > alone.score(X[["return"]][3000:]) + 0.05
    assert model.rules()[-1].startswith("IF vix was high THEN")
    assert_allclose(model.memberships(X).sum(axis=1), np.ones(4000))
    changed = X.assign(vix=X["vix"].where(X.index < 3500, 9.0))
    assert (model.predict(changed) != model.predict(X)).argmax() == 3501
    assert np.isfinite(model.forecast(3)).all().all()
    with pytest.raises(ValueError, match="bootstrap"):
        model.forecast(3, method="simulation")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_rules": 10**9}, "from 1 to 50"),
        ({"n_rules": 3, "centers": (1, 2)}, "disagree"),
        ({"variances": (1, 0)}, "positive number per rule"),
        ({"centers": "abc"}, "number per rule"),
        ({"rule_input": "trend", "memory": None}, "needs a memory"),
        ({"power": 3}, "power"),
    ],
)
def test_bad_settings_name_their_cause(returns, options, message):
    with pytest.raises(ValueError, match=message):
        TSFuzzyGARCH(**options).fit(returns)


def test_the_limits_on_a_rule_admit_every_finite_variance_and_little_else(returns):
    model = TSFuzzyGARCH(1).fit(returns)
    limits = model._fitted.objective(model._training()).equation.persistence[1:]
    z = stats.norm.ppf((np.arange(100_000) + 0.5) / 100_000)
    for rise, fall, beta in np.random.default_rng(0).random((200, 3)) ** 3:
        norm = np.mean((np.where(z < 0, fall, rise) * np.abs(z) + beta) ** 2) ** 0.5
        values = {"alpha[1]": rise, "gamma[1]": fall - rise, "beta[1]": beta}
        nearest = max(sum(load * values[name] for name, load in each.items()) for each in limits)
        assert 0.93 * norm < nearest < 1.0001 * norm
