"""Read dates and times, and refuse those that can be read in two ways."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import lru_cache

import numpy as np
import pandas as pd

from skfuzzyvol._typing import Array
from skfuzzyvol.prices.tables.cells import Cells, first_rows
from skfuzzyvol.prices.tables.numbers import DECIMAL

# How each month's name begins in English, Russian, German, French, Spanish, Portuguese,
# Italian, Polish, Dutch, the Scandinavian languages, Turkish and Ukrainian.
_MONTH = re.compile(
    "(jan|янв|jän|ene|gen|sty|oca|січ)|(feb|фев|f[eé]v|lut|şub|лют)|(mar|мар|mär|mrz|mrt|maa|бер)|"
    "(apr|апр|avr|abr|kwi|nis|кві)|(ma[yigj]|ма[йя]|mei|тра)|(jun|июн|juin|giu|cze|haz|чер)|"
    "(jul|июл|juil|lug|lip|tem|лип)|(aug|авг|ao[uû]|ago|sie|ağu|сер)|(se[pt]|сен|wrz|eyl|вер)|"
    "(o[ck]t|окт|out|ott|paź|eki|жов)|(nov|ноя|lis|kas|лис)|(de[csz]|дек|déc|dic|gru|ara|гру)"
)
_WEEKDAY = re.compile(
    r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|mo|di|mi|do|fr|sa|so|"
    r"(?:diens|donners|frei|sams|sonn)tag|mittwoch|"
    r"(?:lun|mar|mer|jeu|ven|sam)(?:e?di|[cd]redi)?|dim(?:anche)?|"
    r"lunes|martes|mié(?:rcoles)?|jue(?:ves)?|vie(?:rnes)?|sáb(?:ado)?|dom(?:ingo)?|"
    r"пн|вт|ср|чт|пт|сб|вс|понедельник|вторник|среда|четверг|пятница|суббота|воскресенье"
)
_DECORATION = re.compile(
    r"(?<=\d)(?:st|nd|rd|th)\b| ?(?:г(?:ода|\.)?|(?<![^\d ])[rр]\.)$| de(?= )|(?<= )'(?=\d\d$)|"
    r"[日일]?(?:,? *\(\w+\))?$"
)
_PERIOD = re.compile(r"(\d{4})[- ]?([mq])(0?[1-9]|1[0-2])")
_COMPACT = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
_COMPACT_STAMP = re.compile(rf"{_COMPACT.pattern}[T _]?(\d\d)(\d\d)(\d\d)?Z?")
_ZONE = r"(?:Z|[A-Z]{2,3}T|ET|UTC|MSK|[A-Z][A-Za-z]+/[A-Za-z_/]+|\([A-Za-z ]+ Time\))"
_CLOCK = re.compile(
    r"(?:^|[T\s,]\s?)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s?(?:([AaPp])\.?\s?[Mm]\.?|Uhr)?"
    rf"\s?{_ZONE}?\s?(?:([-+])(\d\d):?(\d\d)?(?: {_ZONE})?)?$"
)
# Spellings whose parts are put into the usual order first.
_YEAR_LAST = re.compile(rf"(.* \d\d?)( \d\d:\d\d:\d\d(?: {_ZONE})?)( \d{{4}})")
_HALF_FIRST = re.compile(r"(.*?)(?:(上午|午前|오전)|下午|午後|오후) ?(\d[\d:]+)")
_YEAR_MONTH = re.compile(r"(1[89]\d\d|20\d\d)(0[1-9]|1[0-2])")
_SHORT_MONTH = re.compile(r"(?=.*\d)(?:(\d\d)[- ])?([^\W\d]{3,9})\.?(?(1)|[- /']{0,2}(\d\d))")
_TERSE = re.compile(rf"{_YEAR_MONTH.pattern}|\d\d(0[1-9]|1[0-2])[0-3]\d|1\d{{9}}(\d{{3}}){{,3}}")
_GROUPED = re.compile(r"(\d+|\d{1,3}(?:[.,'\s]\d{3})+)(?:[.,]00?)?")
_NO_CLOCK = (0.0, 0)
_ORDERS = ("dmy", "mdy", "ymd")
# Each date is looked at twice, and the files of a folder share theirs.
_CACHED_DAYS = 2**14
_ZEROS = bytes.maketrans(b"123456789", b"000000000")


class UnclearDates(ValueError):
    """The day and the month could be either way round, or the spelling is unknown."""


def is_date(cell: str, date_format: str | None = None) -> bool:
    """Tell whether a cell has the shape of a date, valid or not."""
    if date_format and _by_format(cell, date_format):
        return True
    return not DECIMAL.fullmatch(cell) and bool(_fields(_split_clock(cell)[0]))


def is_time(cell: str) -> bool:
    """Tell whether a cell is a time of day alone, such as 10:05."""
    return bool(cell) and not _split_clock(cell)[0]


def may_be_dates(sample: list[str]) -> bool:
    """Tell whether cells such as 200501, Jan-15 or Unix time run as dates would."""
    texts = [text for text in map(_ungroup, sample) if _TERSE.fullmatch(text)]
    in_order = sorted(texts) in (texts, texts[::-1]) and len(set(texts)) > 2
    months = [text for text in sample if _SHORT_MONTH.fullmatch(text) and is_date(f"1 {text}")]
    return 2 * len(texts if in_order else months) > len(sample)


def iso_days(blocks: list[Array]) -> pd.DatetimeIndex | None:
    """Read in bulk a sorted column of valid dates like 2024-01-31. Return None for any other."""
    if not all(it.tobytes().translate(_ZEROS) == b"0000-00-00" * len(it) for it in blocks):
        return None
    try:
        days = pd.DatetimeIndex(np.concatenate(blocks).astype("M8[D]").astype("M8[us]"))
    except ValueError:
        return None
    return days if is_sorted(days) and 1800 < days.min().year <= days.max().year < 2200 else None


def split_minutes(blocks: list[Array], lines: Array, sample: list[str]) -> tuple[Cells, Array]:
    """Return a few dates of each day, and the minutes by which each row is later than its own.

    Only those few then need to be read, whatever their spelling.
    """
    compact = next(filter(None, map(_COMPACT_STAMP.fullmatch, sample)), None)
    if not compact and not any(":" in text and ":" not in _split_clock(text)[0] for text in sample):
        return Cells.of(blocks, lines), np.zeros(len(lines), np.int16)
    keys, found = [block.copy() for block in blocks], []
    for key in keys:
        text, starts = key.view(np.uint8), np.arange(len(key)) * key.itemsize
        at = np.full(len(key), compact.start(5)) if compact else np.strings.find(key, b":")
        places = [starts + at + shift for shift in ((-2, -1, 0, 1) if compact else (-2, -1, 1, 2))]
        tens, *digits = (text.take(place, mode="clip") - ord("0") for place in places)
        hour = 10 * np.where(tens < 10, tens, 0) + digits[0]
        fits = (np.maximum.reduce(digits) < 10) & (digits[1] < 6) & (hour < 24)
        fits &= (at > 1) & (places[-1] < starts + key.itemsize)
        text[places[1][fits]] = 2 + np.sign(hour[fits].astype(int) - 12)  # 12 AM precedes 11 AM.
        text[places[2][fits]] = text[places[3][fits]] = 1
        found.append(fits * (60 * hour.astype(np.int16) + 10 * digits[1] + digits[2]))
    cells, minutes = Cells.of(blocks, lines, keys), np.concatenate(found)
    return cells, minutes - minutes[first_rows(cells.codes)][cells.codes]


def parse_dates(
    cells: Cells,
    minutes: Array,
    times: Cells | None,
    date_format: str | None,
    spelled: bool,
    near: np.datetime64 | None = None,
) -> pd.DatetimeIndex:
    """Read a column of dates, and add a column of times if the dates have none.

    Dates that read in two orders are refused, unless they are known to lie `near` some date.
    """
    clocks = np.zeros((len(cells.texts), 2))
    if spelled or date_format:
        days, found = zip(*map(_split_clock, cells.texts), strict=True)
        clocks = np.array(found)
    if date_format:
        dates = _as_index([_by_format(text, date_format) for text in cells.texts])
        if dates.hasnans:
            place = cells.place(dates.isna().argmax())
            raise ValueError(f"{place} does not fit date_format={date_format!r}.")
    else:
        dates = (
            _from_fields(list(map(_fields, days)), cells, near) if spelled else _from_terse(cells)
        )
    codes = cells.codes
    if times and not clocks[:, 0].any() and not minutes.any() and dates.is_normalized:
        clocks, codes = _read_times(times), times.codes
    micros = np.round(clocks[:, 0] * 1e6).astype(np.int64)[codes] + minutes * np.int64(60_000_000)
    dates = dates.as_unit("us")[cells.codes] + micros.view("timedelta64[us]")
    # The clock as written names the trading day best, but intraday rows would repeat or skip an
    # hour where the offset changes.
    if np.ptp(clocks[:, 1]) and not dates.normalize().is_unique:
        steps = np.diff(np.unique(dates))
        if not len(steps) or steps.min() < np.timedelta64(22, "h"):
            dates = (dates - clocks[codes, 1].astype("timedelta64[m]")).tz_localize("UTC")
    return dates.as_unit("us")


def is_sorted(dates: pd.DatetimeIndex) -> bool:
    """Tell whether dates run one way, leaving repeats aside."""
    dates = dates if dates.is_monotonic_increasing else dates.unique()
    return bool(dates.is_monotonic_increasing or dates.is_monotonic_decreasing)


@lru_cache(maxsize=_CACHED_DAYS)
def _split_clock(cell: str) -> tuple[str, tuple[float, int]]:
    """Return the day's text, with the seconds since midnight and the minutes ahead of UTC."""
    text = cell
    if compact := _COMPACT_STAMP.fullmatch(cell):
        text = "{}{}{} {}:{}:{}".format(*compact.groups("00"))
    elif late := _YEAR_LAST.fullmatch(cell):
        text = late[1] + late[3] + late[2]
    elif not cell.isascii() and (early := _HALF_FIRST.fullmatch(cell)):
        text = f"{early[1]} {early[3]} {'AM' if early[2] else 'PM'}"
    match = _CLOCK.search(text) if ":" in text else None
    if not match:
        return cell, _NO_CLOCK
    hours, minutes, seconds, half, sign, offset_hours, offset_minutes = match.groups("0")
    hour, second = int(hours), float(seconds.replace(",", "."))
    if hour > (24 if half == "0" else 12) or int(minutes) > 59 or second > 60:
        return cell, _NO_CLOCK
    if half != "0":
        hour = hour % 12 + 12 * (half in "Pp")
    offset = (60 * int(offset_hours) + int(offset_minutes)) * (-1 if sign == "-" else 1)
    return text[: match.start()].rstrip(", "), (3600 * hour + 60 * int(minutes) + second, offset)


