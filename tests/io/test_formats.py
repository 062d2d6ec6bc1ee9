"""Workbooks, archives and Parquet, which are told by their content."""

import gzip
import sys
import tracemalloc

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from skfuzzyvol.io import read_bars, read_panel
from skfuzzyvol.io._prices import source
from tests.io.formats import WRITERS, edited, workbook, zipped

pytestmark = pytest.mark.filterwarnings("error")

DATES = pd.DatetimeIndex(["2024-01-30", "2024-01-30 09:35"], name="date").as_unit("us")
BARS = pd.DataFrame({"high": [1.375, 998.0], "close": [1.125, 997.0]}, DATES)


@pytest.mark.parametrize("kind", WRITERS)
def test_each_format(file, kind):
    content = WRITERS[kind](BARS)
    assert_frame_equal(read_bars(file(content)), BARS)
    with pytest.raises(ValueError, match="damaged, cut short"):
        read_bars(file(content[: len(content) // 4]))


def test_parquet(file):
    pytest.importorskip("pyarrow")
    for frame in BARS, BARS.reset_index(), BARS.tz_localize("Asia/Tokyo"):
        assert_frame_equal(read_bars(file(frame.to_parquet())), BARS)
    wide = pd.concat({"A": BARS, "B": 2 * BARS}, axis=1).swaplevel(axis=1)
    assert_frame_equal(read_panel(file(wide.to_parquet()), bars=True)["B"], 2 * BARS)


def test_parquet_names_the_package_that_it_needs(file, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(ImportError, match="pip install pyarrow"):
        read_bars(file(b"PAR1\0PAR1"))


def test_an_archive_of_several_tables_is_refused(file):
    with pytest.raises(ValueError, match="holds 2 files"):
        read_bars(file(zipped(dict.fromkeys(["a.csv", "b.csv"], BARS.to_csv()))))


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped({"a.csv": data})])
def test_unpacking_stops_at_the_limit(file, monkeypatch, pack):
    path = file(pack(b"1" * 30_000_000))
    monkeypatch.setattr(source, "MAX_BYTES", 1_000_000)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="unpacked file is larger than the limit"):
            read_bars(path)
        assert tracemalloc.get_traced_memory()[1] < 10_000_000
    finally:
        tracemalloc.stop()


def test_a_stray_cell_in_the_far_corner_is_refused(file):
    def move(part):
        return part.replace(b'"C3"', b'"XFD1048576"').replace(b'row r="3"', b'row r="1048576"')

    with pytest.raises(ValueError, match="spans too many cells"):
        read_bars(file(edited(workbook(BARS), move)))
