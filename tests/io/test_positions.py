"""Files of positions and of earnings dates, as brokers and spreadsheets save them."""

import csv
import io
import warnings

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skfuzzyvol.exceptions import DataWarning
from skfuzzyvol.io import read_positions
from skfuzzyvol.io._earnings import read_announcement, read_earnings

STATEMENT = """\
"Positions for account Individual ...123 as of 04:10 PM ET, 2024/06/14"

"Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)","Cost Basis","% of Acct"
"KO","COCA-COLA CO","1,000","$62.55","$62,550.00","$50,000.00","83.4%"
"SUM","SUMMIT MATERIALS","100","$37.00","$3,700.00","$3,000.00","4.93%"
"VTI","VANGUARD TOTAL STOCK MARKET","-10","$265.00","($2,650.00)","-$2,000.00","-3.53%"
"Cash & Cash Investments","--","--","--","$11,400.00","--","15.2%"
"Account Total","--","--","--","$75,000.00","$51,000.00","--"

"Prices are delayed, and are not an offer, advice, or a statement, of any kind."
"""


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("lists") / "list.csv"

    def save(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return path

    return save


@pytest.fixture(autouse=True)
def no_other_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error", DataWarning)
        yield


def test_a_brokers_statement(saved):
    book = read_positions(saved(STATEMENT))
    assert book["quantity"].dropna().to_dict() == {"KO": 1000, "SUM": 100, "VTI": -10}
    assert book["value"].tolist() == [62550, 3700, -2650, 11400]
    assert book["weight"].tolist() == pytest.approx([0.834, 0.0493, -0.0353, 0.152])
    assert book["cash"].tolist() == [False, False, False, True]


@pytest.mark.parametrize(
    ("text", "column", "expected"),
    [
        ("Ticker,Side,Shares\nA,Long,5\nB,Short,7\na,Short,1", "quantity", {"A": 4, "B": -7}),
        ("Wertpapier;Stück\nA;1.250,5\nB;20-", "quantity", {"A": 1250.5, "B": -20}),
        ("Symbol,Position\n0005,3\nNA,4", "quantity", {"0005": 3, "NA": 4}),
        ("Symbol,Quantity,Value\nA,-2,50", "value", {"A": -50}),
        ("Name,Value\nTotal SA,5\nB,7\nTotal shares,12\n,12", "value", {"Total SA": 5, "B": 7}),
        (",weight\nA,60\nB,40", "weight", {"A": 0.6, "B": 0.4}),
        ("asset,weight\nA,1.5\nB,-0.5", "weight", {"A": 1.5, "B": -0.5}),
        ("asset,Weight (%)\nA,4\nB,3", "weight", {"A": 0.04, "B": 0.03}),
        ("Symbol,Qty,Mult\nES,1,50\nA,1,", "multiplier", {"ES": 50, "A": 1}),
        ("Symbol,Qty,Ccy\nCash,5,eur\nCash,7,USD", "value", {"Cash EUR": 5, "Cash USD": 7}),
        ("Symbol,Qty,Ccy\nBP,5,GBp\nJPY,7,", "currency", {"BP": "GBX", "JPY": "JPY"}),
        ("Symbol,Value (EUR),Currency\nA,5,USD", "value_currency", {"A": "EUR"}),
        ("Symbol,Value,Currency\nA,$5,USD\nB,€7,EUR", "value_currency", {"A": "USD", "B": "EUR"}),
        ("Symbol,Name,Value\nA,Agilent,5\n,Cash,7", "cash", {"A": False, "Cash": True}),
    ],
)
def test_what_a_table_means(saved, text, column, expected):
    assert read_positions(saved(text))[column].to_dict() == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A,100\nB,200", "need a header"),
        ("Symbol,Amount\nA,100", "Quantity, Market value or Weight"),
        ("Symbol,Qty\nA,1,000\nB,5", "Line 2 has more fields"),
        ("Symbol,Qty\nA,5\nB,ten", "'ten' on line 3 is not a number"),
        ("Symbol;Qty\nA;1.000", "may be 1 or 1000"),
        ("Symbol,Qty\nA,5\n,7", "Line 3 has an amount but no name"),
        ("Symbol,Qty,Currency\nA,5,USD\nA,7,EUR", "lines 2, 3, differ in their currency"),
        ("Symbol,Qty,Value\nA,5,\nA,,7", "do not all have a quantity"),
        ("Symbol,Qty,Side\nA,5,flat", "neither long nor short"),
        ("Symbol,Shares,Units\nA,5,6", "Several columns may be the quantity"),
        ("Symbol,Qty\n", "no positions"),
    ],
)
def test_a_doubtful_table_is_refused(saved, text, message):
    with pytest.raises(ValueError, match=f"list.csv: .*{message}"):
        read_positions(saved(text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Symbol,Value\nA,5\nB,7\nTotal,20", "not the sum"),
        ("Symbol,Qty\nA,\nB,7", "'A' on line 2 has no amount"),
        ("Date,Symbol,Qty\n2024-01-02,A,5\n2024-01-03,A,5", "several dates"),
    ],
)
def test_what_may_be_a_fault_warns(saved, text, message):
    with pytest.warns(DataWarning, match=message):
        read_positions(saved(text))