def _read_times(cells: Cells) -> Array:
    # A spreadsheet drops the leading zeros of 093000 and 0930.
    width = 6 if max(map(len, cells.texts)) > 4 else 4
    clocks = []
    for code, text in enumerate(cells.texts):
        if not text or text.isdecimal():
            text = ":".join(re.findall("..?", text.zfill(width)))
        rest, clock = _split_clock(text)
        if rest:
            raise ValueError(f"{cells.place(code)} is not a time of day.")
        clocks.append(clock)
    return np.array(clocks)


@lru_cache(maxsize=_CACHED_DAYS)
def _fields(day: str) -> dict[str, tuple[int, int, int]]:
    """Return (year, month, day) for each order of the fields that the spelling allows."""
    if compact := _COMPACT.fullmatch(day):
        day = "-".join(compact.groups())
    # Two fields with a point, a comma or a space between them are a number.
    if len(day) > 40 or re.fullmatch(r"[-+(]?[\d ]*[.,]?\d*,?|.*\d,\d+|[-+].*", day):
        return {}
    text = _DECORATION.sub("", day.lower())
    if period := _PERIOD.fullmatch(re.sub(r"^(q\d)[- ](\d{4})$", r"\2\1", text)):
        text = f"{period[1]}-{period[3] if period[2] == 'm' else 3 * int(period[3]) - 2}"
    parts = re.findall(r"\d+|[^\W\d_]+|[^-/.,\s]", re.sub("[年月년월]", "-", text))
    for end in 0, -1:
        if len(parts) == 4 and _WEEKDAY.fullmatch(parts[end]):
            del parts[end]
    if len(parts) == 2 and any(len(part) == 4 and part.isdecimal() for part in parts):
        # Monthly data: the first day stands for the month.
        first_is_year = len(parts[0]) == 4 and parts[0].isdecimal()
        return _in_orders([*(parts if first_is_year else parts[::-1]), "1"], ["ymd"])
    return _in_orders(parts, _ORDERS) if len(parts) == 3 else {}


