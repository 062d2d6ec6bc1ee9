"""The contract that rows are time, for a table of returns."""

import copy
import json
import pickle

import numpy as np
import polars as pl
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import skfuzzyvol as sfv
from skfuzzyvol import DCC, GARCH
from skfuzzyvol.io import load_model, save_model
from skfuzzyvol.portfolio import portfolio_risk
from skfuzzyvol.portfolio._dcc import margins as _margins
from tests.common.estimators import VARIANCE_MODELS
from tests.common.test_scikit_learn import ROWS_ARE_TIME
from tests.io.test_forged_files import forged, record
from tests.portfolio.markets import market

X = market(gaps=True)
# One of each class, since their variants differ in nothing that DCC touches.
MARGINS = {type(model).__name__: model for model in reversed(VARIANCE_MODELS)}


@pytest.fixture(scope="module")
def model():
    return DCC().fit(X[:400])


@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks([DCC(GARCH())], expected_failed_checks=lambda _: ROWS_ARE_TIME)
def test_estimator_checks(estimator, check):
    check(estimator)


def test_no_row_changes_its_own_forecast_or_an_earlier_one(model):
    changed = X[400:].copy()
    changed.iloc[50:] = 3 * changed.iloc[50:].fillna(1.0)
    changed.iloc[50, 1] = np.nan
    before, after = model.predict(X[400:]), model.predict(changed)
    assert_allclose(after[:51], before[:51], rtol=1e-12)
    assert not np.allclose(after[51], before[51])


@pytest.mark.filterwarnings("ignore::skfuzzyvol.exceptions.DataWarning")
@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize("first", ["gaps", "unlisted", "delisted", "zero", "constant"])
def test_rows_are_placed_whatever_column_0_holds(first, dated):
    columns = {"gaps": X["asset0"], "unlisted": np.nan, "zero": 0.0, "constant": 0.01}
    rows = X.assign(asset0=columns.get(first, X["asset0"][:280]))
    rows = rows if dated else rows.to_numpy()
    model = DCC(GARCH()).fit(rows[:300])
    whole = model.predict(rows, start="restart")
    assert_allclose(model.predict(rows), whole)
    assert_allclose(model.predict(rows[300:]), whole[300:])
    assert_allclose(model.predict(rows[:50]), whole[:50])
    assert_allclose(model.predict(rows[:50].astype("float32")), whole[:50], rtol=1e-4)
    if dated:
        assert_allclose(model.predict(rows[40:350]), whole[40:350])


def test_rows_that_skip_training_rows_warn(model):
    with pytest.warns(UserWarning, match="TimeSeriesSplit"):
        model.predict(X[:80:2])  # Column 0 is not yet listed in any of them.


@pytest.mark.parametrize("chunk", [1, 7, 150])
def test_any_split_into_updates_gives_the_same_forecasts(model, chunk):
    rows, stream = X.copy(), copy.deepcopy(model)
    rows.iloc[430:460, 1] = 0.0
    for first in range(400, 550, chunk):
        stream.update(rows[first : min(first + chunk, 550)])
    expected = model.predict(rows[400:])
    assert_allclose(stream.predict(rows[440:]), expected[40:], rtol=1e-10)
    assert_allclose(stream.forecast()[0], expected[150], rtol=1e-10)
    with pytest.raises(ValueError, match="new rows only"):
        stream.update(rows[549:])


def test_each_column_has_its_own_unit(model):
    units = np.array([0.01, 1.0, 1e4])
    other = DCC().fit(X[:400] * units)
    assert_allclose(other.params_, model.params_, rtol=1e-4)
    assert_allclose(other.predict(X * units), model.predict(X) * np.outer(units, units), rtol=1e-4)


def test_the_order_of_the_columns_does_not_matter(model):
    other = DCC().fit(X.iloc[:400, ::-1])
    assert_allclose(other.forecast(3)[:, ::-1, ::-1], model.forecast(3), rtol=1e-4)
    with pytest.raises(ValueError, match="feature names"):
        other.predict(X)


