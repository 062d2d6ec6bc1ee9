"""Open, high, low and close in one read."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skfuzzyvol.exceptions import DataWarning
from skfuzzyvol.io import read_bars, read_prices

pytestmark = pytest.mark.filterwarnings("error")

BARS = {"open": [10.5, 11.5], "high": [12.5, 13.5], "low": [9.5, 8.5], "close": [11.25, 10.25]}


def text(header, row):
    rows = [dict(zip("ohlc", bar, strict=True)) for bar in zip(*BARS.values(), strict=True)]
    lines = [f"2024-01-{30 + at},{row.format(**bar)}" for at, bar in enumerate(rows)]
    return "\n".join([f"Date,{header}", *lines])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Open,High,Low,Close,Volume", "{o},{h},{l},{c},7"),
        ("Close/Last,Volume,Open,High,Low", "${c},7,${o},${h},${l}"),
        ("1. open,2. high,3. low,4. close", "{o},{h},{l},{c}"),
        ("1. open,2. high,3. low,4. close,5. adjusted close", "{o},{h},{l},{c},{c}"),
        ("PX_LAST,PX_LOW,PX_HIGH,PX_OPEN", "{c},{l},{h},{o}"),
        ("X.Open,X.High,X.Low,X.Close", "{o},{h},{l},{c}"),
        ("Open,High,Low,Close (CHF)", "{o},{h},{l},{c}"),
        ("Open Interest,52W High,Prev Low,Open,High,Low,Settle", "7,8,9,{o},{h},{l},{c}"),
        ("Open Price,High Price,Low Price,Last Price,Close Price", "{o},{h},{l},7.5,{c}"),
        ("Erster,Hoch,Tief,Schlusskurs", "{o},{h},{l},{c}"),
        ("Цена,Откр.,Макс.,Мин.,Изм. %", "{c},{o},{h},{l},1%"),
        ("开盘价,最高价,最低价,收盘价", "{o},{h},{l},{c}"),
        ("open,high,low,close,adjOpen,adjHigh,adjLow,adjClose", "1,2,3,4,{o},{h},{l},{c}"),
        ("Open,High,Low,Adj Close", "{o},{h},{l},{c}"),
    ],
)
def test_the_sides_are_found(file, header, row):
    bars = read_bars(file(text(header, row)))
    assert list(bars) == list(BARS) and bars.to_dict("list") == BARS


def test_only_what_the_file_has_is_given(file):
    assert list(read_bars(file(text("WTI", "{c}")))) == ["close"]
    assert list(read_bars(file(text("Open,High,Low,Close", ",{h},{l},{c}")))) == [*BARS][1:]
    assert list(read_bars(file(text("LOW,AAPL", "{l},{c}")), instrument="AAPL")) == ["close"]


def test_bars_are_adjusted_as_the_close_is(file):
    path = file(
        "Date,Open,High,Low,Close,Adj Close\n2024-01-30,20,24,16,24,6\n2024-01-31,9,,8,10,5"
    )
    assert_allclose(read_bars(path), [[5, 6, 4, 6], [4.5, np.nan, 4, 5]])
    assert list(read_bars(path, column="Close").iloc[0]) == [20, 24, 16, 24]


def test_raw_sides_are_not_mixed_with_an_adjusted_close(file):
    with pytest.warns(DataWarning, match="seem not to be, so they were left out"):
        assert list(read_bars(file(text("Open,High,Low,Adj Close", "{o},{h},{l},1{c}")))) == [
            "close"
        ]


def test_a_faulty_side_is_an_error_of_the_bars_alone(file):
    path = file(text("High,Low,Close", "{h},{l},{c}").replace("8.5", "#REF!"))
    with pytest.raises(ValueError, match="'#REF!' on line 3 is not a number"):
        read_bars(path)
    assert list(read_prices(path)) == BARS["close"]


@pytest.mark.parametrize(("per_second", "comma"), [(1, ","), (10**3, ", "), (10**6, ",")])
def test_klines_without_a_header(file, per_second, comma):
    days = pd.date_range("2024-01-02", periods=5)
    bars = [[10.5 + at, 12.5 + at, 9.5 + at, 11.25 + at] for at in range(5)]
    rows = [
        [start := int(day.timestamp()) * per_second, *bar, 1200.5, start + 86_399 * per_second, 0]
        for day, bar in zip(days, bars, strict=True)
    ]
    found = read_bars(file("\n".join(comma.join(map(str, row)) for row in rows)))
    assert list(found.index) == list(days) and found.to_numpy().tolist() == bars


def test_four_unnamed_series_are_not_taken_for_bars(file):
    rows = [f"2024-01-1{at},2{at}.5,9{at}.5,1{at}.5,5{at}.5" for at in range(5)]
    with pytest.raises(ValueError, match="Several columns may be the price"):
        read_bars(file("\n".join(rows)))


def test_yahoo_bars_match_pandas(data):
    path = data / "exports/yahoo_null_TWII.csv"
    frame = pd.read_csv(path, index_col=0).dropna()
    expected = frame.iloc[:, :4].mul(frame["Adj Close"] / frame["Close"], axis=0)
    assert_allclose(read_bars(path), expected, rtol=1e-12)
