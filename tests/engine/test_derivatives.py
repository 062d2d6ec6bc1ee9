"""The engine's derivatives against differences, and its solver against SciPy's."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, special

import skfuzzyvol as sfv
from skfuzzyvol._engine.derivatives import row_scores
from skfuzzyvol._engine.special import digamma, log
from skfuzzyvol._engine.step import Limits, constrained_step, step_work
from skfuzzyvol._timeline import Rows
from skfuzzyvol.datasets import simulate_garch
from skfuzzyvol.volatility._common.training import Training
from skfuzzyvol.volatility._equation.fitting.minimiser import Minimiser
from tests.common.estimators import over

TRUTH = simulate_garch(601, mu=0.2, omega=0.4, gamma=0.12, beta=0.85, nu=7)
RETURNS = TRUTH["return"].to_numpy()
ROWS = np.column_stack([RETURNS, TRUTH["variance"]])
SMOOTH = [
    sfv.GARCH(),
    sfv.GARCH(garch_order=0, arch_order=3, distribution="t"),
    sfv.GJRGARCH(arch_order=2, garch_order=2, initial_variance="sample", distribution="skewt"),
    sfv.GJRGARCH(loss="squared_error"),
    sfv.GJRGARCH(exogenous=True, mean="zero", distribution="ged"),
    sfv.TSFuzzyGARCH(power=2, distribution="t"),
]
WITH_CORNERS = [
    sfv.TGARCH(initial_variance="sample", distribution="ged"),
    sfv.TGARCH(loss="squared_error"),
    sfv.TSFuzzyGARCH(learn_antecedents=True),
    sfv.FuzzyGJRGARCH("s_shape", form="vsgarch", distribution="t"),
    sfv.FuzzyGJRGARCH("baas_kwakernaak", form="vsgarch", min_share=0),
    sfv.ARSplineGARCH(arch_order=2),
    sfv.ARSplineGARCH("time"),
]


def objective_of(estimator, target=None):
    rows = Rows(ROWS if estimator.exogenous else ROWS[:, :1])
    objective = estimator._objective(Training.of(rows, target))
    jitter = np.random.default_rng(0).uniform(0.9, 1.0, len(objective.names))
    x = objective.start(0) * jitter + 0.003 * objective.limits.unit
    return objective, np.clip(x, objective.limits.lower, objective.limits.upper)


def analytic(objective, x):
    gradient, hessian = np.empty(len(x)), np.empty((len(x), len(x)))
    objective.loss(x)
    return gradient, hessian, objective.derivatives(x, gradient, hessian)


def differences(function, x, unit):
    return (
        np.array([function(x + step) - function(x - step) for step in np.diag(1e-6 * unit)]) / 2e-6
    )


@over(SMOOTH + WITH_CORNERS)
@pytest.mark.parametrize("target", [None, RETURNS**2 + 1], ids=["returns", "y"])
def test_the_gradient_is_that_of_the_loss(estimator, target):
    objective, x = objective_of(estimator, target)
    unit, free = objective.limits.unit, objective.is_free
    expected = differences(objective.loss, x, unit)
    gradient, _, problem = analytic(objective, x)
    assert_allclose((gradient * unit)[free], expected[free], rtol=1e-5, atol=1e-4)
    total = row_scores(problem, x).sum(axis=1) + problem.penalty @ x
    assert_allclose(total[free], gradient[free], rtol=1e-8, atol=1e-8)


@over(SMOOTH)
def test_the_hessian_is_that_of_the_gradient(estimator):
    objective, start = objective_of(estimator)
    unit, free = objective.limits.unit, objective.is_free

    def relative_errors(x):
        expected = differences(lambda at: analytic(objective, at)[0], x, unit) * unit
        scale = np.sqrt(np.outer(*[np.abs(np.diag(expected))] * 2))
        errors = np.abs(analytic(objective, x)[1] * np.outer(unit, unit) - expected) / scale
        return errors[free][:, free]

    errors = relative_errors(start)
    if "mu" in objective.names and free[0]:
        # The mean's own curvature leaves out a term that vanishes, on average, at the optimum.
        errors[0, 0] = 0
        assert relative_errors(Minimiser(objective, 200, 1e-6).from_starts().x)[0, 0] < 0.03
    assert errors.max() < 1e-4


@over(SMOOTH)
def test_scipy_finds_no_better_optimum(estimator):
    objective, start = objective_of(estimator)
    limits, fit = objective.limits, Minimiser(objective, 200, 1e-6).from_starts()
    oracle = optimize.minimize(
        lambda x: min(objective.loss(x), 1e9),
        start,
        method="SLSQP",
        bounds=optimize.Bounds(limits.lower, limits.upper),
        constraints=optimize.LinearConstraint(limits.rows, ub=limits.caps),
        options={"ftol": 1e-10, "maxiter": 1000},
    )
    assert fit.converged and oracle.success
    assert fit.loss < oracle.fun + 1e-5
    assert (limits.rows @ fit.x <= limits.caps + 1e-12).all()


@settings(max_examples=50)
@given(seed=st.integers(0, 10**6), size=st.integers(1, 8))
def test_a_step_solves_its_quadratic_programme(seed, size):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(size + 2, size))
    hessian, gradient, rows = root.T @ root, 3 * rng.normal(size=size), rng.normal(size=(4, size))
    rows[3] = rows[2]  # A redundant constraint, and both active from the start.
    limits = Limits(
        -rng.integers(0, 2, size) * 1.0,
        np.ones(size),
        np.ones(size),
        rows,
        np.array([0.3, 0.1, 0, 0]),
    )
    trial = np.empty(size)
    gain = constrained_step(
        gradient, hessian, 0.0, np.zeros(size), limits, trial, step_work(limits)
    )
    oracle = optimize.minimize(
        lambda x: gradient @ x + x @ hessian @ x / 2,
        np.zeros(size),
        method="SLSQP",
        bounds=optimize.Bounds(limits.lower, limits.upper),
        constraints=optimize.LinearConstraint(rows[:3], ub=limits.caps[:3]),
        options={"ftol": 1e-12},
    )
    assert gain == pytest.approx(-oracle.fun, abs=1e-6)
    assert (rows @ trial <= limits.caps + 1e-8).all()


@settings(max_examples=200)
@given(x=st.floats(1e-300, 1e300) | st.floats(0.5, 2))
def test_the_logarithm(x):
    assert log(x) == pytest.approx(math.log(x), rel=1e-15, abs=1e-16)


@given(x=st.floats(0.01, 500))
def test_digamma(x):
    assert digamma(x) == pytest.approx(special.digamma(x), rel=1e-12, abs=1e-13)
