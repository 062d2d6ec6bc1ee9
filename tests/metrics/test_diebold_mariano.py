import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from skfuzzyvol.metrics._diebold_mariano import diebold_mariano


@pytest.fixture
def losses():
    errors = np.random.default_rng(0).normal(size=(2, 300))
    return errors[0] ** 2, (1.1 * errors[1]) ** 2


@pytest.mark.parametrize(("horizon", "lags", "used"), [(1, None, 7), (5, None, 15), (3, 2, 2)])
def test_matches_a_hac_regression_on_a_constant(losses, horizon, lags, used):
    a, b = losses
    n = len(a)
    fit = sm.OLS(a - b, np.ones(n)).fit(
        cov_type="HAC", cov_kwds={"maxlags": used, "use_correction": False}
    )
    expected = fit.tvalues[0] * np.sqrt((n - horizon) * (n - horizon + 1)) / n
    result = diebold_mariano(a, b, horizon=horizon, lags=lags)
    p_value = 2 * stats.t.sf(abs(expected), n - 1)
    assert result == pytest.approx((expected, p_value, fit.params[0], n, used), rel=1e-10)


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
def test_without_lags_it_is_the_paired_t_test(losses, alternative):
    expected = stats.ttest_rel(*losses, alternative=alternative)
    result = diebold_mariano(*losses, lags=0, alternative=alternative)
    assert result[:2] == pytest.approx((expected.statistic, expected.pvalue), rel=1e-10)


@pytest.mark.parametrize(("n", "horizon"), [(60, 1), (500, 1), (1000, 5)])
def test_rejects_equal_models_at_about_the_nominal_rate(n, horizon):
    shocks = np.random.default_rng(1).normal(size=(2000, 2, n + horizon - 1))
    errors = np.lib.stride_tricks.sliding_window_view(shocks, horizon, axis=2).sum(axis=3)
    p_values = np.array([diebold_mariano(*pair**2, horizon=horizon).p_value for pair in errors])
    assert np.mean(p_values < 0.05) == pytest.approx(0.05, abs=0.02)


@pytest.mark.parametrize("unit", [1e-200, 1e-8, 1e200])
def test_units_do_not_matter(losses, unit):
    a, b = losses
    assert diebold_mariano(unit * a, unit * b)[:2] == pytest.approx(diebold_mariano(a, b)[:2])


def test_missing_rows_are_dropped_from_both(losses):
    a, b = losses
    expected = diebold_mariano(np.delete(a, [0, 7]), np.delete(b, [0, 7]))
    a[0] = b[7] = np.nan
    assert diebold_mariano(pd.Series(a), list(b)) == expected


def test_losses_equal_but_for_rounding_are_a_tie(losses):
    a, _ = losses
    assert diebold_mariano(a, a)[:2] == (0, 1)
    assert diebold_mariano(a, np.nextafter(a, np.inf), alternative="less")[:2] == (0, 1)
    assert diebold_mariano(0 * a, 0 * a)[:2] == (0, 1)


def test_a_constant_advantage_is_certain():
    assert diebold_mariano([1, 2, 3], [2, 3, 4])[:2] == (-np.inf, 0)


def dated(start):
    return pd.Series([1.0, 2.0, 4.0], pd.date_range(start, periods=3))


@pytest.mark.parametrize(
    ("a", "b", "options", "message"),
    [
        ([1, 2, 3], [1, 2], {}, "same length; got 3 and 2"),
        (dated("2020-01-01"), dated("2020-01-02"), {}, "different indexes: row 0"),
        (dated("2020-01-01"), pd.Series([1, 2, 3]), {}, "different indexes"),
        (pd.Series([1, 2, 3], [0, 2, 1]), pd.Series([1, 2, 3]), {}, "different indexes: row 1"),
        ([1, np.inf], [1, 2], {}, "loss_a holds infinity in row 1"),
        ([1, 2], [[1, 2], [3, 4]], {}, "loss_b must be one column"),
        ([1, np.nan], [np.nan, 2], {}, "at least 2 rows"),
        ([1, 2], [2, 1], {"horizon": 2}, "needs more than 2 rows"),
        ([1, 2], [2, 1], {"horizon": 0}, "horizon must be"),
        ([1, 2], [2, 1], {"lags": 2}, "lags must be"),
        ([1, 2], [2, 1], {"alternative": "better"}, "alternative must be"),
    ],
)
def test_bad_input_is_named(a, b, options, message):
    with pytest.raises(ValueError, match=message):
        diebold_mariano(a, b, **options)
