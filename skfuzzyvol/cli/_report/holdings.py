"""What a book holds, valued at the last prices in one currency."""

import difflib
import math
from argparse import Namespace
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from skfuzzyvol._warn import warn
from skfuzzyvol.cli._arguments import UsageError
from skfuzzyvol.cli._report.currencies import Rates, major
from skfuzzyvol.cli._report.prices import spelling_for
from skfuzzyvol.io import read_positions
from skfuzzyvol.io._position_names import currency_in
from skfuzzyvol.io._positions import MOST_LEVERAGE
from skfuzzyvol.prices.tables.names import listing, match

# A file's market value may be this far from quantity × price, for being some days old.
_DRIFT = 1.25
# A net worth below this share of the gross exposure is too small to give percentages of.
_LEAST_NET = 0.2


class Book(NamedTuple):
    """Holdings by name. Each one's worth moves as Π price ** power over its `legs`.

    A foreign share has two legs, itself and an exchange rate, and cash at home has none. Without
    money, the capital is 100.
    """

    values: dict[str, float]
    legs: dict[str, dict[str, int]]
    capital: float
    in_money: bool
    currency: str | None = None
    capital_is: str = "the capital"

    @classmethod
    def of_one(cls, name: str, value: float | None) -> "Book":
        """Return a position in one instrument."""
        return cls({name: value or 100.0}, {name: {name: 1}}, abs(value or 100), value is not None)

    @property
    def instruments(self) -> list[str]:
        """The names of the prices that the book depends on."""
        return list(dict.fromkeys(name for legs in self.legs.values() for name in legs))

    def exposures(self) -> dict[str, float]:
        """Return the book's gain per unit of each instrument's return, to first order."""
        found = dict.fromkeys(self.instruments, 0.0)
        for holding, legs in self.legs.items():
            for name, power in legs.items():
                found[name] += power * self.values[holding]
        return found

    def revalued(self, returns: Mapping[str, float]) -> dict[str, float]:
        """Return each holding's worth after these simple returns, as fractions."""
        return {
            holding: self.values[holding]
            * math.prod(float(1 + returns.get(name, 0)) ** power for name, power in legs.items())
            for holding, legs in self.legs.items()
        }

    def holds_the_same(self, other: "Book") -> bool:
        """Tell whether two books have the same exposures, but for rounding."""
        ours, theirs = self.exposures(), other.exposures()
        return all(math.isclose(ours.get(n, 0), theirs.get(n, 0)) for n in ours | theirs)

    def traded(self, trades: Mapping[str, float]) -> "Book":
        """Return the book after buying these amounts, paid for with cash at home."""
        scale = 1 if self.in_money else self.capital
        bought = {name: self.values.get(name, 0) + scale * x for name, x in trades.items()}
        legs = self.legs | {name: self.legs.get(name, {name: 1}) for name in trades}
        return self._replace(values=self.values | bought, legs=legs)


def priced(wanted: Iterable[str], names: list[str], source: str) -> dict[str, str]:
    """Return the instrument that each name means, as BRK-B for BRK.B, or refuse the names."""
    found = {name: name if name in names else match(name, names) for name in wanted}
    if lacking := [name for name, instrument in found.items() if instrument is None]:
        alike = difflib.get_close_matches(lacking[0], names)
        hint = f"The nearest names are {listing(alike)}" if alike else f"They hold {listing(names)}"
        fault = UsageError if source.startswith("--") else ValueError
        raise fault(f"{source}: The prices lack {listing(lacking)}. {hint}.")
    return {name: str(instrument) for name, instrument in found.items()}


def by_instrument(amounts: Mapping[str, float], names: list[str], flag: str) -> dict[str, float]:
    """Return a flag's amounts under the names of the prices."""
    return {name: amounts[given] for given, name in priced(amounts, names, flag).items()}


def read_book(names: list[str], options: Namespace) -> Callable[[dict[str, float]], Book]:
    """Read --weights or --positions, and return the function that values them at some prices."""
    table = None if options.weights else _read_holdings(names, options)

    def valued(last_prices: dict[str, float]) -> Book:
        book = (
            _of_weights(names, options)
            if table is None
            else _of_positions(table, last_prices, options)
        )
        if not any(book.exposures().values()):
            raise ValueError("The book holds nothing that has a price, so it has no risk.")
        return book

    return valued


