import hashlib
import json
import os
import pickle
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal, assert_equal
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from skfuzzyvol import GARCH, FuzzyCMeans, FuzzyGJRGARCH, LogReturns, MultirateGARCH, TSFuzzyGARCH
from skfuzzyvol.datasets import load_wti, simulate_garch
from skfuzzyvol.io import load_model, save_model
from skfuzzyvol.switches import Crisp, Switch
from tests.io.make_fixtures import CASES, answers, fitted

RETURNS = simulate_garch(2000)["return"].to_numpy()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.json"


@pytest.fixture
def reloaded(path):
    def reloaded(model):
        save_model(model, path)
        json.loads(path.read_text("ascii"), parse_constant=pytest.fail)  # No NaN or Infinity.
        return load_model(path)

    return reloaded


@pytest.mark.parametrize("name", CASES)
def test_a_loaded_model_answers_to_the_last_bit(name, reloaded):
    model, X = fitted(name)
    loaded = reloaded(model)
    assert type(loaded) is type(model)
    assert_equal(answers(loaded, X), answers(model, X))
    if name in ("dcc", "dcc_auto", "prices_covariance"):
        assert_array_equal(loaded.forecast(3), model.forecast(3))
    elif hasattr(model, "forecast"):
        assert_frame_equal(loaded.forecast(3), model.forecast(3), check_exact=True)
    if hasattr(model, "summary"):
        assert str(loaded.summary()) == str(model.summary())


@pytest.mark.parametrize("name", CASES)
def test_an_unfitted_model_stays_unfitted(name, reloaded):
    estimator, columns = CASES[name]
    loaded = reloaded(estimator)
    assert repr(loaded).split(" at 0x")[0] == repr(estimator).split(" at 0x")[0]
    with pytest.raises(NotFittedError):
        answers(loaded, pd.DataFrame(1.0, range(5), columns))


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(2000),
        pd.date_range("2020-03-01", periods=2000, freq="h", tz="America/New_York"),
        pd.date_range("2020-01-01", periods=2000, freq="1001ns"),
        pd.period_range("1800-01", periods=2000, freq="M"),
    ],
    ids=["undated", "zoned", "nanoseconds", "periods"],
)
@pytest.mark.parametrize("estimator", [TSFuzzyGARCH(), MultirateGARCH(keep_history=True)], ids=str)
def test_a_stream_saved_after_every_chunk_equals_one_never_saved(estimator, index, reloaded):
    X = pd.Series(RETURNS, index).mask(np.arange(2000) % 97 == 5)
    kept = clone(estimator).fit(X.iloc[:300], X.iloc[:300] ** 2)
    saved = reloaded(kept)
    for at, start in enumerate(range(300, 1900, 200)):
        method = "partial_fit" if at % 2 and hasattr(kept, "partial_fit") else "update"
        getattr(kept, method)(X.iloc[start : start + 200])
        saved = reloaded(getattr(saved, method)(X.iloc[start : start + 200]))
    for rows in X.iloc[1900:], X.iloc[1850:], X.iloc[:300]:
        assert_array_equal(saved.predict(rows), kept.predict(rows))
    if hasattr(kept, "params_history_"):
        assert_frame_equal(saved.params_history_, kept.params_history_, check_exact=True)
    else:
        assert_array_equal(saved.standard_errors(), kept.standard_errors())
    if not isinstance(index, pd.RangeIndex):
        with pytest.raises(ValueError, match="new rows only"):
            saved.update(X.iloc[1899:])
        with pytest.raises(ValueError, match="no longer kept"):
            saved.predict(X.iloc[400:])


@pytest.mark.parametrize(
    "value",
    [
        *(np.int8(3), np.uint64(2**64 - 1), np.float32(0.1), np.float64("nan"), np.True_),
        *(float("-inf"), -0.0, 5e-324, 2**80, "закрытие\ud800", range(1, 9, 2), [(1, [2.0])]),
        {"type": "GARCH", "items": {"type": None}},
        np.array([[np.nan, np.inf], [-np.inf, 0.1]], dtype=np.float32).T,
        np.array(["a", "bc"]),
        np.empty((0, 3)),
        pd.Index([1.0, 2.0], name="centre"),
        pd.Series({"omega": 0.1}, name="estimate"),
        pd.DataFrame({"a": [1.0, 2.0], "b": [3.0, 4.0]}),
    ],
    ids=ascii,
)
def test_a_parameter_keeps_its_type_and_value(value, reloaded):
    loaded = reloaded(FuzzyCMeans(init=value)).init
    assert type(loaded) is type(value)
    assert repr(loaded) == repr(value)
    assert_equal(
        np.asarray(loaded, dtype=object).tolist(), np.asarray(value, dtype=object).tolist()
    )


@pytest.mark.parametrize("bits", ["MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64"])
@pytest.mark.parametrize("kind", [np.random.Generator, np.random.RandomState])
def test_a_random_state_goes_on_where_it_stopped(kind, bits, reloaded):
    rng = kind(getattr(np.random, bits)(1))
    rng.standard_normal(3)
    loaded = reloaded(FuzzyCMeans(random_state=rng)).random_state
    assert_array_equal(loaded.standard_normal(5), rng.standard_normal(5))


