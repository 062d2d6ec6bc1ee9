"""The spellings of numbers and dates, and the order of the rows."""

import numpy as np
import pandas as pd
import pytest

pytestmark = pytest.mark.filterwarnings("error")


def with_prices(*cells):
    return "Date;Close\n" + "".join(f"2024-01-{10 + at};{c}\n" for at, c in enumerate(cells))


def with_dates(*cells):
    return "Date;Close\n" + "".join(f"{cell};{at}.5\n" for at, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("value", "spellings"),
    [
        (1234.5, ["1234.5", "1234,5", "1,234.50", "1.234,5", "1 234,5", "1\u202f234.5", "1'234.5"]),
        (
            1234.5,
            ["$1,234.50", "1 234,50 ₽", "R$ 1.234,50", "1234.5 USD", "1234,5 руб.", "1.2345E3"],
        ),
        (-37.63, ["-37.63", "−37,63", "(37.63)", "-$37.63", "$-37.63", "($37.63)", "$(37.63)"]),
        (0.125, ["0.125", "0,125", ".125", "+0.125", "12.5%", "12,5 %", "０．１２５"]),
        (1234567, ["1,234,567", "1.234.567", "12,34,567", "1234567."]),
    ],
)
def test_numbers(read, value, spellings):
    assert [read(with_prices(text)).item() for text in spellings] == [value] * len(spellings)


def test_floats_come_back_exactly(read):
    values = np.random.default_rng(0).normal(size=20) * 10.0 ** np.arange(-10, 10)
    assert list(read(with_prices(*values))) == list(values)


def test_a_currency_sign_in_a_code_page(read):
    assert read(with_prices("1\xa0234,5\xa0€").encode("cp1252")).item() == 1234.5


def test_missing_values_are_dropped_but_zeros_are_not(read):
    cells = ["", ".", "-", "null", "NaN", "N/A", "#N/A", "ND", "н/д", "0"]
    assert read(with_prices(*cells)).to_dict() == {pd.Timestamp(2024, 1, 19): 0}


@pytest.mark.parametrize(("mark", "other"), [(".", ","), (",", ".")])
def test_three_digits_after_a_mark_need_evidence(read, mark, other):
    text = with_prices(f"1{mark}234", f"1{mark}250")
    with pytest.raises(ValueError, match=r"on line 2 may be .* Pass decimal="):
        read(text)
    assert list(read(text, decimal=mark)) == [1.234, 1.25]
    assert list(read(text, decimal=other)) == [1234, 1250]
    assert list(read(with_prices(f"1{mark}234", f"1{mark}25"))) == [1.234, 1.25]
    assert read(f"Date;Close;Change\n2024-01-30;1{mark}234;0{other}5%").item() == 1234


def test_commas_between_fields_imply_a_decimal_point_unless_the_values_object(read):
    assert list(read("2024-01-30,1.234\n2024-01-31,1.250")) == [1.234, 1.25]
    with pytest.raises(ValueError, match="Pass decimal="):
        read("2024-01-30,998\n2024-01-31,1.002")


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        *((["1.5", bad], "on line 3 is not a number") for bad in ["inf", "1e999", "#REF!", "2K"]),
        *((["1.5", bad], "on line 3 is not a number") for bad in ["1,2,3", "12 5", "10²", "(1"]),
        (["1,5", "35,90.315"], "on line 3 is not a number"),
        (["1.5", "1,5"], "different decimal marks"),
        (["$1.5", "€1.5"], "different units"),
        (["1.5", "1.5%"], "different units"),
    ],
)
def test_faulty_numbers(read, cells, message):
    with pytest.raises(ValueError, match=message):
        read(with_prices(*cells))


DAYS = pd.bdate_range("1999-11-01", periods=90)
BARS = pd.date_range("2024-01-12 09:30", periods=90, freq="35min")


