"""Why a forecast is what it is: its factors, its rules, coming earnings and implied volatility."""

from argparse import Namespace
from collections.abc import Mapping

import numpy as np
import pandas as pd

from skfuzzyvol import PriceVolatility
from skfuzzyvol.cli._report.document import Document, Section, cells, day, figure, weekday
from skfuzzyvol.cli._report.figures import RECENT, schedule_of
from skfuzzyvol.prices.tables.names import listing

_MOST_RULES, _LEAST_WEIGHT = 3, 0.1
# A factor that moves the volatility by less than this is not called a cause.
_LEAST_EFFECT = 0.05
_MOST_EARNINGS = 20
_OPEN, _CLOSE = 9, 16  # A session's usual hours.


def factors_of(model: PriceVolatility) -> pd.Series | None:
    """Return the usual variance and the factors on it, if the model can tell them."""
    return model.explain() if hasattr(model.estimator_, "explain") else None


def main_causes(factors: pd.Series | None, most: int = 2) -> str:
    """Name the largest factors, each with its effect on the volatility."""
    if factors is None:
        return ""
    effects = {str(name): value**0.5 for name, value in list(factors.items())[1:]}
    largest = sorted(effects, key=lambda name: -abs(np.log(effects[name])))[:most]
    told = [name for name in largest if abs(effects[name] - 1) >= _LEAST_EFFECT]
    return ", ".join(f"{_spoken(name)} {effects[name] - 1:+.0%}" for name in told)


def _spoken(name: object) -> str:
    return "echo of past quarters" if name == "echo" else str(name).replace("_", " ")


def _factor_rows(factors: pd.Series) -> pd.DataFrame:
    volatility = factors.cumprod().to_numpy() ** 0.5
    return pd.DataFrame(
        {"factor": factors.index, "value": factors.to_numpy(), "volatility": volatility}
    )


def add_explanation(document: Document, model: PriceVolatility, past: pd.DataFrame) -> None:
    """Explain one instrument's next volatility, given the recent rows of its history."""
    unit, now = model.unit_, document.rows["volatility"].iloc[0]
    last, before = past["return"].iloc[-1], past["volatility"].iloc[-1]
    rank = (past["volatility"] < now).mean()
    said = [
        f"The next volatility, {figure(now, unit)}, is above {rank:.0%} "
        f"of the last {len(past):,} forecasts.",
        f"The latest change was {figure(last, unit, '+')}, or {abs(last) / before:.1f} standard "
        "deviations.",
    ]
    section, rows = Section("What drives it", sentences=tuple(said)), None
    if (factors := factors_of(model)) is not None:
        rows = _factor_rows(factors)
        shown = rows[(rows.index == 0) | ((rows["value"] - 1).abs() > 0.01)]
        effects = shown["value"].iloc[1:] ** 0.5
        table = {
            "factor": shown["factor"].map(_spoken).tolist(),
            "effect": ["", *(f"{effect - 1:+.1%}" for effect in effects)],
            "volatility": cells(shown["volatility"], unit),
        }
        note = "Each factor multiplies the volatility above it; those under 0.5% are not shown."
        section = Section(
            section.heading, pd.DataFrame(table), (note, *said), bars=[0, *np.log(effects)]
        )
    document.add(section, explanation=rows, drivers=said)
    if hasattr(model, "rule_table") and len(rules := model.rule_table()) > 1:
        _add_rules(document, rules, unit)


def _add_rules(document: Document, rules: pd.DataFrame, unit: str) -> None:
    firing = rules.nlargest(_MOST_RULES, "weight")
    firing = firing[firing["weight"] >= min(_LEAST_WEIGHT, firing["weight"].max())]
    said = [
        f"IF {rule['condition']}"
        + (
            f" THEN volatility is {figure(rule['volatility'], unit)}"
            if "volatility" in rule
            else ""
        )
        + f". Weight {rule['weight']:.0%}, usually {rule['share']:.0%}."
        for rule in firing.to_dict("records")
    ]
    fields = firing.columns.intersection(["condition", "weight", "share", "volatility"])
    document.add(
        Section("The fuzzy rules that fire", points=said),
        rules=firing[fields].rename_axis("rule").reset_index(),
        drivers=[*document.parts["drivers"], *said],
    )


