"""The change in the risk figures since the last run, split into positions and markets."""

from argparse import Namespace
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from skfuzzyvol import PriceVolatility
from skfuzzyvol.cli._report.document import day
from skfuzzyvol.cli._report.figures import leading_figures
from skfuzzyvol.cli._report.holdings import Book

Run = dict[str, Any]


def this_run(
    steps: pd.DataFrame, book: Book, models: Mapping[Any, PriceVolatility], options: Namespace
) -> Run:
    """Return what the next run needs to know of this one, as JSON can hold it."""
    ends = {name: models[name].last_date_ for name in book.instruments if name in models}
    return {
        "terms": [options.level, options.method, book.in_money, book.currency],
        "as_of": max(day(end) for end in ends.values() if end),
        "last_dates": {
            name: end.tz_localize(None).isoformat() for name, end in ends.items() if end
        },
        "book": book._asdict(),
        "losses": leading_figures(steps),
    }


def remember(runs: list[Run], today: Run) -> Run | None:
    """Add today's run to the last two, and return the one to compare it with.

    A repeat of the last run takes its place, so that it prints the same report.
    """
    is_repeat = bool(runs) and all(runs[-1][key] == today[key] for key in ("last_dates", "book"))
    earlier = runs[-2] if is_repeat and len(runs) > 1 else runs[-1] if runs else None
    runs[:] = [today] if earlier is None else [earlier, today]
    return earlier


def split(
    earlier: Run | None,
    today: Run,
    models: Mapping[Any, PriceVolatility],
    forecast: Callable[[Book], pd.DataFrame],
) -> pd.DataFrame | None:
    """Return each figure's change, if the runs can be compared.

    The markets' part is today's figure for the earlier holdings, less the earlier figure. The
    positions' part is the rest.
    """
    if earlier is None or earlier["terms"] != today["terms"]:
        return None
    then, now, current = Book(**earlier["book"]), Book(**today["book"]), today["losses"]
    carried = then
    if then.values != now.values:
        drifted = then.revalued(_returns_since(earlier["last_dates"], models))
        # An amount that is given as before, such as a weight, is no trade although prices moved.
        same = {name: x for name, x in then.values.items() if x == now.values.get(name)}
        carried = then._replace(values=drifted | same)
    untraded = current if carried.holds_the_same(now) else leading_figures(forecast(carried))
    return pd.DataFrame(
        {"figure": name, "since": earlier["as_of"], "previous": previous, "current": current[name]}
        | {"change": current[name] - previous, "positions": current[name] - untraded[name]}
        | {"markets": untraded[name] - previous}
        for name, previous in earlier["losses"].items()
        if name in current
    )


def _returns_since(
    dates: dict[str, str], models: Mapping[Any, PriceVolatility]
) -> dict[str, float]:
    """Take both prices from today's history, which has been adjusted for any split since."""
    closes = {name: models[name].prices_["close"].dropna() for name in dates if name in models}
    return {
        name: own.iloc[-1] / own.tz_localize(None).asof(pd.Timestamp(dates[name])) - 1
        for name, own in closes.items()
    }


def since_fact(earlier: Run | None, change: pd.DataFrame | None) -> list[tuple[str, str]]:
    """Say what the change is measured from."""
    if earlier is None:
        return []
    if change is None:
        return [("Change", "None is shown: the last run had another level, tail or currency.")]
    return [("Change", f"Since the run as of {earlier['as_of']}.")]
