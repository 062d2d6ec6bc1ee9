from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from skfuzzyvol.metrics._var_backtest import var_backtest


def backtest(breaches, level=0.01):
    return var_backtest(np.where(breaches, -3.0, 3.0), np.full(len(breaches), 2.0), level)


@pytest.mark.parametrize(
    ("level", "n", "fewest", "most"),
    [(0.01, 510, 2, 10), (0.01, 1000, 5, 16), (0.05, 255, 7, 20), (0.05, 1000, 38, 64)],
)
def test_kupiec_accepts_the_same_counts_as_scipy(level, n, fewest, most):
    accepted = []
    for count in range(80):
        result = backtest(np.arange(n) < count, level)
        expected = stats.power_divergence(
            [count, n - count], [n * level, n * (1 - level)], lambda_="log-likelihood"
        )
        assert result.kupiec_statistic == pytest.approx(expected.statistic, abs=1e-9)
        if result.kupiec_p_value > 0.05:
            accepted.append(count)
    assert accepted == list(range(fewest, most + 1))


@pytest.mark.parametrize("seed", range(3))
def test_independence_is_the_g_test_of_consecutive_rows(seed):
    breaches = np.random.default_rng(seed).random(500) < 0.15
    table = np.zeros((2, 2))
    for before, after in pairwise(breaches):
        table[int(before), int(after)] += 1
    expected = stats.chi2_contingency(table, correction=False, lambda_="log-likelihood")
    result = backtest(breaches, 0.1)
    assert result.independence_statistic == pytest.approx(expected.statistic)
    assert result.independence_p_value == pytest.approx(expected.pvalue)
    assert result.statistic == pytest.approx(result.kupiec_statistic + expected.statistic)
    assert result.p_value == pytest.approx(np.exp(-result.statistic / 2))
    assert result[-3:] == (breaches.mean(), breaches.sum(), 500)


def test_a_true_value_at_risk_is_rejected_at_about_the_nominal_rate():
    rng = np.random.default_rng(0)
    volatility = rng.uniform(5, 30, 2000)
    limit = volatility * stats.norm.isf(0.05)
    results = [var_backtest(volatility * rng.normal(size=2000), limit, 0.05) for _ in range(1000)]
    rejected = (pd.DataFrame(results).filter(like="p_value") < 0.05).mean()
    np.testing.assert_allclose(rejected, 0.05, atol=0.02)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("breached", "chance"), [(False, 0.99), (True, 0.01)])
def test_no_breaches_or_nothing_else(breached, chance):
    result = backtest(np.full(250, breached))
    assert result.statistic == pytest.approx(-500 * np.log(chance))
    assert (result.independence_statistic, result.independence_p_value) == (0, 1)


def test_only_a_loss_beyond_the_limit_is_a_breach_and_missing_rows_are_dropped():
    result = var_backtest([np.nan, -2, -2.1, 5, -9], [2, 2, 2, 2, np.nan])
    assert (result.n_breaches, result.n_rows) == (1, 3)


def test_a_strong_drift_may_make_the_value_at_risk_negative():
    assert var_backtest([5, 6, 7], [-4, -4, -4]).n_breaches == 0


@pytest.mark.parametrize(
    ("limit", "level", "message"),
    [
        ([-2, -2, -2], 0.01, "change its sign"),
        ([2, 2, 2], 0.99, "pass level=0.01"),
        ([2, 2], 0.01, "returns and value_at_risk must have the same length"),
        (pd.Series([2, 2, 2], [1, 2, 3]), 0.01, "different indexes"),
    ],
)
def test_bad_input_is_named(limit, level, message):
    with pytest.raises(ValueError, match=message):
        var_backtest(pd.Series([0.1, -0.5, 1.0]), limit, level)
