"""Files with several instruments."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from skfuzzyvol.exceptions import DataWarning
from skfuzzyvol.io import read_bars, read_panel, read_prices

pytestmark = pytest.mark.filterwarnings("error")

DAYS = pd.bdate_range("2024-01-02", periods=20, name="date").as_unit("us")
WALKS = np.exp(np.random.default_rng(0).normal(0, 0.01, (20, 2)).cumsum(axis=0))
CLOSES = pd.DataFrame(WALKS * [120, 9], DAYS, pd.Index(["NA", "LOW"], name="instrument")).round(2)
BARS = {
    name: pd.DataFrame({"open": c + 0.25, "high": c + 1, "low": c - 1, "close": c})
    for name, c in CLOSES.items()
}
LONG = pd.concat(BARS, names=["ticker"]).reset_index()


def assert_holds_the_bars(path, names=("NA", "LOW")):
    closes = CLOSES.set_axis(pd.Index(names, name="instrument"), axis=1)
    assert_frame_equal(read_panel(path), closes, check_freq=False)
    panel = read_panel(path, bars=True)
    assert list(panel) == list(names)
    for name, bars in zip(names, BARS.values(), strict=True):
        assert_frame_equal(panel[name], bars, check_freq=False)
        assert_frame_equal(read_bars(path, instrument=name.lower()), bars, check_freq=False)
        assert list(read_prices(path, instrument=name)) == list(bars["close"])


@pytest.mark.parametrize("heading", ["ticker", "Stock Symbol", "Wertpapier"])
@pytest.mark.parametrize("interleaved", [False, True])
@pytest.mark.parametrize("names", [("NA", "LOW"), ("000001", "600002"), ("Acme, Inc.", "7203.T")])
def test_a_long_table(file, heading, interleaved, names):
    long = LONG.sort_values("date", kind="stable") if interleaved else LONG
    long = long.replace(dict(zip(BARS, names, strict=True))).assign(volume=range(100, 140))
    path = file(long.rename(columns={"ticker": heading}).to_csv(index=False))
    assert_holds_the_bars(path, names)
    assert list(read_prices(path, "open", instrument=names[1])) == list(BARS["LOW"]["open"])
    for options in {}, {"duplicates": "first"}:
        with pytest.raises(ValueError, match=f"'{heading}' changes .* instrument=") as error:
            read_prices(path, **options)
        assert "duplicates" not in str(error.value)


@pytest.mark.parametrize("tickers_on_top", [False, True])
def test_two_header_rows(file, tickers_on_top):
    frame = pd.concat(BARS, axis=1, names=["Ticker", "Price"])
    frame = frame if tickers_on_top else frame.swaplevel(axis=1).sort_index(axis=1, ascending=False)
    assert_holds_the_bars(path := file(frame.to_csv()))
    assert list(read_panel(path, column="open")["LOW"]) == list(BARS["LOW"]["open"])


@pytest.mark.parametrize("heading", ["{0}.{1}", "{1}_{0}", "{1} ({0})"])
def test_tickers_within_the_headings(file, heading):
    names = ("BRK-B", "LOW")
    frame = pd.concat(BARS.values(), axis=1, keys=names)
    assert_holds_the_bars(
        file(frame.set_axis([heading.format(*c) for c in frame], axis=1).to_csv()), names
    )


def test_a_wide_table_with_gaps(file):
    closes = CLOSES.mask(np.eye(20, 2, dtype=bool))
    path = file(closes.to_csv())
    assert_frame_equal(read_panel(path), closes, check_freq=False)
    assert [bars.shape for bars in read_panel(path, bars=True).values()] == [(19, 1)] * 2


def test_tickers_that_are_also_words_are_not_lost(file):
    names = ["LOW", "MAX", "PX", "VOL", *(f"A{letter}" for letter in "ABCDEFGHIJKLMN")]
    assert (
        list(read_panel(file(pd.DataFrame(dict.fromkeys(names, CLOSES["NA"])).to_csv()))) == names
    )


def test_a_column_left_out_of_a_wide_table_is_reported(file):
    with pytest.warns(DataWarning, match="'Min Vol ETF' are not prices"):
        assert read_panel(file(CLOSES.assign(**{"Min Vol ETF": 1.5}).to_csv())).shape == (20, 2)


def test_a_ticker_names_the_instruments_rather_than_a_number(file):
    long = LONG.assign(permno=LONG["ticker"].map({"NA": 10107, "LOW": 14593}))
    path = file(long.iloc[:, ::-1].to_csv(index=False))
    assert list(read_panel(path)) == ["NA", "LOW"]
    assert list(read_prices(path, instrument="14593")) == list(CLOSES["LOW"])


def test_trades_in_one_second_are_not_instruments(file):
    trades = pd.concat([BARS["NA"].assign(size=1), (BARS["NA"] + 0.01).assign(size=200)])
    assert len(read_prices(file(trades.sort_index().to_csv()), duplicates="last")) == 20


@pytest.mark.parametrize(
    ("header", "name"),
    [
        ("Date,Close,VWAP,Volume", "prices"),
        ("Date,NAV,Shares,Assets", "prices"),
        ("Date,SBER,Volume,Change %", "SBER"),
        ("Price,Close,Open,Volume\nTicker,X,X,X\nDate,,,", "X"),
    ],
)
def test_one_close_among_other_numbers_is_one_instrument(file, header, name):
    panel = read_panel(file(f"{header}\n2024-01-30,1.5,2.5,3.5\n2024-01-31,4.5,5.5,6.5"))
    assert panel.to_dict("list") == {name: [1.5, 4.5]}


def test_several_files(tmp_path):
    paths = [tmp_path / name for name in ("BRK.B.csv.gz", "other.csv", "a.csv", "b.csv")]
    BARS["NA"].to_csv(paths[0])
    LONG[25:].to_csv(paths[1], index=False)
    for path in paths[2:]:
        CLOSES["NA"].rename("value").to_csv(path)
    assert read_panel(iter(paths)).count().to_dict() == {"BRK.B": 20, "LOW": 15, "a": 20, "b": 20}
    with pytest.raises(ValueError, match=r"'a' is in an earlier file too"):
        read_panel([paths[2], paths[2]])
    with pytest.raises(ValueError, match="names no file"):
        read_panel([])


@pytest.mark.parametrize("heading", ["ticker", "Wertpapier"])
def test_one_instrument_after_another_is_not_spliced(file, heading):
    path = file(LONG.drop(range(10, 30)).rename(columns={"ticker": heading}).to_csv(index=False))
    with pytest.raises(ValueError, match=f"'{heading}' changes from 'NA' to 'LOW'"):
        read_prices(path)
    assert read_panel(path).count().to_dict() == {"NA": 10, "LOW": 10}


def test_a_renamed_ticker_is_read_with_a_warning(file):
    path = file(BARS["NA"].assign(ticker=["FB"] * 10 + ["META"] * 10).to_csv())
    with pytest.warns(DataWarning, match="'ticker' changes from 'FB' to 'META'"):
        assert len(read_prices(path)) == 20
    with pytest.warns(DataWarning, match="If that is only a new name"):
        assert read_panel(path).count().to_dict() == {"FB": 10, "META": 10}


def test_the_same_prices_from_two_sources_count_once(file):
    twice = pd.concat([BARS["NA"].assign(source=source) for source in "ab"])
    assert len(read_prices(file(twice.to_csv()))) == 20


def test_other_text_is_no_instrument(file):
    bars = BARS["NA"].assign(
        day=DAYS.day_name(), note=[""] * 19 + ["split"], move=["up", "down"] * 10
    )
    assert read_panel(file(bars.to_csv())).shape == (20, 1)


def test_an_instrument_without_prices_is_reported(file):
    frame = pd.concat({"Close": CLOSES.assign(GONE=np.nan), "Open": CLOSES}, axis=1)
    long = pd.concat([LONG, LONG[:3].assign(ticker="GONE", close=np.nan)])
    for text in frame.to_csv(), long.to_csv(index=False):
        with pytest.warns(DataWarning, match="'GONE' has no prices"):
            assert list(read_panel(file(text))) == ["NA", "LOW"]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (LONG.to_csv(), {"instrument": "X"}, "instrument='X' is not among 'NA', 'LOW'"),
        (CLOSES.to_csv(), {"instrument": "X"}, "instrument='X' is not among 'NA', 'LOW'"),
        (LONG[:20].to_csv(), {"instrument": "LOW"}, "is not among 'NA'"),
        (LONG.to_csv().replace("\n1,NA", "\n1,"), {}, "Line 3 has no 'ticker'"),
        (LONG.rename(columns={"close": "a"}).assign(b=1.5).to_csv(), {}, "Name one with column="),
        (BARS["NA"].rename(columns={"close": "a"}).assign(b=1.5).to_csv(), {}, "Name one with"),
        (LONG.to_csv(), {"bars": "yes"}, "bars must be"),
    ],
    ids=range(7),
)
def test_faults_are_named(file, text, options, message):
    with pytest.raises(ValueError, match=message):
        read_panel(file(text), **options)


def test_a_table_gets_only_its_own_dates(file):
    path = file("Date,A,Date,B\n2024-01-28,1.5,2024-01-30,3.5\n2024-01-29,2.5,2024-01-31,4.5")
    assert [list(read_panel(path, date_column=at)) for at in (0, 2)] == [["A"], ["B"]]


def test_a_real_wide_table_matches_pandas(data):
    expected = pd.read_csv(data / "panel.csv", index_col=0).dropna(how="all")
    panel = read_panel(data / "panel.csv")
    assert list(panel) == list(expected)
    np.testing.assert_allclose(panel, expected, rtol=1e-12)
