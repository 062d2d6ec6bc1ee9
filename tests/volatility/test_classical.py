"""The stepwise models against published values, arch and plain loops."""

import warnings

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from numpy.testing import assert_allclose
from scipy import optimize, stats
from sklearn.base import clone

import skfuzzyvol as sfv
from skfuzzyvol.datasets import simulate_garch
from skfuzzyvol.exceptions import DataWarning
from skfuzzyvol.volatility._stepwise import functions
from tests.volatility.peer import arch_optimum


def over(*models):
    return pytest.mark.parametrize("model", models, ids=lambda m: "".join(repr(m).split()))


def with_measure(n_rows=1500):
    drawn = simulate_garch(n_rows, mu=0.1, omega=0.4, gamma=0.12, beta=0.85, random_state=5)
    noise = np.random.default_rng(0).gamma(8, 0.1, n_rows)
    return np.column_stack(
        [drawn["return"], noise * (drawn["variance"] + drawn["return"] ** 2) / 2]
    )


def rows_for(model, n_rows=1500):
    return with_measure(n_rows)[:, : 1 + getattr(model, "exogenous", False)]


def test_aparch_has_laurents_estimates_and_errors(data):
    returns = pd.read_csv(data / "reference/nikkei.csv")["return"]
    model = sfv.APARCH(initial_variance="sample").fit(returns)
    assert_allclose(model.params_, [0.04016, 0.04028, 0.15189, 0.46892, 0.84713, 1.33403], 1e-4)
    assert model.log_likelihood_ == pytest.approx(-6549.4575, abs=1e-4)
    errors = model.standard_errors("hessian")
    assert_allclose(errors[1:], [0.00558, 0.01188, 0.04969, 0.01096, 0.13814], 1e-3)
    # |u| has a corner at zero, and one return lies within 1e-5 of the mean.
    assert errors["mu"] == pytest.approx(0.01408, rel=0.02)


def test_egarch_has_rugarchs_estimates(data):
    returns = pd.read_csv(data / "dem_gbp.csv")["return"]
    listed = [-0.01167873, -0.12633934, 0.33305593, -0.03845788, 0.91265374]
    assert_allclose(sfv.EGARCH(initial_variance="sample").fit(returns).params_, listed, atol=3e-4)


def test_component_garch_has_tsgarchs_estimates(data):
    returns = pd.read_csv(data / "dem_gbp.csv")["return"][:1800]
    model = sfv.ComponentGARCH(initial_variance="sample", tol=1e-10).fit(returns)
    assert_allclose(model.params_[2:], [0.1528533, 0.5079146, 0.9938057, 0.0440527], atol=1e-6)
    assert model.log_likelihood_ == pytest.approx(-1060.7082, abs=1e-4)


def test_mf2_garch_has_conrad_and_engles_estimates(data):
    returns = pd.read_csv(data / "reference/mf2_sp500.csv")["return"]
    model = sfv.MF2GARCH(published_start=True, initial_variance="sample").fit(returns)
    listed = [0.030395, 0.0032236, 0.16169, 0.83956, 0.017512, 0.11183, 0.87014]
    assert_allclose(model.params_, listed, rtol=2e-4)
    assert model.score_samples(returns)[504:].sum() == pytest.approx(-16678.611, abs=1e-3)


def test_realized_garch_has_hansen_huang_and_sheks_values(data):
    rows = 100 * pd.read_csv(data / "reference/spyreal.csv").iloc[2:1495, 1:].to_numpy()
    listed = [0.041246, 0.70121, 0.450677, -0.176043, -0.179995, 1.037492, -0.06781, 0.070158]
    model = sfv.RealizedGARCH(arch_order=2, mean="zero").fit(rows[1:])
    assert_allclose(model.params_, [*listed, 0.14537], atol=5e-3)

    # The authors estimate the first ln h, so find the start that leads to theirs.
    model.set_params(fixed=dict(zip(model.params_.index, [*listed, 0.14537], strict=True)))

    def log_h(start):
        return np.log(model.set_params(initial_variance=start).fit(rows).conditional_variance_[1:])

    logs = log_h(optimize.brentq(lambda start: log_h(start)[0] + 0.289214, 0.01, 100))
    z, (xi, phi, tau_1, tau_2) = rows[1:, 0] * np.exp(-logs / 2), listed[4:]
    errors = np.log(rows[1:, 1]) - xi - phi * logs - tau_1 * z - tau_2 * (z * z - 1)
    of_returns = model.score_samples(rows)[1:].sum()
    assert of_returns == pytest.approx(-1710.34, abs=0.01)
    joint = of_returns + stats.norm.logpdf(errors, scale=0.14537**0.5).sum()
    assert joint == pytest.approx(-2388.75, abs=0.01)


