"""What `forecast` and `compare` do."""

import math
from argparse import Namespace
from typing import Any

import pandas as pd

from skfuzzyvol._timeline import Schedule
from skfuzzyvol.cli import _pictures
from skfuzzyvol.cli._arguments import BASELINE, COMPARED, N_REFITS, SEE_REPORT, UsageError
from skfuzzyvol.cli._input import MIN_RETURNS, PERIOD_NAMES, Input, read_input
from skfuzzyvol.cli._models import named_model
from skfuzzyvol.cli._output import Result, render
from skfuzzyvol.cli._terminal import is_watched, status, write_output
from skfuzzyvol.model_selection import compare


def run(options: Namespace) -> None:
    """Carry out the command that the options name."""
    if options.plot:
        _pictures.require_matplotlib("--plot")
    command = {"forecast": _forecast, "compare": _compare}[options.command]
    result, draw = command(read_input(options), options)
    try:
        write_output(render(result, options.format), is_data=options.format != "table")
    finally:  # Neither a closed pipe nor a picture that fails costs the other result.
        if options.plot:
            _pictures.save(draw, result.source, options.plot)


def _forecast(source: Input, options: Namespace) -> tuple[Result, _pictures.Draw]:
    with status(f"Fitting {options.model}."):
        model = _build(options.model, options.distribution)
        returns = source.returns()
        steps = model.fit(returns).forecast(
            options.horizon, level=options.level, method=options.method
        )
    periods, period, origin = _year(source, options.periods_per_year)
    steps["annualised_volatility"] = steps["volatility"] * math.sqrt(periods)
    headers = {
        "volatility": "volatility",
        "annualised_volatility": "annualised",
        "value_at_risk": f"VaR {100 * options.level:g}%",
        "expected_shortfall": f"ES {100 * options.level:g}%",
    }
    sign = "%" if source.in_percent else ""
    shown = steps[list(headers)].map(lambda value: f"{value:#.4g}".removesuffix(".") + sign)
    shown.insert(0, period, steps.index.astype(str))
    settings = {
        "model": options.model,
        "distribution": options.distribution,
        "converged": bool(model.converged_),
        "level": options.level,
        "periods_per_year": periods,
    }
    settings |= {} if options.method == "auto" else {"method": options.method}
    settings["tail"] = kind = _tail(model, options)
    tail = "" if kind == "density" else f" and the {kind} tail"
    doubt = "" if model.converged_ else "; the fit did not converge"
    result = Result(
        source,
        settings,
        steps[["mean", *headers]],
        lines=[
            ("Year", f"{periods:g} {period}s, {origin}"),
            ("Model", f"{options.model} with {options.distribution} shocks{tail}{doubt}"),
        ],
        shown=shown.rename(columns=headers),
        note=f"Volatility, annualised or not, is that of each {period} alone. Value at risk (VaR) "
        "and expected shortfall (ES) are in the unit above, from the last row to the end of that "
        f"{period}. {SEE_REPORT}",
    )
    return result, lambda figure: _pictures.forecast(figure, model, returns, options)


def _compare(source: Input, options: Namespace) -> tuple[Result, _pictures.Draw]:
    models = {name: _build(name, options.distribution) for name in _rivals(options)}
    returns = source.returns()
    walk = _plan(len(returns), options)
    if options.level is None and options.method != "auto":
        raise UsageError("--method is the tail of the value at risk. Pass --level too.")
    walk |= {"level": options.level, "method": options.method} if options.level else {}
    table = compare(models, returns, **walk, progress=is_watched())
    table = table.sort_values("qlike", kind="stable")
    baseline, n_forecasts = next(iter(models)), len(returns) - walk["min_train"]
    shown = {
        "model": table.index,
        "QLIKE": table["qlike"].map("{:.4f}".format),
        "difference": table["difference"].map("{:+.4f}".format).drop(baseline),
        "p-value": table["p_value"].dropna().map("{:.3f}".format),
        "among best": table["in_confidence_set"].map({True: "yes", False: "no"}),
        "converged": table["converged"].map(lambda share: f"{math.floor(100 * share)}%"),
    }
    if options.level:
        shown["tail"] = [_tail(models[name], options) for name in table.index]
        shown["VaR breached"] = table["breach_rate"].map("{:.2%}".format)
        shown["VaR loss"] = table["quantile"].map("{:.4g}".format)
    fitted_on = "all earlier returns" if options.window is None else f"up to {options.window:,}"
    result = Result(
        source,
        {"baseline": baseline, "distribution": options.distribution, **walk},
        table,
        lines=[
            ("Test", f"the last {n_forecasts:,} returns, forecast {options.horizon} ahead"),
            ("Refit", f"every {walk['refit_every']:,}, on {fitted_on}"),
            ("Shocks", options.distribution),
        ],
        shown=pd.DataFrame(shown, table.index).fillna("-"),
        note=f"Lower QLIKE is better. The difference and its Diebold-Mariano p-value are against "
        f"{baseline}. 'Among best' is the 90% model confidence set.",
    )
    return result, lambda figure: _pictures.comparison(figure, table, baseline)


def _build(name: str, distribution: str) -> Any:
    return named_model(name, has_range=False).set_params(distribution=distribution)


def _tail(model: Any, options: Namespace) -> str:
    """Name the tail behind a model's risk figures."""
    return str(model._default_tail if options.method == "auto" else options.method)


def _year(source: Input, given: float | None) -> tuple[float, str, str]:
    """Return the periods in a year, what one is called, and where the number comes from."""
    if source.dates is None:
        periods, period, origin = 252.0, "period", "assumed (see --periods-per-year)"
    else:
        clock = source.dates.tz_localize(None).to_numpy()
        periods, origin = float(Schedule.of(clock).periods_per_year), "from the dates"
        period = PERIOD_NAMES.get(periods, "period")
    return (periods, period, origin) if given is None else (given, period, "as given")


def _rivals(options: Namespace) -> list[str]:
    """Return the names of the models to compare, the baseline first."""
    if options.model is None:
        normal = options.distribution == "normal"
        return [name for name in COMPARED if normal or name != "MultirateGARCH"]
    names = list(dict.fromkeys(options.model))
    if names == [BASELINE]:
        raise UsageError(f"Name a second --model to compare {BASELINE} with.")
    return names if len(names) > 1 else [BASELINE, *names]


def _plan(n_returns: int, options: Namespace) -> dict[str, Any]:
    """Return the arguments of the walk forward, refusing one with too little to fit or to test."""
    min_train = options.min_train or n_returns // 2
    n_tests = (n_returns - min_train) // options.horizon
    if min(min_train, options.window or min_train) < MIN_RETURNS or n_tests < MIN_RETURNS:
        raise ValueError(
            f"A comparison needs at least {MIN_RETURNS} returns in each fit, and {MIN_RETURNS} "
            f"times --horizon after --min-train. There are {n_returns} returns, with --min-train "
            f"{min_train}, --horizon {options.horizon} and --window {options.window or 'unset'}."
        )
    return {
        "horizon": options.horizon,
        "min_train": min_train,
        "refit_every": options.refit_every or math.ceil((n_returns - min_train) / N_REFITS),
        "window": options.window,
    }
