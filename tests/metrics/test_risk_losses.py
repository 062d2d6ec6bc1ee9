import pickle

import numpy as np
import pytest
from scipy import optimize, stats
from sklearn.metrics import mean_pinball_loss
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline

from benchmarks.backtests import garch
from skfuzzyvol import GARCH, HaarTSKRegressor, LogReturns
from skfuzzyvol.metrics import fissler_ziegel_loss, quantile_loss, risk_scorer

(RETURNS,), (VOLATILITY,) = garch(1, 3000, 5)


def test_the_quantile_loss_is_the_pinball_loss():
    expected = mean_pinball_loss(RETURNS, -2 * VOLATILITY, alpha=0.025)
    assert quantile_loss(RETURNS, 2 * VOLATILITY, 0.025) == pytest.approx(expected)
    assert quantile_loss([np.nan, 1, 1], [np.nan, 1, 1], 0.1) == pytest.approx(0.2)


def test_the_fissler_ziegel_loss_is_fz0_in_the_signs_of_returns():
    y, v, e = RETURNS, -2 * VOLATILITY, -3 * VOLATILITY
    expected = -((y <= v) * (v - y)) / (0.025 * e) + v / e + np.log(-e) - 1
    assert fissler_ziegel_loss(y, -v, -e, 0.025) == pytest.approx(expected.mean())


def test_the_true_pair_has_the_least_loss():
    z = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)

    def loss(pair):
        return fissler_ziegel_loss(z, np.full_like(z, min(pair)), np.full_like(z, max(pair)), 0.025)

    best = optimize.minimize(loss, [1, 3], method="Nelder-Mead").x
    assert sorted(best) == pytest.approx([1.960, 2.338], abs=0.002)


@pytest.mark.parametrize("method", [None, "empirical"])
def test_the_scorer_is_minus_the_loss_of_the_returns_that_reach_the_model(method):
    prices = 100 * np.exp(RETURNS.cumsum() / 100)
    pipeline = make_pipeline(LogReturns(), GARCH()).fit(prices[:2000])
    model, test, options = pipeline[-1], RETURNS[2000:], {"method": method} if method else {}
    limit = model.value_at_risk(test, 0.05, **options)
    shortfall = model.expected_shortfall(test, 0.05, **options)
    for name, loss in [
        ("quantile", quantile_loss(test, limit, 0.05)),
        ("fissler_ziegel", fissler_ziegel_loss(test, limit, shortfall, 0.05)),
    ]:
        scorer = pickle.loads(pickle.dumps(risk_scorer(name, 0.05, method)))
        assert scorer(pipeline, prices[2000:]) == pytest.approx(-loss)
        assert scorer(model, [np.nan]) == 0


def test_a_search_prefers_the_model_of_the_process():
    scoring = risk_scorer("fissler_ziegel", 0.05)
    search = GridSearchCV(GARCH(), {"garch_order": [0, 1]}, cv=TimeSeriesSplit(2), scoring=scoring)
    assert search.fit(RETURNS).best_params_ == {"garch_order": 1}


@pytest.mark.parametrize(
    ("message", "call"),
    [
        ("value_at_risk is NaN in row 1", lambda: quantile_loss([1, 1], [1, np.nan])),
        ("all NaN", lambda: quantile_loss([np.nan], [1])),
        ("change its sign", lambda: quantile_loss([0, 1], [-2, -2])),
        ("not a loss in row 0", lambda: fissler_ziegel_loss([0, 1], [2, 2], [-3, -3])),
        ("value_at_risk first", lambda: fissler_ziegel_loss([0, 1], [3, 3], [2, 2])),
        ("loss must be", lambda: risk_scorer("qlike")),
        ("pass level=0.01", lambda: risk_scorer(level=0.99)),
        ("needs a value_at_risk", lambda: risk_scorer()(HaarTSKRegressor(), RETURNS)),
    ],
)
def test_bad_input_is_named(message, call):
    with pytest.raises(ValueError, match=message):
        call()