def add_causes(document: Document, models: Mapping[str, PriceVolatility]) -> None:
    """Explain the next volatility of each of a book's largest risks."""
    found = {name: f for name, model in models.items() if (f := factors_of(model)) is not None}
    if not found:
        return document.add(None, explanation=None)
    usual, now = np.sqrt([(factors.iloc[0], factors.prod()) for factors in found.values()]).T
    table = {
        "instrument": list(found),
        "usual": cells(usual, "%"),
        "next": cells(now, "%"),
        "main causes": [main_causes(factors, 3) or "none" for factors in found.values()],
    }
    note = "The volatility of the largest risks over one step, and the factors that move it most."
    rows = pd.concat(
        {name: _factor_rows(f) for name, f in found.items()}, names=["instrument", None]
    )
    section = Section(
        "What drives them", pd.DataFrame(table), (note,), bars=np.log(now / usual).tolist()
    )
    document.add(section, explanation=rows.reset_index("instrument"))


def next_announcement(model: PriceVolatility) -> pd.Timestamp | None:
    """Return the first announcement to which the prices may not yet have reacted."""
    if model.earnings is None or model.last_date_ is None:
        return None
    dates, last = pd.DatetimeIndex(model.earnings), model.last_date_.tz_localize(None).normalize()
    dates = dates.tz_localize(None)
    is_over = (dates.normalize() == last) & (dates.hour < _CLOSE) & (dates != dates.normalize())
    coming = dates[(dates >= last) & ~is_over]
    return coming.min() if len(coming) else None


def is_within(announcement: pd.Timestamp, end: pd.Timestamp) -> bool:
    """Tell whether the prices can react to an announcement by the close of the day `end`."""
    return bool(announcement < end.tz_localize(None).normalize() + pd.Timedelta(hours=_CLOSE))


def _timing(stamp: pd.Timestamp) -> str:
    if stamp == stamp.normalize():
        return "hour unknown"
    if stamp.hour < _OPEN:
        return "before the open"
    return "after the close" if stamp.hour >= _CLOSE else "in the session"


def add_earnings(
    document: Document, models: Mapping[str, PriceVolatility], end: pd.Timestamp
) -> None:
    """List each instrument's next announcement, and say if it falls by `end`."""
    if all(model.earnings is None for model in models.values()):
        return
    coming = sorted((date, name) for name, m in models.items() if (date := next_announcement(m)))
    rows = pd.DataFrame(
        [(name, date.normalize(), _timing(date), is_within(date, end)) for date, name in coming],
        columns=["instrument", "date", "timing", "within_horizon"],
    )
    shown = rows.head(max(_MOST_EARNINGS, int(rows["within_horizon"].sum())))
    table = {
        "instrument": shown["instrument"],
        "date": shown["date"].map(weekday),
        "timing": shown["timing"],
        "in the forecast": shown["within_horizon"].map({True: "yes", False: "no"}),
    }
    lacking = [name for name in models if name not in set(rows["instrument"])]
    notes = (f"No coming date is known for {listing(lacking, str)}.",) * bool(lacking)
    section = Section("Coming earnings", pd.DataFrame(table) if len(rows) else None, notes)
    document.add(section, earnings=rows)


def add_implied(
    document: Document, models: Mapping[str, PriceVolatility], options: Namespace
) -> None:
    """Set our forecast for the next month beside each instrument's latest implied volatility."""
    found = []
    for name, model in models.items() if options.implied else ():
        if len(
            implied := model.prices_.get("implied", pd.Series(dtype=float)).loc[lambda x: x > 0]
        ):
            n_steps = max(round(schedule_of(model).periods_per_year / 12), 1)
            ours = model.forecast(n_steps)["annualised_volatility"].iloc[-1]
            theirs = implied.iloc[-1] * _to_percent(implied, model)
            found.append((name, implied.index[-1], theirs, ours, theirs - ours))
    if not found:
        return
    rows = pd.DataFrame(found, columns=["instrument", "as_of", "implied", "forecast", "premium"])
    unit = "" if options.changes == "difference" else "%"
    table = {"instrument": rows["instrument"], "implied on": rows["as_of"].map(day)}
    table |= {name: cells(rows[name], unit) for name in ("implied", "forecast")}
    table["premium"] = cells(rows["premium"], "", "+")
    note = (
        "Both are annualised, and the premium is their difference. Implied volatility is usually "
        "the higher, since it includes the price of risk."
    )
    document.add(Section("The next month", pd.DataFrame(table), (note,)), implied=rows)


def _to_percent(implied: pd.Series, model: PriceVolatility) -> float:
    """Return 1 for annual percent, 100 for a fraction or 0.01 for basis points, by their size."""
    year = schedule_of(model).periods_per_year
    realised = model.history()["volatility"].iloc[-RECENT:].median() * year**0.5
    return 100.0 ** round(np.log10(realised / implied.iloc[-RECENT:].median()) / 2)
