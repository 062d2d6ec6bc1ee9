"""Traps in the layouts of real downloads."""

import numpy as np
import pandas as pd
import pytest

from skfuzzyvol.exceptions import DataWarning

pytestmark = pytest.mark.filterwarnings("error")

MONTHS = pd.date_range("2005-01-01", periods=40, freq="MS")
DAYS = pd.bdate_range("2015-01-05", periods=40)


def table(header, dates):
    return "\n".join([header, *(f"{date},{at + 100}.5" for at, date in enumerate(dates))]) + "\n"


@pytest.mark.parametrize("factor", ["Split Adj", "Adj", "Dividend adjusted"])
def test_a_factor_of_adjustment_is_not_the_price(read, factor):
    rows = [f"{day:%Y-%m-%d},{at}.25,{0.5 if at < 9 else 1}" for at, day in enumerate(DAYS)]
    assert read("\n".join([f"Date,Close,{factor}", *rows])).name == "Close"


def test_a_coarse_adjusted_close_is_no_factor(read):
    rows = [f"{day:%Y-%m-%d},{at}.25,0.2{at % 3}" for at, day in enumerate(DAYS)]
    assert read("\n".join(["Date,Close,Adjusted", *rows])).name == "Adjusted"


@pytest.mark.parametrize("header", ["date,price", ",Food", "Month,Food"])
@pytest.mark.parametrize(
    ("dates", "spelling"), [(MONTHS, "%Y%m"), (MONTHS, "%b-%y"), (DAYS, "%y%m%d")]
)
def test_short_dates(read, header, dates, spelling):
    assert list(read(table(header, dates.strftime(spelling))).index) == list(dates)


def test_six_digits_with_the_year_last_and_no_leading_zero(read):
    dates = [day.lstrip("0") for day in DAYS.strftime("%d%m%y")]
    assert list(read(table("<DATE>,<CLOSE>", dates)).index) == list(DAYS)


def test_one_year_of_six_digit_months_may_be_days(read):
    text = table("date,price", MONTHS[:12].strftime("%Y%m"))
    with pytest.raises(ValueError, match=r"01 May 2020 or 01 January 2005.*'%y%m%d' or '%Y%m'"):
        read(text)
    assert list(read(text, date_format="%Y%m").index) == list(MONTHS[:12])


def test_days_without_a_year_are_not_months(read):
    with pytest.raises(ValueError, match="may be a day without a year"):
        read(table("date,price", DAYS.strftime("%b-%d")))


def test_annual_figures_below_the_months_are_left_out(read):
    text = table("A note\n\n,Mkt", MONTHS.strftime("%Y%m"))
    assert len(read(text + "\n Annual Factors: January-December\n,Mkt\n  2005,3.5\n")) == 40


@pytest.mark.parametrize("code", ["-99.99", "-999"])
def test_a_code_for_missing_values(read, code):
    with pytest.warns(DataWarning, match=f"{code} in 1 rows, first on line 2"):
        assert list(read(f",Agric\n20240102,{code}\n20240103,-1.5\n20240104,0.5")) == [-1.5, 0.5]


def test_a_true_value_is_not_taken_for_that_code(read):
    assert read("date,price\n20240102,-99.99\n20240103,-120.5\n20240104,30").iloc[0] == -99.99


def test_daily_bars_keep_their_times_across_a_change_of_clock(read):
    stamps = pd.date_range("2021-10-27 21:00", periods=9, tz="UTC").tz_convert("Europe/Athens")
    series = read(table("Local time,close", stamps.strftime("%d.%m.%Y %H:%M:%S.000 GMT%z")))
    assert list(series.index) == list(stamps.tz_localize(None))


@pytest.mark.parametrize("word", ["#NAME?", "Today"])
@pytest.mark.parametrize("line", [2, 41])
def test_a_price_without_a_date_at_either_end_is_reported(read, word, line):
    dates = list(DAYS.strftime("%Y-%m-%d"))
    dates[line - 2] = word
    with pytest.warns(DataWarning, match=f"Line {line} has .* where a date should be"):
        assert len(read(table("Dates,PX_LAST", dates))) == 39


@pytest.mark.parametrize("priced", [slice(300, None), slice(0, 3), slice(2001, 2003)])
@pytest.mark.parametrize("separator", [",", ";"])
def test_long_stretches_without_prices(read, priced, separator):
    series = pd.Series(np.nan, pd.date_range("2000", periods=5000, name="date"), name="close")
    series.iloc[priced] = 1.25
    assert read(series.to_csv(sep=separator)).to_dict() == series.dropna().to_dict()


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("{date},inf", "'inf' on line 1003 is not a number"),
        ("{date},TRUE", "'TRUE' on line 1003 is not a number"),
        ('{date},"1,5"', "'1,5' on line 1003 and .* different decimal marks"),
        ("{date},1,5", "Line 1003 has 3 fields"),
        ("{date};1.5", "Line 1003 has a date and a number in one cell"),
        ("2024-01-01 16:61:00,1.5", "Line 1003 has '2024-01-01 16:61:00' where"),
        ("2024-02-30 16:41:00,1.5", "'2024-02-30 16:41:00' on line 1003 is not a date"),
    ],
)
def test_one_fault_among_many_rows_is_found(read, row, message):
    dates = pd.date_range("2024", periods=3000, freq="min")
    lines = table("date,close", dates).splitlines()
    lines[1002] = row.format(date=dates[1001])
    with pytest.raises(ValueError, match=message):
        read("\n".join(lines))