def _in_orders(parts: list[str], orders: Sequence[str]) -> dict[str, tuple[int, int, int]]:
    found = {}
    for order in orders:
        year, month, day = (parts[order.index(field)] for field in "ymd")
        if named := _MONTH.match(month):
            month = str(named.lastindex)
        if re.fullmatch(r"(\d\d|[12]\d{3}) \d\d? \d\d?", f"{year} {month} {day}"):
            found[order] = (_full_year(int(year)), int(month), int(day))
    # A spelling that allows one order only keeps it, whatever the other rows use.
    return dict.fromkeys(_ORDERS, *found.values()) if len(found) == 1 else found


def _full_year(year: int) -> int:
    # Prices lie in the past, so 55 is 1955, although strptime makes it 2055.
    latest = date.today().year + 1
    return year if year > 99 else latest - (latest - year) % 100


def _from_fields(
    fields: list[dict[str, tuple[int, int, int]]], cells: Cells, near: np.datetime64 | None = None
) -> pd.DatetimeIndex:
    """Return the date of each text, in the one order of the fields that suits them all."""
    place = cells.place
    readings = {
        order: _as_index([_day(*each.get(order, (0, 0, 0))) for each in fields])
        for order in (*_ORDERS, "ym")
    }
    years = [year for each in fields for year, _, _ in each.values()]
    if years and (max(years) < 1500 or min(years) > 2400):
        raise ValueError(f"{place(0)} seems to be of another calendar. Use Gregorian dates.")
    valid = {order: dates for order, dates in readings.items() if not dates.hasnans}
    if not valid:
        bad = min(readings.values(), key=lambda dates: dates.isna().sum()).isna().argmax()
        if all(pd.isna(dates[bad]) for dates in readings.values()):
            raise ValueError(f"{place(bad)} is not a date. Correct it, or pass date_format=.")
        raise ValueError(
            f"{place(bad)} has its day and month in another order than the other rows. "
            "Use one order throughout."
        )
    valid = {order: dates for order, dates in valid.items() if is_sorted(dates)} or valid
    if near is not None:
        return min(valid.values(), key=lambda dates: np.abs(dates.values - near).mean())
    dates, *rivals = valid.values()
    if doubts := [(rival != dates).argmax() for rival in rivals if (rival != dates).any()]:
        code = doubts[0]
        meant = " or ".join(dict.fromkeys(f"{each[code]:%d %B %Y}" for each in valid.values()))
        formats = " or ".join(_format_of(cells.texts[code], order) for order in valid)
        raise UnclearDates(f"{place(code)} may be {meant}. Pass date_format=, such as {formats}.")
    if not is_sorted(dates):
        swapped = _as_index([_day(d.year, d.day, d.month) or d for d in dates])
        if is_sorted(swapped) and (dates.day > 12).any():
            raise ValueError(
                f"Day and month seem swapped wherever the day is 12 or less, as in "
                f"{place((swapped != dates).argmax())}. A spreadsheet does that to dates of "
                "another region. Export the file again."
            )
    return dates


