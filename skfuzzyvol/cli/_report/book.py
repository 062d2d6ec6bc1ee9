"""The report on a book of positions."""

import copy
from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

from skfuzzyvol import DCC, LogReturns, PriceCovariance
from skfuzzyvol._timeline import Schedule
from skfuzzyvol.cli._arguments import UsageError
from skfuzzyvol.cli._models import named_model
from skfuzzyvol.cli._report import causes, change, figures, holdings, stress
from skfuzzyvol.cli._report.book_backtest import Record, closes_of
from skfuzzyvol.cli._report.charts import Chart, Trace
from skfuzzyvol.cli._report.document import Document, Section, cells, count, day, figure
from skfuzzyvol.cli._report.holdings import Book
from skfuzzyvol.cli._report.models import Plan, model_fact
from skfuzzyvol.cli._report.prices import DEFAULT_MODEL, about_file, source_of
from skfuzzyvol.cli._report.state import State
from skfuzzyvol.model_selection._warnings import recorded_warnings
from skfuzzyvol.portfolio import portfolio_risk
from skfuzzyvol.portfolio._stress import worst_days

Bars = dict[str, pd.DataFrame]
_MEASURES = ["mean", "volatility", *figures.RISKS]
_MOST_EXPLAINED, _MOST_CORRELATED = 5, 8


def report(bars: Bars, plan: Plan, state: State) -> Document:
    """Value the book, forecast its risk, and show where that comes from."""
    options = plan.options
    state.claim("book")
    model = plan.saved_book(state)
    # An instrument that today's download lacks may be known from earlier ones.
    saved = {} if model is None else model.estimators_
    known = {str(name): margin.prices_ for name, margin in saved.items() if name not in bars}
    valued = holdings.read_book(list(bars | known), options)
    record = Record.of(state, options)
    if model is None:
        book = valued(_last_prices(bars))
        model = plan.new_book().fit({name: bars[name] for name in book.instruments})
        done = "a new fit"
    else:
        with recorded_warnings():  # The download may yet be refused, so its prices are not final.
            book = valued(_last_prices(bars | known))
        done = _update(model, bars, book, record, plan, state)
        taken = {str(name): margin.prices_ for name, margin in model.estimators_.items()}
        book = valued(_last_prices(bars | known | taken))
    exposed = book.exposures()
    margins = {str(n): margin for n, margin in model.estimators_.items() if n in exposed}
    held = {
        name: margins[name].prices_ if name in margins else bars[name] for name in book.instruments
    }
    forecaster = _classical(held, options) or model
    steps, parts = _risk(forecaster, book, options)
    earlier = moved = None
    if state.path:
        today = change.this_run(steps, book, margins, options)
        earlier = change.remember(state.runs(), today)
        moved = change.split(
            earlier, today, model.estimators_, lambda b: _what_if(model, b, options)
        )
        state.keep(model)

    schedule = Schedule.of(model.dates_.tz_localize(None).to_numpy())
    period, end = figures.period_of(schedule), steps["date"].iloc[-1]
    document = Document(
        title=f"Portfolio risk report as of {day(model.last_date_)}",
        about=about_file(options)
        | {"rows": len(model.dates_), "as_of": model.last_date_, "positions": options.positions}
        | {"capital": book.capital if book.in_money else None, "currency": book.currency},
        rows=steps,
        headline=figures.headline(steps, moved, period, options.level),
    )
    statuses = model.instruments_["status"]
    trading = {name: margin for name, margin in margins.items() if statuses[name] != "stale"}
    kind = "DCC" if forecaster is not model else "PriceCovariance"
    document.facts = [
        ("Book", _book_in_words(book, options)),
        *change.since_fact(earlier, moved),
        ("Data", f"{source_of(options)}: {len(held):,} series from {day(model.dates_[0])}"),
        ("Model", f"{kind} over {model_fact(margins, options)}"),
        *_days_fact(trading, steps["date"]),
        *figures.holidays_fact([m for n, m in margins.items() if n in book.values], end),
        *state.fact(done),
    ]
    document.add(None, change=moved)
    parts["as_of"] = [held[name]["close"].last_valid_index() for name in parts["instrument"]]
    _add_contributions(document, parts, book, period, options)
    _add_what_ifs(document, model, bars | known, book, period, plan, state)
    worst = worst_days(model, positions=book.exposures(), n=stress.N_WORST).rename_axis("date")
    worst = worst.assign(gain=100 * worst["gain"] / book.capital).reset_index()
    stress.add_worst(document, worst, book.capital if book.in_money else None, "%", period)
    by_risk = parts.sort_values("value_at_risk", key=abs, ascending=False)["instrument"].tolist()
    ranked = {name: margins[name] for name in by_risk if name in margins}
    causes.add_earnings(document, {n: m for n, m in ranked.items() if n in trading}, end)
    causes.add_causes(document, dict(list(ranked.items())[:_MOST_EXPLAINED]))
    causes.add_implied(document, ranked, options)
    if options.html and len(ranked) > 1:
        document.add(_correlations(forecaster, list(ranked)[:_MOST_CORRELATED]))
    document.add(
        figures.forecast_section(steps, options.level, _growth_chart(steps, model.last_date_))
    )
    record.add_backtest(document, forecaster, held, book)
    return document


