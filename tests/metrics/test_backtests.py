import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import signal, stats

from benchmarks.backtests import NORMAL, garch, tail
from skfuzzyvol import GARCH
from skfuzzyvol.exceptions import DataWarning
from skfuzzyvol.metrics import (
    backtest,
    dynamic_quantile_test,
    es_backtest,
    fissler_ziegel_loss,
    quantile_loss,
    traffic_light,
    var_backtest,
)
from skfuzzyvol.model_selection import walk_forward

pytestmark = pytest.mark.filterwarnings("error")
COLUMNS = ["return", "value_at_risk_0.05", "expected_shortfall_0.05"]


def walk(n=2000, horizon=1, seed=0):
    """Sums of `horizon` normal returns, with their true forecasts at 5%."""
    sums = np.convolve(
        np.random.default_rng(seed).normal(size=n + horizon - 1), [1] * horizon, "valid"
    )
    values = [sums, *np.sqrt(horizon) * np.array(tail(0.05, NORMAL))]
    return pd.DataFrame(dict(zip(COLUMNS, values, strict=True)))


def results(frame, **options):
    returns, limit, shortfall = (frame[name] for name in COLUMNS)
    return [
        var_backtest(returns, limit, 0.05, **options),
        traffic_light(returns, limit, 0.05, **options),
        dynamic_quantile_test(returns, limit, 0.05, n_draws=19, **options),
        es_backtest(returns, limit, shortfall, 0.05, **options),
    ]


def test_the_traffic_light_is_the_basel_table():
    # Basel Committee on Banking Supervision (1996), the table of the three zones.
    cumulative = [8.11, 28.58, 54.32, 75.81, 89.22, 95.88, 98.63, 99.60, 99.89, 99.97, 99.99, 100]
    lights = [traffic_light(-2.0 * (np.arange(250) < k), np.ones(250)) for k in range(12)]
    assert [round(100 * each.cumulative_probability, 2) for each in lights] == cumulative
    assert [each.zone for each in lights] == ["green"] * 5 + ["yellow"] * 5 + ["red"] * 2
    assert [each.plus_factor for each in lights[4:]] == [0, 0.4, 0.5, 0.65, 0.75, 0.85, 1, 1]
    assert lights[5].p_value == pytest.approx(1 - 0.8922, abs=1e-4)


def test_the_traffic_light_counts_the_latest_rows():
    returns, limit = -2.0 * (np.arange(300) < 51), np.ones(300)
    assert traffic_light(returns, limit)[-2:] == (1, 250)
    whole = traffic_light(returns, limit, window=None)
    assert (whole.zone, whole.n_breaches) == ("red", 51) and np.isnan(whole.plus_factor)
    assert traffic_light([0, 0, 0], [1, 1, 1]).zone == "green"


@pytest.mark.parametrize(("lags", "unit"), [(0, 1), (4, 1e-8), (4, 1e8)])
def test_the_dynamic_quantile_statistic_is_that_of_a_regression(lags, unit):
    (returns,), (volatility,) = garch(1, 800, 5)
    limit = 1 + 0.3 * volatility
    hit = pd.Series((returns < -limit) - 0.05)
    terms = np.column_stack([np.ones(800), limit, *(hit.shift(k + 1) for k in range(lags))])
    expected = (sm.OLS(hit, terms, missing="drop").fit().fittedvalues ** 2).sum() / (0.05 * 0.95)
    result = dynamic_quantile_test(unit * returns, unit * limit, 0.05, lags=lags, n_draws=9)
    assert result.statistic == pytest.approx(expected)
    assert result.asymptotic_p_value == pytest.approx(stats.chi2.sf(expected, lags + 2))


def test_no_breach_and_a_constant_forecast_leave_only_the_constant():
    result = dynamic_quantile_test(np.zeros(104), np.full(104, 0.1))
    assert (result.statistic, result.degrees_of_freedom) == (pytest.approx(100 / 99), 1)
    assert result.p_value > 0.3
    assert es_backtest(np.zeros(9), np.ones(9), np.full(9, 2))[:2] == (0.5, 1)


