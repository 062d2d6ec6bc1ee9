"""A frame gets what a file gets."""

import io
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from skfuzzyvol import GJRGARCH, BarReturns, PriceVolatility
from skfuzzyvol.exceptions import DataWarning
from skfuzzyvol.io import read_bars, read_panel
from skfuzzyvol.prices import bars_of, instruments_of
from tests.io.test_properties import files
from tests.volatility.test_prices import assert_same, simulated_bars

pytestmark = pytest.mark.filterwarnings("error::skfuzzyvol.exceptions.DataWarning")

BARS = simulated_bars(300).rename(columns=str.lower).round(4).rename_axis("date")
BARS.index = pd.DatetimeIndex(BARS.index.as_unit("us"), freq=None)
VOLUME = pd.Series(np.random.default_rng(0).integers(10**5, 10**6, 300), BARS.index, dtype=float)
SPLIT = BARS.mul(np.where(np.arange(300) < 200, 4, 1), axis=0)
READERS = [
    pd.read_csv,
    lambda source: pd.read_csv(source, index_col=0),
    lambda source: pd.read_csv(source, sep=None, engine="python", header=None),
    lambda source: pl.read_csv(source, try_parse_dates=True),
]


def frames_of(content):
    for read in READERS:
        try:
            with warnings.catch_warnings(action="ignore"):
                frame = read(io.BytesIO(content))
        except Exception:  # Then the user has no frame to pass.
            continue
        yield frame


def assert_same_bars(found, expected):
    found = found.dropna(subset="close")
    assert (found.index.tz_localize(None).normalize() == expected.index.normalize()).all()
    assert_allclose(found[list(expected)], expected, rtol=1e-12)


@given(files())
def test_a_frame_gives_the_bars_of_its_file_or_an_error(written):
    content, panel = written
    for frame in frames_of(content):
        try:
            found = instruments_of(frame) if len(panel) > 1 else {"ABC": bars_of(frame)}
        except ValueError:
            continue
        for name in set(panel) & set(found):  # pandas takes the ticker NA for a missing value.
            if found[name].index.tz is None:  # polars turns an offset into UTC.
                assert_same_bars(found[name], panel[name])


def test_real_exports_give_the_same_bars_through_pandas_and_polars(data, tmp_path):
    for whole in sorted((data / "exports").glob("*_*.csv")):
        path, n_read = tmp_path / whole.name, 0
        path.write_bytes(b"".join(whole.read_bytes().splitlines(keepends=True)[:30]))
        for frame in frames_of(path.read_bytes()):
            with warnings.catch_warnings(action="ignore"):
                try:
                    found = bars_of(frame)
                except ValueError:
                    continue
                assert_same_bars(found, read_bars(path))
                n_read += 1
        assert n_read or "cp1251" in path.name, path.name


