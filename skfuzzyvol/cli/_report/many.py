"""The report with a row for each of many instruments, ranked by what needs attention."""

from argparse import Namespace
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from skfuzzyvol import PriceVolatility
from skfuzzyvol._warn import warn
from skfuzzyvol.cli._advice import in_flags
from skfuzzyvol.cli._report import causes, figures, single
from skfuzzyvol.cli._report.charts import Chart
from skfuzzyvol.cli._report.document import Document, Section, cells, count, day
from skfuzzyvol.cli._report.models import Plan, model_fact
from skfuzzyvol.cli._report.prices import about_file, source_of
from skfuzzyvol.cli._report.state import State
from skfuzzyvol.cli._terminal import is_watched
from skfuzzyvol.model_selection._warnings import distinct, recorded_warnings
from skfuzzyvol.prices.tables.names import listing

# Markets have their own holidays, so an instrument may end this many dates early.
_STALE_DATES = 3
# Breaches are listed for so many rows, and need attention for the first of these counts.
_FRESH, _LISTED = 5, 20
_HIGH = 1.25  # times the median volatility of the last year
_MOST_CHARTS = 60
_MOMENTS = ("mean", "variance", "volatility", "cumulative_variance", "annualised_volatility")


@dataclass
class _Ticker:
    """One instrument's result. Without a model, it has an error."""

    name: str
    as_of: pd.Timestamp
    model: PriceVolatility | None = None
    outlook: single.Outlook | None = None
    warning: str | None = None
    error: str | None = None
    stale: bool = False
    facts: dict[str, Any] = field(default_factory=dict)
    # Each has its urgency, 0 being the highest, and its words.
    alerts: list[tuple[int, str]] = field(default_factory=list)
    chart: Chart | None = None


def report(bars: dict[str, pd.DataFrame], plan: Plan, state: State) -> Document:
    """Forecast each instrument on its own. One that fails stops no other."""
    options = plan.options
    state.claim("many")
    if absent := [name for name in state.documents if name not in bars]:
        warn(f"The prices lack {listing(absent)}, which the state keeps but this report omits.")
    progress = tqdm(bars.items(), disable=not is_watched(), leave=False)
    tickers = [_run(name, own, plan, state) for name, own in progress]
    if not (models := {each.name: each.model for each in tickers if each.model}):
        raise ValueError(f"No instrument could be fitted. {tickers[0].name}: {tickers[0].error}")
    _mark_stale(tickers, bars)
    ranked = sorted(tickers, key=_urgency)
    rows = _rows(tickers, ranked, options)
    end = max(
        each.outlook.steps["date"].iloc[-1].tz_localize(None) for each in tickers if each.outlook
    )
    as_of = max(each.as_of.tz_localize(None) for each in tickers)
    document = Document(
        title=f"Risk report on {count(len(bars), 'instrument')} as of {day(as_of)}",
        about=about_file(options),
        rows=rows,
        facts=[
            *((name, f"{text} in each") for name, text in single.position_fact(options)),
            ("Data", source_of(options)),
            ("Model", model_fact(models, options)),
            *figures.holidays_fact(models.values(), end),
            *state.fact(f"{count(len(models), 'model')} brought up to date"),
        ],
        warnings=[f"{t.name}: {text}" for t in ranked for text in (t.error, t.warning) if text],
    )
    document.add(_ranking(ranked, options))
    causes.add_implied(document, models, options)
    stopped = {each.name for each in tickers if each.stale}
    causes.add_earnings(document, {n: m for n, m in models.items() if n not in stopped}, end)
    for part, prefix in ("implied", "month_"), ("earnings", "earnings_"):
        if part in document.parts:
            own = document.parts[part].set_index("instrument").add_prefix(prefix)
            document.rows = document.rows.join(own, on="instrument")
    if charts := [each.chart for each in ranked if each.chart][:_MOST_CHARTS]:
        heading = "Annualised volatility: the last year, and ahead"
        first = f", for the first {len(charts)}" * (len(charts) < len(models))
        document.add(Section(heading + first, charts=charts))
    return document


def _run(name: str, bars: pd.DataFrame, plan: Plan, state: State) -> _Ticker:
    ticker, options = _Ticker(name, bars.index[-1]), plan.options
    with recorded_warnings() as caught:
        try:
            model = plan.current(name, bars, state, name)[0]
            ticker.outlook = single.outlook(model, state, name, options)
            ticker.model, ticker.as_of = model, model.last_date_
        except (ValueError, TypeError, ArithmeticError) as error:
            ticker.error = in_flags(error, options.flags)
            ticker.alerts.append((0, "no forecast"))
    if said := [in_flags(each, options.flags) for each in distinct(caught)]:
        ticker.warning = " ".join(said)
        ticker.alerts.append((4, "see its warning"))
    if ticker.model and ticker.outlook:
        with recorded_warnings():  # These rows have been remarked on already.
            _review(ticker, ticker.model, ticker.outlook, options)
    return ticker


