"""Read a table of positions as a broker or a spreadsheet saves it."""

import os
import re

import numpy as np
import pandas as pd

from skfuzzyvol._checks import check_choice
from skfuzzyvol._typing import Array
from skfuzzyvol.io import _position_names as names
from skfuzzyvol.io._listing import Listing, as_cells, read_listing, reading, spelled_alike
from skfuzzyvol.prices.tables.names import TICKER_LIKE, essence, listing, words
from skfuzzyvol.prices.tables.numbers import is_missing, is_number, marks_shown_by, parse_numbers

AMOUNTS = ["quantity", "value", "weight"]
_NEEDS = (
    "Positions need a header with a column of names, such as Symbol, and one named Quantity, "
    "Market value or Weight."
)
# Weights whose sizes add up to more than this are percentages.
MOST_LEVERAGE = 10


def read_positions(
    path: str | os.PathLike[str],
    *,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    r"""Read what a book holds from a text file, a workbook or Parquet.

    The header needs a column of names, such as Symbol or Ticker, and a quantity, a market value
    or a weight. A multiplier, a currency and a side (long or short) are read if they are there.
    Lots of one name add up. Titles, notes and totals are left out.

    Parameters
    ----------
    path : str or path
        The file.
    decimal, sheet, encoding : str, optional
        As in `read_prices`.

    Returns
    -------
    DataFrame
        A row for each name, in the file's order. What the file does not give is missing.

        - ``quantity``, ``value``, ``weight``: negative if short. A weight is a share of 1;
          percentages are told by a percent sign, or by sizes that add up to more than 10.
        - ``multiplier``: the worth is quantity × multiplier × price. By default 1.
        - ``currency``: that of the instrument's prices. ``GBX`` stands for pence.
        - ``value_currency``: that of ``value``. It is the one that its heading names, as in
          "Value (EUR)", or else the instrument's.
        - ``cash``: true for a cash balance, whose amount is in ``value`` or ``weight``.

    Raises
    ------
    ValueError
        If the file is ambiguous or faulty. The message names the file, the line and the cause.

    Warns
    -----
    DataWarning
        If a name has no amount, or the rows do not add up to the file's own total.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from skfuzzyvol.io import read_positions
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "book.csv")
    ...     _ = path.write_text("Symbol,Market Value\nKO,$700\nSPY,($250)\nKO,$50\nTotal,$500\n")
    ...     read_positions(path)["value"].to_dict()
    {'KO': 750.0, 'SPY': -250.0}
    """
    check_choice("decimal", decimal, (None, ".", ","))
    with reading(path) as (file, remarks):
        table = read_listing(file, _rate_header, needs=_NEEDS, sheet=sheet, encoding=encoding)
        columns = _choose_columns(table)
        table = _rows_with_amounts(table, columns, remarks)
        lots = _without_totals(_read_lots(table, columns, decimal), remarks)
        if "weight" in columns:
            lots["weight"] /= _whole(lots["weight"], table, columns["weight"], remarks)
        _check_one_date(table, lots, remarks)
        return _summed(lots)


def _rate_header(row: list[str]) -> int:
    amounts = {at for at, heading in enumerate(row) if names.role(heading) in AMOUNTS}
    labels = {at for at, heading in enumerate(row) if names.name_rank(heading) is not None}
    if len(row) > 1 and not row[0]:  # pandas leaves its index unnamed.
        labels.add(0)
    if not (amounts and labels and len(amounts | labels) > 1) or any(map(is_number, row)):
        return 0
    return len({names.role(heading) for heading in row} - {None}) + any(row[at] for at in labels)


def _choose_columns(table: Listing) -> dict[str, int]:
    """Return the column of the names and of each figure that the file has."""
    header, columns = table.header, {}
    filled = {
        at: cells
        for at in range(len(header))
        if (cells := [cell for cell in table.column(at) if not is_missing(cell)])
    }
    numeric = {at for at, cells in filled.items() if any(is_number(_signed(c)) for c in cells)}
    for role in *AMOUNTS, "multiplier", "currency", "side":
        found = [at for at in filled if names.role(header[at]) == role]
        if role == "side":  # A column called Type may hold anything.
            found = [at for at in found if _holds_sides(filled[at], header[at])]
        elif role != "currency":
            found = [at for at in found if at in numeric]
        if found:
            columns[role] = _likeliest(found, table, role)
    if not columns.keys() & AMOUNTS:
        raise ValueError("There are no positions under the header.")
    ranks = {at: names.name_rank(header[at]) for at in filled if at not in columns.values()}
    ranked = [(rank, at) for at, rank in ranks.items() if rank is not None]
    if not ranked and (0 not in ranks or header[0]):
        raise ValueError(f"{_NEEDS} The header has {listing(header)}.")
    return columns | {"name": min(ranked)[1] if ranked else 0}


def _holds_sides(cells: list[str], heading: str) -> bool:
    return "type" not in words(heading) or any(essence(c) in ("long", "short") for c in cells)


def _likeliest(found: list[int], table: Listing, role: str) -> int:
    """Choose among columns of one role, such as a market value and a notional one."""
    for preferred in {"local", "trading"}, {"net"}, {"notional", "exposure"}, {"market", "current"}:
        found = [at for at in found if words(table.header[at]) & preferred] or found
    if len({tuple(table.column(at)) for at in found}) > 1:
        rivals = listing([table.header[at] for at in found])
        raise ValueError(f"Several columns may be the {role}: {rivals}. Rename all but one.")
    return found[0]


def _signed(cell: str) -> str:
    """Move a trailing minus sign to the front."""
    return f"-{cell[:-1].strip()}" if re.fullmatch(r".*\d ?-", cell) else cell


def _rows_with_amounts(table: Listing, columns: dict[str, int], remarks: list[str]) -> Listing:
    """Leave out the headings of sections, and the notes below the table."""
    amounts = [columns[role] for role in AMOUNTS if role in columns]
    cells = [[row[at] for at in amounts if not is_missing(row[at])] for row in table.rows]
    last = max(at for at, row in enumerate(cells) if any(is_number(_signed(c)) for c in row))
    kept = []
    for at, row in enumerate(table.rows):
        name = row[columns["name"]]
        is_ticker = TICKER_LIKE.fullmatch(name) and not names.is_plain_total(name)
        if cells[at] and (at <= last or is_ticker):
            kept.append(at)
        elif is_ticker:
            remarks.append(f"{name!r} on line {table.lines[at]} has no amount, and was left out.")
        elif not cells[at] and re.search(r"[\t;|] ?-?\d", name):
            raise ValueError(f"Line {table.lines[at]} has another separator than the header.")
    return table.only(kept)


def _read_lots(table: Listing, columns: dict[str, int], decimal: str | None) -> pd.DataFrame:
    """Return a row for each line, with signed amounts."""
    lots = pd.DataFrame({"line": table.lines})
    own = table.column(columns["name"])
    # Cash and totals often have no symbol, and say what they are in another column.
    others = [[c for c in row if not (is_missing(c) or is_number(c))] for row in table.rows]
    lots["name"] = [
        next((c for c in rest if words(c) & names.TOTAL or names.is_cash(c)), "")
        if not name.strip("-–— ")
        else name
        for name, rest in zip(own, others, strict=True)
    ]
    lots["cash"] = [
        names.is_cash(name) or (name.endswith("**") and any(map(names.is_cash, rest)))
        for name, rest in zip(lots["name"], others, strict=True)
    ]
    stated = zip(table.column(columns.get("currency")), table.lines, strict=True)
    currencies = [
        _currency(*each) or (is_cash and names.currency_in(name)) or ""
        for each, name, is_cash in zip(stated, lots["name"], lots["cash"], strict=True)
    ]
    lots["currency"] = currencies
    lots["value_currency"] = _value_currencies(table, columns.get("value"), currencies)
    sides = _sides(table, columns.get("side"))
    for role in *AMOUNTS, "multiplier":
        numbers = _numbers(table, columns, role, currencies, decimal)
        lots[role] = np.where((sides < 0) & (role in AMOUNTS), -np.abs(numbers), numbers)
    # Some brokers give a short position's value without its sign.
    for role in "value", "weight":
        lots[role] = lots[role].mask(lots["quantity"] < 0, -lots[role].abs())
    lots["quantity"] = lots["quantity"].mask(lots["value"] < 0, -lots["quantity"].abs())
    return lots


def _currency(cell: str, line: int) -> str:
    if is_missing(cell):
        return ""
    if cell in names.CENTS:
        return {"GBp": "GBX", "ZAc": "ZAC"}.get(cell, cell)
    if code := cell.upper() if re.fullmatch("[A-Za-z]{3}", cell) else names.currency_in(cell):
        return code
    raise ValueError(f"{cell!r} on line {line} is not a currency's code, such as USD.")


def _value_currencies(table: Listing, column: int | None, currencies: list[str]) -> list[str]:
    """Return the currency of each value. An empty one is that of the book."""
    heading = "" if column is None else table.header[column]
    signs = {names.currency_in(cell) for cell in table.column(column) if not is_missing(cell)}
    # A dollar sign on every row tells the book's currency only if some row is in that currency.
    shared = signs.pop() if len(signs) == 1 and signs <= {*currencies} else None
    if (code := names.currency_in(heading) or shared) or words(heading) & {"base", "reporting"}:
        return [code or ""] * len(currencies)
    return currencies


def _sides(table: Listing, column: int | None) -> Array:
    if column is None:
        return np.ones(len(table.rows))
    cells = table.column(column)
    for cell, line in zip(cells, table.lines, strict=True):
        is_known = is_missing(cell) or essence(cell) in names.SIDES or names.is_cash(cell)
        if not is_known and "type" not in words(table.header[column]):
            raise ValueError(f"{cell!r} on line {line} is neither long nor short.")
    return np.array([names.SIDES.get(essence(cell), 1) for cell in cells])


def _numbers(
    table: Listing, columns: dict[str, int], role: str, currencies: list[str], decimal: str | None
) -> Array:
    """Read a column, one currency at a time, since each may have its own sign."""
    texts = np.array([_signed(cell) for cell in table.column(columns.get(role))], dtype=object)
    name = columns["name"]
    shown = marks_shown_by(c for row in table.rows for c in row[:name] + row[name + 1 :])
    if not shown and table.separator == "," and any("," in text for text in texts):
        shown = {"."}  # A quoted "1,000" between commas is a thousand.
    values = np.full(len(texts), np.nan)
    groups = np.array(currencies if role == "value" else [""] * len(texts))
    for group in np.unique(groups):
        rows = groups == group
        cells = as_cells(texts[rows].tolist(), np.array(table.lines)[rows].tolist())
        if role != "weight" and (odd := [t for t in cells.texts if t.endswith("%")]):
            raise ValueError(f"{cells.place(cells.texts.index(odd[0]))} is not a {role}.")
        values[rows] = parse_numbers(cells, decimal, shown, table.separator == ",")
    return values


def _without_totals(lots: pd.DataFrame, remarks: list[str]) -> pd.DataFrame:
    """Leave out totals. SUM and Total SA are shares, unless they add up the other rows."""
    mentions = lots["name"].map(lambda name: not name or bool(words(name) & names.TOTAL))
    is_total = pd.Series(False, lots.index)
    for at, lot in lots[mentions].iterrows():
        name = lot["name"]
        is_sum = _adds_up(lot, lots[~is_total], lots[~mentions])
        lacks_quantity = np.isnan(lot["quantity"]) and lots["quantity"].notna().any()
        if lot["cash"]:
            is_total[at] = _adds_up(lot, lots[lots["cash"]], lots[lots["cash"] & ~mentions])
        elif names.is_plain_total(name) and (name != "SUM" or lacks_quantity):
            is_total[at] = True
            if not is_sum and lots["value_currency"][~mentions].nunique() == 1:
                remarks.append(
                    f"The total on line {lot['line']} is not the sum of the rows. Check that "
                    "none is missing."
                )
        elif name or is_sum:
            is_total[at] = is_sum or lacks_quantity
        else:
            raise ValueError(f"Line {lot['line']} has an amount but no name.")
    if is_total.all():
        raise ValueError("There are no positions under the header.")
    return lots[~is_total].copy()


def _adds_up(total: pd.Series, rows: pd.DataFrame, all_rows: pd.DataFrame) -> bool:
    """Tell whether a row is the sum of the whole table, or of the rows just above it."""
    role = next(role for role in ("value", "weight", "quantity") if not np.isnan(total[role]))
    above = rows.loc[rows["line"] < total["line"], role].fillna(0).to_numpy()
    sums = np.r_[above[::-1].cumsum(), all_rows[role].sum()]
    return bool(np.isclose(sums, total[role], rtol=1e-3, atol=0).any())


def _whole(weights: pd.Series, table: Listing, column: int, remarks: list[str]) -> float:
    """Return the number that stands for 100% among the weights."""
    heading, gross = table.header[column], weights.abs().sum()
    if any("%" in cell for cell in table.column(column)):
        return 1.0  # They were read as shares of 1.
    if names.says_percent(heading):
        # A workbook holds a cell that shows 25% as 0.25.
        return 1.0 if abs(weights.sum() - 1) < 0.02 or gross < 1.02 else 100.0
    if gross > MOST_LEVERAGE and abs(weights.sum() - 100) > 2:
        remarks.append(f"{heading!r} adds up to {weights.sum():g}, and was read as percentages.")
    return 100.0 if gross > MOST_LEVERAGE else 1.0


def _check_one_date(table: Listing, lots: pd.DataFrame, remarks: list[str]) -> None:
    for at, heading in enumerate(table.header):
        is_dated = essence(heading) in ("date", "as of", "as of date", "report date")
        if is_dated and len({*table.column(at)} - {""}) > 1 and lots["name"].duplicated().any():
            remarks.append(
                f"The rows have several dates in {heading!r}, and were added up as lots. If they "
                "are the book on different days, keep only the latest."
            )


def _summed(lots: pd.DataFrame) -> pd.DataFrame:
    """Add up the lots of each name."""
    cash, lots["name"] = lots["cash"], spelled_alike(lots["name"])
    lots["value_currency"] = lots["value_currency"].mask(
        cash & lots["value"].isna(), lots["currency"]
    )
    lots["value"] = lots["value"].fillna(lots["quantity"].where(cash))
    lots["quantity"] = lots["quantity"].mask(cash)
    lots["multiplier"] = lots["multiplier"].mask(cash).fillna(1.0)
    if len(faulty := lots[lots["multiplier"] <= 0]):
        raise ValueError(f"The multiplier on line {faulty['line'].iloc[0]} must be positive.")
    in_several = cash & (lots.groupby("name")["currency"].transform("nunique") > 1)
    lots["name"] = lots["name"].mask(
        in_several, (lots["name"] + " " + lots["currency"]).str.strip()
    )
    groups = lots.groupby("name", sort=False)
    amounts = groups[AMOUNTS].sum().where(groups[AMOUNTS].count().eq(groups.size(), axis=0))
    terms = ["multiplier", "currency", "value_currency", "cash"]
    faults = {f"differ in their {term}": groups[term].nunique() > 1 for term in terms[:2]}
    faults["do not all have a quantity, or all a value or a weight"] = amounts.isna().all(axis=1)
    for fault, is_faulty in faults.items():
        if is_faulty.any():
            name = is_faulty.idxmax()
            lines = listing(lots.loc[lots["name"] == name, "line"].tolist(), str)
            raise ValueError(f"The lots of {name!r}, on lines {lines}, {fault}.")
    book = amounts.join(groups[terms].first())
    return book.assign(**{term: book[term].where(book[term] != "") for term in terms[1:3]})