def _last_prices(bars: Bars) -> dict[str, float]:
    closes = {name: own["close"].to_numpy() for name, own in bars.items()}
    return {name: float(own[~np.isnan(own)][-1]) for name, own in closes.items()}


def _update(
    model: PriceCovariance, bars: Bars, book: Book, record: Record, plan: Plan, state: State
) -> str:
    """Take in the download, scoring each new day on the way, and say what was done."""
    known = model.instruments_.index
    fresh = {name: own for name, own in bars.items() if name in known}

    def update(earnings: Any) -> None:
        record.follow(model, fresh, earnings)
        if bought := [name for name in book.instruments if name not in known]:
            model.set_params(calendar=(model.calendar or {}) | plan.calendars or None)
            model.update({name: _whole_history(name, bars, plan, state) for name in bought})

    # The split of the change needs the instruments of the last runs too.
    earlier = [name for run in state.runs() for name in Book(**run["book"]).instruments]
    return plan.update_book(model, fresh, list(dict.fromkeys(book.instruments + earlier)), update)


def _whole_history(name: str, bars: Bars, plan: Plan, state: State) -> pd.DataFrame:
    """Return the prices of an instrument outside the book's model, which the state keeps too."""
    if state.path is None:
        return bars[name]
    model = plan.current(name, bars[name], state, name)[0]
    state.keep(model, name)
    return model.prices_


def _classical(held: Bars, options: Namespace) -> DCC | None:
    """Return DCC for plain --weights under another --model, which keep their results of 0.2.

    It needs instruments that share nearly all their dates, from the first to the last.
    """
    newer = options.state, options.trade, options.shock, options.calendar, options.positions
    if options.model == DEFAULT_MODEL or any(newer) or len(held) < 2:
        return None
    closes = closes_of(held)
    if (closes.notna().mean() < 0.85).any() or closes.iloc[-10:].isna().all().any():
        return None
    returns = LogReturns(skip=options.skip_date).fit_transform(closes).iloc[1:]
    return DCC(named_model(options.model, has_range=False)).fit(returns)


