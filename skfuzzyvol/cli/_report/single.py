"""The report on one instrument."""

from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

from skfuzzyvol import GJRGARCH, PriceVolatility, plotting
from skfuzzyvol.cli._input import UNITS
from skfuzzyvol.cli._models import price_model
from skfuzzyvol.cli._report import figures
from skfuzzyvol.cli._report.document import Document, Section, day, figure
from skfuzzyvol.cli._report.prices import Instruments, about_file, is_intraday
from skfuzzyvol.cli._report.state import current_model
from skfuzzyvol.metrics import diebold_mariano
from skfuzzyvol.model_selection import walk_forward

# A level is called high or low against this many recent rows.
_RECENT = 250


def report(instruments: Instruments, options: Namespace) -> Document:
    """Fit, forecast and backtest."""
    ((name, bars),) = instruments.items()
    planned, facts = price_model(options, "high" in bars), []
    if options.state:
        model, done = current_model(planned, bars, options)
        facts.append(("State", f"{options.state}: {done}"))
    else:
        model = planned.fit(bars)
    bars, unit = model.prices_, model.unit_
    if is_intraday(bars):
        facts.append(("Note", "Steps are intraday bars. Pass --daily to forecast whole days."))
    steps = model.forecast(options.horizon, level=options.level).reset_index()
    steps = figures.with_money(steps, options)
    tested, parts = _backtest(model, options)
    drivers = _drivers(model, steps)
    kind = "bars" if model.estimator_.n_features_in_ > 1 else "closes"
    first, last, close = bars.index[0], bars.index[-1], bars["close"].dropna().iloc[-1]
    source = options.file or "the bundled prices"
    ahead = max(options.horizon, 20)
    fan = (lambda ax: plotting.plot_forecast(model, ahead, ax=ax),)
    return Document(
        title=f"{name}: risk report as of {day(last)}",
        facts=[
            (
                "Data",
                f"{source}: {len(bars):,} {kind} from {day(first)}, the last at {close:.10g}",
            ),
            ("Model", f"{options.model} on {UNITS[options.changes]}, calibrated tail"),
            *facts,
        ],
        sections=[
            figures.forecast_section(steps, unit, options)._replace(pictures=fan),
            tested,
            Section("What drives it", sentences=drivers),
        ],
        about=about_file(options)
        | {"instrument": name, "holds": kind, "rows": len(bars), "first_date": first, "as_of": last}
        | {"last_price": close, "fitted_until": model.fitted_until_, "converged": model.converged_},
        rows=steps,
        parts=parts | {"drivers": drivers},
    )


def _backtest(model: PriceVolatility, options: Namespace) -> tuple[Section, dict[str, Any]]:
    bars = model.prices_
    plan = figures.backtest_plan(bars.index, getattr(model, "trained_until_", None))
    if plan is None:
        return figures.TOO_SHORT, {"backtest": None, "gjr": None}
    walk = walk_forward(model, bars, var_levels=options.level, **plan)
    rival = PriceVolatility(GJRGARCH(), changes=model.changes, skip=model.skip)
    theirs = walk_forward(rival, bars, **plan)["forecast"]
    losses = (np.log(each) + walk["observed"] / each for each in (walk["forecast"], theirs))
    test = diebold_mariano(*(loss.dropna() for loss in losses))
    verdict = "more" if test.mean_difference < 0 else "less"
    doubt = "a clear difference" if test.p_value < 0.05 else "which could be chance"
    gain = (
        f"Its volatility forecasts were {verdict} accurate than GJR-GARCH's, by "
        f"{abs(test.mean_difference):.3f} in QLIKE, {doubt} (p = {test.p_value:.2g})."
    )
    section, table = figures.backtest_section(walk, model.unit_)
    if options.model != "GJRGARCH":
        section = section._replace(sentences=(*section.sentences, gain))
    return section, {
        "backtest": table,
        "gjr": {"qlike_difference": test.mean_difference, "p_value": test.p_value},
    }


def _drivers(model: PriceVolatility, steps: pd.DataFrame) -> tuple[str, ...]:
    past, unit = model.history().dropna().iloc[-_RECENT:], model.unit_
    now, last, before = (
        steps["volatility"].iloc[0],
        past["return"].iloc[-1],
        past["volatility"].iloc[-1],
    )
    rank, usual = (past["volatility"] < now).mean(), figure(past["volatility"].median(), unit)
    recent = past["return"].iloc[-20:]
    said = [
        f"The next volatility, {figure(now, unit)}, is above {rank:.0%} of the last {len(past):,} "
        f"forecasts, whose median was {usual}.",
        f"The last {len(recent)} changes had a volatility of "
        f"{figure((recent**2).mean() ** 0.5, unit)} and add up to {figure(recent.sum(), unit)}.",
        f"The latest was {'+' * int(last > 0)}{figure(last, unit)}, or {abs(last) / before:.1f} "
        f"volatilities, and the forecast has since {'risen' if now > before else 'fallen'} by "
        f"{abs(now / before - 1):.0%}.",
    ]
    if abs(effect := getattr(model, "next_factor_", 1.0) ** 0.5 - 1) > 0.05:
        said.append(
            f"The calendar {'raises' if effect > 0 else 'lowers'} it by {abs(effect):.0%}, for the "
            "day of the week or month, a holiday, or large moves a quarter earlier."
        )
    if hasattr(model, "rule_table") and len(rules := model.rule_table()) > 1:
        rule = rules.iloc[int(rules["weight"].argmax())]
        said.append(
            f"The fuzzy rule with most weight, {rule['weight']:.0%} against its usual "
            f"{rule['share']:.0%}, is for when {rule['condition'].replace(' AND ', ' and ')}."
        )
    return tuple(said)
