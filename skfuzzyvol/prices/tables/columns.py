"""Choose the columns of the dates, the times, the closes and the rest of the bars."""

import re
from functools import partial
from itertools import takewhile

import numpy as np

from skfuzzyvol.prices.fields import IMPLIED
from skfuzzyvol.prices.tables import names
from skfuzzyvol.prices.tables.dates import is_date, is_time, may_be_dates
from skfuzzyvol.prices.tables.names import DATE, PRICE_WORDS, QUALIFIERS, SIDES, TIME, words
from skfuzzyvol.prices.tables.numbers import DECIMAL, is_number, rough_value
from skfuzzyvol.prices.tables.table import Table, cell, has_digit


def find_date_column(table: Table, wanted: str | int | None, date_format: str | None) -> int | None:
    """Return the column of the dates, or None if there is none."""
    if wanted is not None:
        found = table.find("date_column", wanted)
    elif table.date_parts and not table.has_dates:
        found = table.date_parts[-1:]
    else:
        dated = partial(is_date, date_format=date_format)
        found = [at for at in range(len(table.names)) if table.holds(at, dated)]
        found = [at for at in found if len(set(table.values[at])) > 1] or found
        named = [at for at in found if words(" ".join(table.labels(at))) & DATE]
        found = named or found or _terse_dates(table)
    if len({tuple(table.values[at]) for at in found}) > 1:
        raise ValueError(
            f"Several columns hold dates: {table.listing(found)}. Name one with date_column=."
        )
    return found[0] if found else None


def find_time_column(table: Table, dates: int) -> int | None:
    """Return the column of the times of day, or None if there is none."""
    # The time of the day's high or low is not that of the row.
    extremes = SIDES["high"] | SIDES["low"]
    others = [
        at for at, name in enumerate(table.names) if at != dates and not words(name) & extremes
    ]
    named = [
        at
        for at in others
        if _is_named_time(table, at)
        and table.holds(at, lambda text: is_time(text) or (text.isdecimal() and len(text) <= 6))
    ]
    found = named or [at for at in others if table.holds(at, is_time)]
    return min(found, key=lambda at: abs(at - dates - 0.5), default=None)