def test_a_pipeline_keeps_its_steps_and_output_but_not_its_cache(reloaded, tmp_path):
    prices = load_wti().to_numpy()[:400]
    inner = make_pipeline(LogReturns(), "passthrough").set_output(transform="pandas")
    pipeline = Pipeline([("returns", inner), ("model", GARCH())]).fit(prices[:300])
    loaded = reloaded(pipeline.set_params(memory=str(tmp_path)))
    assert loaded.memory is None
    assert_frame_equal(loaded["returns"][0].transform(prices), inner[0].transform(prices))
    assert_array_equal(loaded.predict(prices[300:]), pipeline.predict(prices[300:]))


class Mine(Switch):
    pass


def searched():
    return GridSearchCV(GARCH(), {"mean": ["zero"]}, cv=TimeSeriesSplit(2)).fit(RETURNS)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: FuzzyGJRGARCH(Mine()), r"FuzzyGJRGARCH\.switch, a .*Mine.*holds no code"),
        (lambda: FuzzyGJRGARCH(type("Crisp", (Crisp,), {})()), "holds no code"),
        (lambda: make_pipeline(StandardScaler(), GARCH()), r"\['standardscaler'\].*pickle"),
        (searched, "best_estimator_"),
        (lambda: GARCH(tol=Fraction(1, 9)), r"GARCH\.tol, a fractions\.Fraction"),
        (lambda: GARCH(tol=np.complex128(1)), "dtype is complex128"),
        (lambda: GARCH(fixed={1: 0.5}), "key 1 is not text"),
        (lambda: "model.json", "an estimator and then a path"),
        (lambda: GARCH, "an estimator and then a path"),
    ],
)
def test_what_cannot_be_saved_is_named_and_the_old_file_stays(make, message, path):
    path.write_text("before")
    with pytest.raises(TypeError, match=message):
        save_model(make(), path)
    assert path.read_text() == "before"
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("error", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_write_that_fails_leaves_the_old_file(error, path, monkeypatch):
    def fail(_):
        raise error

    path.write_text("before")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(type(error)):
        save_model(GARCH(), path)
    assert path.read_text() == "before"
    assert list(path.parent.iterdir()) == [path]


def test_a_bad_destination_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"absent.model\.json"):
        save_model(GARCH(), tmp_path / "absent" / "model.json")
    with pytest.raises(IsADirectoryError):
        save_model(GARCH(), tmp_path)


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_replacing_keeps_a_link_and_the_mode(path):
    path.touch(0o600)
    link = path.with_name("latest.json")
    link.symlink_to(path)
    save_model(GARCH(mean="zero"), link)
    assert link.is_symlink() and load_model(path).mean == "zero"
    assert path.stat().st_mode & 0o777 == 0o600


def test_a_file_cut_anywhere_is_refused(path):
    save_model(fitted("garch")[0], path)
    content = path.read_bytes().rstrip()
    for length in [*range(40), *range(40, len(content), 101), len(content) - 1]:
        path.write_bytes(content[:length])
        with pytest.raises(ValueError, match=r"^model\.json: The file is (cut short|empty)"):
            load_model(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"date,close\n2024-01-02,1\n", "not a model"),
        (b'{"format": "other"}', "not a model"),
        (b'["skfuzzyvol-model"]', "not a model"),
        (bytes(range(256)), "not a model"),
        (pickle.dumps(GARCH()), "looks like a pickle"),
        (b'{"format":"skfuzzyvol-model","model":' + b"[" * 100_000, "damaged"),
        (b'{"format":"skfuzzyvol-model","version":"1"}', "its version is '1'"),
        (b'{"format":"skfuzzyvol-model","version":99,"written_by":"7.0"}', r"99.*7\.0.*Upgrade"),
    ],
    ids=range(8),
)
def test_a_foreign_or_newer_file_is_refused(content, message, path):
    path.write_bytes(content)
    with pytest.raises(ValueError, match=message):
        load_model(path)


def test_editing_is_refused_but_reformatting_is_not(path):
    model, X = fitted("multirate")
    save_model(model, path)
    text = path.read_text()
    for encoding in "utf-8-sig", "utf-16":
        path.write_text(json.dumps(json.loads(text), indent=1), encoding, newline="\r\n")
        assert_array_equal(load_model(path).predict(X), model.predict(X))
    for old, new in ('"shape":[6,3]', '"shape":[3,6]'), ('"n_columns":2', '"n_columns":9'):
        assert old in text
        path.write_text(text.replace(old, new))
        with pytest.raises(ValueError, match="edited or damaged"):
            load_model(path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"type": "collections.Counter"}, "not a class that skfuzzyvol saves"),
        ({"parameters": {"colour": 1}}, "colour"),
        ({"fitted": [{"type": "dict", "items": {"predict": 1}}]}, "is no fit"),
        ({"type": "Pipeline", "parameters": {"steps": [], "memory": "cache"}}, "memory"),
        ({"type": "array", "dtype": "V999", "items": []}, "not a dtype"),
        ({"type": "Generator", "fields": {"bit_generator": "seed"}}, "not a generator"),
        ({"type": "tuple", "items": []}, "no estimator"),
    ],
)
def test_a_right_checksum_admits_no_other_class(change, message, path):
    save_model(GARCH(), path)
    document = json.loads(path.read_text())
    document["model"] |= change
    content = json.dumps([document["version"], document["model"]], separators=(",", ":"))
    path.write_text(json.dumps(document | {"sha256": hashlib.sha256(content.encode()).hexdigest()}))
    with pytest.raises(ValueError, match=message):
        load_model(path)


def test_importing_io_loads_neither_numba_nor_scikit_learn():
    code = "import sys, skfuzzyvol.io; assert not {'numba', 'sklearn'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
