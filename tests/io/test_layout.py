"""Encodings, separators, headers and the choice of columns."""

import pandas as pd
import pytest

pytestmark = pytest.mark.filterwarnings("error")

EXPECTED = {pd.Timestamp(2024, 1, 30): 10.5, pd.Timestamp(2024, 1, 31): 11.25}
ROWS = "2024-01-30,10.5\n2024-01-31,11.25\n"
PLAIN = "Date,Close\n" + ROWS


def table(*names, price):
    """A file whose column `price` holds the expected values, and the others a decoy."""
    rows = [["Date", *names]]
    for day, value in EXPECTED.items():
        cells = [value if name == price else value + 1 + at for at, name in enumerate(names)]
        rows.append([day.date(), *cells])
    return "".join(";".join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize(
    "text",
    [
        *(PLAIN.replace(",", mark) for mark in [",", ";", "\t", "|", " ", "   ", ", ", " ; "]),
        *(PLAIN.replace("\n", end) for end in ["\r\n", "\r", ",\n", "\n\n", "\n,\n"]),
        "sep=,\n" + PLAIN,
        "Prices of 2024\n\nExported,2024-02-01\nRows,2\n\n" + PLAIN,
        "Ticker,SBER\nFrom,2024-01-30\n" + PLAIN,
        "Date,Close\n,USD\n" + ROWS,
        "Price,Close\nTicker,AAPL\nDate,\n" + ROWS,
        "Price,Close\nTicker,AAPL\n\nDate,\n" + ROWS,
        ",Close\n" + ROWS,
        PLAIN + "Total,21.75\nSource: the exchange, 2024\n",
        PLAIN + "\ncursor\nINDEX,TOTAL,PAGESIZE\n0,2,100\n",
        PLAIN + PLAIN,
        "Date,Close\n2024-01-29,\n2024-01-30,10.5\nHoliday\n2024-01-31,11.25\n2024-02-01\n",
        "Close,Date\n11.25,2024-01-31\n10.5,2024-01-30",
        '"Date","Close"\n"Jan 30, 2024","10,5"\n"Jan 31, 2024","11,25"',
        'Date,Close,Note\n2024-01-30,10.5,"two\nlines"\n2024-01-31,11.25,',
        "Date,Close,Expiry\n2024-01-30,10.5,2024-03-01\n2024-01-31,11.25,2024-06-01",
    ],
)
def test_layouts(read, text):
    series = read(text)
    assert list(series.items()) == list(EXPECTED.items())
    assert (series.name, series.index.name, series.dtype) == ("Close", "date", float)


@pytest.mark.parametrize(
    ("header", "name"),
    [("", "column 1"), ("My prices\n", "column 1"), (",0\n", "0"), ("date,600519\n", "600519")],
)
def test_a_header_may_be_absent_or_numeric(read, header, name):
    series = read(header + ROWS)
    assert (series.to_dict(), series.name) == (EXPECTED, name)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *((each, "Цена") for each in ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"]),
        *((each, "Закрытие") for each in ["utf-32", "cp1251", "cp866", "koi8-r"]),
        ("cp1250", "Zamknięcie"),
        ("cp1252", "Clôture"),
        ("cp1254", "Kapanış"),
        ("gbk", "收盘价"),
        ("cp932", "終値"),
        ("cp949", "종가"),
    ],
)
def test_encodings(read, encoding, name):
    series = read(table("x", name, price=name).encode(encoding))
    assert (series.to_dict(), series.name) == (EXPECTED, name)


def test_a_code_page_is_found_without_known_words_or_can_be_given(read):
    name = "Обыкновенные акции Сбербанка на Московской бирже"
    assert read(table(name, price=name).encode("cp1251")).name == name
    assert read(table("Ωμ", price="Ωμ").encode("cp1253"), encoding="cp1253").name == "Ωμ"