@pytest.mark.parametrize(
    ("dates", "spelling"),
    [
        *((DAYS, each) for each in ["%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%Y年%m月%d日"]),
        *((DAYS, each) for each in ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%y", "%y-%m-%d"]),
        *((DAYS, each) for each in ["%d-%b-%y", "%d%b%Y", "%b %d, %Y", "%A, %d %B %Y"]),
        *((BARS, each) for each in ["%Y-%m-%dT%H:%M:%S.%fZ", "%m/%d/%Y %I:%M %p", "%Y%m%d%H%M"]),
        *((BARS, each) for each in ["%d.%m.%Y, %H:%M", "%Y%m%d %H%M%S", "%Y-%m-%d %H:%M+03:00"]),
        *((pd.date_range("2020", periods=30, freq="MS"), each) for each in ["%Y-%m", "%b %Y"]),
    ],
)
def test_dates_in_either_direction(read, dates, spelling):
    for step in 1, -1:
        series = read(with_dates(*dates[::step].strftime(spelling)))
        assert list(series.index) == list(dates)
        assert list(series) == list(np.arange(len(dates))[::step] + 0.5)


@pytest.mark.parametrize(
    "text",
    [
        *("3 мая 2024 г.", "3. Mai 2024", "3 de mayo de 2024", "May 3rd, 2024", "2024-5-3"),
        *("45415", "1714694400", "1714694400000"),
    ],
)
def test_other_spellings_of_a_day(read, text):
    assert read(with_dates(text)).index[0] == pd.Timestamp(2024, 5, 3)


@pytest.mark.parametrize("spelling", ["%H:%M", "%H%M%S", "%H%M", "%I:%M:%S %p"])
@pytest.mark.parametrize("strip", ["", "0"])
def test_a_separate_time_column(read, spelling, strip):
    rows = [f"{bar:%Y%m%d},{bar.strftime(spelling).removeprefix(strip)},1.5\n" for bar in BARS]
    assert list(read("<DATE>,<TIME>,<CLOSE>\n" + "".join(rows)).index) == list(BARS)


@pytest.mark.parametrize(("frequency", "zone"), [("D", None), ("h", "UTC")])
def test_offsets_across_the_end_of_summer_time(read, frequency, zone):
    dates = pd.date_range("2024-10-26", periods=48, freq=frequency, tz="Europe/Berlin")
    expected = dates.tz_convert(zone) if zone else dates.tz_localize(None)
    assert list(read(with_dates(*dates)).index) == list(expected)


def test_two_digit_years_are_in_the_past(read):
    for options in {}, {"date_format": "%m/%d/%y"}:
        assert list(read(with_dates("12/30/65", "01/13/05"), **options).index.year) == [1965, 2005]


def test_day_against_month_is_not_guessed(read):
    text = with_dates("01/02/2024 10:30", "01/03/2024 10:30")
    with pytest.raises(ValueError, match=r"01 February 2024 or 02 January 2024.*date_format="):
        read(text)
    assert read(text, date_format="%d/%m/%Y").index[1] == pd.Timestamp("2024-03-01 10:30")
    assert read(text, date_format="%m/%d/%Y %H:%M").index[1] == pd.Timestamp("2024-01-03 10:30")


def test_the_order_of_the_rows_or_an_empty_row_can_tell_day_from_month(read):
    assert read(with_dates("11/01/2024", "12/01/2024", "01/02/2024")).index[0].month == 1
    assert read("02/01/2024,1.5\n13/01/2024,").index[0].month == 1


def test_a_format_reads_what_is_not_recognised(read):
    text = with_dates("240130", "240131")
    with pytest.raises(ValueError, match="Pass date_format="):
        read(text)
    assert read(text, date_format="%y%m%d").index[0] == pd.Timestamp(2024, 1, 30)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["2024-02-28", "2024-02-30"], "'2024-02-30' on line 3 is not a date"),
        (["13/01/2024", "14/01/2024", "01/15/2024"], "on line 4 has its day and month in another"),
        (["2024-11-01", "2024-12-01", "13/01/2024"], "swapped"),
        (["2024-01-30 10:00", "2024-01-30 25:00"], "Line 3 has"),
        (["21000", "21001"], "Pass date_format="),
    ],
)
def test_faulty_dates(read, cells, message):
    with pytest.raises(ValueError, match=message):
        read(with_dates(*cells))


def test_one_date_with_two_prices(read):
    text = with_dates("2024-01-31", "2024-01-30", "2024-01-30")
    with pytest.raises(ValueError, match=r"1\.5 on line 3 and 2\.5 on line 4\. Pass duplicates="):
        read(text)
    assert list(read(text, duplicates="first")) == [1.5, 0.5]
    assert list(read(text, duplicates="last")) == [2.5, 0.5]


def test_instruments_are_never_spliced(read):
    with pytest.raises(ValueError, match="'Ticker' changes from 'A' to 'B'"):
        read("Ticker,Date,Close\nA,2024-01-30,1\nB,2024-01-30,2", duplicates="last")


def test_a_change_of_nominal_warns(read):
    with pytest.warns(UserWarning, match="'nominal' changes from '10' to '1'"):
        read("nominal,data,curs\n10,2024-01-30,95.5\n1,2024-01-31,9.6")


def test_rows_out_of_order_are_sorted_with_a_warning(read):
    with pytest.warns(UserWarning, match="between lines 3 and 4"):
        series = read(with_dates("2024-01-20", "2042-01-21", "2024-01-22", "2024-01-23"))
    assert list(series) == [0.5, 2.5, 3.5, 1.5]
