"""Files as brokers, central banks and spreadsheets of several regions write them."""

import pandas as pd
import pytest

from skfuzzyvol.io import read_prices

pytestmark = pytest.mark.filterwarnings("error")

EXPECTED = {pd.Timestamp(2024, 1, 30): 10.5, pd.Timestamp(2024, 1, 31): 11.25}


def export(header, row):
    """A file of the expected values, from a row with the fields {d} and {p}."""
    return "\n".join([header, *(row.format(d=d, p=p) for d, p in EXPECTED.items())])


@pytest.mark.parametrize(
    ("name", "decoy"),
    [
        *((name, "Close") for name in ["CLOSEADJ", "adjclose", "Close (adj.)", "Close_Adjusted"]),
        ("Clôture ajustée", "Clôture"),
        ("Bereinigter Schlusskurs", "Schluss"),
        ("Chiusura rettificata", "Chiusura"),
        ("Cierre ajus.", "Cierre"),
        ("Zamknięcie skorygowane", "Zamknięcie"),
        ("Скорректированный курс", "Закрытие"),
        ("調整後終値", "終値"),
        ("收盘价(前复权)", "收盘价"),
        ("수정종가", "종가"),
        ("Adj Close", "Close (not adjusted)"),
        *(("Close", decoy) for decoy in ["Adj Factor", "Adjustment", "closeunadj"]),
        ("Last", "Close (previous)"),
        ("Price", "Close (%)"),
        ("NAV per Share", "Shares Outstanding"),
        ("Stängningskurs", "Öppning"),
        ("gold", "<PER>"),
    ],
)
def test_the_price_is_told_from_a_decoy(read, name, decoy):
    assert read(export(f"Date,{name},{decoy}", "{d},{p},7.5")).to_dict() == EXPECTED
    assert read(export(f"Date,{decoy},{name}", "{d},7.5,{p}")).to_dict() == EXPECTED


