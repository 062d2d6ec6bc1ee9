"""The default model: what it estimates, how it forecasts, and what it refuses."""

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from numpy.testing import assert_allclose
from scipy import signal

from benchmarks.data import percent_returns, read_dated
from benchmarks.papers.multirate import STOCKS, intraday_losses
from skfuzzyvol import MultirateGARCH
from skfuzzyvol.datasets import simulate_garch, simulate_multirate
from skfuzzyvol.preprocessing import stack_periods

RETURNS = simulate_garch(2000, omega=2, alpha=0.1, beta=0.85)["return"].to_numpy()


def planted(n_rows, m=20, omega=0.5, alpha=0.35, beta=0.6):
    """Return fast values whose sum of squares drives a GARCH, and the variance of their sum."""
    shocks = np.random.default_rng(0).standard_normal((n_rows, m)) / np.sqrt(m)
    variances = [omega / (1 - alpha - beta)]
    for squares in (shocks[:-1] ** 2).sum(axis=1):
        variances.append(omega + (alpha * squares + beta) * variances[-1])
    return shocks * np.sqrt(variances)[:, None], np.array(variances)


def test_the_steps_are_recursive_gauss_newton():
    model = MultirateGARCH(mean="zero", forgetting=1, keep_history=True).fit(RETURNS[:300])
    e = RETURNS**2
    theta, information = np.array([0.02, 0.08, 0.9]), np.diag(1 / np.array([3e-4, 2e-3, 2e-3]))
    last, gradient = e[:20].mean(), np.zeros(3)
    for t in range(20, 300):
        x = np.array([e[:t].mean(), e[t - 1], last])
        last, gradient = theta @ x, x + theta[2] * gradient
        assert model.conditional_variance_[t] == pytest.approx(last, rel=1e-9)
        information += np.outer(gradient, gradient) / last**2
        theta = theta + np.linalg.solve(information, gradient) * (e[t] - last) / last**2
        # Least squares under each constraint that the step has broken.
        for normal, bound in ((np.array([-1, 0, 0]), -1e-4), (np.array([0, 1, 1]), 0.9999)):
            direction = np.linalg.solve(information, normal)
            theta = theta - direction * max(normal @ theta - bound, 0) / (normal @ direction)


def test_one_column_approaches_maximum_likelihood():
    returns = simulate_garch(30_000, mu=0.1, alpha=0.12, beta=0.83)["return"]
    ours = MultirateGARCH(forgetting=1).fit(returns).params_
    theirs = arch_model(returns).fit(disp="off")
    assert (abs(ours[theirs.params.index] - theirs.params) < 1.5 * theirs.std_err).all()


def test_a_pure_arch_and_higher_orders_are_recovered():
    returns = simulate_garch(20_000, omega=0.7, alpha=0.3, beta=0)["return"]
    params = MultirateGARCH(arch_order=2, garch_order=0, forgetting=1).fit(returns).params_
    assert_allclose(params[["omega", "alpha[1]", "alpha[2]"]], [0.7, 0.3, 0], atol=0.03)


def test_planted_coefficients_are_recovered_from_fast_columns():
    fast, variance = planted(10_000)
    model = MultirateGARCH(forgetting=1).fit(stack_periods(fast.ravel(), 20))
    params = model.params_[["omega", "alpha[1]", "beta[1]", "scale"]]
    assert_allclose(params, [0.5, 0.35, 0.6, 1], rtol=0.1)
    assert np.abs(np.log(model.conditional_variance_ / variance))[500:].mean() < 0.04


