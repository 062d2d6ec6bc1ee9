import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from benchmarks.pretrain import BUILDERS, FOLDER, rebuilt
from skfuzzyvol import GJRGARCH, HaarTSKVariance
from skfuzzyvol.exceptions import DataWarning
from skfuzzyvol.io import load_model, save_model
from skfuzzyvol.metrics import qlike
from skfuzzyvol.volatility._haar import estimation, kernels
from tests.volatility.bars import wandering

X, VARIANCES = wandering(3000)
TRAIN, TEST = X[:2000], X[2000:]


def loss(model, rows=TRAIN, y=None):
    return qlike(VARIANCES[2000:], clone(model).fit(rows, y).predict(TEST[list(rows)]))


def test_the_forecast_is_the_documented_formula():
    # Signs alternate and sizes stay near 1, so that no limit on outliers comes into play.
    returns = np.random.default_rng(0).uniform(0.5, 1.5, 300) * (-1) ** np.arange(300)
    model = HaarTSKVariance.pretrained(adapt=False).fit(returns)
    fit = model._fitted
    inputs = kernels.run_inputs(fit.start(1), returns[:, None].copy(), True)[0][-1]

    def average(memory):
        value = np.abs(returns[:20]).mean()
        for count, size in enumerate(np.abs(returns), 6):
            value += (size - value) / min(memory, count)
        return value

    scale = average(32)
    sizes = [np.log((average(memory) / scale + 0.2) / 1.2) for memory in (2, 4, 16, 64, 256, 1024)]
    assert_allclose(inputs[1:7], sizes)
    distances = (inputs[[1, 5, 9]] - fit.rules.centers) / fit.rules.widths
    weights = np.exp(-0.5 * (distances**2).sum(axis=1))
    weights /= weights.sum()
    expected = scale**2 * np.exp(weights @ model.params_.to_numpy().reshape(6, -1) @ inputs)
    assert_allclose(model.forecast()["variance"], expected)
    assert_allclose(model.rule_table()["weight"], weights)


def test_the_gradient_is_that_of_the_loss():
    rng = np.random.default_rng(0)
    design = estimation.Design(rng.normal(size=(50, 4)), rng.exponential(3, 50))
    weights = rng.dirichlet([1, 1], 50)

    def part(which):
        return lambda flat: estimation.loss(design, weights, flat.reshape(2, 4), 5.0)[which]

    assert optimize.check_grad(part(0), part(1), rng.normal(0, 0.3, 8)) < 1e-4


def test_the_range_helps_and_its_unit_does_not_matter():
    model = HaarTSKVariance.pretrained()
    assert loss(model) < loss(model, TRAIN[["return"]]) - 0.01
    assert loss(model) < loss(GJRGARCH(), TRAIN[["return"]]) - 0.01
    assert_allclose(clone(model).fit(X * [1, 1e-4]).predict(X * [1, 1e-4]), model.fit(X).predict(X))


def test_years_without_a_measure_cost_only_the_measure():
    model = HaarTSKVariance.pretrained()
    without = qlike(VARIANCES[2000:], model.fit(TRAIN).predict(TEST.assign(range=np.nan)))
    assert without < loss(model, TRAIN[["return"]]) + 0.02


def test_a_target_is_learned():
    y = pd.Series(VARIANCES, X.index)
    rows = X.assign(range=y)
    forecasts = HaarTSKVariance().fit(rows[:2000], y[:2000]).predict(rows[2000:])
    best = np.exp(0.97 * np.log(VARIANCES[1999:-1]) + 0.02)
    assert 0 < qlike(y[2000:], forecasts) - qlike(y[2000:], best) < 0.01


def test_adaptation_grows_with_the_rows():
    pooled = HaarTSKVariance.pretrained(adapt=False).fit(X).params_
    moves = [
        np.abs(HaarTSKVariance.pretrained().fit(X[:n]).params_ - pooled).sum() for n in (250, 3000)
    ]
    assert 0 < 2 * moves[0] < moves[1]


def test_columns_that_measure_nothing_are_named():
    with pytest.warns(DataWarning, match="column 0 only.*negative"):
        HaarTSKVariance().fit(TRAIN.assign(range=-TRAIN["return"]))
    with pytest.warns(DataWarning, match="ignores the 1 further"):
        model = HaarTSKVariance().fit(TRAIN.assign(more=1.0))
    with pytest.raises(ValueError, match="negative in row 0"):
        model.predict(TEST.assign(range=-1.0, more=1.0))