def _day(year: int, month: int, day: int) -> datetime | None:
    try:
        return datetime(year, month, day)
    except ValueError:
        return None


def _as_index(moments: Sequence[datetime | None]) -> pd.DatetimeIndex:
    # Nanoseconds, the default of pandas 2, span only the years 1677 to 2262.
    return pd.DatetimeIndex(moments, dtype="datetime64[us]")


def _format_of(text: str, order: str) -> str:
    """Return the `strptime` codes that read a date's fields in an order."""
    day, fields = _split_clock(text)[0], iter(order)

    def code(part: re.Match[str]) -> str:
        if part[0].isdecimal():
            return "%" + next(fields, "d").replace("y", "Y" if len(part[0]) == 4 else "y")
        if not _MONTH.match(part[0].lower()):
            return "%A" if len(part[0]) > 3 else "%a"
        return "%" + next(fields, "m").replace("m", "B" if len(part[0]) > 3 else "b")

    parts = r"\d{4}|\d\d" if order == "ym" else r"\d\d" if day.isdecimal() else r"\d+|[A-Za-z]{3,}"
    return repr(re.sub(parts, code, day))


def _by_format(cell: str, date_format: str) -> datetime | None:
    """Read what `_split_clock` leaves of a cell, whether or not the format covers the clock."""
    day = _split_clock(cell)[0]
    for text in dict.fromkeys((day, cell)):
        with suppress(ValueError):
            moment = datetime.strptime(text, date_format).replace(tzinfo=None)
            if "%y" in date_format:
                moment = moment.replace(year=_full_year(moment.year % 100))
            return moment if text == day else _day(moment.year, moment.month, moment.day)
    return None