@given(
    lots=st.lists(
        st.tuples(
            st.sampled_from(["A", "BRK.B", "7203.T", "0005", "MAX", "Nestlé, S.A.", "LOW"]),
            st.integers(-(10**9), 10**9),
        ),
        min_size=1,
        max_size=12,
    ),
    separator=st.sampled_from(",;\t|"),
    marks=st.sampled_from([",.", ".,", " ,", "'."]),
    minus=st.sampled_from(["-{}", "({})", "{}-"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    order=st.permutations(range(3)),
    dressed=st.booleans(),
)
def test_any_spelling_of_a_book_reads_the_same(
    saved, lots, separator, marks, minus, encoding, order, dressed
):
    def spelled(cents):
        text = f"{abs(cents) / 100:,.2f}".translate(str.maketrans(",.", marks))
        return minus.format(text) if cents < 0 else text

    rows = [("Symbol", "Market value", "Cost"), *((n, spelled(c), spelled(7)) for n, c in lots)]
    rows += [("Total", spelled(sum(cents for _, cents in lots)), "")] * dressed
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator)
    writer.writerows([["My book, in June"], []] * dressed + [[r[k] for k in order] for r in rows])
    expected = {name: sum(c for n, c in lots if n == name) / 100 for name, _ in lots}
    found = read_positions(saved(text.getvalue(), encoding))["value"].to_dict()
    assert list(found) == list(expected) and found == pytest.approx(expected, abs=1e-6)


def test_a_workbook(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        pd.DataFrame({"Notes": ["none"]}).to_excel(book, sheet_name="About")
        table = pd.DataFrame({"Ticker": [7203, "KO"], "Weight %": [0.125, 0.875]})
        table.to_excel(book, sheet_name="Book", startrow=2, index=False)
    assert read_positions(path)["weight"].to_dict() == {"7203": 0.125, "KO": 0.875}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2024-05-02\n2024-02-01", {"": ["02-01 00", "05-02 00"]}),
        ("ticker,date\nKO,2024-05-02\nko,2024-02-01", {"KO": ["02-01 00", "05-02 00"]}),
        ("AAPL,2024-05-02,AMC\nKO,2024-04-30,BMO", {"AAPL": ["05-02 18"], "KO": ["04-30 07"]}),
        ("date,ticker\n2024-05-08,AMC\n2024-05-29,BMO", {"AMC": ["05-08 00"], "BMO": ["05-29 00"]}),
        ("Symbol;Datum;Time\nA;30.04.2024;4:30 PM\nA;02.05.2024;", {"A": ["04-30 16", "05-02 00"]}),
        (
            "symbol,fiscalDateEnding,reportDate,when\nA,2024-03-31,2024-04-30,post-market",
            {"A": ["04-30 18"]},
        ),
        (
            "Earnings Date,EPS\n2024-05-02 16:30:00-04:00,1.5\n2024-02-01 16:00:00-05:00,2",
            {"": ["02-01 16", "05-02 16"]},
        ),
    ],
)
def test_earnings_dates(saved, text, expected):
    found = read_earnings(saved(text))
    assert {name: list(dates.strftime("%m-%d %H")) for name, dates in found.items()} == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date\n01/02/2024\n02/05/2024", "may be 01 February 2024 or 02 January"),
        ("date,timing\n2024-05-02,soon", "'soon' on line 2"),
        ("ticker,period end date\nA,2024-03-31", "not the date of the announcement"),
        ("ticker,date\nA,2024-05-02\n,2024-05-03", "Line 3 has a date but no ticker"),
    ],
)
def test_doubtful_earnings_are_refused(saved, text, message):
    with pytest.raises(ValueError, match=message):
        read_earnings(saved(text))


def test_a_typed_announcement():
    typed = "2027-01-28", "2027-01-28 amc", "2027-01-28 4:30 PM", "2027-01-28T07:00"
    assert [read_announcement(text).hour for text in typed] == [0, 18, 16, 7]
    assert read_announcement("dates.csv") is None