def in_arch(name, returns, **options):
    return arch_model(returns, vol=name, o=int(name != "FIGARCH"), rescale=False, **options)


@pytest.mark.parametrize("name", ["EGARCH", "APARCH", "FIGARCH"])
def test_no_market_ends_below_arch_or_collapses(name, panel):
    for market, returns in panel.items():
        model = getattr(sfv, name)().fit(returns)
        theirs = arch_optimum(returns, vol=name, o=int(name != "FIGARCH"))
        assert model.converged_ and model.log_likelihood_ > theirs - 0.01, market
        assert 0.8 < np.mean(returns**2 / model.conditional_variance_) < 1.25, market


@pytest.mark.filterwarnings("error")
def test_egarch_does_not_collapse_on_any_stretch_of_bovespa(panel):
    returns = panel["bovespa"].to_numpy()
    for end in range(1000, len(returns) - 250, 250):
        variances = sfv.EGARCH().fit(returns[:end]).predict(returns[end : end + 250])
        assert 0.3 < np.mean(returns[end : end + 250] ** 2 / variances) < 3


@pytest.mark.parametrize(
    ("name", "p", "q", "distribution"),
    [
        ("EGARCH", 4, 2, "skewt"),
        ("EGARCH", 1, 0, "ged"),
        ("APARCH", 2, 2, "t"),
        ("FIGARCH", 1, 1, "t"),
        ("FIGARCH", 0, 1, "normal"),
        ("FIGARCH", 1, 0, "normal"),
    ],
)
def test_other_orders_and_densities_are_archs(name, p, q, distribution, returns):
    model = getattr(sfv, name)(arch_order=p, garch_order=q, distribution=distribution).fit(returns)
    theirs = arch_model(returns, vol=name, p=p, o=p, q=q, dist=distribution, rescale=False)
    fit = theirs.fit(disp="off", show_warning=False)
    assert model.params_.index.tolist() == fit.params.index.tolist()
    assert model.log_likelihood_ > fit.loglikelihood - 0.01
    assert_allclose(
        model.conditional_variance_[1000:],
        theirs.fix(model.params_).conditional_volatility[1000:] ** 2,
        rtol=1e-8,
    )


def test_figarch_forecasts_as_arch_does(returns):
    model = sfv.FIGARCH().fit(returns)
    theirs = in_arch("FIGARCH", returns).fix(model.params_).forecast(horizon=30)
    assert_allclose(model.forecast(30)["variance"], theirs.variance.iloc[-1])
    assert model.summary().statistics[["persistence", "half-life"]].isna().all()


@over(sfv.EGARCH(), sfv.APARCH(distribution="t"), sfv.FIGARCH(arch_order=0), sfv.EWMA(None))
def test_errors_agree_with_a_numerical_hessian(model, panel):
    returns = panel["nikkei"].to_numpy()
    model = clone(model).fit(returns)
    errors = model.standard_errors("hessian")
    held = clone(model).set_params(**{"stationary": False} if "stationary" in vars(model) else {})

    def at(shift):
        return held.set_params(fixed=model.params_ + shift).fit(returns).log_likelihood_

    steps = np.diag(errors * np.where(errors.index == "mu", 0.3, 0.005))
    second = [[at(a + b) + at(-a - b) - at(a - b) - at(b - a) for a in steps] for b in steps]
    hessian = -np.array(second) / np.outer(steps.sum(0), steps.sum(0)) / 4
    assert_allclose(errors[1:], np.diag(np.linalg.inv(hessian))[1:] ** 0.5, rtol=0.01)
    assert errors["mu"] == pytest.approx(np.linalg.inv(hessian)[0, 0] ** 0.5, rel=0.05)


@over(
    sfv.EGARCH(arch_order=4, garch_order=2, distribution="skewt"),
    sfv.APARCH(initial_variance="sample", loss="squared_error"),
    sfv.FIGARCH(initial_variance="sample", truncation=500),
    sfv.ComponentGARCH(distribution="ged"),
    sfv.MF2GARCH(window=20),
    sfv.RealizedGARCH(distribution="t"),
    sfv.HAR(log=True),
    sfv.HAR(loss="qlike"),
)
def test_the_gradient_is_that_of_the_loss(model):
    X = rows_for(model, 400)
    X[::17, 1:] = np.nan
    model = clone(model).fit(X)
    likelihood = model._fitted.objective(model._training()).likelihood()
    x = likelihood.space.vector(likelihood.space.start(0))
    steps = 1e-6 * np.eye(len(x))
    differences = [(likelihood.loss(x + step) - likelihood.loss(x - step)) / 2e-6 for step in steps]
    likelihood.loss(x)
    assert_allclose(likelihood.gradient(), differences, rtol=1e-5, atol=1e-5)
    assert_allclose(likelihood.scores().sum(axis=0), likelihood.gradient(), atol=1e-8)


