"""Real exports, workbooks and limits."""

import subprocess
import sys
from datetime import datetime, time

import pandas as pd
import pytest
from openpyxl import Workbook

from skfuzzyvol.io import read_prices
from skfuzzyvol.io._prices import source

pytestmark = pytest.mark.filterwarnings("error")


def test_exports_need_no_options(data):
    for file, *expected in pd.read_csv(data / "exports/expected.csv").itertuples(index=False):
        series = read_prices(data / "exports" / file)
        first, last = series.index[[0, -1]].strftime("%Y-%m-%d")
        found = [len(series), first, series.iloc[0], last, series.iloc[-1]]
        assert found == expected, file


@pytest.mark.parametrize(
    ("file", "column"), [("panel.csv", "bitcoin"), ("sp500_realized.csv", "open_to_close")]
)
def test_tidy_files_read_as_in_pandas(data, file, column):
    frame = pd.read_csv(data / file, index_col=0, parse_dates=True)
    series, expected = read_prices(data / file, column), frame[column].dropna()
    assert list(series.index) == list(expected.index)
    assert list(series) == pytest.approx(list(expected), rel=1e-12)


def test_returns_without_dates_read_as_in_pandas(data):
    expected = pd.read_csv(data / "dem_gbp.csv")["return"]
    series = read_prices(data / "dem_gbp.csv", "return", require_dates=False)
    pd.testing.assert_series_equal(series, expected, rtol=1e-14, atol=0)


def workbook(folder, **sheets):
    book = Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


def sheet_of(*prices):
    rows = [[None, datetime(2024, 1, 2 + at), time(9, 30), p] for at, p in enumerate(prices)]
    return [["A title"], [], [None, "Date", "Time", "Close"], *rows]


def test_a_workbook_with_notes_and_numbers_stored_as_text(tmp_path):
    notes = [["Made on", datetime(2024, 2, 1)], ["Version", 2]]
    series = read_prices(workbook(tmp_path, notes=notes, prices=sheet_of(1.234, None, "1,25")))
    assert series.to_dict() == {
        datetime(2024, 1, 2, 9, 30): 1.234,
        datetime(2024, 1, 4, 9, 30): 1.25,
    }


def test_an_error_in_a_workbook_is_not_taken_for_a_gap(tmp_path):
    with pytest.raises(ValueError, match="'#DIV/0!' on line 5 is not a number"):
        read_prices(workbook(tmp_path, prices=sheet_of(1.5, "#DIV/0!", "#N/A", 2.5)))


def test_one_of_several_sheets_must_be_named(tmp_path):
    path = workbook(tmp_path, a=sheet_of(1.125), b=sheet_of(2.125))
    with pytest.raises(ValueError, match=r"'a', 'b'\. Name one with sheet="):
        read_prices(path)
    with pytest.raises(ValueError, match="sheet must be one of"):
        read_prices(path, sheet="c")
    assert read_prices(path, sheet="b").item() == 2.125


def test_a_huge_file_is_refused(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(1_000_000_001)
    with pytest.raises(ValueError, match="limit of 1 GB"):
        read_prices(tmp_path / "huge.csv")


def test_the_limit_holds_for_a_workbook_once_unpacked(tmp_path, monkeypatch):
    path = workbook(tmp_path, prices=sheet_of(1.5))
    monkeypatch.setattr(source, "MAX_BYTES", path.stat().st_size)
    with pytest.raises(ValueError, match="unpacked workbook is larger"):
        read_prices(path)


def test_a_missing_file(tmp_path):
    with pytest.raises(FileNotFoundError):
        read_prices(tmp_path / "absent.csv")


def test_importing_needs_neither_numba_nor_scikit_learn():
    code = "import sys, skfuzzyvol.io; assert not {'numba', 'sklearn'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