def _ungroup(text: str) -> str:
    """Undo a spreadsheet's formatting of a whole number."""
    match = not text.isdecimal() and _GROUPED.fullmatch(text)
    return re.sub(r"\D", "", match[1]) if match else text


def _from_terse(cells: Cells) -> pd.DatetimeIndex:
    """Read Jan-15, six digits, 20240131 formatted as a number, day numbers or Unix time."""
    texts = list(map(_ungroup, cells.texts))
    if all(map(_SHORT_MONTH.fullmatch, texts)):
        parts = (_SHORT_MONTH.findall(text.lower())[0] for text in texts)
        dates = _from_fields([_in_orders([a or b, m, "1"], ["ymd"]) for a, m, b in parts], cells)
        if 2 * np.count_nonzero(np.diff(dates.month)) < len(dates):
            raise ValueError(f"{cells.place(0)} may be a day without a year. Write years in full.")
        return dates
    if (
        all(len(text) in (5, 6) and text.isdecimal() for text in texts)
        and len(max(texts, key=len)) > 5
    ):
        fields = [_in_orders(re.findall("..", text.zfill(6)), _ORDERS) for text in texts]
        if all(map(_YEAR_MONTH.fullmatch, texts)):
            months = [(int(text[:4]), int(text[4:]), 1) for text in texts]
            # Days would not stop at the 12th of one month to go on in the next.
            sure = all(len({month[part] for month in months}) > 1 for part in (0, 1))
            fields = [{**({} if sure else f), "ym": m} for f, m in zip(fields, months, strict=True)]
        return _from_fields(fields, cells)
    if all(map(_COMPACT.fullmatch, texts)):
        return _from_fields(list(map(_fields, texts)), cells)
    counts = pd.to_numeric(np.array(texts, dtype=object), errors="coerce").astype(float)
    # Smaller counts of days may as well start in 1960 or 1970, as those of Stata and R do.
    if counts.min() >= 10_000 and 30_000 <= counts.max() < 60_000:
        days = pd.to_timedelta(np.round(counts * 86_400), unit="s")
        return pd.DatetimeIndex(pd.Timestamp("1899-12-30") + days)
    latest = (datetime.now() + timedelta(days=366)).timestamp()
    for unit, per_second in ("s", 1), ("ms", 1e3), ("us", 1e6), ("ns", 1e9):
        if counts.min() >= 1e8 * per_second and counts.max() <= latest * per_second:
            return pd.to_datetime(counts, unit=unit)
    raise UnclearDates(
        f"{cells.place(int(np.isnan(counts).argmax()))} is not a date in a spelling that can be "
        "told. Pass date_format= with its strptime codes, or write the dates like 2024-01-31."
    )