def test_the_measure_damps_a_jump_and_keeps_the_mean_of_realized_variance():
    fast = planted(1000)[0]
    X = np.column_stack([fast.sum(axis=1), fast])

    def rise(row):
        model = MultirateGARCH(forgetting=1).fit(X)
        params, before = model.params_, model.forecast()["variance"].item()
        after = model.update([[np.nansum(row), *row]]).forecast()["variance"].item()
        return (after - params["omega"] - params["beta[1]"] * before) / params["alpha[1]"]

    def damped(rows):
        return np.mean(np.abs(rows) ** 1.5, axis=-1) ** (4 / 3)

    even, jump = np.ones(20), np.sqrt(20) * np.eye(20)[0]
    assert rise(jump) / rise(even) == pytest.approx(20 ** (-1 / 3))
    assert rise(np.r_[even[:10], [np.nan] * 10]) / rise(even) == pytest.approx(0.5)
    assert rise(even) == pytest.approx((fast**2).sum() / damped(fast).sum(), rel=0.02)


def test_forgetting_follows_a_change_of_coefficients():
    halves = [simulate_garch(6000, alpha=a, beta=0.95 - a)["return"] for a in (0.03, 0.25)]
    model = MultirateGARCH(keep_history=True).fit(np.concatenate(halves))
    alpha = model.params_history_["alpha[1]"]
    expected = [arch_model(half[3000:]).fit(disp="off").params["alpha[1]"] for half in halves]
    assert expected[1] - expected[0] > 0.15
    assert_allclose([alpha[3000:6000].mean(), alpha[9000:].mean()], expected, atol=0.03)


@pytest.mark.parametrize("kind", ["sum", "other unit", "overnight", "bounce"])
def test_the_forecast_is_a_variance_of_column_0(kind):
    fast, variance = planted(6000)
    slow, rng = fast.sum(axis=1), np.random.default_rng(1)
    if kind == "other unit":
        slow = 100 * slow
    elif kind == "overnight":
        slow = slow + np.sqrt(variance) * rng.standard_normal(6000)
    elif kind == "bounce":  # Fast returns that half revert, so their squares overstate the sum's.
        fast = signal.lfilter([1, -0.5], [1], fast)
        slow = fast.sum(axis=1)
    X = np.column_stack([slow, fast])
    model = MultirateGARCH().fit(X[:1500])
    assert np.mean(slow[1500:] ** 2 / model.predict(X[1500:])) == pytest.approx(1, abs=0.1)
    for method in ("density", "empirical"):
        breaches = slow[1500:] < -model.value_at_risk(X[1500:], 0.05, method=method)
        assert breaches.mean() == pytest.approx(0.05, abs=0.013)


def test_y_is_the_target():
    simulated = simulate_garch(5000, alpha=0.15, beta=0.75)
    y = 3 * simulated["variance"] * np.random.default_rng(1).gamma(50, 1 / 50, 5000)
    y[::10] = np.nan
    model = MultirateGARCH().fit(simulated["return"], y)
    error = np.log(model.conditional_variance_ / (3 * simulated["variance"]))[1000:]
    assert error.abs().mean() < 0.05
    assert model.n_iter_ == 4501
    with pytest.raises(ValueError, match="y is negative"):
        model.partial_fit([1.0], [-1.0])


def test_the_closed_form_reverts_geometrically():
    model = MultirateGARCH().fit(RETURNS)
    params, variance = model.params_, model.forecast(30)["variance"].to_numpy()
    assert_allclose(
        variance[1:], params["omega"] + params.filter(regex="alp|bet").sum() * variance[:-1]
    )


@pytest.mark.parametrize("fast", [False, True])
def test_paths_agree_with_the_closed_form(fast):
    X = stack_periods(planted(1000)[0].ravel(), 20) * [7, *[1] * 20] if fast else RETURNS
    model = MultirateGARCH(arch_order=2, garch_order=2).fit(X)
    exact = model.forecast(8)["variance"]
    paths = model.simulate(8, n_paths=40_000)
    assert_allclose(paths.variances.mean(axis=1), exact, rtol=0.01)
    assert_allclose(paths.returns.var(axis=1), exact, rtol=0.04)


@pytest.mark.parametrize("make", [MultirateGARCH, MultirateGARCH.published])
def test_a_path_is_what_update_makes_of_its_returns(make):
    model = make().fit(RETURNS)
    paths = model.simulate(12, n_paths=2)
    for value, variance, mean in zip(*(part[:, 1] for part in paths), strict=True):
        assert_allclose(model.forecast().loc[1, ["mean", "variance"]], [mean, variance])
        model.update([value])