@pytest.mark.parametrize("in_logs", [False, True])
def test_har_is_ordinary_least_squares(in_logs):
    X, scale = with_measure(), np.log if in_logs else np.asarray
    measure = pd.Series(X[:, 1])
    means = [scale(measure.rolling(k).mean().shift()[22:]) for k in (1, 5, 22)]
    design, target = np.column_stack([np.ones(len(X) - 22), *means]), scale(X[22:, 1])
    inverse = np.linalg.pinv(design)
    coefficients = optimize.lsq_linear(design, target, ([-np.inf, 0, 0, 0], np.inf), "bvls").x
    errors = target - design @ coefficients
    model = sfv.HAR(log=in_logs, tol=1e-10).fit(X)
    assert_allclose(model.params_[1:5], coefficients, atol=1e-6)
    expected = np.exp(target - errors + errors.var() / 2) if in_logs else target - errors
    assert_allclose(model.conditional_variance_[22:], expected, rtol=1e-5)
    if (coefficients > 0).all():
        white = np.sqrt(((inverse * errors) ** 2).sum(axis=1))
        assert_allclose(model.standard_errors()[1:5], white, rtol=1e-3)


@pytest.mark.parametrize("in_logs", [False, True])
def test_har_by_qlike_has_the_least_qlike(in_logs):
    X = with_measure()
    fits = (sfv.HAR(log=in_logs, loss=loss).fit(X) for loss in ("qlike", "squared_error"))
    qlike, squares = (model.score_samples(X, X[:, 1])[22:].sum() for model in fits)
    assert qlike > squares


def test_ewma_is_that_of_pandas(returns):
    model = sfv.EWMA(mean="zero", initial_variance=3.0).fit(returns)
    expected = pd.Series([3.0, *returns**2]).ewm(alpha=0.06, adjust=False).mean().to_numpy()
    assert_allclose(model.conditional_variance_, expected[:-1])
    assert_allclose(model.forecast(5)["variance"], expected[-1])


@over(
    sfv.ComponentGARCH(), sfv.FIGARCH(truncation=6), sfv.HAR(exogenous=False), sfv.HAR(loss="qlike")
)
def test_exact_forecasts_are_the_mean_of_the_paths(model):
    model = clone(model).fit(rows_for(model))
    drawn = model.simulate(12, n_paths=40_000).variances.mean(axis=1)
    assert_allclose(model.forecast(12)["variance"], drawn, rtol=0.03)


def test_a_path_of_realized_garch_follows_its_measurement_equation():
    X = with_measure()
    model = sfv.RealizedGARCH(fixed={"phi": 0.6}).fit(X)
    p, logs = model.params_, np.log(model.simulate(15, n_paths=20_000).variances).mean(axis=1)
    rest = np.mean(np.log(X[:, 1]) - 0.6 * np.log(model.conditional_variance_))
    expected = p["omega"] + p["beta[1]"] * logs + p["gamma[1]"] * (0.6 * logs + rest)
    assert_allclose(logs[1:], expected[:-1], atol=0.01)


@pytest.mark.parametrize("n_rows", [300, 1500])
@pytest.mark.parametrize("seed", range(4))
def test_no_model_ends_below_one_that_it_contains(n_rows, seed):
    X = simulate_garch(n_rows, gamma=0.1 * (seed % 2), beta=0.85, nu=6, random_state=seed)["return"]
    # The two rules for a shock before the first row differ, so none is left to have a size.
    options = {"initial_variance": 1e-8}
    garch, gjr = (kind(**options).fit(X).log_likelihood_ for kind in (sfv.GARCH, sfv.GJRGARCH))
    assert sfv.APARCH(**options).fit(X).log_likelihood_ > gjr - 0.01
    assert sfv.APARCH(asymmetric=False, **options).fit(X).log_likelihood_ > garch - 0.01
    assert sfv.ComponentGARCH().fit(X).log_likelihood_ > sfv.GARCH().fit(X).log_likelihood_ - 0.01
    flat = sfv.MF2GARCH(fixed={"lambda_1": 0, "lambda_2": 0}).fit(X)
    assert sfv.MF2GARCH().fit(X).log_likelihood_ > flat.log_likelihood_ - 0.01


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(4))
def test_no_outlier_leaves_a_model_below_one_that_it_contains(seed):
    X = simulate_garch(1000, random_state=seed)["return"].to_numpy(copy=True)
    X[500] = (-1) ** seed * 30 * X.std()
    garch, gjr = (kind().fit(X).log_likelihood_ for kind in (sfv.GARCH, sfv.GJRGARCH))
    assert sfv.ComponentGARCH().fit(X).log_likelihood_ > garch - 0.01
    assert sfv.MF2GARCH().fit(X).log_likelihood_ > garch - 0.01
    assert sfv.APARCH().fit(X).log_likelihood_ > gjr - 0.01