def _risk(model: Any, book: Book, options: Namespace) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the forecast and the contributions, in percent of the capital and in money."""
    weights = {name: amount / book.capital for name, amount in book.exposures().items()}
    risk = portfolio_risk(model, weights, horizon=options.horizon, level=options.level)
    steps = risk.forecast.reset_index()
    if isinstance(model, DCC):
        clock = model._history.training.dates
        assert clock is not None
        schedule = Schedule.of(clock)
        steps["date"] = schedule.ahead(clock[-1], options.horizon)
        year = schedule.periods_per_year
        steps["annualised_volatility"] = steps["volatility"] * (year / steps["step"]) ** 0.5
    if options.periods_per_year:
        year = options.periods_per_year
        steps["annualised_volatility"] = steps["volatility"] * (year / steps["step"]) ** 0.5
    steps = steps[["step", "date", "mean", "volatility", "annualised_volatility", *figures.RISKS]]
    parts = risk.contributions.loc[list(weights)].rename_axis("instrument").reset_index()
    if book.in_money:
        steps = steps.join((steps[list(figures.RISKS)] * book.capital / 100).add_suffix("_money"))
        parts = parts.join((parts[_MEASURES] * book.capital / 100).add_suffix("_money"))
        parts["position"] = parts["weight"] * book.capital
    return steps.join(steps[list(figures.RISKS)].add_suffix("_percent")), parts


def _what_if(model: PriceCovariance, book: Book, options: Namespace) -> pd.DataFrame:
    """Forecast other holdings, which may be none at all."""
    if any(book.exposures().values()):
        return _risk(model, book, options)[0]
    steps = _risk(
        model, Book.of_one(str(next(iter(model.estimators_))), book.in_money or None), options
    )[0]
    return steps.assign(**{name: 0.0 for name in steps if name.startswith(tuple(figures.RISKS))})


def _book_in_words(book: Book, options: Namespace) -> str:
    held = [value for name, value in book.values.items() if name in book.legs[name]]
    unit = "" if book.in_money else "%"
    long, short = sum(x for x in held if x > 0), -sum(x for x in held if x < 0)
    sizes = f"long {figure(long, unit)}, short {figure(short, unit)}"
    said = f"{count(len(held), 'holding')}{f' in {book.currency}' * bool(book.currency)}: {sizes}."
    if book.in_money:
        said += f" Percentages are of {book.capital_is}, {figure(book.capital)}."
    if any(set(legs) - {name} for name, legs in book.legs.items()) and not options.currency:
        said += " See --currency."
    return said


def _days_fact(margins: dict[str, Any], dates: pd.Series) -> list[tuple[str, str]]:
    """Say so if some holdings are shut on weekdays that count as steps, as shares beside a coin."""
    schedules = {name: figures.schedule_of(margin) for name, margin in margins.items()}
    is_open = pd.DataFrame(
        {n: s.weekdays[dates.dt.weekday] for n, s in schedules.items() if s.frequency == "daily"}
    )
    if is_open.all(axis=None):
        return []
    name = is_open.sum().idxmin()
    said = (
        f"A day counts if any holding trades. {name}, for one, trades on only "
        f"{is_open[name].sum()} of the {count(len(dates), 'day')} ahead"
    )
    return [("Days", said + ("." if is_open[name].iloc[0] else ", and not on the first."))]


def _add_contributions(
    document: Document, parts: pd.DataFrame, book: Book, period: str, options: Namespace
) -> None:
    suffix, unit = ("_money", "") if book.in_money else ("", "%")
    summed = ["weight", *(name + suffix for name in figures.RISKS), *["position"] * book.in_money]
    shown = stress.largest(parts, f"value_at_risk{suffix}", summed)
    table = {"instrument": shown["instrument"].astype(str).tolist()}
    if parts["as_of"].map(day).nunique() > 1:
        table["as of"] = ["" if pd.isna(date) else day(date) for date in shown["as_of"]]
    table |= {"position": cells(shown["position"])} if book.in_money else {}
    table["weight"] = shown["weight"].map("{:.1%}".format).tolist()
    table |= {short: cells(shown[name + suffix], unit) for name, short in figures.RISKS.items()}
    notes = [
        f"These add up to the figures for {count(options.horizon, period)}. Hedges are negative."
    ]
    if set(book.instruments) - set(book.values):
        notes.append("An exchange rate's row is the currency risk of the foreign holdings.")
    bars = shown[f"value_at_risk{suffix}"].tolist()
    section = Section("Where the risk comes from", pd.DataFrame(table), tuple(notes), bars=bars)
    document.add(section, contributions=parts)


def _add_what_ifs(
    document: Document,
    model: PriceCovariance,
    bars: Bars,
    book: Book,
    period: str,
    plan: Plan,
    state: State,
) -> None:
    def widened(names: dict[str, float]) -> PriceCovariance:
        """Add instruments that are not held to a copy, so that the book's own figures stay."""
        added = [name for name in names if name not in model.instruments_.index]
        prices = {name: _whole_history(name, bars, plan, state) for name in added}
        return copy.copy(model).update(prices) if prices else model

    options = plan.options
    if options.trade:
        trades = holdings.by_instrument(options.trade, list(bars), "--trade")
        if not book.in_money and max(map(abs, trades.values())) > holdings.MOST_LEVERAGE:
            raise UsageError("Without money, --trade takes weights such as 0.05. Or pass --value.")
        traded = _what_if(widened(trades), book.traded(trades), options)
        stress.add_trades(document, traded, period, options)
    if options.shock:
        shocks = holdings.by_instrument(options.shock, list(bars), "--shock")
        stress.add_shocks(document, widened(shocks), book, shocks)


def _correlations(model: Any, names: list[str]) -> Section:
    with recorded_warnings():  # The forecast has said the same.
        covariance = model.covariance(1).loc[names, names]
    moves = np.diag(covariance) > 0  # A market that is shut next, or has stopped, has none.
    spreads = np.sqrt(np.diag(covariance)[moves])
    matrix = covariance.loc[moves, moves] / np.outer(spreads, spreads)
    return Section("Correlations of the largest risks, for the next step", correlations=matrix)


def _growth_chart(steps: pd.DataFrame, origin: pd.Timestamp) -> list[Chart]:
    dates = pd.DatetimeIndex([origin, *steps["date"]])
    traces = [
        Trace(short, pd.Series([0, *steps[name]], dates), style)
        for (name, short), style in zip(figures.RISKS.items(), ("line", "ahead"), strict=True)
    ]
    return [Chart("Losses up to each date", traces, "%")] if len(steps) > 1 else []