@pytest.mark.parametrize(
    "settings",
    [
        {"n_rules": 0},
        {"prior": "x"},
        {"adapt": False},
        {"shrinkage": 0},
        {"prior": "pretrained", "n_rules": 2},
    ],
)
def test_bad_settings_are_named(settings):
    with pytest.raises(ValueError, match=list(settings)[-1]):
        HaarTSKVariance(**settings).fit(TRAIN)


def test_the_rules_can_be_read():
    model = HaarTSKVariance.pretrained().fit(TRAIN)
    table = model.rule_table()
    assert table.index.is_unique and "share" in table.attrs["legend"]
    assert_allclose(table["share"], model.memberships(TRAIN).mean(axis=0))
    today = np.exp(table["weight"] @ np.log(table["volatility"]))
    assert_allclose(today, model.forecast()["volatility"])
    assert (table["after_burst"] > 0).all()
    assert all(
        rule in str(model.summary()) or name in str(model.summary())
        for name, rule in zip(table.index, model.rules(), strict=True)
    )
    assert_allclose(model.membership_curves("trend_10").sum(axis=1), 1)


def test_standard_errors_match_the_spread_over_samples():
    fits = [HaarTSKVariance(1).fit(wandering(1500, seed)[0]) for seed in range(25)]
    spread = np.std([fit.params_["size_1[1]"] for fit in fits])
    assert fits[0].standard_errors()["size_1[1]"] == pytest.approx(spread, rel=0.4)


def test_the_grid_runs():
    grid = HaarTSKVariance.published_grid()
    search = GridSearchCV(HaarTSKVariance(), grid, cv=TimeSeriesSplit(2)).fit(X[:900])
    assert np.isfinite(search.cv_results_["mean_test_score"]).all()


@pytest.fixture(scope="module")
def panel():
    return {seed: wandering(600, seed)[0] * [seed, seed**2] for seed in range(1, 19)}


def test_pooled_rules_beat_a_short_series_own_and_survive_clone_and_saving(panel, tmp_path):
    pooled = HaarTSKVariance(3).fit_panel(panel)
    assert pooled.trained_until_ == panel[1].index[-1]
    assert loss(pooled, TRAIN[-250:]) < loss(HaarTSKVariance(3), TRAIN[-250:])
    save_model(pooled, tmp_path / "pooled.json")
    assert loss(load_model(tmp_path / "pooled.json")) == loss(pooled)


def test_pooling_does_not_depend_on_the_workers(panel):
    expected = HaarTSKVariance(2).fit_panel(panel).fit(TRAIN).params_
    with parallel_config("threading"):
        threads = HaarTSKVariance(2).fit_panel([X.copy for X in panel.values()], n_jobs=2)
    assert_array_equal(threads.fit(TRAIN).params_, expected)
    distributed = pytest.importorskip("distributed")
    options = {"processes": False, "n_workers": 2, "dashboard_address": None, "protocol": "inproc"}
    with distributed.Client(**options), parallel_config("dask"):
        cluster = HaarTSKVariance(2).fit_panel(panel, n_jobs=-1)
    assert_array_equal(cluster.fit(TRAIN).params_, expected)


def test_the_memory_of_pooling_does_not_grow_with_the_series():
    peaks, rows = [], X["return"].to_numpy()
    for count in 10, 40:
        tracemalloc.start()
        HaarTSKVariance(1).fit_panel([rows.copy] * count)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.4 * peaks[0]


def test_a_bad_panel_is_named():
    with pytest.raises(TypeError, match="several times"):
        HaarTSKVariance().fit_panel(iter([X]))
    with pytest.warns(DataWarning, match="'new': it is left out"):
        model = HaarTSKVariance(1).fit_panel({"old": X["return"], "new": X[:10]})
    with pytest.warns(DataWarning, match="pooled over returns alone"):
        model.fit(X)


@pytest.mark.slow
@pytest.mark.parametrize("name", BUILDERS)
def test_the_script_rebuilds_the_shipped_rules(data, name):
    fresh, shipped = rebuilt(name), json.loads((FOLDER / name).read_text())
    assert fresh.pop("series") == shipped.pop("series")
    assert fresh.pop("trained_until") == shipped.pop("trained_until") == "2015-12-31"
    fresh, shipped = (np.hstack(list(pd.json_normalize(it).iloc[0])) for it in (fresh, shipped))
    assert_allclose(fresh, shipped, atol=0.005)