LAYOUTS = {
    "newest first": BARS.assign(volume=VOLUME)[::-1].reset_index(),
    "yahoo": SPLIT.rename(columns=str.title).assign(**{"Adj Close": BARS["close"]}, Volume=VOLUME),
    "tiingo": SPLIT.assign(volume=1).join(BARS.assign(volume=VOLUME).add_prefix("adj_")),
    "lseg": BARS.set_axis(["OPEN_PRC", "HIGH_1", "LOW_1", "TRDPRC_1"], axis=1).assign(
        BID=BARS["close"] - 0.01, ALT_CLOSE=np.nan, ACVOL_UNS=VOLUME
    ),
    "polygon": BARS.set_axis(list("ohlc"), axis=1)
    .assign(v=VOLUME, vw=BARS["open"], n=7, t=BARS.index.tz_localize("Asia/Tokyo").asi8 // 1000)
    .reset_index(drop=True),
    "flat file": BARS.assign(
        ticker="A", volume=VOLUME, window_start=BARS.index.as_unit("ns").asi8
    ).reset_index(drop=True),
    "thousands": BARS.assign(**{"Vol.": (VOLUME / 1000).map("{}K".format)}),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_vendors_layouts_give_one_result_by_every_way_in(layout, tmp_path):
    frame, expected = LAYOUTS[layout], BARS.assign(volume=VOLUME)
    frame.to_csv(path := tmp_path / "prices.csv", index=frame.index.name == "date")
    for X in frame, read_bars(path, volume=True), pd.read_csv(path), pl.read_csv(path):
        assert_same_bars(bars_of(X), expected)
    assert list(read_bars(path)) == list(BARS)


@pytest.mark.parametrize(
    ("close", "adjusted"),
    [
        ("終値", "終値調整値"),
        ("終値", "修正終値"),
        ("收盤價", "還原收盤價"),
        ("收市價", "經調整收市價"),
        ("종가", "조정 종가"),
        ("Закриття", "Скоригована ціна закриття"),
        ("Lukkekurs", "Justeret lukkekurs"),
        ("Sluttkurs", "Justert sluttkurs"),
        ("Päätöskurssi", "Oikaistu päätöskurssi"),
        ("Záró", "Korrigált záró"),
        ("Penutupan", "Penutupan disesuaikan"),
        ("Slotkoers", "Gecorrigeerde slotkoers"),
    ],
)
def test_the_adjusted_close_is_found_in_each_language(close, adjusted):
    found = bars_of(pd.DataFrame({close: SPLIT["close"], adjusted: BARS["close"]})[190:210])
    assert_allclose(found["close"], BARS["close"][190:210])


@pytest.mark.parametrize(
    ("columns", "said"),
    [
        ({"close": SPLIT["close"], "close tweaked": BARS["close"]}, "looks like its adjusted"),
        ({"AAPL": BARS["open"], "NAV": BARS["close"]}, "'AAPL' are not prices"),
        ({"SPY": BARS["open"], "VOL": BARS["close"]}, "'VOL' are not prices"),
        ({"close": BARS["close"], "VIX": VOLUME}, "'VIX' looks like an implied"),
        ({"Schluss": BARS["close"], "IV30": VOLUME}, "'IV30' looks like an implied"),
    ],
)
def test_no_column_is_dropped_by_a_guess_without_a_word(columns, said):
    with pytest.warns(DataWarning, match=said):
        bars_of(pd.DataFrame(columns))


def test_an_input_that_the_model_cannot_use_is_named():
    X = BARS.assign(Volume=VOLUME, **{"Market Implied": 20.0})
    assert list(BarReturns(inputs=True).fit_transform(X))[2:] == ["volume", "market_implied"]
    with pytest.warns(DataWarning, match="market_implied of X is not used"):
        PriceVolatility(GJRGARCH()).fit(X)


def test_many_instruments_in_any_shape_of_frame_or_in_a_folder(tmp_path):
    panel = {"LOW": BARS, "NAV": BARS[50:] * 2}
    long = pd.concat(panel, names=["ticker", "date"])
    for name, bars in panel.items():
        bars.to_csv(tmp_path / f"{name}.csv")
    (tmp_path / "README.txt").write_text("Prices")
    (tmp_path / "book.state").write_text("{}")
    wide = pd.concat(panel, axis=1, sort=True)
    for X in panel, long, long.reset_index()[::-1], wide, wide.swaplevel(axis=1):
        for name, bars in instruments_of(X).items():
            assert_frame_equal(bars, panel[name], check_freq=False)
    assert list(instruments_of(read_panel(tmp_path))) == ["LOW", "NAV"]


def test_a_file_that_pandas_split_at_its_decimal_commas_is_refused():
    text = BARS["close"].to_csv(sep=";", decimal=",", date_format="%d.%m.%Y", float_format="%.2f")
    with pytest.raises(ValueError, match="wrong separator"):
        PriceVolatility().fit(pd.read_csv(io.StringIO(text)))


@pytest.mark.parametrize(
    "X",
    [
        BARS.reset_index(drop=True).assign(trd=BARS.index.strftime("%Y%m%d").astype(int)),
        BARS.reset_index(drop=True).assign(ts=BARS.index.as_unit("s").asi8),
        BARS.set_axis(BARS.index.strftime("%b %d, %Y")).map("${}".format),
        BARS.convert_dtypes().assign(volume=pd.array([None] * 300, "Int64")),
        BARS.assign(loaded=BARS.index + pd.Timedelta(days=1)),
        BARS.to_period("D"),
    ],
    ids=range(6),
)
def test_dates_are_found_wherever_a_frame_has_them(X):
    assert_same_bars(bars_of(X[::-1]), BARS)


def test_dates_that_cannot_be_read_are_not_passed_over():
    X = BARS["close"].set_axis(BARS.index.strftime("%j of %Y"))
    for each in X, X.rename_axis("when").reset_index():
        with pytest.warns(DataWarning, match="oldest first"):
            bars_of(each)


def test_a_very_wide_file_with_short_lives_and_a_faulty_cell(tmp_path):
    random = np.random.default_rng(0)
    wide = pd.DataFrame(random.uniform(1, 900, (40, 2100)).round(2), BARS.index[:40]).add_prefix(
        "T"
    )
    wide.iloc[:17, 5] = wide.iloc[19:, 5] = wide.iloc[30:, 7] = np.nan
    wide.to_csv(path := tmp_path / "wide.csv")
    assert_frame_equal(read_panel(path), wide, check_names=False)
    wide.astype({"T9": object}).replace({"T9": {wide.iloc[18, 9]: "halted"}}).to_csv(path)
    with pytest.raises(ValueError, match="'halted' on line 20"):
        read_panel(path)


def test_row_numbers_are_no_instrument(tmp_path):
    table = pd.DataFrame({"A": BARS["open"], "B": BARS["close"]}).reset_index()
    table[table.index % 7 > 0][20:].to_csv(path := tmp_path / "wide.csv")
    assert list(read_panel(path)) == list(instruments_of(pd.read_csv(path))) == ["A", "B"]


def test_markets_that_stamp_their_own_midnight_share_their_days(tmp_path):
    zones = "America/New_York", "Asia/Hong_Kong"
    closes = {zone: BARS["close"].tz_localize(zone).tz_convert("UTC") for zone in zones}
    pd.concat(closes, axis=1, sort=True).to_csv(path := tmp_path / "wide.csv")
    assert read_panel(path).index.equals(BARS.index)


@pytest.mark.parametrize("period", ["D", "W", "M"])
def test_a_last_row_that_repeats_its_period_is_merged(period):
    daily = simulated_bars(1498).rename(columns=str.lower)
    rules = {"open": "first", "high": "max", "low": "min", "close": "last"}

    def joined(bars):
        return bars.groupby(bars.index.to_period(period).to_timestamp()).agg(rules)

    so_far = joined(daily if period == "D" else daily[:-1])
    live = daily[-1:].shift(freq="15h" if period == "D" else "0h")
    with pytest.warns(DataWarning, match="merged"):
        assert_same_bars(bars_of(pd.concat([so_far, live])), joined(daily))


def test_an_old_weekly_stretch_counts_as_missing():
    closes = simulated_bars(900)["Close"]
    weekly = closes.where((np.arange(900) >= 398) | (closes.index.day_of_week == 2))
    for X in weekly.ffill().dropna(), weekly.dropna():
        with pytest.warns(DataWarning, match="lower frequency"):
            model = PriceVolatility(GJRGARCH()).fit(X)
        assert_same(model, PriceVolatility(GJRGARCH()).fit(closes[397:]))


def test_highs_and_lows_of_another_adjustment_are_left_out():
    bars = simulated_bars(900)
    for n_faulty in 200, 800:
        X = bars.mul(np.where(np.arange(900) < n_faulty, 1.012, 1), axis=0)
        with pytest.warns(DataWarning, match="adjusted otherwise"):
            found = BarReturns().fit_transform(X.assign(Close=bars["Close"]))
        if n_faulty == 200:
            assert found["range"][:200].isna().all() and found["range"][260:].notna().all()
        else:
            assert list(found) == ["return"]


def test_an_old_crash_is_told_only_while_it_moves_the_forecast():
    closes = simulated_bars(4000)["Close"]
    mild, wild = (closes * np.where(np.arange(4000) < 200, size, 1) for size in (2, 1000))
    PriceVolatility().fit(mild).predict(mild)
    with pytest.warns(DataWarning, match="impossible.*still moves"):
        PriceVolatility(GJRGARCH()).fit(wild)
    with pytest.warns(DataWarning, match="impossible"):
        PriceVolatility().fit(mild[:600])


def test_columns_beside_one_named_close_are_not_dropped_in_silence():
    prices = 50 + np.random.default_rng(0).random((30, 3))
    X = pd.DataFrame(prices, pd.bdate_range("2024", periods=30), ["close", "bank", "volume"])
    with pytest.warns(DataWarning, match="one instrument.* without 'bank'. "):
        assert len(instruments_of(X)) == 1
    assert list(instruments_of(dict(X.items()))) == ["close", "bank", "volume"]
