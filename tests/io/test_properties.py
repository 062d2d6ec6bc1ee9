"""Random bars in random layouts come back, and damaged files give a result or a ValueError."""

import csv
import gzip
import io
import warnings
from contextlib import suppress
from functools import cache

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from skfuzzyvol.exceptions import DataWarning
from skfuzzyvol.io import read_bars, read_panel, read_prices
from skfuzzyvol.prices.tables import grid
from tests.io.formats import WRITERS, edited

HEADINGS = [
    ("Date", "Ticker", "Open", "High", "Low", "Close", "Volume"),
    ("<DATE>", "<TICKER>", "<OPEN>", "<HIGH>", "<LOW>", "<CLOSE>", "<VOL>"),
    ("Datum", "Wertpapier", "Eröffnung", "Hoch", "Tief", "Schluss", "Umsatz"),
    ("Дата", "Тикер", "Откр.", "Макс.", "Мин.", "Цена", "Объём"),
]
DAYS = ["%Y-%m-%d", "%Y%m%d", "%d.%m.%Y", "%m/%d/%Y", "%d-%b-%Y", "%b %d, %Y", "%Y/%m/%d"]
CLOCKS = [" %H:%M", " %H:%M:%S", " %I:%M:%S %p", " %H:%M:%S+03:00"]


def random_bars(random, dates):
    close = 10 ** random.uniform(-1, 5) * np.exp(random.normal(0, 0.01, len(dates)).cumsum())
    bars = {"open": close * 1.001, "high": close * 1.01, "low": close * 0.99, "close": close}
    return pd.DataFrame(bars, dates.rename("date").as_unit("us"))


@st.composite
def files(draw):
    """The bytes of a text file, and the bars of each instrument in it."""

    def pick(*options):
        return draw(st.sampled_from(options))

    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    step = pick("B", "D", "min", "7min", "h")
    # A day above 12 tells the day from the month.
    start = pd.Timestamp(draw(st.integers(1971, 2024)), draw(st.integers(1, 12)), 20)
    dates = pd.date_range(start, periods=pick(2, 5, 40, 700), freq=step)
    spelling = pick(*DAYS) + ("" if step in "BD" else pick(*CLOCKS))
    marks, digits = pick((".", ""), (",", ""), (".", ","), (",", "."), (",", " ")), pick(2, 4, 9)
    number = f"{pick('', '', '$')}{{:,.{digits}f}}".format
    local = str.maketrans(dict(zip(".,", marks, strict=True)))
    gap = pick("", "null", "#N/A", "-")

    panel, rows = {}, []
    for name in pick(["ABC"], ["ABC", "NA", "0700.HK"]):
        bars = random_bars(random, dates).map(lambda value: float(f"{value:.{digits}f}"))
        empty = (random.random(len(bars)) < pick(0, 0.2)) & (np.arange(len(bars)) > 1)
        panel[name] = bars[~empty]
        for is_empty, (date, *bar) in zip(empty, bars.itertuples(), strict=True):
            cells = [gap if is_empty else number(value).translate(local) for value in bar]
            rows.append((date, [date.strftime(spelling), name, *cells, random.integers(10**7)]))
    if pick(False, True):
        rows.sort(key=lambda row: row[0], reverse=pick(False, True))

    headings, order = pick(*HEADINGS), draw(st.permutations(range(7)))
    table = [list(map(pick(str, str.upper, str.lower), headings)), *(row for _, row in rows)]
    text = io.StringIO()
    writer = csv.writer(
        text,
        delimiter=pick(*",;\t|"),
        lineterminator=pick("\n", "\r\n", "\r"),
        quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
    )
    writer.writerows(pick([], [["Historical prices"], []], [["Source", "An exchange"], []]))
    writer.writerows([row[at] for at in order] for row in table)
    writer.writerows(pick([], [[], ["All rights reserved"]]))
    page = "cp1251" if headings is HEADINGS[-1] else "cp1252"
    content = text.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", page))
    return content, panel


@given(files(), st.booleans(), st.sampled_from([grid._BLOCK, 997, 9973]))
def test_bars_come_back(tmp_path, monkeypatch, written, packed, block):
    monkeypatch.setattr(grid, "_BLOCK", block)
    content, panel = written
    (path := tmp_path / "prices").write_bytes(gzip.compress(content) if packed else content)
    with warnings.catch_warnings(action="error"):
        found = read_panel(path, bars=True)
    assert len(found) == len(panel)
    for name, bars in panel.items():
        read = found[name] if len(panel) > 1 else read_bars(path)
        assert_frame_equal(read, bars, check_exact=True, check_freq=False)


@cache
def binary(kind):
    bars = random_bars(np.random.default_rng(0), pd.bdate_range("2024", periods=15))
    return WRITERS[kind](bars)


PIECES = st.binary(max_size=4) | st.sampled_from(
    [piece.encode() for piece in [*"\"',;\t\n\r :.-09e%\x1d\x1f\v²٣", "", "9" * 25, "\n\n", "inf"]]
)
DAMAGE = st.lists(
    st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 1, 4, 30, 10**6]), PIECES),
    min_size=1,
    max_size=6,
)


@given(
    files().map(lambda written: written[0][:3000]) | st.sampled_from(list(WRITERS)).map(binary),
    DAMAGE,
    st.booleans(),
)
def test_damage_gives_a_result_or_a_value_error(tmp_path, content, damage, inside):
    def spoil(data):
        for share, length, piece in damage:
            at = int(share * len(data))
            # In a binary file, most damage that moves the rest is caught at once.
            data = data[:at] + piece + data[at + (len(piece) if length == 1 else length) :]
        return data

    def spoil_table(part):
        return spoil(part) if b"<sheetData" in part or b"<table:table" in part else part

    is_archive = content.startswith(b"PK")
    path = tmp_path / "prices"
    path.write_bytes(edited(content, spoil_table) if inside and is_archive else spoil(content))
    for read in read_bars, read_panel, lambda path: read_prices(path, require_dates=False):
        with warnings.catch_warnings(action="error"), suppress(ValueError):
            warnings.simplefilter("ignore", DataWarning)
            found = read(path)
            assert len(found) and found.index.is_monotonic_increasing and found.index.is_unique
            assert not np.isinf(found.to_numpy()).any()
