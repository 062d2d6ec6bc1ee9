"""The report on a portfolio of the instruments."""

from argparse import Namespace

import pandas as pd

from skfuzzyvol import DCC, LogReturns, plotting
from skfuzzyvol._timeline.calendar import dates_ahead, periods_per_year
from skfuzzyvol.cli._arguments import UsageError
from skfuzzyvol.cli._models import named_model
from skfuzzyvol.cli._report import figures
from skfuzzyvol.cli._report.document import Document, Section, day, figure
from skfuzzyvol.cli._report.prices import Instruments, about_file
from skfuzzyvol.portfolio import portfolio_risk, walk_forward_portfolio


def report(instruments: Instruments, options: Namespace) -> Document:
    """Fit margins and correlations to the closes, then forecast and backtest the portfolio."""
    if options.changes != "log":
        raise UsageError("--weights compounds log returns. Leave out --changes.")
    weights = _weights(instruments, options)
    closes = pd.concat({name: instruments[name]["close"] for name in weights}, axis=1, sort=True)
    returns = LogReturns(skip=options.skip_date).fit_transform(closes).iloc[1:]
    model = DCC(named_model(options.model, has_range=False)).fit(returns)
    risk = portfolio_risk(model, weights, horizon=options.horizon, level=options.level)
    steps, clock = risk.forecast.reset_index(), returns.index.tz_localize(None)
    steps.insert(1, "date", dates_ahead(clock.values, options.horizon))
    per_year = periods_per_year(clock) / steps["step"]
    steps.insert(4, "annualised_volatility", steps["volatility"] * per_year**0.5)
    if options.value is not None:  # These are simple returns, and a short position has no limit.
        steps = steps.join((steps[list(figures.RISKS)] * options.value / 100).add_suffix("_money"))

    tested, table = figures.TOO_SHORT, None
    if plan := figures.backtest_plan(returns.index, getattr(model, "trained_until_", None)):
        walk = walk_forward_portfolio(model, returns, weights, var_levels=options.level, **plan)
        tested, table = figures.backtest_section(walk, "%")

    parts = risk.contributions.rename_axis("instrument").reset_index()
    parts["as_of"] = [closes[name].last_valid_index() for name in parts["instrument"]]
    cells = {
        "instrument": parts["instrument"].astype(str),
        "as of": parts["as_of"].map(day),
        "weight": parts["weight"].map("{:.1%}".format),
        **{short: [figure(x, "%") for x in parts[name]] for name, short in figures.RISKS.items()},
    }
    note = f"These add up to the figures for {options.horizon} step(s). Hedges are negative."
    correlations = (lambda ax: plotting.plot_correlations(model, returns.iloc[-1000:], ax=ax),)
    return Document(
        title=f"Portfolio risk report as of {day(closes.index[-1])}",
        facts=[
            (
                "Data",
                f"{options.file}: {len(weights):,} series from {day(closes.index[0])}",
            ),
            ("Model", f"DCC on {options.model}; losses are simple returns on the whole capital"),
        ],
        sections=[
            figures.forecast_section(steps, "%", options),
            tested,
            Section("What drives it", pd.DataFrame(cells), (note,), correlations),
        ],
        about=about_file(options) | {"rows": len(closes), "as_of": closes.index[-1]},
        rows=steps,
        parts={"backtest": table, "contributions": parts},
    )


def _weights(instruments: Instruments, options: Namespace) -> dict[str, float]:
    weights = options.weights
    if weights == "equal":
        weights = dict.fromkeys(instruments, 1 / len(instruments))
    if unknown := [name for name in weights if name not in instruments]:
        raise UsageError(
            f"--weights names {unknown[0]!r}, but the file has {list(instruments)[:20]}."
        )
    if len(weights) < 2:
        raise UsageError("--weights needs two instruments or more. For one, pass --instrument.")
    if (gross := sum(map(abs, weights.values()))) > 10:
        raise UsageError(
            f"--weights are shares of 1, such as 0.6, but their sizes sum to {gross:g}."
        )
    return dict(weights)