def test_the_size_and_power_of_the_dynamic_quantile_test():
    quantile, series = tail(0.05, 5)[0], list(zip(*garch(300, 1000, 5), strict=True))

    def rejects(seed, returns, limit):
        test = dynamic_quantile_test(returns, limit, 0.05, n_draws=19, random_state=seed)
        return test.p_value <= 0.05

    size = np.mean([rejects(k, r, quantile * true) for k, (r, true) in enumerate(series)])
    power = np.mean(
        [rejects(k, r, np.full(1000, quantile)) for k, (r, _) in enumerate(series[:60])]
    )
    assert 0.02 < size < 0.085 and power > 0.55


@pytest.mark.parametrize(
    ("nu", "assumed", "n", "low", "high"),
    [(NORMAL, NORMAL, 250, 0.025, 0.075), (4, 4, 1000, 0.025, 0.075), (5, NORMAL, 1000, 0.7, 1)],
)
def test_the_size_and_power_of_the_shortfall_test(nu, assumed, n, low, high):
    quantile, beyond = tail(0.025, assumed)
    tests = pd.DataFrame(
        es_backtest(returns, quantile * true, beyond * true, 0.025)
        for returns, true in zip(*garch(500, n, nu), strict=True)
    )
    assert low < (tests["p_value"] < 0.05).mean() <= high
    assert (tests["statistic"].mean() == pytest.approx(1, abs=0.015)) == (nu == assumed)


def test_a_shortfall_equal_to_the_value_at_risk_is_refuted_by_one_breach():
    assert es_backtest([0, -2], [1, 1], [1, 1]).p_value == 0


@pytest.mark.parametrize(("stride", "step"), [(1, 10), (3, 4), (5, 2), (10, 1), (20, 1)])
def test_overlapping_rows_are_left_out(stride, step):
    frame = walk(4000, 10)[::stride]
    expected = repr(results(frame[::step], horizon=1))
    assert repr(results(frame, horizon=step)) == expected
    frame.attrs = {"horizon": 10, "stride": stride}
    assert repr(results(frame)) == repr(results(frame, horizon=10)) == expected
    assert results(frame, horizon=1)[0].n_rows == len(frame)


@pytest.mark.parametrize("horizon", [2, 10])
def test_rows_that_the_caller_thinned_are_not_thinned_again(horizon):
    frame = walk(1000, horizon)
    frame.attrs = {"horizon": horizon, "stride": 1}
    assert repr(results(frame[::horizon])) == repr(results(frame))


def test_a_missing_row_does_not_count_towards_the_horizon():
    frame = walk(100, 5)
    holed = frame.set_axis(2 * frame.index).reindex(range(200))
    assert repr(results(holed, horizon=5)) == repr(results(frame, horizon=5))


def test_true_ten_day_forecasts_pass_as_often_as_they_should():
    frames = [walk(3000, 10, seed) for seed in range(200)]
    for horizon, low, high in (10, 0.01, 0.09), (1, 0.99, 1):
        tests = [var_backtest(f[COLUMNS[0]], f[COLUMNS[1]], 0.05, horizon=horizon) for f in frames]
        assert low < np.mean([test.p_value < 0.05 for test in tests]) <= high


@pytest.mark.parametrize("horizon", [2, 5, 10, 22, 63])
def test_overlap_in_plain_arrays_is_noticed(horizon):
    for returns in garch(10, 1000, 4)[0]:
        sums = np.convolve(returns, np.ones(horizon), "valid")
        with pytest.warns(DataWarning, match=f"Pass horizon={horizon} to") as raised:
            result = var_backtest(sums, np.full(len(sums), 9.0))
        assert result.n_rows == len(sums[::horizon]) and raised[0].filename == __file__


@pytest.mark.parametrize("memory", [-0.5, 0, 0.5, 0.95])
def test_autocorrelated_returns_are_not_taken_for_sums(memory):
    for n in (30, 250, 1000):
        for shocks in garch(20, n, 4)[0]:
            assert var_backtest(signal.lfilter([1], [1, -memory], shocks), [9] * n).n_rows == n