def test_workers_and_polars_change_nothing(model, monkeypatch):
    monkeypatch.setattr(_margins, "_COLUMNS_PER_BATCH", 1)
    with parallel_config(backend="threading"):
        other = DCC(n_jobs=2).fit(pl.DataFrame(X[:400].to_dict("list")))
    assert_array_equal(other.forecast(), model.forecast())


def test_nothing_but_a_fit_that_succeeds_changes_the_model(model):
    other, rows = pickle.loads(pickle.dumps(model)), X.copy()
    other.set_params(correlation="constant", estimator=GARCH()).score(rows)
    portfolio_risk(other, "equal", horizon=2, n_paths=200)
    with pytest.raises(ValueError, match="Every column"):
        other.fit(0 * rows)
    assert_array_equal(other.predict(rows), model.predict(X))
    assert rows.equals(X)


def test_a_grid_search_over_prices_finds_that_correlations_move():
    prices = 50 * np.exp(market(1500, alpha=0.08).cumsum() / 100)
    grid = {"dcc__correlation": ["constant", "dynamic"], "dcc__estimator__mean": ["zero"]}
    pipeline = make_pipeline(sfv.LogReturns(), DCC(GARCH()))
    search = GridSearchCV(pipeline, grid, cv=TimeSeriesSplit(2)).fit(prices)
    assert search.best_params_["dcc__correlation"] == "dynamic"


@pytest.mark.parametrize("name", ["params_", "target_", "margin_params_", "log_likelihood_"])
def test_an_unfitted_model_says_so(name):
    with pytest.raises(NotFittedError):
        getattr(DCC(), name)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", MARGINS)
def test_every_variance_model_is_a_margin_that_streams_and_saves(name, tmp_path):
    rows = X.iloc[:, :2].assign(cash=0.0, unlisted=np.nan)
    model = DCC(MARGINS[name]).fit(rows[:400])
    expected = model.predict(rows)
    save_model(model.update(rows[400:500]), tmp_path / "model.json")
    loaded = load_model(tmp_path / "model.json")
    assert_array_equal(loaded.predict(rows[500:]), model.predict(rows[500:]))
    assert_allclose(loaded.predict(rows), expected)
    assert_array_equal(loaded.forecast(3, n_paths=50), model.forecast(3, n_paths=50))
    own = copy.deepcopy(MARGINS[name]).fit(rows["asset1"][:400])
    assert_allclose(expected[:, 1, 1], own.predict(rows["asset1"]))
    risk = portfolio_risk(loaded, [0.5, 0.3, 0.2, 0], horizon=2, n_paths=200).forecast
    assert np.isfinite(risk).all(axis=None)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("Correlations", lambda f: f.update(alpha=0.5, beta=0.5), "beta"),
        ("Correlations", lambda f: f["target"].update(items=[1, 2, 1, 0, 0, 1]), "definite"),
        ("Correlations", lambda f: f["target"].update(items=[1, 0, 1], shape=[3]), "3 columns"),
        ("DCCFit", lambda f: f["margins"]["items"].pop(), "2 columns"),
        ("JointState", lambda f: f["q"].update(items=[1, 0, 1], shape=[3]), "shape"),
        ("JointState", lambda f: f["q"].update(items=[1, 2, 1, 0, 0, 1]), "definite"),
        ("JointState", lambda f: f["margins"]["items"].pop(), "each margin"),
        ("Lags", lambda f: f["sources"].update(shape=[2, 2]), "shape"),
    ],
)
def test_a_forged_file_is_refused(model, name, change, message, tmp_path):
    save_model(model, tmp_path / "model.json")
    document = json.loads((tmp_path / "model.json").read_text())
    change(record(document["model"], name))
    with pytest.raises(ValueError, match=f"not valid.*{message}"):
        load_model(forged(document, tmp_path))
