"""The paper's chain, against its equations written out with NumPy."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose

from skfuzzyvol import MultirateGARCH
from skfuzzyvol.datasets import simulate_garch, simulate_multirate

C = np.exp(-0.02 * np.arange(11))
GIVEN = {"mu": 0.19746, "ar[1]": 0.80253} | {f"ma[{i}]": C[i] for i in range(1, 11)}
WARM_UP = 20


def example(**overrides):
    return MultirateGARCH.published(**{"conditioning": "within", "ma_order": 10} | overrides)


def lags(series, count):
    """Row t - count holds series[t-1], ..., series[t-count]."""
    return sliding_window_view(series[:-1], count)[:, ::-1]


@pytest.fixture(scope="module")
def chain():
    X, _ = simulate_multirate(1500)
    X.loc[0, "slow"] -= 0.80253  # The model takes the output before the first as 0, not 1.
    X["slow"] -= 0.80253 ** np.arange(1, 1501) * (X.index > 0)
    model = example(fixed=GIVEN, keep_history=True).fit(X)
    return model, X["fast[11]"].to_numpy() ** 2, model.params_history_


def test_the_simulator_follows_the_papers_example():
    X, variance = simulate_multirate(20_000)
    y, fast = X["slow"].to_numpy(), X.to_numpy()[:, :0:-1]
    printed = [1, 0.9802, 0.9608, 0.94176, 0.92312, 0.90484, 0.88692, 0.86936, 0.85215, 0.83528]
    expected = 0.19746 + 0.80253 * y[:-1] + fast[1:] @ [*printed, 0.81874]
    assert_allclose(y[1:], expected, atol=1e-3)
    assert_allclose(variance[1:], 0.1 + 0.2 * fast[:-1, 0] ** 2 + 0.7 * variance[:-1])
    assert_allclose((fast**2 / variance.to_numpy()[:, None]).mean(axis=0), 1, atol=0.04)
    with pytest.raises(ValueError, match=r"alpha \+ beta"):
        simulate_multirate(10, alpha=0.5)


def test_the_arch_is_least_squares_on_the_residuals_of_equation_23(chain):
    _, e, history = chain
    for end in (100, 700, 1499):
        design = np.column_stack([np.ones(end - WARM_UP), lags(e[WARM_UP - 4 : end], 4)])
        expected = np.linalg.lstsq(design, e[WARM_UP:end])[0]
        assert_allclose(history.filter(like="arch").iloc[end], expected, rtol=1e-6)


def test_equation_13_and_lambda(chain):
    for _, params in chain[2].iloc[50::97].iterrows():
        gamma, *beta = params.filter(like="arch")
        sigma = params.filter(like="beta").to_numpy()
        assert np.abs(sigma).min() > 0
        assert_allclose(params.filter(like="alpha"), np.convolve(beta, [1, *-sigma]), atol=1e-14)
        assert_allclose(params["omega"], (1 - sigma.sum()) * gamma)


def test_equations_14_and_15(chain):
    model, e, history = chain
    H = model.conditional_variance_
    r, sigma = (history.filter(like=name).to_numpy()[7:] for name in ("alpha", "beta"))
    omega, w = history["omega"].to_numpy()[7:], e - H
    by_14 = omega + (r * lags(e, 7)).sum(1) + (sigma * lags(H, 7)[:, :3]).sum(1)
    ar = r + np.pad(sigma, ((0, 0), (0, 4)))
    by_15 = omega + (ar * lags(e, 7)).sum(1) + w[7:] - (sigma * lags(w, 7)[:, :3]).sum(1)
    # The floor is a tenth of the mean of e so far.
    free = by_14 > 0.11 * (e.cumsum() / np.arange(1, 1501))[6:-1]
    assert free.mean() > 0.99
    assert_allclose(H[7:][free], by_14[free])
    assert_allclose(e[7:][free], by_15[free], atol=1e-12)


def test_sigma_follows_equations_18_to_22(chain):
    model, e, history = chain
    w, unit = e - model.conditional_variance_, e[:WARM_UP].mean()
    arch, ours = history.filter(like="arch").to_numpy(), history.filter(like="beta").to_numpy()
    sigma, P = np.zeros(3), np.eye(3) / unit**2
    for t in range(WARM_UP + 25, 1499):
        fitted = [arch[t] @ [1, *e[t - j - 4 : t - j][::-1]] for j in range(4)]
        x = np.array([e[t - j] - fitted[j] - w[t - j] for j in (1, 2, 3)])
        K = P @ x / (1 + x @ P @ x)
        step, P = K * (e[t] - fitted[0] - x @ sigma), P - np.outer(K, x @ P)
        if np.abs(np.roots([1, *-(sigma + step)])).max() < 1:
            sigma = sigma + step
        assert_allclose(ours[t + 1], sigma, atol=1e-8)


@pytest.mark.parametrize("seed", range(4))
def test_roots_stay_inside_the_circle_and_forecasts_positive(seed):
    returns = simulate_garch(400, alpha=0.3, beta=0.65, nu=2.5, random_state=seed)["return"]
    model = MultirateGARCH.published(forgetting=0.9, keep_history=True).fit(returns)
    sigmas = model.params_history_.filter(like="beta").to_numpy()
    assert 0.8 < max(np.abs(np.roots([1, *-sigma])).max() for sigma in sigmas) < 1
    assert (model.conditional_variance_ > 0).all()


@pytest.mark.parametrize("conditioning", ["previous", "within"])
def test_the_mean_of_equation_1_is_least_squares(conditioning):
    X = simulate_multirate(800, n_fast=3)[0].to_numpy()
    model = MultirateGARCH.published(ar_order=2, conditioning=conditioning).fit(X)
    fast = np.concatenate([np.zeros(6), X[:, 1:].ravel()])
    used = range(3 if conditioning == "previous" else 1, 7)
    columns = [fast[8 - lag :: 3][:800] for lag in used]
    design = np.column_stack([np.ones(800), lags(np.r_[0, 0, X[:, 0]], 2), *columns])
    names = ["mu", "ar[1]", "ar[2]", *(f"ma[{lag}]" for lag in used)]
    assert list(model.params_.index[: len(names) + 1]) == [*names, "omega"]
    # Fitted values, because the coefficients of so long a mean are collinear but for the first two
    # rows, which lack lags. What only they could tell is left to the prior.
    expected = design @ np.linalg.lstsq(design, X[:, 0])[0]
    assert_allclose(design[2:] @ model.params_[names], expected[2:], atol=0.01)


def test_the_examples_coefficients_are_recovered():
    params = example().fit(simulate_multirate(5000)[0]).params_
    assert_allclose(params[list(GIVEN)], list(GIVEN.values()), atol=0.06)


@pytest.mark.parametrize(("conditioning", "factor"), [("within", 1), ("previous", C @ C)])
@pytest.mark.parametrize("realized", [False, True])
def test_each_conditioning_forecasts_its_own_variance(conditioning, factor, realized):
    X, variance = simulate_multirate(4000)
    model = MultirateGARCH(mean="arma", conditioning=conditioning, realized=realized).fit(X)
    assert (factor * variance / model.conditional_variance_)[500:].mean() == pytest.approx(
        1, abs=0.1
    )


def test_fast_lags_count_back_from_the_last_value_of_a_short_period():
    X = np.array([[1.0, 2, 3, 4], [5, 6, 7, np.nan]])
    fixed = {"mu": 0.5, "ma[3]": 10, "ma[4]": 100, "ma[5]": 1000, "ma[6]": 10_000}
    model = MultirateGARCH.published(ar_order=0, ma_order=6, fixed=fixed).partial_fit(X)
    assert model.forecast()["mean"].item() == 0.5 + 70 + 600 + 0 + 40_000


def test_a_mean_that_knows_its_own_period_gives_no_risk_figures(chain):
    model, (X, _) = chain[0], simulate_multirate(5, random_state=1)
    for call in (model.value_at_risk, model.expected_shortfall):
        with pytest.raises(ValueError, match="not known in advance"):
            call(X)
    with pytest.raises(ValueError, match="not known in advance"):
        model.forecast(2)
    assert model.forecast()["variance"].item() == model.predict(X)[0]