def test_results_print_as_tables_and_stay_tuples():
    for result in results(walk()):
        text, page = repr(result), result._repr_html_()
        assert str(result) == text and len(set(map(len, text.splitlines()[1:]))) == 1
        assert f"{result.p_value:.3f}" in text and f">{result.p_value:.3f}</td>" in page
        assert isinstance(result, tuple) and repr(pickle.loads(pickle.dumps(result))) == text
    assert "&lt;0.001" in var_backtest([-2] * 9, [1] * 9)._repr_html_()


def test_the_table_holds_each_test():
    frame = walk(3000, 5)
    frame.attrs = {"horizon": 5, "stride": 1}
    coverage, light, _, shortfall = results(frame)
    columns = [frame[name] for name in COLUMNS]
    assert backtest(frame).loc[0.05].to_dict() == {
        "rows": 600,
        "breaches": coverage.n_breaches,
        "expected": 30,
        "rate": coverage.n_breaches / 600,
        "kupiec_p_value": coverage.kupiec_p_value,
        "independence_p_value": coverage.independence_p_value,
        "conditional_coverage_p_value": coverage.p_value,
        "dynamic_quantile_p_value": dynamic_quantile_test(*columns[:2], 0.05).p_value,
        "shortfall_ratio": shortfall.statistic,
        "shortfall_p_value": shortfall.p_value,
        "traffic_light": light.zone,
        "quantile_loss": quantile_loss(*columns[:2], 0.05),
        "fissler_ziegel_loss": fissler_ziegel_loss(*columns, 0.05),
    }


def test_the_table_of_a_real_walk():
    returns = garch(1, 900, 5)[0][0]
    returns[700] = np.nan
    frame = walk_forward(GARCH(), returns, min_train=600, refit_every=300, var_levels=[0.01, 0.05])
    table = backtest(frame)
    assert table["rows"].to_dict() == {0.01: 299, 0.05: 299} and table.notna().all(axis=None)
    pd.testing.assert_frame_equal(backtest(frame, 0.05), table.loc[[0.05]])


def test_what_cannot_be_tested_is_nan():
    row = backtest(walk(8)[COLUMNS[:2]]).loc[0.05]
    missing = "dynamic_quantile_p_value shortfall_ratio shortfall_p_value fissler_ziegel_loss"
    assert row.index[row.isna()].tolist() == missing.split()
    with pytest.warns(DataWarning, match="not a loss in 2,000 rows"):
        drifting = backtest(walk() + np.array([5, -5, -5])).loc[0.05]
    assert np.isnan(drifting["fissler_ziegel_loss"]) and drifting["shortfall_p_value"] > 0.05


def test_a_column_of_another_level_is_noticed():
    frame = walk()
    for judge in (var_backtest, traffic_light, quantile_loss):
        with pytest.warns(DataWarning, match="Pass level=0.05") as raised:
            judge(frame["return"], frame["value_at_risk_0.05"])
        assert raised[0].filename == __file__


def test_bad_input_is_named():
    frame = walk(10)
    returns, limit, shortfall = frame.to_numpy().T
    for error, message, call in [
        (TypeError, "DataFrame of walk_forward", lambda: backtest(returns)),
        (ValueError, "var_levels=0.01", lambda: backtest(frame[["return"]])),
        (ValueError, r"only at \[0.05\]", lambda: backtest(frame, 0.01)),
        (ValueError, "pass level=0.05", lambda: backtest(frame, 0.95)),
        (ValueError, "horizon must be", lambda: backtest(frame, horizon=0)),
        (ValueError, "2 rows that do not overlap", lambda: backtest(frame, horizon=10)),
        (ValueError, "value_at_risk first", lambda: es_backtest(returns, shortfall, limit)),
        (ValueError, "losses positive", lambda: es_backtest(returns, limit, -shortfall)),
        (ValueError, "same length", lambda: es_backtest(returns, limit, shortfall[1:])),
        (ValueError, "both 0", lambda: es_backtest(returns, 0 * limit, 0 * limit)),
        (ValueError, "at least 11 rows", lambda: dynamic_quantile_test(returns, limit)),
        (ValueError, "window must be", lambda: traffic_light(returns, limit, window=0)),
    ]:
        with pytest.raises(error, match=message):
            call()