@pytest.mark.parametrize("names", ["Close,Total Return Adjusted Close", "DIA,SPY", "DD,MM"])
def test_a_possible_price_is_not_passed_over(read, names):
    with pytest.raises(ValueError, match="Several columns may be the price"):
        read(export(f"Date,{names}", "{d},{p},7.5"))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (",Previous,\nDate,Close,Price", "{d},7.5,{p}"),
        (",,Adjusted,Previous\nDate,Close,Close,Close", "{d},7.5,{p},8.5"),
        ("Date,High,High Time,Low,Close", "{d:%F},12.5,10:{d.day},7.5,{p}"),
        ("open_time,close,close_time", "{d.value},{p},{d.value}9"),
        ("Year,Month,Day,gold", "{d.year},{d.month},{d.day},{p}"),
        ("Tag;Monat;Jahr;Kurs", "{d.day};{d.month};{d.year};{p}"),
        ('"Date" "Open" "Close"', '"{d.day}" {d:%F} 7.5 {p}'),
        ("X.High,X.Low,X.Close", "{d:%F},12.5,7.5,{p}"),
        ('"Date,""Close"""', '"{d:%F},""{p}"""'),
        ("'Date','Close'", "'{d:%F}','{p}'"),
        ("Date,Close", '="{d:%F}",="{p}"'),
        ("Date,Close", "'{d:%F},'{p}"),
        ("Date,Close", "\u200e{d:%d\u2011%m\u2011%Y},\u200e{p}"),
        ("Date Close Volume", "{d:%F} {p} 1,5M"),
        *(("Date;Close", "{d};" + price) for price in ["{p} CZK", "Fr. {p}", "￥{p}", "{p}  €"]),
        *((f"Date;Close\n2024-01-29;{gap}", "{d};{p}") for gap in [":", "#NV", "k.A.", "<NA>"]),
    ],
)
def test_layouts(read, header, row):
    assert read(export(header, row.replace("%F", "%Y-%m-%d"))).to_dict() == EXPECTED


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2024-05-03 14:30:00 +0000 UTC", "2024-05-03 14:30"),
        ("20240503 14:30:00 US/Eastern", "2024-05-03 14:30"),
        ("Fri May 03 2024 14:30:00 GMT+0200 (Central European Summer Time)", "2024-05-03 14:30"),
        ("Fri May 03 14:30:00 UTC 2024", "2024-05-03 14:30"),
        ("Fr, 13.09.2024 14:30 Uhr", "2024-09-13 14:30"),
        ("13/09/2024 2:30:00 p. m.", "2024-09-13 14:30"),
        ("2024/5/3 下午 2:30:00", "2024-05-03 14:30"),
        ("2024-05-03 오전 12:00:00", "2024-05-03"),
        *((each, "2024-05-03") for each in ["vendredi 3 mai 2024", "2024/05/03(金)", "3 mei 2024"]),
        *((each, "2024-05-03") for each in ["3 травня 2024 р.", "3\xa0May\xa02024"]),
        *((each, "2024-05-03") for each in ["20240503.0", "20,240,503", "20 240 503"]),
        *((each, "2024-10-01") for each in ["2024M10", "2024-Q4", "Q4 2024", "1 Eki 2024"]),
    ],
)
def test_dates(read, text, expected):
    assert read(f"Date;Close\n{text};10.5").to_dict() == {pd.Timestamp(expected): 10.5}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Date;Close\n2024-01-30 +0000 somewhere;10.5", "is not a date"),
        ("Date,Close\n2024-01-30 +0000 somewhere,10.5", "is not a date"),
        ("2024-01-29,1,0851\n2024-01-30,1,0862\n2024-01-31,1,0843", "Several columns"),
        ("2024-01-29 1 234.5\n2024-01-30 1 235.5\n2024-01-31 1 236.5", "Several columns"),
        ("Prices, AAPL\n2024-01-30,7.5,10.5", "Several columns"),
        ("Date,Close\n30/01/2567,10.5", "another calendar"),
        ("Date,Close\n1403/01/30,10.5", "another calendar"),
        ("Date,Close\n2024-Q4,10.5\n2024-Q5,11.5", "on line 3 is not a date"),
    ],
)
def test_what_would_be_misread_is_refused(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


@pytest.mark.parametrize("date_format", [None, "%d/%m/%Y"])
def test_dates_before_the_span_of_nanoseconds_are_read(read, date_format):
    prices = read("Date,Close\n30/01/1650,10.5\n31/01/1650,11.5", date_format=date_format)
    assert [str(day.date()) for day in prices.index] == ["1650-01-30", "1650-01-31"]


def test_an_abbreviated_volume_shows_the_decimal_mark(read):
    assert read('Date,Close,Vol.\n2024-01-30,"12.001","1,5M"').item() == 12001


def test_a_second_table_is_reported(read):
    with pytest.warns(UserWarning, match="'Dividends' on line 5 may begin another table"):
        read(export("Date,Close", "{d},{p}") + "\n\nDividends\n2024-02-15,0.24")


@pytest.mark.parametrize("tickers_on_top", [False, True])
def test_merged_header_cells(tmp_path, tickers_on_top):
    frame = pd.DataFrame(
        [[1.5, 2.5, 3.5, 4.5]] * 2,
        pd.DatetimeIndex(list(EXPECTED), name="Date"),
        pd.MultiIndex.from_product([["Open", "Close"], ["A", "B"]], names=["Price", "Ticker"]),
    )
    if tickers_on_top:
        frame = frame.swaplevel(axis=1).iloc[:, [0, 2, 1, 3]]
    path = tmp_path / "book.xlsx"
    frame.to_excel(path)
    assert [read_prices(path, ticker).iloc[0] for ticker in "AB"] == [3.5, 4.5]
    with pytest.raises(ValueError, match="Several columns may be the price"):
        read_prices(path)


def test_a_text_file_in_the_first_column_of_a_sheet(tmp_path):
    lines = pd.Series(export("Date,Close", "{d},{p}").splitlines())
    lines.to_excel(tmp_path / "book.xlsx", header=False, index=False)
    assert read_prices(tmp_path / "book.xlsx").to_dict() == EXPECTED


def test_iso_dates_read_in_bulk_equal_those_read_one_by_one(tmp_path):
    days = pd.bdate_range("1999-12-01", periods=400)
    for name, spelling in ("iso", "%Y-%m-%d"), ("slashes", "%Y/%m/%d"):
        rows = "".join(f"{day:{spelling}},{10 + at / 8}\n" for at, day in enumerate(days))
        (tmp_path / f"{name}.csv").write_text(f"Date,Close\n{rows}")
    iso = read_prices(tmp_path / "iso.csv")
    pd.testing.assert_series_equal(iso, read_prices(tmp_path / "slashes.csv"), check_names=False)
    assert list(iso.index) == list(days)
    (tmp_path / "iso.csv").write_text("Date,Close\n2023-02-28,10.5\n2023-02-29,11.5\n")
    with pytest.raises(ValueError, match="'2023-02-29' on line 3 is not a date"):
        read_prices(tmp_path / "iso.csv")
