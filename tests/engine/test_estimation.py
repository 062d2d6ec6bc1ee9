"""What both kinds of dynamics share, and the short cuts of the search among starts."""

import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

import skfuzzyvol as sfv
from skfuzzyvol.datasets import simulate_garch
from skfuzzyvol.volatility._equation.fitting import minimiser
from skfuzzyvol.volatility._estimation.optimum import Optimum, best_of
from skfuzzyvol.volatility._estimation.parameters import Parameter
from skfuzzyvol.volatility._estimation.space import Space
from skfuzzyvol.volatility._mean.likelihood import joint_likelihood
from tests.common.estimators import over


@over([sfv.GJRGARCH(), sfv.TGARCH(), sfv.TSFuzzyGARCH()])
def test_abandoning_starts_saves_iterations_and_keeps_the_optimum(estimator, monkeypatch):
    samples = [simulate_garch(400, nu=4, random_state=seed)["return"] for seed in range(10)]
    solve, counts = minimiser.solve, []

    def counted(*arguments):
        found = solve(*arguments)
        counts[-1] += found[1]
        return found

    def likelihoods(reach):
        monkeypatch.setattr(minimiser, "_REACH", reach)
        counts.append(0)
        return [clone(estimator).fit(X).log_likelihood_ for X in samples]

    monkeypatch.setattr(minimiser, "solve", counted)
    assert_allclose(likelihoods(minimiser._REACH), likelihoods(-1.0), rtol=0, atol=1e-3)
    assert counts[0] < 0.85 * counts[1]


def test_a_converged_run_wins_and_a_tie_goes_to_the_first():
    first, stalled = Optimum(10.0, {}, 5, True), Optimum(3.0, {}, 5, False)
    assert best_of([stalled, first]) is best_of([first, stalled]) is first
    assert best_of([first, first._replace(loss=10 - 1e-7)]) is first
    assert best_of([first, first._replace(loss=9.0)]).loss == 9


def test_a_held_parameter_uses_up_its_part_of_a_constraint():
    parameters = [Parameter("a", 0.5, 0, 1), Parameter("b", 0.5, 0, 1), Parameter("nu", 8, 2, 50)]
    space = Space(parameters, [({"a": 1.0, "b": 2.0}, 1.0)], {"b": 0.4}, "nu")
    nearest = space.values(space.project(space.vector(space.start(0))))
    assert nearest == pytest.approx({"a": 0.2, "b": 0.4, "nu": 8})
    impossible = space.holding({"a": 0.3})
    assert impossible.project(impossible.vector({"nu": 8})) is None
    with pytest.raises(ValueError, match="names 'c'"):
        Space(parameters, [({"c": 1.0}, 1.0)], {}, None)


@over([sfv.EGARCH(initial_variance="sample"), sfv.FIGARCH(truncation=20), sfv.MF2GARCH(window=5)])
def test_a_step_model_carries_the_derivatives_of_arma_shocks(estimator):
    model = clone(estimator).set_params(ar_order=2, ma_order=1, max_iter=2)
    model.fit(simulate_garch(300, mu=0.2, gamma=0.1, beta=0.8)["return"])
    fit, training = model._fitted, model._training()
    variance = fit.inner.specification(fit.handed(training))
    carried, differenced = (
        joint_likelihood(fit, each, training) for each in (variance, variance._replace(run=None))
    )
    x = carried.space.vector(carried.space.start(0) | {"ar[1]": 0.2, "ma[1]": -0.3})
    assert carried.loss(x) == pytest.approx(differenced.loss(x), rel=1e-12)
    assert_allclose(carried.gradient(), differenced.gradient(), rtol=1e-4, atol=1e-4)