@pytest.mark.parametrize(
    "names",
    [
        ["Adj Close", "Close", "Open"],
        ["adjClose", "close", "adjOpen", "adjHigh", "adjLow"],
        ["Close/Last", "Open", "Volume"],
        ["4. close", "1. open", "2. high", "3. low", "5. volume"],
        ["Close (USD)", "Prev Close", "Last", "VWAP"],
        ["close", "open_to_close", "rv5"],
        ["PX_LAST", "PX_VOLUME"],
        ["X.Adjusted", "X.Close", "X.Open", "X.High", "X.Low"],
        ["Цена", "Откр.", "Макс.", "Мин.", "Изм. %"],
        ["SBER", "Volume"],
    ],
)
def test_the_first_name_is_preferred_wherever_it_stands(read, names):
    for order in names, names[::-1]:
        series = read(table(*order, price=names[0]))
        assert (series.to_dict(), series.name) == (EXPECTED, names[0])


@pytest.mark.parametrize(
    "names",
    [
        ["dax", "ftse"],
        ["AAPL", "LOW"],
        ["value", "growth"],
        ["gold price", "dax"],
        ["A Adj Close", "B Close"],
        ["Close (A)", "Close (B)"],
        ["Bid", "Ask"],
        ["Open", "High", "Low"],
        ["Open", "High", "Low", "Qty"],
        ["Volume"],
    ],
)
def test_no_price_column_is_guessed(read, names):
    text = table(*names, price=names[0])
    with pytest.raises(ValueError, match="Name one with column="):
        read(text)
    for column in names[0], names[0].upper(), 1, "1":
        assert read(text, column).to_dict() == EXPECTED


def test_row_numbers_and_codes_are_not_prices(read):
    rows = "".join(f"{row},2024-01-1{row},X5,1,{row + 7}\n" for row in range(4))
    assert list(read(",date,code,lot,gold\n" + rows)) == [7, 8, 9, 10]


def test_tickers_under_fields(read):
    text = "Price,Close,Close,Open,Open\nTicker,A,B,A,B\nDate,,,,\n2024-01-30,1,2,3,4\n"
    with pytest.raises(ValueError, match="'Close A', 'Close B'"):
        read(text)
    assert (read(text, "B").name, read(text, "B").item()) == ("Close B", 2)
    assert read(text, "Open A").item() == 3


def test_tables_side_by_side(read):
    text = "Date,A,Date,B\n2024-01-28,1,2024-01-30,10.5\n2024-01-29,2,2024-01-31,11.25"
    with pytest.raises(ValueError, match=r"'Date' \(position 2\). Name one with date_column="):
        read(text, "B")
    assert read(text, "B", date_column=2).to_dict() == EXPECTED


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("return\n0.5\n0\n\n-1.25\n", "return"),
        ("return\nNA\n0,5\n0\n-1,25\n", "return"),
        ("daily return,\n0.5,\n0,\n-1.25,\n", "daily return"),
        ("0.5\n0\n-1.25", "column 0"),
        ("day,r\n1,0.5\n2,0\n3,-1.25", "r"),
        (",0\n0,0.5\n1,0\n2,-1.25", "0"),
    ],
)
def test_returns_without_dates(read, text, name):
    with pytest.raises(ValueError, match="require_dates=False"):
        read(text)
    expected = pd.Series([0.5, 0, -1.25], name=name)
    pd.testing.assert_series_equal(read(text, require_dates=False), expected)


def test_dates_are_used_even_when_not_required(read):
    series = read("2024-01-31,11.25\n2024-01-30,10.5", require_dates=False)
    assert list(series.items()) == list(EXPECTED.items())


