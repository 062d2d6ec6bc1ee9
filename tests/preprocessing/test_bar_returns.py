import math
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.bar_data import paths, read
from skfuzzyvol import BarReturns, LogReturns
from skfuzzyvol.exceptions import DataWarning
from tests.volatility.bars import brownian_bars

MEASURES = ("true_range", "parkinson", "garman_klass", "rogers_satchell")
pytestmark = pytest.mark.filterwarnings("error::skfuzzyvol.exceptions.DataWarning")


@pytest.mark.parametrize("measure", MEASURES)
def test_each_measure_is_its_textbook_formula(measure):
    bars = pd.DataFrame(
        {"open": [99, 103], "high": [101, 106], "low": [98, 102], "close": [100, 104]}
    )
    up, down, body = (100 * math.log(price / 103) for price in (106, 102, 104))
    expected = {
        "true_range": (100 * math.log(106 / 100)) ** 2 / (4 * math.log(2)),
        "parkinson": (up - down) ** 2 / (4 * math.log(2)),
        "garman_klass": (up - down) ** 2 / 2 - (2 * math.log(2) - 1) * body**2,
        "rogers_satchell": up * (up - body) + down * (down - body),
    }
    result = BarReturns(measure).fit_transform(bars).iloc[1]
    assert_allclose(result, [100 * math.log(1.04), expected[measure]])


@pytest.mark.parametrize("measure", MEASURES)
def test_each_measure_finds_the_variance_of_a_brownian_motion(measure):
    bars = brownian_bars(np.full(1500, 4.0), n_ticks=1000)
    assert BarReturns(measure).fit_transform(bars)["range"].mean() == pytest.approx(4, rel=0.08)


def test_simple_changes_and_differences():
    bars = pd.DataFrame({"high": [51, 56], "low": [49, 52], "close": [50, 55]})
    simple = BarReturns(changes="simple").fit_transform(bars).iloc[1]
    assert_allclose(simple, [10, 12**2 / (4 * math.log(2))])
    through_zero = BarReturns(changes="difference").fit_transform(bars - 53).iloc[1]
    assert_allclose(through_zero, [5, 6**2 / (4 * math.log(2))])
    with pytest.raises(ValueError, match=r"row 0 closes at -3.*changes='difference'"):
        BarReturns().fit(bars - 53)


def test_every_layout_gives_the_same_result():
    bars = brownian_bars(np.ones(50))
    expected = BarReturns().fit_transform(bars).to_numpy()
    layouts = [
        bars.rename(columns=str.upper).iloc[:, ::-1].assign(Ticker="X", Volume=1),
        pd.concat({"AAPL": bars.rename(columns=str.title)}, axis=1).swaplevel(axis=1),
        bars.drop(columns="open"),
        bars.to_numpy(),
        pl.DataFrame({"date": bars.index.to_numpy(), **{k: v.to_numpy() for k, v in bars.items()}}),
    ]
    for X in layouts:
        assert_array_equal(BarReturns().fit_transform(X), expected)
    closes = BarReturns().fit(bars["close"])
    assert_allclose(closes.transform(bars), LogReturns().fit_transform(bars["close"]))
    assert closes.get_feature_names_out().tolist() == ["return"]


def test_columns_that_are_no_bars_are_named():
    bars = brownian_bars(np.ones(30))
    for X in bars.drop(columns="close"), pd.concat({"a": bars, "b": bars}, axis=1):
        with pytest.raises(ValueError, match="one column named close"):
            BarReturns().fit(X)
    with pytest.warns(DataWarning, match="only one of high and low"):
        assert BarReturns().fit_transform(bars.drop(columns="low")).shape == (30, 1)


@pytest.mark.parametrize(
    ("high", "low"), [(np.nan, 0.99), (1, 1), (0.99, 1.01), (1.01, 0), (10, 0.99), (2.01, 2)]
)
def test_a_bad_bar_loses_its_range_and_nothing_else(high, low):
    bars = brownian_bars(np.ones(100))
    expected = BarReturns().fit_transform(bars)
    bars.iloc[60, [1, 2]] = bars["close"].iloc[60] * np.array([high, low])
    expected.iloc[60, 1] = np.nan
    assert_array_equal(BarReturns().fit_transform(bars), expected)


@pytest.mark.parametrize("measure", MEASURES)
def test_stale_and_missing_opens_give_no_negative_variance(measure):
    bars = brownian_bars(np.ones(100))
    for opens in bars["close"].shift(3), 0.0, np.nan:
        assert (BarReturns(measure).fit_transform(bars.assign(open=opens))["range"][1:] >= 0).all()


def test_years_without_a_range_draw_a_warning():
    bars = brownian_bars(np.ones(600))
    flat = bars.assign(high=bars["close"], low=bars["close"])
    with pytest.warns(DataWarning, match="300 bars from row 0 .* no usable range"):
        ranges = BarReturns().fit_transform(pd.concat([flat[:300], bars[300:]]))["range"]
    assert ranges[:300].isna().all() and ranges[300:].notna().all()
    with pytest.warns(DataWarning, match="closes alone"):
        assert BarReturns().fit_transform(flat).columns.tolist() == ["return"]


def test_bars_that_begin_to_overlap_after_fit_are_caught_in_any_chunks():
    bars = brownian_bars(np.ones(900))
    bars.iloc[500:, 3] = bars["open"].iloc[500:]
    model = BarReturns().fit(bars[:400])
    with pytest.warns(DataWarning, match="overlap the next row"):
        whole = model.transform(bars[400:])
    assert whole["range"][:100].notna().all() and whole["range"][160:].isna().all()
    with pytest.warns(DataWarning, match="overlap the next row"):
        assert_array_equal(model.update(bars[400:510]).transform(bars[510:]), whole[110:])


def test_real_overlapping_bars_give_closes_alone(data):
    for path in (data / "ohlc_faulty").iterdir():
        with pytest.warns(DataWarning, match="overlap the next row.*closes alone"):
            assert BarReturns().fit_transform(read(path)).columns.tolist() == ["return"]


def test_real_sound_bars_keep_their_range(data):
    for path in paths("ohlc", "development")[::10]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            assert BarReturns().fit_transform(read(path))["range"].notna().mean() > 0.8


def test_no_measure_and_skipped_dates():
    bars = brownian_bars(np.ones(50))
    expected = BarReturns().fit_transform(bars)
    for X in bars, bars.drop(columns="low"), bars.to_numpy():
        assert_array_equal(BarReturns(None).fit_transform(X), expected[["return"]])
    expected.iloc[7] = np.nan
    assert_array_equal(BarReturns(skip=[bars.index[7]]).fit_transform(bars), expected)
