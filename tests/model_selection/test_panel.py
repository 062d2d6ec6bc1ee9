import threading
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from joblib import parallel_config
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn import config_context, get_config
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from skfuzzyvol import GARCH, GJRGARCH, HaarTSKRegressor, LogReturns, MultirateGARCH, TSFuzzyGARCH
from skfuzzyvol.model_selection import forecast_panel
from tests.model_selection.models import panel

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    "estimator",
    [
        GJRGARCH(),
        TSFuzzyGARCH(),
        MultirateGARCH(),
        HaarTSKRegressor(n_clusters=2, shrinkage=0.5),
        make_pipeline(LogReturns(), GARCH()),
        make_pipeline(StandardScaler(), GARCH()),
        GridSearchCV(GARCH(), {"garch_order": [0, 1]}, cv=TimeSeriesSplit(2, test_size=20)),
    ],
    ids=lambda estimator: "".join(repr(estimator).split())[:40],
)
def test_it_equals_a_loop_over_the_columns(estimator):
    frame = panel(3, 400)
    if "LogReturns" in repr(estimator):
        frame = np.exp(frame.cumsum() / 100)
    frame.iloc[:50, 1] = frame.iloc[-5:, 2] = np.nan
    table = forecast_panel(estimator, frame, horizon=3)
    assert table["series"].tolist() == ["s0"] * 3 + ["s1"] * 3 + ["s2"] * 3
    for name, rows in table.groupby("series"):
        model = clone(estimator).fit(frame[[name]])
        model = model[-1] if hasattr(model, "steps") else getattr(model, "best_estimator_", model)
        expected = model.forecast(3)
        outcomes = ["converged", "warning", "error", "as_of", "stale"]
        assert list(table) == ["series", "step", *expected, *outcomes]
        assert_array_equal(rows[["step", *expected]], expected.reset_index())
    assert table["converged"].all() and table[["warning", "error"]].isna().all(axis=None)


def test_each_bad_column_is_reported_in_its_own_rows():
    sound = panel(2)
    first = sound["s0"]
    bad = {
        "constant": 0.0,
        "all NaN": np.nan,
        "infinity in row 5 (2020-01-08)": first.mask(np.arange(300) == 5, np.inf),
        "in row 9 (2020-01-14): 'n/a'": first.astype(object).mask(np.arange(300) == 9, "n/a"),
        "text": "ACME",
        "dates or times": pd.Timedelta(days=1),
    }
    doubtful = {"short sample": first[-40:], "looks like prices": 500 + first.cumsum()}
    frame = pd.DataFrame({"s0": first, **bad, **doubtful, "s1": sound["s1"]})
    table = forecast_panel(GARCH(), frame, horizon=2)
    for name, rows in table.groupby("series"):
        assert len(rows) == 2
        if name in bad:
            assert all(name in error for error in rows["error"])
            assert rows["variance"].isna().all() and not rows["converged"].any()
        elif name in doubtful:
            assert all(name in warning for warning in rows["warning"])
            assert rows["variance"].gt(0).all() and rows["error"].isna().all()
    kept = table[table["series"].isin(sound)].reset_index(drop=True)
    assert_frame_equal(kept, forecast_panel(GARCH(), sound, horizon=2))


def test_only_bad_columns_are_still_a_table():
    table = forecast_panel(GARCH(), np.zeros((300, 2)))
    assert table["error"].str.contains("constant").all() and table["series"].tolist() == [0, 1]
    table = forecast_panel(make_pipeline(LogReturns(), GARCH()), panel(2))
    assert table["error"].str.contains("Prices must be positive").all()


def test_a_fit_that_stops_short_is_marked_and_kept():
    row = forecast_panel(GARCH(max_iter=1), panel(1)).iloc[0]
    assert not row["converged"] and "did not converge" in row["warning"] and row["variance"] > 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"estimator": GARCH(distribution="cauchy")}, "distribution must be one of"),
        ({"estimator": GARCH(distribution="cauchy"), "n_jobs": 2}, "distribution must be one of"),
        ({"estimator": GARCH(fixed={"zeta": 1.0})}, "zeta"),
        ({"estimator": make_pipeline(LogReturns(percent="yes"), GARCH())}, "percent must be"),
        ({"estimator": HaarTSKRegressor(n_clusters=2), "horizon": 10_001}, "horizon must be"),
        ({"estimator": LinearRegression()}, "needs a forecast method"),
        ({"returns_frame": panel(2)[::-1]}, "dates of returns_frame are out of order"),
        ({"returns_frame": panel(2)[::-1].reset_index()}, "out of order"),
        ({"returns_frame": panel(2)[:0]}, "returns_frame is empty"),
        ({"returns_frame": pd.DataFrame()}, "no columns"),
        ({"horizon": 0}, "horizon must be"),
        ({"horizon": 10**9}, "above the limit"),
    ],
)
def test_a_fault_of_no_column_is_one_error(change, message):
    frame = panel(2).assign(text="ACME", flat=0.0).iloc[:, ::-1]
    with pytest.raises(ValueError, match=message):
        forecast_panel(**{"estimator": GARCH(), "returns_frame": frame, **change})


def test_every_kind_of_table():
    frame = panel(2)
    frame.iloc[3, 0] = np.nan
    expected = forecast_panel(GARCH(), frame)["variance"]
    columns = {"day": frame.index.values, **{name: frame[name].to_numpy() for name in frame}}
    pairs = pd.MultiIndex.from_tuples([("us", "a"), ("us", "b")])
    for given, labels in [
        (pl.DataFrame(columns).fill_nan(None), ["s0", "s1"]),
        (frame.reset_index(), ["s0", "s1"]),
        (frame.astype("Float64"), ["s0", "s1"]),
        (frame.set_axis(["a", "a"], axis=1), ["a", "a"]),
        (frame.set_axis(pairs, axis=1), list(pairs)),
        (frame.to_numpy(), [0, 1]),
        (frame["s0"], ["s0"]),
    ]:
        table = forecast_panel(GARCH(), given)
        assert table["series"].tolist() == labels
        assert_array_equal(table["variance"], expected[: len(labels)])


@pytest.mark.slow
def test_workers_and_progress_change_nothing(capsys):
    frame = panel(110)
    frame.iloc[:200, ::7], frame["s60"] = np.nan, 0.0
    serial = forecast_panel(GARCH(), frame, 2)
    assert capsys.readouterr() == ("", "")
    assert_frame_equal(forecast_panel(GARCH(), frame, 2, 2, True), serial, check_exact=True)
    assert "/110" in capsys.readouterr().err


def test_threads_keep_their_own_warnings_and_the_callers_settings():
    both_inside = threading.Barrier(2, timeout=60)

    def warn_in_step(X):
        both_inside.wait()
        warnings.warn(f"{X.columns[0]} {get_config()['working_memory']}", stacklevel=1)
        both_inside.wait()
        return X

    frame, before = panel(100), (list(warnings.filters), warnings.showwarning)
    model = make_pipeline(FunctionTransformer(warn_in_step), MultirateGARCH())
    with parallel_config("threading", n_jobs=2), config_context(working_memory=77):
        table = forecast_panel(model, frame)
    assert table["warning"].tolist() == [f"{name} 77" for name in frame]
    assert (warnings.filters, warnings.showwarning) == before