@pytest.mark.parametrize("first", ["inf", "#DIV/0!", "about 0.1"])
def test_a_faulty_first_value_is_not_taken_for_the_header(read, first):
    with pytest.raises(ValueError, match="on line 2 is not a number"):
        read(f"return\n{first}\n0.5\n0.25\n", require_dates=False)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "prices.csv: The file is empty"),
        ("Date,Close\n", "no rows of numbers"),
        ("<html>Not found</html>", "begins with '<html>"),
        (b"\x89PNG\x00\x00\x00\xff", "neither text nor"),
        (b"\x1f\x8b\x08\x00\x00\x00\xff", ".gz file is damaged"),
        (b"\xd0\xcf\x11\xe0", "workbook is damaged"),
        (b"PK\x03\x04 cut short", "damaged"),
        (PLAIN + "2024-02-01,1,012.5", "Line 4 has 3 fields where the header has 2"),
        ("Date,Close\n2024-01-30,10,5\n2024-01-31,11,25", "Line 2 has 3 fields"),
        (ROWS + "2024-02-01,1,012.5", "Line 3 has 3 fields where most rows have 2"),
        ("Date,Close,Volume\n2024-01-30,10.5,7\n2024-01-31,1", "Line 3 has 2 fields"),
        (PLAIN + "2024-02-01;12", "Line 4 has a date and a number in one cell"),
        ('Date,Close,Note\n2024-01-29,9,"a\n' + ROWS, "quotation mark on line 2"),
        ("Date,Close\n2O24-01-29,9\n" + ROWS, "Line 2 has '2O24-01-29' where a date"),
        ("Date,Close\n########,9\n" + ROWS, "Line 2 has '########' where a date"),
        ("Date,Close\n,9\n" + ROWS, "Line 2 has '' where a date"),
        (PLAIN + "2O24-02-01,9", "Line 4 has '2O24-02-01' where a date"),
        (PLAIN + "Date,Volume\n2024-02-01,9", "Line 4 has 'Date' where a date"),
        ("Date,Close,x\n2024-01-30,ca. 1,5\n2024-01-31,ca. 2,6", "'ca. 1' on line 2 is not"),
        ("Date,Close,x\n2024-01-30,,5\n2024-01-31,,6", "Column 'Close' is empty"),
    ],
)
def test_faults_are_named(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"column": "Open"}, "column='Open' is not among 'Date', 'Close'"),
        ({"column": 2}, "column=2 is not among"),
        ({"column": "Date"}, "holds the dates"),
        ({"column": 1.5}, "unless it is a name"),
        ({"date_column": "Close", "column": "Date"}, "is not a date"),
        ({"decimal": ";"}, "decimal must be"),
        ({"duplicates": "mean"}, "duplicates must be"),
        ({"encoding": "nonesuch"}, "not the name of an encoding"),
        ({"encoding": "utf-32"}, "not utf-32"),
        ({"sheet": "a"}, "for workbooks"),
        ({"date_format": "YYYY-MM-DD"}, "must have a year"),
        ({"date_format": "%Y-%M-%d"}, "The month is %m"),
        ({"date_format": "%d/%m/%Y"}, "on line 2 does not fit"),
    ],
)
def test_bad_options_are_named(read, options, message):
    with pytest.raises(ValueError, match=message):
        read(PLAIN, **options)


GAPPED = "Date,Close,Adj Close\n2024-01-02,10,\n2024-01-03,11,5.5\n2024-01-04,12,6\n2024-01-05,,\n"


def test_gaps_in_the_adjusted_close_that_the_close_lacks_are_reported(read):
    with pytest.warns(UserWarning, match=r"'Adj Close' is empty in 1 .* line 2.*column='Close'"):
        assert list(read(GAPPED)) == [5.5, 6]


@pytest.mark.filterwarnings("error")
def test_gaps_that_are_shared_or_chosen_are_not_reported(read):
    assert list(read(GAPPED, "Adj Close")) == [5.5, 6]
    assert list(read(GAPPED, "Close")) == [10, 11, 12]
    assert list(read(GAPPED.replace("10,", ","))) == [5.5, 6]
    assert list(read(GAPPED.replace(",Close", ",Volume"))) == [5.5, 6]
