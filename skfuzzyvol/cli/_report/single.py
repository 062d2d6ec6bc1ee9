"""The report on one instrument."""

from argparse import Namespace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skfuzzyvol import GJRGARCH, PriceVolatility
from skfuzzyvol.cli._input import is_intraday
from skfuzzyvol.cli._report import backtest, causes, change, figures, stress
from skfuzzyvol.cli._report.document import Document, count, day, figure
from skfuzzyvol.cli._report.holdings import Book
from skfuzzyvol.cli._report.models import Plan, model_fact
from skfuzzyvol.cli._report.prices import about_file, source_of
from skfuzzyvol.cli._report.state import State
from skfuzzyvol.metrics import diebold_mariano
from skfuzzyvol.model_selection import walk_forward


class Outlook(NamedTuple):
    """An instrument's forecast, the run before it, and the change since."""

    steps: pd.DataFrame
    earlier: change.Run | None = None
    moved: pd.DataFrame | None = None


def outlook(model: PriceVolatility, state: State, key: str, options: Namespace) -> Outlook:
    """Forecast the position of --value, and record the run in the state under `key`."""
    steps = figures.forecast(model, options.value, options)
    if state.path is None:
        return Outlook(steps)
    today = change.this_run(steps, Book.of_one(key, options.value), {key: model}, options)
    earlier = change.remember(state.runs(key), today)
    moved = change.split(
        earlier,
        today,
        {key: model},
        lambda book: figures.forecast(model, book.values[key], options),
    )
    state.keep(model, key)
    return Outlook(steps, earlier, moved)


def report(name: str, download: pd.DataFrame, plan: Plan, state: State) -> Document:
    """Fit, forecast, explain and backtest."""
    options = plan.options
    key = name if state.kind == "many" else ""  # One ticker may be looked at more closely.
    state.claim("many" if key else "one")
    model, done = plan.current(name, download, state, key)
    steps, earlier, moved = outlook(model, state, key, options)
    bars, history = model.prices_, model.history().dropna()
    kind = "bars" if "high" in bars and model.estimator_.n_features_in_ > 1 else "closes"
    first, last, close = bars.index[0], bars.index[-1], bars["close"].dropna().iloc[-1]
    period, end = figures.period_of(figures.schedule_of(model)), steps["date"].iloc[-1]
    document = Document(
        title=f"{name}: risk report as of {day(last)}",
        about=about_file(options)
        | {"instrument": name, "holds": kind, "rows": len(bars), "first_date": first, "as_of": last}
        | {"last_price": close, "fitted_until": model.fitted_until_, "converged": model.converged_},
        rows=steps,
        headline=figures.headline(steps, moved, period, options.level),
    )
    data = f"{source_of(options)}: {len(bars):,} {kind} from {day(first)}, the last at {close:.10g}"
    document.facts = [
        *position_fact(options),
        *change.since_fact(earlier, moved),
        ("Data", data),
        ("Model", model_fact({name: model}, options)),
        *figures.holidays_fact([model], end),
        *state.fact(done),
    ]
    if is_intraday(bars):
        document.facts.append(
            ("Note", "Steps are intraday bars. Pass --daily to forecast whole days.")
        )
    past = history.iloc[-figures.RECENT :]
    chart = figures.volatility_chart(
        "Annualised volatility", past["volatility"], steps, model, options
    )
    document.add(figures.forecast_section(steps, options.level, [chart]), change=moved)
    causes.add_explanation(document, model, past)
    causes.add_implied(document, {name: model}, options)
    causes.add_earnings(document, {name: model}, end)
    gains = _as_share(side(options) * history["return"], options).nsmallest(stress.N_WORST)
    worst = gains.rename("gain").rename_axis("date").reset_index()
    stress.add_worst(document, worst, options.value and abs(options.value), model.unit_, period)
    _add_backtest(document, model, options)
    return document


def side(options: Namespace) -> int:
    """Return -1 for a short position, and else 1."""
    return -1 if (options.value or 0) < 0 else 1


def position_fact(options: Namespace) -> list[tuple[str, str]]:
    """Say what the money is of."""
    if options.value is None:
        return []
    return [
        ("Position", f"{'Long' if options.value > 0 else 'Short'} {figure(abs(options.value))}")
    ]


def _as_share(gains: pd.Series, options: Namespace) -> pd.Series:
    """Turn a position's log gains over one step into percent of its worth."""
    sign = side(options)
    return 100 * sign * np.expm1(sign * gains / 100) if options.changes == "log" else gains


def _add_backtest(document: Document, model: PriceVolatility, options: Namespace) -> None:
    bars, trained_until = model.prices_, getattr(model, "trained_until_", None)
    if (first := backtest.first_tested(bars.index, trained_until)) is None:
        backtest.add_no_backtest(document)
        return document.add(None, gjr=None)
    plan: dict[str, Any] = {"min_train": first, "refit_every": backtest.REFIT_EVERY}
    tail = figures.tail_of(options, side(options) < 0)
    rival = PriceVolatility(GJRGARCH(), changes=model.changes, skip=model.skip)
    with backtest.refitting():
        walk = walk_forward(model, bars, var_levels=options.level, **plan | tail)
        theirs = walk_forward(rival, bars, **plan)["forecast"]
    losses = pd.concat(
        [np.log(each) + walk["observed"] / each for each in (walk["forecast"], theirs)], axis=1
    ).dropna()
    test = diebold_mariano(losses.iloc[:, 0], losses.iloc[:, 1])
    remarks = [f"The model was fitted again every {count(backtest.REFIT_EVERY, 'row')}."]
    if options.model != "GJRGARCH":
        verdict = "more" if test.mean_difference < 0 else "less"
        doubt = "a clear difference" if test.p_value < 0.05 else "which could be chance"
        remarks.append(
            f"Its volatility forecasts were {verdict} accurate than GJR-GARCH's, by "
            f"{abs(test.mean_difference):.3f} in QLIKE, {doubt} (p = {test.p_value:.2g})."
        )
    limit = -_as_share(-walk[f"value_at_risk_{options.level:g}"], options)
    shown = pd.DataFrame({"return": _as_share(walk["return"], options), "value_at_risk": limit})
    backtest.add_backtest(document, walk, shown, model.unit_, trained_until, remarks)
    document.add(None, gjr={"qlike_difference": test.mean_difference, "p_value": test.p_value})
