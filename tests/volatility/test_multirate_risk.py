"""The leverage term, the densities, and risk figures after a fit to y."""

import numpy as np
import pytest
from arch import arch_model
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skfuzzyvol import MultirateGARCH
from skfuzzyvol.datasets import simulate_garch
from skfuzzyvol.exceptions import DataWarning
from skfuzzyvol.io import load_model, save_model

LEANING = simulate_garch(30_000, alpha=0.03, gamma=0.12, beta=0.87)["return"].to_numpy()


def heavy(n_rows, nu=5):
    shocks = np.random.default_rng(0).standard_t(nu, n_rows) * np.sqrt(1 - 2 / nu)
    variances = [1.0]
    for z in shocks[:-1]:
        variances.append(0.02 + (0.08 * z**2 + 0.9) * variances[-1])
    return shocks * np.sqrt(variances)


def test_the_leverage_term_approaches_archs_gjr():
    ours = MultirateGARCH(asymmetric=True, forgetting=1).fit(LEANING).params_
    theirs = arch_model(LEANING, o=1).fit(disp="off")
    assert (abs(ours[theirs.params.index] - theirs.params) < 2 * theirs.std_err).all()


def test_the_coefficients_are_those_of_the_gjr_equation():
    model = MultirateGARCH(asymmetric=True, arch_order=2, mean="zero", keep_history=True)
    u = LEANING[:500]
    h, p = model.fit(u).conditional_variance_, model.params_history_
    for t in range(30, 500):
        row = p.iloc[t]
        news = sum(
            (row[f"alpha[{i}]"] + row[f"gamma[{i}]"] * (u[t - i] < 0)) * u[t - i] ** 2
            for i in (1, 2)
        )
        assert h[t] == pytest.approx(row["omega"] + news + row["beta[1]"] * h[t - 1])


@pytest.mark.parametrize("distribution", ["normal", "skewt"])
def test_the_closed_form_with_leverage_is_the_mean_of_the_paths(distribution):
    fixed = {"eta": 12, "lambda": -0.4} if distribution == "skewt" else None
    model = MultirateGARCH(asymmetric=True, arch_order=2, distribution=distribution, fixed=fixed)
    model.fit(LEANING[:3000]).update([2.0, -3.0])
    simulated = model.forecast(8, method="simulation", n_paths=100_000)
    assert_allclose(model.forecast(8)["variance"], simulated["variance"], rtol=0.01)


def test_the_density_is_fitted_to_the_residuals():
    X = heavy(2500)
    normal, model = MultirateGARCH().fit(X), MultirateGARCH(distribution="t").fit(X)
    nu = model.params_["nu"]
    assert nu == pytest.approx(5, abs=1)
    assert_array_equal(model.predict(X), normal.predict(X))
    assert model.score(X[:2500]) > normal.score(X) + 0.02
    frame = model.predict_frame(X)
    quantile = stats.t.ppf(0.01, nu) * np.sqrt(1 - 2 / nu)
    assert_allclose(model.value_at_risk(X), -frame["mean"] - quantile * frame["volatility"])
    assert model.summary().estimates.loc["nu", "estimate"] == nu


@pytest.mark.parametrize("distribution", ["t", "skewt", "ged"])
def test_chunks_and_files_keep_everything(distribution, tmp_path):
    X = heavy(600)
    whole = MultirateGARCH(asymmetric=True, distribution=distribution).fit(X, X**2 / 3)
    stream = MultirateGARCH(asymmetric=True, distribution=distribution)
    for chunk in np.split(X, [1, 10, 300]):
        assert np.isfinite(stream.partial_fit(chunk, chunk**2 / 3).params_).all()
    save_model(stream, tmp_path / "model.json")
    for other in stream, load_model(tmp_path / "model.json"):
        assert_array_equal(other.forecast(3, level=0.01), whole.forecast(3, level=0.01))


@pytest.mark.parametrize("share", [0.25, 4])
def test_risk_after_a_fit_to_y_is_that_of_the_returns(share):
    drawn = simulate_garch(8000)
    X, y = drawn["return"], share * drawn["variance"]
    model, plain = MultirateGARCH().fit(X[:3000], y[:3000]), MultirateGARCH().fit(X[:3000])
    assert model.shock_scale_ == pytest.approx(share**-0.5, rel=0.05)
    breaches = X[3000:] < -model.value_at_risk(X[3000:], 0.05)
    assert breaches.mean() == pytest.approx(0.05, abs=0.01)
    ours, expected = (m.forecast(5, level=0.05)["value_at_risk"] for m in (model, plain))
    assert_allclose(ours, expected, rtol=0.15)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (MultirateGARCH.published(asymmetric=True), "needs adapt='all'"),
        (MultirateGARCH(distribution="cauchy"), "distribution must be"),
        (MultirateGARCH(distribution="t", fixed={"nu": 1}), r"fixed\['nu'\]"),
        (MultirateGARCH(fixed={"nu": 5}), "fixed names 'nu'"),
    ],
)
def test_bad_settings(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(LEANING[:300])


def test_a_first_chunk_is_checked_as_a_sample_is():
    X = LEANING[:300].copy()
    X[200] = 999
    with pytest.warns(DataWarning, match="impossible.*row 200"):
        MultirateGARCH().partial_fit(X)


def test_thin_trading_widens_the_tail():
    X = LEANING[:2000] * (np.random.default_rng(0).random(2000) < 0.5)
    with pytest.warns(DataWarning, match="zero"):
        frame = MultirateGARCH(mean="zero").fit(X).predict_frame(X)
    # Half the days do not move, so the 1% tail is the 2% tail of moves that are √2 as large.
    ratio = frame["value_at_risk_0.01"] / frame["volatility"]
    assert_allclose(ratio, stats.norm.isf(0.02) * np.sqrt(2), rtol=0.02)
