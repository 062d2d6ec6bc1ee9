import numpy as np
import pytest
from numpy.testing import assert_allclose

from skfuzzyvol import GARCH, ARSplineGARCH
from skfuzzyvol.volatility._spline.basis import hermite_basis
from tests.volatility import loops

GRID = np.linspace(0, 8, 2401)


def test_the_basis_sums_to_one_and_reproduces_quadratics():
    basis, knots = hermite_basis(9)(GRID), np.arange(9.0)
    assert_allclose(basis.sum(axis=1), 1)
    assert_allclose(basis @ (2 - 3 * knots + knots**2), 2 - 3 * GRID + GRID**2, atol=1e-12)


def test_an_inner_function_is_catmull_roms():
    for knot in range(2, 7):
        support = GRID[np.abs(hermite_basis(9)(GRID)[:, knot]) > 1e-12]
        assert_allclose([support[0], support[-1]], [knot - 2, knot + 2], atol=0.01)
    x = np.abs(GRID - 4)
    expected = np.where(x < 1, 1.5 * x**3 - 2.5 * x**2 + 1, -0.5 * x**3 + 2.5 * x**2 - 4 * x + 2)
    assert_allclose(hermite_basis(9)(GRID)[:, 4], expected * (x < 2), atol=1e-12)
    assert hermite_basis(9)(GRID)[:, 4].min() == pytest.approx(-2 / 27)


def news_curve(model, shocks):
    after = np.array([model.predict([model.params_["mu"] + u, 0.0])[1] for u in [0, *shocks]])
    return after[1:] - after[0]


def test_a_planted_news_curve_is_recovered():
    def planted(u):  # Its minimum is not at zero, and it levels off: neither GARCH nor GJR.
        return 4 * np.tanh((u - 1) ** 2 / 20)

    variance, returns = 4.0, []
    for z in np.random.default_rng(0).standard_normal(100_000):
        returns.append(variance**0.5 * z)
        variance = 0.5 + 0.6 * variance + planted(returns[-1])
    model, shocks = ARSplineGARCH(shrinkage=0).fit(returns), np.linspace(-4, 4, 17)
    assert_allclose(news_curve(model, shocks), planted(shocks) - planted(0), atol=0.15)
    assert model.params_["beta[1]"] == pytest.approx(0.6, abs=0.03)


@pytest.mark.parametrize("shrinkage", [0, 1])
def test_the_news_form_is_never_below_garch(panel, shrinkage):
    for name, returns in panel.items():
        for rows in returns, returns[:300]:
            model = ARSplineGARCH(shrinkage=shrinkage).fit(rows)
            assert model.converged_, name
            assert model.log_likelihood_ >= GARCH().fit(rows).log_likelihood_ - 1e-6, name


def test_a_parabola_is_garch_at_any_order(returns):
    garch = GARCH(arch_order=2, fixed={"alpha[2]": 0.03}).fit(returns)
    knots, p = ARSplineGARCH(n_knots=4).fit(returns).knots_, garch.params_
    nodes = {f"node_{k}[{i}]": p[f"alpha[{i}]"] * knots[k] ** 2 for k in (0, 1, 3) for i in (1, 2)}
    fixed = nodes | p[["mu", "omega", "beta[1]"]].to_dict()
    spline = ARSplineGARCH(n_knots=4, arch_order=2, fixed=fixed).fit(returns)
    assert_allclose(spline.conditional_variance_, garch.conditional_variance_)


@pytest.mark.parametrize("seed", range(5))
def test_an_unshrunk_curve_on_few_rows_stays_positive_everywhere(seed):
    returns = np.random.default_rng(seed).standard_t(3, 260)
    model = ARSplineGARCH(garch_order=0, shrinkage=0).fit(returns)
    assert (model.predict(np.linspace(-30, 30, 6001)) > 0).all()


def test_the_time_form_is_a_trailing_least_squares_spline(returns):
    y = returns[:400]
    model = ARSplineGARCH("time", n_knots=4, window=15).fit(y)
    p, presample = model.params_, loops.backcast(y, y.mean())
    basis = hermite_basis(4)(np.linspace(0, 3, 15))
    squares, expected = np.concatenate([np.full(15, presample), (y - p["mu"]) ** 2]), [presample]
    for t in range(len(y)):
        end = np.linalg.lstsq(basis, squares[t : t + 15])[0][-1]
        expected.append(p["omega"] + p["alpha[1]"] * max(end, 0) + p["beta[1]"] * expected[-1])
    assert_allclose(model.conditional_variance_, expected[1:])