def test_aparch_at_power_two_is_gjr(returns):
    ours = sfv.APARCH(fixed={"delta": 2}, distribution="skewt").fit(returns)
    gjr = sfv.GJRGARCH(distribution="skewt").fit(returns)
    assert_allclose(ours.conditional_variance_[100:], gjr.conditional_variance_[100:], rtol=0.01)
    persistence = (model.summary().statistics["persistence"] for model in (ours, gjr))
    assert next(persistence) == pytest.approx(next(persistence), abs=1e-3)


@over(sfv.EGARCH(), sfv.APARCH(), sfv.RealizedGARCH(), sfv.HAR(log=True), sfv.HAR())
def test_an_intercept_is_in_the_unit_of_the_rows(model):
    X = rows_for(model)
    small = X * [1e-3, 1e-6][: X.shape[1]]
    free = clone(model).fit(small)
    assert_allclose(free.predict(small) * 1e6, clone(model).fit(X).predict(X), rtol=1e-6)
    held = clone(model).set_params(fixed={"omega": free.params_["omega"]}).fit(small)
    assert_allclose(held.predict(small), free.predict(small), rtol=2e-3)
    assert free.standard_errors()["omega"] > 0


def test_a_warm_start_ends_in_the_same_place_sooner(returns):
    cold, warm = sfv.APARCH().fit(returns), sfv.APARCH(warm_start=True).fit(returns[:-20])
    assert warm.fit(returns).log_likelihood_ == pytest.approx(cold.log_likelihood_, abs=1e-4)
    assert warm.n_iter_ < cold.n_iter_


def test_a_variance_at_its_limit_draws_a_warning(returns):
    model = sfv.EGARCH().fit(returns)
    with pytest.warns(DataWarning, match="row 2 .* limit"):
        model.predict([1.0, -1e4, 1.0])


@over(sfv.HAR(), sfv.RealizedGARCH())
def test_a_measure_that_is_none_is_refused_or_draws_a_warning(model):
    X, model = with_measure(300), clone(model)
    for rows, message in [
        (X[:, 0], "exogenous=False"),
        (X[:, [0, 0]], "negative in row"),
        (X * [1, np.nan], "no positive"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.fit(rows)
    with pytest.warns(DataWarning, match="squared unit"):
        model.fit(X * [1, 1e-4])
    X[5::9, 1], X[7, 1] = np.nan, 0.0
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert np.isfinite(model.fit(X).forecast(5, level=0.05)).all().all()


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (sfv.EGARCH(arch_order=0), "arch_order"),
        (sfv.EGARCH(fixed={"delta": 1}), "the parameters are"),
        (sfv.EGARCH(fixed={"beta[1]": 1}), "stationary=False"),
        (sfv.APARCH(fixed={"delta": 9}), "delta"),
        (sfv.FIGARCH(garch_order=2), "garch_order"),
        (sfv.FIGARCH(fixed={"d": 0.9, "phi": 0.4}), "positive"),
        (sfv.MF2GARCH(window=0), "window"),
        (sfv.MF2GARCH(published_start=True), "504"),
        (sfv.EWMA(1.2), "lam"),
        (sfv.HAR((5, 1), exogenous=False), "lags must rise"),
        (sfv.HAR(5, exogenous=False), "sequence"),
        (sfv.HAR(loss="likelihood"), "qlike"),
    ],
)
def test_bad_settings_are_named(model, message, returns):
    with pytest.raises(ValueError, match=message):
        model.fit(returns[:500])


def test_the_exponential_is_right_to_rounding_error():
    powers = np.random.default_rng(0).uniform(-690, 690, 2000)
    assert_allclose([functions.exp(x) for x in powers], np.exp(powers), rtol=1e-15)
    assert np.isnan(functions.exp(np.nan)) and np.isfinite(functions.exp(1e9))
