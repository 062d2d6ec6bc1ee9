"""Read numbers as people and spreadsheets spell them."""

import math
import re
from collections.abc import Iterable

import numpy as np

from skfuzzyvol._typing import Array
from skfuzzyvol.prices.tables.cells import Cells, StoredNumber

_MISSING = re.compile(
    r"[-–—.]*|:|nan|nat|null|none|<na>|\\n|missing|(bank )?holiday|"
    r"n[/.]?[acdv]\.?|k\. ?a\.|[bs]/d|#n/a( n/a)?|#n/[bd]|#nv|#?н/д|нет данных",
    re.IGNORECASE,
)
_UNIT = (
    r"(?:[A-Z]{0,2}\$|[%¢£¥\u20a0-\u20c0元円원]|руб\.?|р\.|грн\.?|zł|Kč|kr\.?|R[sp]\.?|"
    r"(?:CN|JP)¥|S?Fr\.|Ft|TL|lei|лв\.?|GB[Xp]|CZK|HUF|RON|BGN|UAH|KZT|BYN|ILS|AED|SAR|EGP|NGN|"
    r"IDR|MYR|THB|PHP|VND|TWD|CNH|ARS|CLP|COP|PEN|"
    r"USD|EUR|GBP|JPY|CHF|CNY|RU[BR]|PLN|CAD|AUD|NZD|HKD|SGD|INR|BRL|MXN|KRW|TRY|ZAR|[SND][EOK]K)"
)
_NUMBER = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<before>{_UNIT})? *(?P<inner>[-(]?)"
    rf"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?[.,]?)(?P<power>[eE][-+]?\d+)? *(?P<after>{_UNIT})?"
)
_PLAIN = str.maketrans("０−–－．，’\u00a0\u202f\u2009￥＄％", "0---.,'   ¥$%")
# The optional pairs are Indian grouping, as in 1,23,456.
_DIGITS = {
    mark: re.compile(rf"(?:\d*|(?!0)\d{{1,3}}{pairs}(?:[{group}' ]\d{{3}})+)(?:[{mark}]\d*)?")
    for mark, group, pairs in ((".", ",", r"(?:,\d\d)*"), (",", ".", ""))
}


# A number with a decimal point and nothing else. It is no date, time, code or label.
DECIMAL = re.compile(r"-?[0-9]+\.[0-9]+")
_SHAPES = str.maketrans("23456789", "11111111")


def shapes_of(rows: list[list[str]]) -> set[str]:
    """Return the distinct spellings of cells, with 1 for each digit but 0."""
    return set("\n".join(map("\n".join, rows)).translate(_SHAPES).split("\n"))


def is_missing(cell: str) -> bool:
    """Tell whether a cell is empty or says that there is no value."""
    return _MISSING.fullmatch(cell) is not None


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number under either decimal mark."""
    return bool((len(cell) < 300 and DECIMAL.fullmatch(cell)) or _readings(cell)[0])


def rough_value(cell: str) -> float:
    """Return a cell's value under the first decimal mark that fits it, or NaN."""
    return next(iter(_readings(cell)[0].values()), math.nan)


def marks_shown_by(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks of those cells that can be read in one way only."""
    # A volume such as 1,5M is no price, but it shows the mark.
    fits = (_readings(cell[:-1] if cell.endswith(("K", "M", "B")) else cell)[0] for cell in cells)
    return {mark for fit in fits if len(fit) == 1 for mark in fit}


def parse_numbers(cells: Cells, decimal: str | None, shown: set[str], by_commas: bool) -> Array:
    """Read a column with one decimal mark. The marks `shown` by other cells may tell which."""
    values, present = np.full(len(cells.codes), np.nan), ~cells.map(is_missing)
    if not present.any():
        return values
    cells = cells[present]
    readings, units = zip(*map(_readings, cells.texts), strict=True)
    if not all(readings):
        raise ValueError(f"{cells.place(readings.index({}))} is not a number. Correct or empty it.")
    # A currency sign on some rows only is harmless. A percent sign changes the value.
    kinds = [unit for unit in dict.fromkeys(units) if unit or "%" in units]
    if len(kinds) > 1:
        places = " and ".join(cells.place(units.index(kind)) for kind in kinds[:2])
        raise ValueError(f"{places} have different units. Use one throughout.")
    fits = {mark: [mark in reading for reading in readings] for mark in decimal or ".,"}
    marks = {mark for mark in fits if all(fits[mark])}
    if not marks:
        places = " and ".join(cells.place(fit.index(False)) for fit in fits.values())
        if decimal:
            raise ValueError(f"{places} is not a number with decimal={decimal!r}.")
        raise ValueError(f"{places} have different decimal marks. Use one throughout.")
    if len(marks) == 2 and (doubt := next((r for r in readings if r["."] != r[","]), None)):
        # Commas between fields go with decimal points, unless 998 stands next to 1.002.
        odd = any("," in text or re.fullmatch(r"\d{3}", text) for text in cells.texts)
        marks = shown or ({"."} if by_commas and not odd else set())
        if len(marks) != 1:
            raise ValueError(
                f"{cells.place(readings.index(doubt))} may be {doubt['.']:g} or {doubt[',']:g}. "
                "Pass decimal='.' or decimal=','."
            )
    values[present] = np.array([reading[min(marks)] for reading in readings])[cells.codes]
    return values


def _readings(cell: str) -> tuple[dict[str, float], str]:
    """Return the cell's value under each decimal mark that fits it, and its unit."""
    if isinstance(cell, StoredNumber):
        return dict.fromkeys(".,", float(cell)), ""
    text = cell if cell.isascii() else cell.translate(_PLAIN)
    if text.endswith(")") and "(" in text:  # An accountant's minus sign.
        text = text[:-1].replace("(", "-", 1)
    match = _NUMBER.fullmatch(text)
    if not match or match["inner"] == "(" or (match["sign"] and match["inner"]):
        return {}, ""
    digits, unit = match["digits"], match["before"] or match["after"] or ""
    values = {}
    for mark, pattern in _DIGITS.items():
        if pattern.fullmatch(digits):
            whole, _, fraction = digits.partition(mark)
            whole = match["sign"] + match["inner"] + re.sub(r"\D", "", whole)
            value = float(f"{whole}.{fraction}{match['power'] or ''}")
            if math.isfinite(value):
                values[mark] = value / 100 if unit == "%" else value
    return values, unit
