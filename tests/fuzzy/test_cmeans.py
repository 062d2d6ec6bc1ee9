import numpy as np
import pytest
import skfuzzy
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans
from sklearn.datasets import make_blobs
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skfuzzyvol import FuzzyCMeans
from skfuzzyvol.metrics._validity import neg_xie_beni, partition_coefficient

unconverged = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

PLANTED = np.array([[-8.0, 0, 1], [0, 8, -2], [3, -7, 0], [9, 2, 4]])
# 700 rows make two whole blocks of the kernel and a part of a third.
X, _ = make_blobs(700, centers=PLANTED, cluster_std=1.5, random_state=0)
START = X[:4] + 0.1
TABLES = arrays(
    float,
    st.tuples(st.integers(4, 40), st.integers(1, 3)),
    elements=st.integers(-999, 999).map(lambda whole: whole / 10),
    unique=True,
)
FUZZINESS = st.sampled_from([2.0, 1.0001, 1.3, 4.0])


def plain_memberships(rows, centers, m):
    shares = cdist(rows, centers) ** (-2 / (m - 1))
    return shares / shares.sum(axis=1, keepdims=True)


@unconverged
@pytest.mark.parametrize("m", [1.5, 2, 3.0])
@pytest.mark.parametrize("n_iter", [1, 4, 100])
def test_equals_scikit_fuzzy_from_the_same_start(m, n_iter):
    first = plain_memberships(X, START, m).T
    centers, degrees, _, distances, _, _, coefficient = skfuzzy.cmeans(
        X.T, 4, m, 0, n_iter, init=first
    )
    model = FuzzyCMeans(4, m=m, init=START, max_iter=n_iter, tol=0).fit(X)
    assert_allclose(model.cluster_centers_, centers, atol=1e-10)
    assert_allclose(model.transform(X), degrees.T, atol=1e-10)
    assert_array_equal(model.labels_, degrees.argmax(axis=0))
    objective = (degrees**m * distances**2).sum()
    assert model.objective_ == pytest.approx(objective, rel=1e-10)
    assert model.score(X) == pytest.approx(-objective, rel=1e-10)
    assert partition_coefficient(model, X) == pytest.approx(coefficient, rel=1e-10)
    gap = np.sort(cdist(centers, centers).ravel())[4]
    assert neg_xie_beni(model, X) == pytest.approx(-objective / (700 * gap**2), rel=1e-10)


@pytest.mark.parametrize("seed", [0, np.random.default_rng(1), np.random.RandomState(2)])
@pytest.mark.filterwarnings("error")
def test_finds_planted_centres_in_order(seed):
    model = FuzzyCMeans(4, random_state=seed).fit(X)
    assert model.converged_
    assert_allclose(model.cluster_centers_, PLANTED, atol=0.4)


@pytest.mark.filterwarnings("error")
def test_m_near_one_is_k_means():
    crisp = KMeans(4, init=START, n_init=1, tol=0).fit(X)
    model = FuzzyCMeans(4, m=1.0001, init=START).fit(X)
    assert_allclose(model.cluster_centers_, crisp.cluster_centers_, atol=1e-9)
    assert_allclose(model.transform(X), np.eye(4)[crisp.labels_], atol=1e-9)


@pytest.mark.parametrize("m", [1.0001, 2, 50])
@pytest.mark.filterwarnings("error")
def test_a_row_on_a_centre_belongs_to_it_alone(m):
    model = FuzzyCMeans(4, m=m).fit(np.tile(PLANTED, (3, 1)))
    assert_array_equal(model.transform(PLANTED), np.eye(4))
    assert model.objective_ == 0


@unconverged
@given(TABLES, FUZZINESS)
def test_memberships_sum_to_one(rows, m):
    degrees = FuzzyCMeans(m=m).fit(rows).transform(np.vstack([rows, 1e6 * rows]))
    assert degrees.min() >= 0
    assert_allclose(degrees.sum(axis=1), 1, rtol=1e-14)


@unconverged
@given(TABLES, FUZZINESS)
def test_the_objective_never_rises(rows, m):
    path = np.array([FuzzyCMeans(m=m, max_iter=n, tol=0).fit(rows).objective_ for n in range(1, 9)])
    assert (path[1:] <= path[:-1] * (1 + 1e-12)).all()