def _review(
    ticker: _Ticker, model: PriceVolatility, outlook: single.Outlook, options: Namespace
) -> None:
    """Look for recent breaches, coming earnings and a high volatility."""
    steps, tail = outlook.steps, figures.tail_of(options, single.side(options) < 0)
    recent = model.prices_.iloc[-figures.RECENT :]
    past = model.predict_frame(recent, options.level, **tail).dropna()
    losses = -single.side(options) * past["return"].to_numpy()[-_LISTED:]
    dates = past.index[-_LISTED:][
        losses > past[f"value_at_risk_{options.level:g}"].to_numpy()[-_LISTED:]
    ]
    if len(dates) and dates[-1] in past.index[-_FRESH:]:
        ticker.alerts.append((2, f"breach {day(dates[-1])}"))
    announced = causes.next_announcement(model)
    if announced and causes.is_within(announced, steps["date"].iloc[-1]):
        ticker.alerts.append((3, f"earnings {day(announced.normalize())}"))
    ratio = steps["volatility"].iloc[0] / past["volatility"].median()
    if ratio > _HIGH:
        ticker.alerts.append((5, f"{ratio:.1f} times usual"))
    is_shown = options.html or options.format != "table"
    factors = causes.factors_of(model) if is_shown else None
    ticker.facts = {"volatility_ratio": ratio, "breach_dates": " ".join(map(day, dates)) or None}
    ticker.facts |= {
        f"factor_{name}": x for name, x in (() if factors is None else factors.items())
    }
    if options.html:
        chart = figures.volatility_chart(ticker.name, past["volatility"], steps, model, options)
        caption = "; ".join(filter(None, [chart.caption, causes.main_causes(factors, 1)]))
        ticker.chart = chart._replace(caption=caption)


def _mark_stale(tickers: list[_Ticker], bars: dict[str, pd.DataFrame]) -> None:
    days = [own.index.tz_localize(None).to_numpy().astype("M8[D]") for own in bars.values()]
    oldest = pd.Timestamp(np.unique(np.concatenate(days))[-_STALE_DATES - 1 :][0])
    for ticker in tickers:
        ticker.stale = ticker.as_of.tz_localize(None) < oldest
        if ticker.stale:  # Nothing else about it is news.
            ticker.alerts = [alert for alert in ticker.alerts if alert[0] in (0, 4)]
            ticker.alerts.append((1, f"stopped {day(ticker.as_of)}"))


def _urgency(ticker: _Ticker) -> tuple[int, float]:
    return min(ticker.alerts, default=(9,))[0], -ticker.facts.get("volatility_ratio", 0)


def _attention(ticker: _Ticker) -> str:
    return ", ".join(text for _, text in sorted(ticker.alerts))


def _rows(tickers: list[_Ticker], ranked: list[_Ticker], options: Namespace) -> pd.DataFrame:
    """Return a row for each instrument and step, in the order of the files."""
    ranks = {ticker.name: rank for rank, ticker in enumerate(ranked, 1)}
    rows = []
    for ticker in tickers:
        steps = [{"step": step} for step in range(1, options.horizon + 1)]
        about = {"converged": bool(ticker.model and ticker.model.converged_)}
        about |= {name: getattr(ticker, name) for name in ("warning", "error", "as_of", "stale")}
        later = {"rank": ranks[ticker.name], "attention": _attention(ticker) or None} | ticker.facts
        moves: dict[str, dict[str, float]] = {}
        if ticker.outlook:
            steps, moved = _records(ticker.outlook.steps), ticker.outlook.moved
            moves = {} if moved is None else {row["figure"]: row for row in _records(moved)}
        for step in steps:
            first = {"instrument": ticker.name, "step": step["step"]}
            first |= {name: step.get(name) for name in (*_MOMENTS, *figures.RISKS)}
            changes = {
                f"{name}_{part}": move[part]
                for name in figures.RISKS
                if (move := moves.get(f"{name}_{step['step']}"))
                for part in ("change", "positions", "markets")
            }
            rows.append(first | about | step | later | changes)
    return pd.DataFrame(rows)


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Do as ``to_dict("records")``, without its cost per column."""
    names = table.columns.tolist()
    return [dict(zip(names, row, strict=True)) for row in table.to_numpy().tolist()]


def _ranking(ranked: list[_Ticker], options: Namespace) -> Section:
    outlooks = [ticker.outlook for ticker in ranked]
    sample, model = next((t.outlook.steps, t.model) for t in ranked if t.outlook and t.model)
    unit, period = figures.loss_unit(sample), figures.period_of(figures.schedule_of(model))
    names = [
        f"{risk} {at}" for at in sorted({1, options.horizon}) for risk in figures.RISKS.values()
    ]
    blank = [np.nan] * len(names)
    losses = [[*figures.leading_figures(o.steps).values()] if o else blank for o in outlooks]
    table = {"instrument": [ticker.name for ticker in ranked]}
    table |= {name: cells(own, unit) for name, own in zip(names, np.array(losses).T, strict=True)}
    yearly = [o.steps["annualised_volatility"].iloc[0] if o else np.nan for o in outlooks]
    table["volatility"] = cells(yearly, model.unit_)
    notes = [
        f"Losses are at the {100 * options.level:g}% tail, over that many {period}s. "
        "Volatility is the next step's, annualised. First come instruments without a forecast or "
        f"with old prices, then a VaR breach in the last {_FRESH} rows, earnings within the "
        "horizon, a warning, and volatility against its median of the last year."
    ]
    moves = [o.moved["change"].iloc[0] if o and o.moved is not None else np.nan for o in outlooks]
    if not np.isnan(moves).all():
        table["change"] = cells(moves, unit, "+")
        notes.append("The change is in VaR 1, since the last run.")
    table["attention"] = list(map(_attention, ranked))
    notes.append("Pass --instrument for the full report on one, or --positions for a book.")
    return Section("Forecast, by what needs attention", pd.DataFrame(table), tuple(notes))
