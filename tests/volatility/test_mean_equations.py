"""ARMA terms and a risk premium in the mean, against arch, plain loops and planted values."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from arch import arch_model, univariate
from numpy.testing import assert_allclose
from scipy import signal
from sklearn.base import clone

import skfuzzyvol as sfv
from skfuzzyvol.datasets import simulate_garch


def planted(n_rows=3000, ar=0.5, ma=-0.2, kappa=0.0):
    drawn = simulate_garch(n_rows, omega=0.2, alpha=0.08, gamma=0.1, beta=0.83, random_state=4)
    shocks = signal.lfilter([1, ma], [1], drawn["return"])
    return signal.lfilter([1], [1, -ar], 0.1 + kappa * drawn["variance"] ** 0.5 + shocks)


def over(*models):
    return pytest.mark.parametrize("model", models, ids=lambda m: "".join(repr(m).split()))


def with_mean(model, **settings):
    return clone(model).set_params(**settings)


@pytest.mark.parametrize(("name", "order", "stride"), [("GARCH", 1, 1), ("EGARCH", 3, 6)])
def test_an_ar_mean_reaches_archs_likelihood_on_its_rows(name, order, stride, panel):
    for market, returns in list(panel.items())[::stride]:
        model = getattr(sfv, name)(ar_order=order).fit(returns)
        settings = {"vol": name, "o": int(name == "EGARCH"), "rescale": False}
        theirs = arch_model(returns, mean="AR", lags=order, **settings).fit(disp="off")
        assert model.converged_, market
        assert model.score_samples(returns)[order:].sum() > theirs.loglikelihood - 0.01, market


def test_estimates_errors_and_forecasts_of_an_ar_mean_are_archs():
    X = planted()
    model = sfv.GJRGARCH(ar_order=2, tol=1e-9).fit(X)
    theirs = arch_model(X, mean="AR", lags=2, o=1)
    fit = theirs.fit(disp="off", cov_type="classic")
    assert_allclose(model.params_, fit.params, atol=5e-4)
    assert_allclose(model.standard_errors("hessian"), fit.std_err, rtol=0.01)
    ours, ahead = model.forecast(12), theirs.fix(model.params_).forecast(horizon=12)
    assert_allclose(ours["mean"], ahead.mean.iloc[-1])
    assert_allclose(ours["variance"], ahead.variance.iloc[-1])


@pytest.mark.parametrize(("in_mean", "form"), [(True, "vol"), ("variance", "var")])
def test_a_premium_is_archs(in_mean, form):
    X = planted(1500, ar=0, ma=0, kappa=0.1)
    model = sfv.GARCH(in_mean=in_mean).fit(X)
    theirs = univariate.ARCHInMean(X, volatility=univariate.GARCH(), form=form)
    fit = theirs.fit(disp="off", cov_type="classic")
    assert model.log_likelihood_ == pytest.approx(fit.loglikelihood, abs=0.01)
    assert_allclose(model.params_, fit.params, atol=5e-3)
    assert_allclose(model.standard_errors("hessian"), fit.std_err, rtol=0.02)


def test_the_filter_is_a_plain_loop():
    X = planted(600, kappa=0.3)
    model = sfv.GARCH(ar_order=1, ma_order=2, in_mean=True, initial_variance=3.0).fit(X)
    mu, ar, ma_1, ma_2, kappa, omega, alpha, beta = model.params_
    h, square, shocks, rows = 3.0, 3.0, [0.0, 0.0], []
    for before, now in pairwise(X):
        h = omega + alpha * square + beta * h
        rows.append((mu + ar * before + ma_1 * shocks[-1] + ma_2 * shocks[-2] + kappa * h**0.5, h))
        shocks.append(now - rows[-1][0])
        square = shocks[-1] ** 2
    assert_allclose(model.predict_frame(X)[["mean", "variance"]][1:], rows, atol=1e-12)


FAMILIES = [
    sfv.TGARCH(distribution="t"),
    sfv.TSFuzzyGARCH(2),
    sfv.FuzzyGJRGARCH(),
    sfv.ARSplineGARCH(),
    sfv.APARCH(),
    sfv.FIGARCH(truncation=50),
    sfv.MF2GARCH(),
]


@over(*FAMILIES, sfv.VSGARCH(), sfv.HAR(exogenous=False), sfv.GARCH(loss="squared_error"))
def test_every_family_finds_a_planted_arma(model):
    X = planted()
    model = with_mean(model, ar_order=1, ma_order=1).fit(X)
    table = model.summary().estimates.loc[["ar[1]", "ma[1]"]]
    assert model.converged_ and table["std_error"].between(0.02, 0.12).all()
    assert (abs(table["estimate"] - [0.5, -0.2]) < 3 * table["std_error"]).all()
    assert model.score_samples(X).sum() == pytest.approx(model.log_likelihood_)


@over(sfv.GJRGARCH(), sfv.TSFuzzyGARCH(2), sfv.EGARCH())
def test_a_planted_premium_is_found(model):
    X = planted(2000, ar=0, ma=0, kappa=0.5)
    rich = with_mean(model, in_mean=True).fit(X)
    assert rich.converged_ and rich.params_["kappa"] == pytest.approx(0.5, abs=0.2)
    assert rich.log_likelihood_ > clone(model).fit(X).log_likelihood_ + 3


@over(
    sfv.GARCH(ar_order=2, ma_order=2),
    sfv.GJRGARCH(ar_order=1, in_mean="variance"),
    sfv.VSGARCH(ma_order=1),
    sfv.EGARCH(ar_order=1, ma_order=1, in_mean=True),
)
def test_later_moments_and_risk_are_those_of_paths_that_the_filter_agrees_with(model):
    X = planted(1000, kappa=0.3)
    model = clone(model).fit(X)
    paths = model.simulate(8, n_paths=40_000)
    ahead = model.forecast(8, level=0.05, method="density", n_paths=40_000)
    totals = paths.returns.cumsum(axis=0)
    assert_allclose(ahead["mean"], paths.returns.mean(axis=1), atol=0.05)
    assert_allclose(ahead["variance"], paths.returns.var(axis=1), rtol=0.04)
    assert_allclose(ahead["cumulative_variance"], totals.var(axis=1), rtol=0.04)
    assert_allclose(ahead["value_at_risk"][1:], -np.quantile(totals[1:], 0.05, axis=1), atol=0.01)
    frame = model.predict_frame(paths.returns[:, 0])
    assert_allclose(frame["mean"], paths.means[:, 0], atol=1e-10)
    assert_allclose(frame["variance"], paths.variances[:, 0])
    walk = model._fitted.walk(model._history.state, 3, 1, None)
    for step in range(8):
        means, _ = walk.send(paths.returns[step - 1, :3, None]) if step else next(walk)
        assert_allclose(means, paths.means[step, :3], atol=1e-10)


def test_rows_in_any_pieces_give_the_same_forecasts():
    X = planted(500, kappa=0.3)
    model = sfv.GARCH(ar_order=3, ma_order=1, in_mean=True).fit(X[:400])
    whole = model.predict_frame(X)
    for end in 1, 2, 3, 4, 50:
        assert_allclose(model.predict_frame(X[:end], start="restart"), whole[:end])
    for row in range(400, 420):
        model.update(X[row : row + 1])
    assert_allclose(model.predict_frame(X[420:]), whole[420:])


@pytest.mark.filterwarnings("ignore")
def test_a_crash_does_not_make_a_premium_run_away():
    X = planted(1000, ar=0, ma=0, kappa=0.5)
    variances = sfv.GARCH(in_mean="variance").fit(X).predict(np.append(-1e3, X))
    assert variances[-1] < 10 * X.var()


def test_a_realized_measure_goes_with_a_mean():
    X = planted(800)
    X = np.column_stack([X, pd.Series(X).pow(2).ewm(alpha=0.5).mean()])
    for model in sfv.RealizedGARCH(ar_order=1), sfv.GARCH(ar_order=1, exogenous=True):
        assert np.isfinite(model.fit(X).forecast(5, level=0.05, n_paths=200)).all().all()
        assert model.standard_errors()["ar[1]"] > 0


def test_a_coefficient_can_be_fixed():
    model = sfv.GARCH(ar_order=2, fixed={"ar[1]": 0.0, "beta[1]": 0.8}).fit(planted(800))
    assert model.params_[["ar[1]", "beta[1]"]].tolist() == [0.0, 0.8]
    assert (model.summary().estimates["note"] == "fixed").sum() == 2


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (sfv.GARCH(ar_order=-1), "ar_order"),
        (sfv.EGARCH(ma_order=1.5), "ma_order"),
        (sfv.GARCH(in_mean="log"), "in_mean"),
        (sfv.GARCH(ar_order=100), "at least 302"),
        (sfv.GARCH(ma_order=2, fixed={"ma[1]": 1.9, "ma[2]": 0.1}), "invertible"),
        (sfv.GARCH(in_mean=True, loss="squared_error"), "likelihood"),
        (sfv.HAR(in_mean=True, exogenous=False), "likelihood"),
        (sfv.VSGARCH(in_mean=True), "crisp switch"),
    ],
)
def test_what_cannot_be_had_is_refused(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(planted(300))