class Prices:
    """The columns beside the dates and times, and what each says that it holds."""

    def __init__(self, table: Table, dates: int | None, times: int | None) -> None:
        self.table, self.taken = table, {dates, times}
        every = range(len(table.names))
        self.columns = [at for at in every if at not in {dates, times, *table.date_parts}]
        if dates is not None:
            # Of tables side by side, only one has these dates.
            name, days = table.main_name(dates), table.values[dates]
            twins = [at for at in every if table.main_name(at) == name and table.values[at] != days]
            for twin in (at for at in twins if table.holds(at, is_date) and table.header):
                self.columns = [
                    at for at in self.columns if (dates < at < twin) or twin < dates < at
                ]
        fields = {at: self._field(at) for at in every}
        self.fields = names.in_plain_words(names.shield_tickers(fields)) | self._unnamed_bars()
        priced = [table.main_name(at) for at in self.columns if self.is_named(at)]
        self._is_stacked = len(set(priced)) < len(priced)
        self._about: dict[str, list[int]] = {}
        for at in self.columns:
            self._about.setdefault(self._subject(at), []).append(at)

    def is_named(self, column: int) -> bool:
        """Tell whether a column is named as a price."""
        return bool(words(self.fields[column]) & PRICE_WORDS)

    def likeliest(self, columns: list[int]) -> list[int]:
        """Narrow columns down to those with the best claim to be the close."""
        table = self.table
        # A price that is faulty or empty must be reported, not passed over for an unknown column.
        named = [at for at in columns if self.is_named(at)]
        filled = [at for at in columns if table.holds(at, has_digit)]
        columns = filled if set(named) & set(filled) else sorted({*filled, *named})
        most = max((len(set(table.values[at])) for at in named), default=0)
        columns = [at for at in columns if not self._is_factor(at, most)]
        found = names.likeliest_prices({at: self.fields[at] for at in columns})
        return found if len(found) < 2 else [at for at in found if not self._is_label(at)] or found

    def closes(self, wanted: str | int | None, several: bool) -> dict[str, int]:
        """Return the close of each instrument by name, or under '' if the header has just one."""
        table, columns = self.table, self.columns
        if wanted is not None:
            columns = [at for at in table.find("column", wanted) if at not in self.taken]
            if not columns:
                raise ValueError(f"column={wanted!r} holds the dates or times, not the prices.")
        found = columns if wanted is not None and len(columns) == 1 else self.likeliest(columns)
        if several and (closes := self._by_instrument(columns, found, wanted is not None)):
            return closes
        if len(found) == 1:
            return {"": found[0]}
        if found:
            raise self.doubt(found)
        if listed := [at for at in columns if table.holds(at, has_digit)]:
            raise self.doubt(listed, "No column is named like")
        raise ValueError("There is no column of numbers beside the dates.")

    def doubt(self, columns: list[int], cause: str = "Several columns may be") -> ValueError:
        """Return the error that asks the caller for the column."""
        return ValueError(
            f"{cause} the price: {self.table.listing(columns)}. Name one with column=."
        )

    def passed_over(self, closes: list[int]) -> list[str]:
        """Return the columns of a wide table that may be instruments, but for their names."""
        table, others = self.table, sorted(set(self.columns) - set(closes))
        if self._is_stacked or (len(closes) > 1 and all(map(self.is_named, closes))):
            return []
        if len(closes) == 1:
            if not names.may_be_ticker(self.fields[closes[0]]) or len(self._sides(others)) > 1:
                return []
            # Beside NAV, an unknown name may be a ticker. Beside an unknown name, VOL may.
            is_named = self.is_named(closes[0])
            others = [
                at
                for at in others
                if names.may_be_ticker(name := self.fields[at])
                and (
                    not words(name) & names.KNOWN if is_named else name.isupper() and len(name) < 5
                )
            ]
        numeric = [at for at in others if table.holds(at, is_number)]
        return [table.names[at] for at in numeric if not self._is_label(at)]

    def rival(self, close: int) -> int | None:
        """Return a column whose name holds the close's, and that behaves as its adjusted form."""
        table, name = self.table, names.essence(self.fields[close])
        if self._is_stacked or not self.is_named(close) or names.is_adjusted(self.fields[close]):
            return None
        for at in self.columns:
            if name in (other := names.essence(self.fields[at])) and other != name:
                cells = [[rough_value(cell(row, c)) for c in (at, close)] for row in table.sample]
                ratios = np.array([a / b for a, b in cells if a > 0 and b > 0])
                # An adjustment is a factor that seldom changes, and is 1 at one end.
                is_steady = len(ratios) > 9 and np.mean(np.abs(np.diff(ratios)) < 1e-3) > 0.5
                if is_steady and 1 in ratios[[0, -1]] and np.median(np.abs(ratios - 1)) > 0.01:
                    return at
        return None

    def inputs(self, close: int) -> dict[str, int]:
        """Return the volume and the implied volatilities that go with a close."""
        beside = self._beside(close) if self._is_stacked else self.columns
        found: dict[str, int] = {}
        # An adjusted close goes with an adjusted volume, and a plain name beats "Quote volume".
        is_adjusted = names.is_adjusted(self.fields[close])
        for at in sorted(
            (at for at in beside if at != close and self.table.values[at]),
            key=lambda at: (
                self._subject(at) not in ("", self._subject(close)),
                names.is_adjusted(self.fields[at]) != is_adjusted,
            ),
        ):
            if field := names.input_named(self.fields[at]):
                found.setdefault(field, at)
        return found

    def implied(self, field: str) -> int | None:
        """Return the one column that has the best claim to be that implied volatility, if any."""
        numeric = [at for at in self.columns if self.table.holds(at, is_number)]
        inputs = {at: names.input_named(self.fields[at]) for at in numeric}
        exact = [at for at in numeric if inputs[at] == field]
        other = [at for at in numeric if inputs[at] in IMPLIED]
        alike = [at for at in numeric if names.looks_implied(self.fields[at])]
        best = exact or other or alike or numeric
        return best[0] if len(best) == 1 else None

    def runner_up(self, close: int) -> int | None:
        """Return the column named as a price that would be read without this one, if any."""
        found = self.likeliest([at for at in self._beside(close) if at != close])
        return found[0] if len(found) == 1 and self.is_named(found[0]) else None

    def bars(self, close: int) -> dict[str, int]:
        """Return the open, high and low of a close, and as "raw" the close that they go with."""
        if not self.is_named(close):
            return {}
        beside = [at for at in self._beside(close) if at != close and self.table.values[at]]
        plain = [at for at in beside if not names.is_adjusted(self.fields[at])]
        if not names.is_adjusted(self.fields[close]):
            return self._sides(plain)
        sides, adjusted = self._sides(plain), self._sides([at for at in beside if at not in plain])
        if len(adjusted) >= len(sides):
            return adjusted
        raw = self.likeliest([at for at in plain if self.is_named(at) and at not in sides.values()])
        return sides | {"raw": raw[0] if len(raw) == 1 else close}

    def _by_instrument(self, columns: list[int], found: list[int], chosen: bool) -> dict[str, int]:
        """Return the closes of a wide table, or none if the table is not clearly one."""
        if not self._is_stacked and len(found) < 2:
            return {}
        if not self._is_stacked and not all(map(self.is_named, found)):
            closes = {self.table.names[at]: at for at in found}
            has_bars = len(self._sides([at for at in columns if at not in found])) == len(SIDES)
            return (
                closes if self.table.header and len(closes) == len(found) and not has_bars else {}
            )
        closes, allowed = {}, set(columns)
        for name, group in self._about.items():
            group = [at for at in group if at in allowed]
            picks = group if chosen else self.likeliest([at for at in group if self.is_named(at)])
            if len(picks) > 1 or (picks and not name):
                return {}
            if picks:
                closes[name] = picks[0]
        return closes

    def _beside(self, close: int) -> list[int]:
        about = self._about.get(self._subject(close), [])
        return about if self._is_stacked else sorted({*about, *self._about.get("", [])})

    def _sides(self, columns: list[int]) -> dict[str, int]:
        columns = [at for at in columns if "%" not in self.fields[at]]
        found = {s: [at for at in columns if words(self.fields[at]) & SIDES[s]] for s in SIDES}
        return {side: each[0] for side, each in found.items() if each}

    def _field(self, column: int) -> str:
        """Return the name in the main header row, with an "Adjusted" or "Previous" from above."""
        name = self.table.main_name(column)
        above = takewhile(name.__ne__, self.table.labels(column))
        return " ".join([*(label for label in above if words(label) <= QUALIFIERS), name]).strip()

    def _subject(self, column: int) -> str:
        labels = self.table.labels(column) if self._is_stacked else []
        if (name := self.table.main_name(column)) in labels:
            labels.remove(name)
        labels = [label for label in labels if not words(label) <= QUALIFIERS]
        field = self.fields[column]
        is_input = names.input_named(field) in IMPLIED
        return " ".join([*labels, "" if is_input else names.subject(field)]).strip()

    def _unnamed_bars(self) -> dict[int, str]:
        """Name the first four numbers of a file without a header, if they behave as bars."""
        columns = [at for at in self.columns if self.table.holds(at, is_number)][:4]
        if self.table.header or len(columns) < 4 or self.taken == {None}:
            return {}
        bars = np.array(
            [[rough_value(cell(row, at)) for at in columns] for row in self.table.sample]
        )
        bars = bars[~np.isnan(bars).any(axis=1)]
        sound = (bars[:, 1] == bars.max(axis=1)) & (bars[:, 2] == bars.min(axis=1))
        # Four instruments may keep their ranks too, but one's range overlaps that of other rows.
        if len(bars) < 3 or sound.mean() < 0.95 or bars[:, 2].max() < bars[:, 1].min():
            return {}
        return dict(zip(columns, [*SIDES, "close"], strict=True))

    def _is_factor(self, column: int, n_prices: int) -> bool:
        """Tell a column such as "Split Adj", which takes a few steps while the price moves."""
        values, name = self.table.values[column], self.fields[column]
        if not names.may_be_factor(name) or 2 * len(set(values)) > n_prices:
            return False
        steps = np.sign(np.diff([rough_value(text) for text in values]))
        return bool(np.count_nonzero(np.diff(steps[steps != 0])) < 5)

    def _is_label(self, column: int) -> bool:
        """Tell a column of codes, of row numbers or of one repeated whole number."""
        table, values = self.table, self.table.values[column]
        if table.holds(column, DECIMAL.fullmatch):
            return False
        if not table.holds(column, lambda text: text[0] in "0123456789" or is_number(text)):
            return not words(table.names[column]) & PRICE_WORDS
        if table.holds(column, is_date):
            return True
        if table.header and _is_counter(table.main_name(column), values):
            return True
        rows = (at - table.start for at in table.grid.spread(table.start))
        numbers = [(cell(row, column), at) for row, at in zip(table.sample, rows, strict=True)][:50]
        counts = any(all(text == str(first + at) for text, at in numbers) for first in (0, 1))
        # Without a header, a repeated 1 may be the front of 1,2345 or 1 234.5, cut in two.
        may_be_cut = not table.header and table.grid.separator in (",", " ")
        constant = not may_be_cut and len(set(values)) == 1 and values[0].isdecimal()
        return len(numbers) > 2 and (counts or constant)


