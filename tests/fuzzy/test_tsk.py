import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.linear_model import LinearRegression
from sklearn.metrics import root_mean_squared_error
from sklearn.pipeline import make_pipeline

from skfuzzyvol import HaarDecomposition, MovingAverageFeatures, TSKRegressor

pytestmark = pytest.mark.filterwarnings("error")


def surface(X):
    return np.abs(X[:, 0]) + np.tanh(3 * X[:, 1])


rng = np.random.default_rng(1)
X, NEW = rng.normal(size=(2, 500, 2))
Y = surface(X) + 0.2 * rng.normal(size=500)


def plain_memberships(rows, centers):
    shares = 1 / cdist(rows, centers, "sqeuclidean")
    return shares / shares.sum(axis=1, keepdims=True)


def plain_ridge(rows, firing, y, ridge):
    """Return the hat matrix of a common plane plus penalised departures."""
    plane = np.column_stack([np.ones(len(y)), (rows - rows.mean(axis=0)) / rows.std(axis=0)])
    design = np.hstack([plane, *(plane * strength[:, None] for strength in firing.T)])
    penalty = np.diag([0] * 3 + [ridge] * (design.shape[1] - 3))
    return design @ np.linalg.solve(design.T @ design + penalty, design.T)


@pytest.mark.parametrize(("firing", "join"), [("product", np.multiply), ("minimum", np.minimum)])
def test_a_rule_is_a_pair_of_clusters(firing, join):
    model = TSKRegressor((2, 3), firing=firing).fit(X, Y)
    first, second = (plain_memberships(X[:, [j]], model.cluster_centers_[j]) for j in (0, 1))
    strengths = np.column_stack([join(left, right) for left in first.T for right in second.T])
    assert_allclose(model.memberships(X), strengths / strengths.sum(axis=1, keepdims=True))


def test_joint_clusters_are_on_standardised_inputs():
    rows = X * [1, 1000]
    model = TSKRegressor(4).fit(rows, Y)
    spread = rows.std(axis=0)
    expected = plain_memberships(rows / spread, model.cluster_centers_[0] / spread)
    assert_allclose(model.memberships(rows), expected)


@pytest.mark.parametrize("n_clusters", [1, 4, (2, 3)])
def test_without_ridge_it_is_sugeno_and_kangs_least_squares(n_clusters):
    model = TSKRegressor(n_clusters, ridge=0).fit(X, Y)
    plane = np.column_stack([np.ones(500), X])
    design = np.hstack([plane * strength[:, None] for strength in model.memberships(X).T])
    expected = np.linalg.lstsq(design, Y)[0]
    assert_allclose(np.column_stack([model.intercept_, model.coef_]).ravel(), expected, atol=1e-9)
    assert_allclose(model.predict(X), design @ expected, atol=1e-9)


def test_ridge_solves_its_normal_equations_and_ends_at_the_linear_model():
    model = TSKRegressor((3, 3), ridge=2.5).fit(X, Y)
    assert_allclose(model.predict(X), plain_ridge(X, model.memberships(X), Y, 2.5) @ Y, atol=1e-9)
    linear = LinearRegression().fit(X, Y).predict(NEW)
    assert_allclose(TSKRegressor((3, 3), ridge=1e12).fit(X, Y).predict(NEW), linear, atol=1e-8)


def test_auto_ridge_has_the_least_leave_one_out_error():
    model = TSKRegressor((6, 6)).fit(X, Y)

    def error(ridge):
        hat = plain_ridge(X, model.memberships(X), Y, ridge)
        return np.square((Y - hat @ Y) / (1 - np.diag(hat))).sum()

    assert error(model.ridge_) < min(error(model.ridge_ * 10**step) for step in (-2, -0.5, 0.5, 2))


@pytest.mark.parametrize("n_clusters", [(10, 10), 100])
@pytest.mark.parametrize("reach", [1, 4, 100])
def test_100_rules_on_500_rows_beat_a_line_inside_and_outside_the_range(n_clusters, reach):
    rules, line = (
        root_mean_squared_error(surface(reach * NEW), model.fit(X, Y).predict(reach * NEW))
        for model in (TSKRegressor(n_clusters), LinearRegression())
    )
    assert rules < (0.5 if reach == 1 else 1) * line