def test_paths_carry_the_fast_lags_of_the_mean():
    rng = np.random.default_rng(0)
    fast = 5 * rng.standard_normal((3001, 2))
    X = np.column_stack([fast[1:].sum(axis=1) + 2 * fast[:-1, 1], fast[1:]])
    model = MultirateGARCH(mean="arma", ar_order=0, ma_order=2).fit(X)
    paths = model.simulate(2, n_paths=20_000)
    assert paths.means[0, 0] == pytest.approx(2 * fast[-1, 1], abs=0.7)
    assert paths.means[1].std() == pytest.approx(10, rel=0.15)
    assert np.corrcoef(paths.returns[0], paths.means[1])[0, 1] == pytest.approx(0.5**0.5, abs=0.03)
    with pytest.raises(ValueError, match="bootstrap"):
        model.simulate(2, method="simulation")


def test_summary_marks_coefficients_as_adaptive():
    model = MultirateGARCH(fixed={"mu": 0.5}).fit(RETURNS)
    summary = model.summary()
    assert summary.estimates.loc[["mu", "omega"], "note"].tolist() == ["fixed", "adaptive"]
    assert summary.estimates.loc["mu", "estimate"] == 0.5
    assert summary.statistics["AIC"] == pytest.approx(6 - 2 * 2000 * model.score(RETURNS))
    assert summary.statistics["persistence"] == pytest.approx(0.95, abs=0.03)
    with pytest.raises(NotImplementedError, match="no standard errors"):
        model.standard_errors()
    with pytest.raises(AttributeError, match="keep_history=True"):
        _ = model.params_history_


def test_unused_fast_columns_draw_a_warning():
    with pytest.warns(UserWarning, match="column 0 only"):
        MultirateGARCH(realized=False).fit(simulate_multirate(300)[0])


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"arch_order": 0}, "arch_order"),
        ({"garch_order": 10**6}, "garch_order"),
        ({"mean": "ar"}, "mean must be one of"),
        ({"adapt": "beta"}, "adapt must be one of"),
        ({"loss": "qlike"}, "loss must be one of"),
        ({"forgetting": 0.001}, "forgetting"),
        ({"initial_variance": "backcast"}, "yet to come"),
        ({"initial_variance": 0}, "initial_variance"),
        ({"ar_order": 2}, "need mean='arma'"),
        ({"mean": "arma", "ma_order": 3}, "only column 0"),
        ({"fixed": {"omega": 1}}, r"those are \['mu'\]"),
        ({"fixed": {"mu": np.nan}}, "finite number"),
        ({"fixed": [1]}, "must be a dict"),
    ],
)
def test_bad_parameters_are_named(params, message):
    with pytest.raises(ValueError, match=message):
        MultirateGARCH(**params).fit(RETURNS)


@pytest.mark.parametrize("rival", ["GARCH", "HAR"])
@pytest.mark.parametrize("stock", STOCKS)
def test_on_intraday_data_it_beats_daily_garch_and_har(data, request, stock, rival):
    if (stock, rival) == ("yndx", "HAR"):
        request.applymarker(pytest.mark.xfail(reason="A documented loss: 0.401 against 0.383."))
    losses = intraday_losses(stock).mean()
    assert losses["MultirateGARCH"] < losses[rival]


def test_the_rts_crash_of_february_2022(data):
    returns = percent_returns(read_dated("russia/rtsi.csv")["close"])
    h = pd.Series(MultirateGARCH().fit(returns).conditional_variance_, returns.index)
    assert h["2022-02-25"] > 5 * h["2022-02-24"]
    assert 0.5 < (returns**2 / h)["2022-07":].mean() < 1.5


def test_a_realized_variance_in_place_of_fast_returns_draws_a_warning():
    with pytest.warns(UserWarning, match="Pass a realized variance as y"):
        MultirateGARCH().fit(np.column_stack([RETURNS, RETURNS**2]))