def test_a_weight_counts_a_row_that_many_times():
    weights = np.random.default_rng(0).integers(4, size=700)
    weighted = FuzzyCMeans(6).fit(X[::-1], sample_weight=weights[::-1])
    repeated = FuzzyCMeans(6).fit(X.repeat(weights, axis=0))
    assert_allclose(weighted.cluster_centers_, repeated.cluster_centers_, atol=1e-9)
    assert weighted.objective_ == pytest.approx(repeated.objective_)
    assert len(weighted.labels_) == 700


def test_more_starts_find_a_lower_objective():
    rows = np.random.default_rng(0).uniform(size=(200, 2))
    one, many = (FuzzyCMeans(12, m=1.2, n_init=n).fit(rows).objective_ for n in (1, 10))
    assert many < one


@pytest.mark.parametrize(("unit", "offset"), [(1e-30, 0), (1e30, 0), (1, 1e9)])
@pytest.mark.filterwarnings("error")
def test_units_and_origin_do_not_matter(unit, offset):
    moved = X * unit + offset
    expected = FuzzyCMeans(4).fit_transform(X)
    assert_allclose(FuzzyCMeans(4).fit_transform(moved), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("params", "rows", "message"),
    [
        ({"max_iter": 1}, X, "did not converge"),
        ({"init": X[[0, 0, 1]]}, X, "collapsed"),
        ({}, np.random.default_rng(0).normal(size=(200, 30)), "collapsed"),
        ({"m": 1.0001, "init": [X[0], X[1], [1e3] * 3]}, X, "no members"),
    ],
)
def test_faults_draw_a_warning(params, rows, message):
    with pytest.warns(ConvergenceWarning, match=message):
        model = FuzzyCMeans(**params).fit(rows)
    assert model.converged_ == ("max_iter" not in params)
    assert np.isfinite(model.transform(rows)).all()


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"m": 1}, r"m must be .* \(1, 100\]"),
        ({"n_clusters": 0}, "n_clusters"),
        ({"n_clusters": 10**9}, "above the limit"),
        ({"init": "random"}, "k-means"),
        ({"init": START}, r"shape \(3, 3\)"),
        ({"init": np.full((3, 3), np.nan)}, "init contains NaN"),
        ({"n_init": 0}, "n_init"),
        ({"tol": -1}, "tol"),
    ],
)
def test_bad_parameters_are_named(params, message):
    with pytest.raises(ValueError, match=message):
        FuzzyCMeans(**params).fit(X)


def test_bad_data_are_named():
    with pytest.raises(ValueError, match="the 2 distinct row"):
        FuzzyCMeans(3).fit([[0], [1]] * 50)
    with pytest.raises(ValueError, match="the 2 distinct row"):
        FuzzyCMeans(3).fit([[0], [1], [2]], sample_weight=[1, 0, 1])
    with pytest.raises(ValueError, match="never negative"):
        FuzzyCMeans().fit(X, sample_weight=X[:, 0])
    with pytest.raises(ValueError, match="overflow"):
        FuzzyCMeans().fit(X * 1e200)


@pytest.mark.parametrize("index", [partition_coefficient, neg_xie_beni])
def test_an_index_finds_the_planted_count_through_a_pipeline(index):
    pipeline = make_pipeline(StandardScaler(), FuzzyCMeans())
    search = GridSearchCV(pipeline, {"fuzzycmeans__n_clusters": [2, 3, 4, 5]}, scoring=index, cv=2)
    rows, _ = make_blobs(200, centers=PLANTED, cluster_std=0.5, random_state=0)
    assert search.fit(rows).best_params_ == {"fuzzycmeans__n_clusters": 4}


def test_the_indices_refuse_what_they_cannot_score():
    with pytest.raises(ValueError, match="n_clusters >= 2"):
        neg_xie_beni(FuzzyCMeans(1).fit(X), X)
    with pytest.raises(TypeError, match="KMeans"):
        partition_coefficient(KMeans(2, random_state=0).fit(X), X)