def test_outside_the_range_the_nearest_rule_stays_in_charge():
    model = TSKRegressor((3,)).fit(X[:, :1], Y)
    assert_array_equal(model.memberships([[1e9]]), model.memberships([[X[:, 0].max()]]))
    assert model.memberships([[-1e9], [1e9]]).argmax(axis=1).tolist() == [0, 2]


@pytest.mark.parametrize("n_clusters", [4, (2, 3)])
def test_units_do_not_matter(n_clusters):
    expected = TSKRegressor(n_clusters).fit(X, Y).predict(NEW)
    model = TSKRegressor(n_clusters).fit(X * [1e-6, 1e4] + 3, Y * 1e5)
    assert_allclose(model.predict(NEW * [1e-6, 1e4] + 3) / 1e5, expected, atol=1e-6)


def test_constant_binary_and_repeated_inputs():
    rows = np.column_stack([X[:, 0], X[:, 0], np.full(500, 0.1), X[:, 1] > 0])
    with pytest.warns(UserWarning, match="Input 3 takes only 2 distinct"):
        model = TSKRegressor((1, 1, 1, 3), ridge=0).fit(rows, X[:, 0] * rows[:, 3])
    assert_allclose(model.coef_[:, :3], [[0, 0, 0], [0.5, 0.5, 0]], atol=1e-9)
    assert_allclose(model.predict(rows), X[:, 0] * rows[:, 3], atol=1e-9)


def test_the_text_of_the_rules_holds_the_model():
    frame = pd.DataFrame(X, columns=["a", "b"])
    model = TSKRegressor((2, 3)).fit(frame, Y)
    pattern = r"IF a is near (\S+) AND b is near (\S+) THEN y = (\S+) (. \S+) \* a (. \S+) \* b"
    cells = [re.fullmatch(pattern, rule).groups() for rule in model.rules()]
    numbers = np.array([[float(cell.replace(" ", "")) for cell in row] for row in cells])
    assert_allclose(numbers[:, 2:], np.column_stack([model.intercept_, model.coef_]), rtol=1e-3)
    at_centers = model.memberships(pd.DataFrame(numbers[:, :2], columns=["a", "b"]))
    assert_allclose(at_centers, np.eye(6), atol=1e-4)
    line = TSKRegressor(1).fit(X, 1 + X @ [2, -3])
    assert line.rules() == ["IF true THEN y = 1 + 2 * x0 - 3 * x1"]


def test_a_pipeline_may_begin_with_a_warm_up():
    wave = 10 + np.sin(np.arange(201) / 5)
    pipeline = make_pipeline(
        HaarDecomposition(details=False), MovingAverageFeatures(), TSKRegressor()
    )
    pipeline.fit(wave[:150], wave[1:151])
    assert np.isnan(pipeline.predict(wave[:150])).tolist() == [True] * 5 + [False] * 145
    assert pipeline.score(wave[:150], wave[1:151]) > 0.99
    assert_allclose(pipeline.predict(wave[150:200]), wave[151:], atol=0.02)
    with pytest.raises(ValueError, match="Every row of X holds NaN"):
        pipeline.fit(wave[:4], wave[1:5])


def test_too_many_rules_are_refused_with_the_way_out():
    with pytest.raises(ValueError, match=r"59,049 rules, above the limit of 1,000 .* jointly"):
        TSKRegressor((3,) * 10).fit(np.tile(X, 5), Y)
    with pytest.raises(ValueError, match="limit of 166 for 100,000 rows"):
        TSKRegressor((30, 30)).fit(np.tile(X, (200, 1)), np.tile(Y, 200))


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_sizes_beyond_the_arithmetic_are_named(unit):
    with pytest.raises(ValueError, match="Input 1 reaches"):
        TSKRegressor().fit(X * [1, unit], Y)
    with pytest.raises(ValueError, match="y reaches"):
        TSKRegressor().fit(X, Y * unit)


def test_many_rules_without_ridge_draw_a_warning():
    with pytest.warns(UserWarning, match="300 coefficients to 500 rows"):
        TSKRegressor((10, 10), ridge=0).fit(X, Y)


@pytest.mark.parametrize(
    "bad",
    [
        {"n_clusters": (2, 2, 2)},
        {"n_clusters": (2, 0)},
        {"n_clusters": 2.5},
        {"firing": "sum"},
        {"ridge": -1},
        {"ridge": "best"},
        {"m": 1},
    ],
)
def test_bad_parameters_are_named(bad):
    with pytest.raises(ValueError, match=f"^{next(iter(bad))}"):
        TSKRegressor(**bad).fit(X, Y)
