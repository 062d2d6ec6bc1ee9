"""A book under shocks and after trades, and the worst past days for today's holdings."""

from argparse import Namespace
from typing import Any

import pandas as pd

from skfuzzyvol import portfolio
from skfuzzyvol.cli._report import figures
from skfuzzyvol.cli._report.document import Document, Section, cells, count, figure, weekday
from skfuzzyvol.cli._report.holdings import Book

N_WORST = 5
# The terminal and the page show so many holdings, and the sum of the others.
MOST_SHOWN = 25


def largest(table: pd.DataFrame, by: str, summed: list[str]) -> pd.DataFrame:
    """Sort holdings by the size of a column, and join the smallest in one row."""
    table = table.sort_values(by, key=abs, ascending=False, kind="stable")
    if len(rest := table.iloc[MOST_SHOWN:]) < 2:
        return table
    others = {"instrument": count(len(rest), "other"), **rest[summed].sum()}
    return pd.concat([table.iloc[:MOST_SHOWN], pd.DataFrame([others])], ignore_index=True)


def add_worst(
    document: Document, worst: pd.DataFrame, capital: float | None, unit: str, period: str
) -> None:
    """Show the worst periods, whose ``gain`` is in percent of the capital."""
    table = {"date": [weekday(date) for date in worst["date"]], "loss": cells(-worst["gain"], unit)}
    if capital:
        worst = worst.assign(gain_money=worst["gain"] * capital / 100)
        table["in money"] = cells(-worst["gain_money"])
    notes = []
    if "worst_holding" in worst:
        table["worst holding"] = worst["worst_holding"].astype(str).tolist()
        if worst["stand_ins"].any():
            notes.append("A holding without a price on such a day moves as the others imply.")
    heading = f"The worst past {period}s for today's holdings"
    document.add(Section(heading, pd.DataFrame(table), tuple(notes)), worst_days=worst)


def add_shocks(document: Document, model: Any, book: Book, shocks: dict[str, float]) -> None:
    """Show each holding's gain under the shocks, with any exchange rate compounded."""
    moved = portfolio.stress_test(model, positions=book.exposures(), shocks=shocks)
    before = pd.Series(book.values)
    gains = pd.Series(book.revalued((moved["return"].fillna(0) / 100).to_dict())) - before
    rows = pd.DataFrame({"return": 100 * gains / before, "gain": 100 * gains / book.capital})
    rows = rows.assign(**{"gain_money": gains} if book.in_money else {})
    rows = (
        rows[[bool(book.legs[name]) for name in rows.index]].rename_axis("instrument").reset_index()
    )
    column, unit = ("gain_money", "") if book.in_money else ("gain", "%")
    shown = largest(rows, column, [column])
    table = {"instrument": shown["instrument"], "move": cells(shown["return"], "%", "+")}
    table["gain"] = cells(shown[column], unit, "+")
    total = 100 * gains.sum() / book.capital
    money = f"{figure(abs(gains.sum()))}, or " if book.in_money else ""
    named = ", ".join(f"{name} {move:+g}%" for name, move in shocks.items())
    note = (
        f"The book {'loses' if total < 0 else 'gains'} {money}{figure(abs(total), '%')} of its "
        "capital. The other prices move as they tend to on such days."
    )
    summary = {"shocks": named, "gain": total, "gain_money": gains.sum() if book.in_money else None}
    section = Section(
        f"Stress: {named}",
        pd.DataFrame(table),
        (note,),
        bars=shown[column].tolist(),
        bars_are_gains=True,
    )
    document.add(section, stress=rows, stress_total=summary)


def add_trades(document: Document, traded: pd.DataFrame, period: str, options: Namespace) -> None:
    """Set the leading figures of the forecast `traded` beside those of the report."""
    before, after = map(figures.leading_figures, (document.rows, traded))
    rows = pd.DataFrame({"before": before, "after": after}).rename_axis("figure").reset_index()
    rows["change"], unit = rows["after"] - rows["before"], figures.loss_unit(traded)
    table = {"figure": figures.figure_names(len(traded), period)}
    table |= {name: cells(rows[name], unit, "+" * (name == "change")) for name in rows.columns[1:]}
    named = ", ".join(f"{name} {amount:+,.12g}" for name, amount in options.trade.items())
    document.add(Section(f"After the trade: {named}", pd.DataFrame(table)), trade=rows)