def _of_weights(names: list[str], options: Namespace) -> Book:
    """Return the book of --weights."""
    if options.weights == "equal":
        weights = dict.fromkeys(names, 1 / len(names))
    else:
        weights = by_instrument(options.weights, names, "--weights")
    if (gross := sum(map(abs, weights.values()))) > MOST_LEVERAGE:
        raise UsageError(
            f"--weights are shares of 1, such as 0.6, but their sizes sum to {gross:g}."
        )
    capital = options.value or 100.0
    values = {name: capital * weight for name, weight in weights.items()}
    legs = {name: {name: 1} for name in weights}
    return Book(values, legs, capital, options.value is not None, options.currency)


def _read_holdings(names: list[str], options: Namespace) -> pd.DataFrame:
    """Read --positions, adding the ``instrument`` of each row but cash."""
    file = Path(options.positions).name
    try:
        table = read_positions(options.positions)
    except ValueError as error:
        given = spelling_for(error, ("decimal", "sheet", "encoding"), options)
        table = read_positions(options.positions, **given)
    for name in table.index[table["cash"]].intersection(names):
        if currency_in(name) is None:  # A series named EUR is a rate, and not the holding.
            warn(f"{file}: {name!r} has prices, so it is taken for an instrument, not for cash.")
            table.loc[name, "cash"] = False
    table = table[table[["quantity", "value", "weight"]].fillna(0).any(axis=1)]
    found = priced(table.index[~table["cash"]], names, file)
    return table.assign(instrument=table.index.map(found))


def _of_positions(table: pd.DataFrame, last_prices: dict[str, float], options: Namespace) -> Book:
    """Value the rows of `_read_holdings`: by quantity, else by market value, else by weight."""
    file, rates = Path(options.positions).name, Rates(last_prices)
    base = options.currency or _base_currency(table, rates)
    in_money = bool(table[["quantity", "value"]].notna().any(axis=1).all())
    if not in_money and table["weight"].isna().any():
        raise ValueError(
            f"{file}: {table['weight'].isna().idxmax()!r} has no weight, and other rows have "
            "nothing else. Give every row a weight, or every row a quantity or a value."
        )
    values: dict[str, float] = {}
    legs: dict[str, dict[str, int]] = {}
    for row in table.astype(object).where(table.notna(), None).itertuples():
        name = row.instrument or row.Index
        try:
            rate_legs = rates.legs(row.currency, base) if row.currency and base else {}
            worth = _worth(row, rates, base) if in_money else row.weight * (options.value or 100)
        except ValueError as error:
            raise ValueError(f"{file}: {row.Index!r}: {error}") from None
        own = {} if row.cash else {name: 1 + rate_legs.get(name, 0)}
        values[name], legs[name] = values.get(name, 0.0) + float(worth), rate_legs | own
    if not in_money or options.value:
        return Book(values, legs, options.value or 100.0, in_money or bool(options.value), base)
    net, gross = sum(values.values()), sum(abs(values[name]) for name in values if legs[name])
    if net < _LEAST_NET * gross:
        return Book(values, legs, gross, True, base, "the gross exposure")
    return Book(values, legs, net, True, base, "the net worth")


def _base_currency(table: pd.DataFrame, rates: Rates) -> str | None:
    """Return that of the market values if they share one, else USD if held, else the commonest."""
    held = table["currency"].dropna().map(major)
    valued = table["value_currency"].dropna().map(major)
    if valued.nunique() == 1 and len(valued) == len(table):
        return str(valued.iloc[0])
    if held.empty or "USD" in set(held):
        return "USD" if len(held) else None
    if table["currency"][~table["cash"]].isna().any():  # Only the foreign rows are marked.
        others = [code for code in rates.counterparts(held.iloc[0]) if code not in set(held)]
        return others[0] if others and "USD" not in others else "USD"
    return str(held.value_counts().idxmax())


def _worth(row: Any, rates: Rates, base: str | None) -> float:
    def in_base(amount: float, currency: str | None) -> float:
        return amount * (rates.price(currency, base) if currency and base else 1)

    if row.quantity is None:
        return in_base(row.value, row.value_currency)
    worth = in_base(row.quantity * row.multiplier * rates.prices[row.instrument], row.currency)
    # A future's market value is often only its gain, so a multiplier overrules the value.
    if not row.value or row.multiplier != 1:
        return worth
    stated = in_base(row.value, row.value_currency)
    # The value may be in the book's currency without saying so, or in pounds beside pence.
    readings = stated, row.value, in_base(row.value, row.currency and major(row.currency))
    if not any(1 / _DRIFT < worth / each < _DRIFT for each in readings):
        warn(
            f"{row.Index}: Its quantity times its last price is {worth:,.0f}, but its market value "
            f"is {stated:,.0f}, which is used. Check its multiplier, its currency and the prices."
        )
        return stated
    return worth
