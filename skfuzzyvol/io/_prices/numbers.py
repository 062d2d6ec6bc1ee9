"""Read numbers as people and spreadsheets spell them."""

import math
import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from skfuzzyvol._typing import Array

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
_PLAIN = str.maketrans("０−–－．，’\u00a0\u202f\u2009", "0---.,'   ")
_PLAIN |= str.maketrans("￥＄％", "¥$%")


def _digits_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    # The optional pairs are Indian grouping, as in 1,23,456.
    groups = rf"(?!0)\d{{1,3}}(?:,\d\d)*(?:[{thousands}' ]\d{{3}})+"
    return re.compile(rf"(?:\d*|{groups})(?:[{decimal}]\d*)?")


_DIGITS = {".": _digits_pattern(".", ","), ",": _digits_pattern(",", ".")}


class StoredNumber(str):
    """A number that a workbook holds as such, so that its decimal mark is not in doubt."""

    __slots__ = ()


def is_missing(cell: str) -> bool:
    """Tell whether a cell is empty or says that there is no value."""
    return _MISSING.fullmatch(cell) is not None


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number under either decimal mark."""
    return bool(_readings(cell)[0])


def parse_numbers(
    cells: Sequence[str],
    lines: Sequence[int],
    *,
    decimal: str | None,
    neighbours: Iterable[str],
    comma_separated: bool,
) -> Array:
    """Read a column with one decimal mark. The table's other cells may tell which."""
    readings, units = zip(*map(_readings, cells), strict=True)

    def place(row: int) -> str:
        return f"{cells[row]!r} on line {lines[row]}"

    if not all(readings):
        raise ValueError(
            f"{place(readings.index({}))} is not a number. Correct or empty that cell, or name "
            "another column with column=."
        )
    _check_units(units, place)

    misfit = {
        mark: next((row for row, reading in enumerate(readings) if mark not in reading), None)
        for mark in ([decimal] if decimal else ".,")
    }
    marks = [mark for mark, row in misfit.items() if row is None]
    if not marks:
        places = " and ".join(place(row) for row in misfit.values() if row is not None)
        if decimal:
            raise ValueError(f"{places} is not a number with decimal={decimal!r}.")
        raise ValueError(f"{places} have different decimal marks. Use one throughout.")
    if len(marks) == 2:
        doubt = next((row for row, each in enumerate(readings) if each["."] != each[","]), None)
        if doubt is not None:
            marks = _marks_shown_by(neighbours) or _marks_by_custom(cells, comma_separated)
            if len(marks) != 1:
                raise ValueError(
                    f"{place(doubt)} may be {readings[doubt]['.']:g} or {readings[doubt][',']:g}. "
                    "Pass decimal='.' or decimal=','."
                )
    return np.array([reading[marks[0]] for reading in readings])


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
            whole = whole if whole.isdigit() else re.sub(r"\D", "", whole)
            value = float(
                f"{match['sign']}{match['inner']}{whole}.{fraction}{match['power'] or ''}"
            )
            if math.isfinite(value):
                values[mark] = value / 100 if unit == "%" else value
    return values, unit


def _check_units(units: Sequence[str], place: Callable[[int], str]) -> None:
    # A currency sign on some rows only is harmless. A percent sign changes the value.
    kinds = [unit for unit in dict.fromkeys(units) if unit or "%" in units]
    if len(kinds) > 1:
        first, second = (place(units.index(kind)) for kind in kinds[:2])
        raise ValueError(f"{first} and {second} have different units. Use one throughout.")


def _marks_shown_by(cells: Iterable[str]) -> list[str]:
    # A volume such as 1,5M is no price, but it shows the mark.
    fits = (_readings(cell[:-1] if cell.endswith(("K", "M", "B")) else cell)[0] for cell in cells)
    return list({mark for fit in fits if len(fit) == 1 for mark in fit})


def _marks_by_custom(cells: Sequence[str], comma_separated: bool) -> list[str]:
    # Commas between fields go with decimal points, unless 998 stands next to 1.002.
    doubtful = any("," in cell or re.fullmatch(r"\d{3}", cell) for cell in cells)
    return ["."] if comma_separated and not doubtful else []