def _is_counter(name: str, values: list[str]) -> bool:
    """Tell row numbers that were saved with a table, though it was filtered or sorted first."""
    if not (len(values) > 2 and all(map(str.isdecimal, values))):
        return False
    steps = np.diff([float(text) for text in values])
    is_unnamed = re.fullmatch(r"|unnamed \d+|index|level \d|rows?|row names|1", names.essence(name))
    if is_unnamed and len(set(values)) == len(values):
        return True
    return len(steps) > 9 and bool((steps > 0).all()) and np.ptp(steps) <= 1


def _terse_dates(table: Table) -> list[int]:
    """Return columns, as of day numbers or Unix time, that only their name or place marks."""
    # A "day" or "time" that counts from 0 or 1 is no date.
    every = range(len(table.names))
    columns = [at for at in every if table.holds(at, has_digit) and len(table.values[at][0]) >= 4]
    named = [
        at
        for at in columns
        if any(
            name & DATE and name <= DATE | TIME | {"trade"} for name in map(words, table.labels(at))
        )
    ]
    named += [
        at
        for at in columns
        if table.main_name(at) in names.VENDOR_DATES and len(table.values[at][0]) > 8
    ]
    is_first = len(every) > 1 and not words(table.names[0]) & names.KNOWN
    is_first = is_first and may_be_dates(table.values[0])
    unix = [
        at
        for at in columns
        if len(table.values[at][0]) >= 10
        and not words(table.names[at]) & names.KNOWN
        and may_be_dates(table.values[at])
    ]
    return named or [at for at in columns if _is_named_time(table, at)] or [0] * is_first or unix


def _is_named_time(table: Table, column: int) -> bool:
    name = words(table.names[column])
    return bool(name & TIME) and name <= TIME | {"trade", "open", "local", "utc", "gmt"}
