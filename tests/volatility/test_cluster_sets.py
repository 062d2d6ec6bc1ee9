"""Sets from fuzzy c-means, their scale, and sets in the wrong unit."""

import numpy as np
import pytest
import skfuzzy
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from skfuzzyvol import FuzzyCMeans, TSFuzzyGARCH
from skfuzzyvol.datasets import simulate_garch
from skfuzzyvol.exceptions import DataWarning
from skfuzzyvol.io import load_model, save_model
from tests.io.make_fixtures import FOLDER

pytestmark = pytest.mark.filterwarnings("error")
RETURNS = simulate_garch(1200, gamma=0.1, beta=0.85)["return"].to_numpy()


def test_cluster_variances_are_weighted_by_scikit_fuzzys_memberships():
    X = np.random.default_rng(0).normal(size=(300, 2)) * [1, 0.3] + [[0, 0], [6, 1]] * 150
    centers, u = skfuzzy.cmeans(X.T, 2, 2.5, 1e-10, 1000, seed=0)[:2]
    expected = [
        np.average((X - centers[k]) ** 2, axis=0, weights=u[k] ** 2.5)
        for k in centers[:, 0].argsort()
    ]
    assert_allclose(FuzzyCMeans(2, m=2.5).fit(X).cluster_variances_, expected, rtol=1e-4)
    counts = np.arange(300) % 3
    weighted = FuzzyCMeans(2).fit(X, sample_weight=counts)
    repeated = FuzzyCMeans(2).fit(X.repeat(counts, axis=0))
    assert_allclose(weighted.cluster_variances_, repeated.cluster_variances_)
    assert not hasattr(load_model(FOLDER / "v1/cmeans.json"), "cluster_variances_")


@pytest.mark.parametrize("scale", [2, (1, 2, 3, 4)])
def test_the_sets_are_the_clusters_times_the_scale(scale, tmp_path):
    clusters = FuzzyCMeans(4).fit(RETURNS[:, None])
    model = TSFuzzyGARCH.published(centers="cmeans", variance_scale=scale, memory=1).fit(RETURNS)
    assert_allclose(model.centers_, clusters.cluster_centers_[:, 0])
    assert_allclose(model.variances_, clusters.cluster_variances_[:, 0] * scale)
    given = TSFuzzyGARCH.published(centers=model.centers_, variances=model.variances_, memory=1)
    save_model(model, tmp_path / "model.json")
    loaded = load_model(tmp_path / "model.json")
    assert_allclose(loaded.predict(RETURNS), given.fit(RETURNS).predict(RETURNS))


@pytest.mark.parametrize("rule_input", ["trend", "returns"])
def test_the_search_is_the_same_in_any_unit_and_clusters_inside_each_fold(rule_input):
    model = TSFuzzyGARCH(centers="cmeans", rule_input=rule_input, memory=3)
    grid, cv = {"variance_scale": [1, 8, (8, 1, 2)]}, TimeSeriesSplit(2, test_size=200)
    percent, fractions = (
        GridSearchCV(model, grid, cv=cv).fit(RETURNS / unit).cv_results_["split0_test_score"]
        for unit in (1, 100)
    )
    assert_allclose(fractions - np.log(100), percent, atol=1e-5)
    assert len(set(percent)) == 3
    assert percent[0] == model.fit(RETURNS[:800]).score(RETURNS[800:1000])


def test_an_outlier_gets_a_set_of_some_width():
    wild = np.r_[RETURNS[:600], -500, RETURNS[600:]]
    with pytest.warns(DataWarning, match="looks impossible"):
        model = TSFuzzyGARCH(centers="cmeans", rule_input="returns", memory=1).fit(wild)
    assert model.variances_.min() >= 1e-3 * wild.var()


@pytest.mark.parametrize(
    ("model", "unit"),
    [
        (TSFuzzyGARCH.published(), 0.01),
        (TSFuzzyGARCH.published(), 100),
        (TSFuzzyGARCH(centers=[-2, 0, 2]), 0.01),
        (TSFuzzyGARCH(centers=[-2, 0, 2]), 100),
        (TSFuzzyGARCH(centers="cmeans", variances=[1, 2, 1]), 0.01),
    ],
)
def test_sets_in_another_unit_draw_a_warning(model, unit):
    model.fit(RETURNS)
    with pytest.warns(DataWarning, match="far off the scale of the returns"):
        model.fit(RETURNS * unit)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"centers": "kmeans"}, "or be 'cmeans'"),
        ({"variance_scale": 0}, "variance_scale must be"),
        ({"variance_scale": None}, "variance_scale must list"),
        ({"variance_scale": [1, -1]}, "one positive number"),
        ({"variance_scale": [1, 2], "n_rules": 3}, "disagree"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(ValueError, match=message):
        TSFuzzyGARCH(**settings).fit(RETURNS)
