"""The forecast and its headline, as every kind of report shows them."""

from argparse import Namespace
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from skfuzzyvol import PriceVolatility
from skfuzzyvol._timeline import Schedule
from skfuzzyvol._typing import Array
from skfuzzyvol.cli._report.charts import Chart, Trace
from skfuzzyvol.cli._report.document import Section, cells, count, figure, weekday

RISKS = {"value_at_risk": "VaR", "expected_shortfall": "ES"}
# Charts, and the comparison of a forecast with the usual one, look back this many rows.
RECENT = 250
_N_PATHS = 10_000


def schedule_of(model: PriceVolatility) -> Schedule:
    """Return the days and hours on which a model's instrument trades."""
    schedule = model.estimator_._history.schedule
    assert schedule is not None  # A report has dates.
    return schedule


def period_of(schedule: Schedule) -> str:
    """Return what one step is called."""
    names = {"daily": "day", "weekly": "week", "monthly": "month"}
    return names.get(schedule.frequency, "step") if schedule.spacing < 35 else "step"


def tail_of(options: Namespace, is_short: bool) -> dict[str, Any]:
    """Return the arguments that choose the tail of the risk figures."""
    method = "calibrated" if options.method == "auto" else options.method
    return {"method": method, "tail": "upper" if is_short else "lower"}


def forecast(model: PriceVolatility, value: float | None, options: Namespace) -> pd.DataFrame:
    """Forecast a position worth `value`, adding its losses in percent of it and in money."""
    sign = -1 if value is not None and value < 0 else 1
    asked = tail_of(options, sign < 0) | {"level": options.level}
    steps = annualised(model.forecast(options.horizon, **asked).reset_index(), model, options)
    if options.changes == "difference":
        return steps
    losses = np.column_stack([steps[name] for name in RISKS]) / 100
    if options.changes == "log":
        shares = -sign * np.expm1(-sign * losses)
    else:
        shares = losses * _compounding(model, sign, options)
    shares = np.minimum(shares, 1 if sign > 0 else np.inf)
    sizes = {"percent": 100.0} if value is None else {"money": abs(value), "percent": 100.0}
    added = {
        f"{name}_{unit}": size * shares[:, at]
        for unit, size in sizes.items()
        for at, name in enumerate(RISKS)
    }
    return pd.concat([steps, pd.DataFrame(added)], axis=1)


def annualised(steps: pd.DataFrame, model: PriceVolatility, options: Namespace) -> pd.DataFrame:
    """Apply --periods-per-year, if it was given."""
    if options.periods_per_year:
        ratio = options.periods_per_year / schedule_of(model).periods_per_year
        steps["annualised_volatility"] *= ratio**0.5
    return steps


def _compounding(model: PriceVolatility, sign: int, options: Namespace) -> Array:
    """Return the VaR and ES of compounded simple returns over those of their sum, by step."""
    paths = model.simulate(options.horizon, n_paths=_N_PATHS, method="bootstrap").returns / 100
    n_worst = max(round(options.level * _N_PATHS), 1)

    def tail(gains: Array) -> Array:
        worst = np.sort(sign * gains, axis=1)[:, :n_worst]
        return np.column_stack([worst[:, -1], worst.mean(axis=1)])

    ratios = tail(np.maximum(1 + paths, 0).cumprod(axis=0) - 1) / tail(paths.cumsum(axis=0))
    return np.where(np.isfinite(ratios) & (ratios > 0), ratios, 1.0)


def leading_figures(steps: pd.DataFrame, in_money: bool = True) -> dict[str, float]:
    """Return the VaR and ES of the first and the last step, named as "value_at_risk_10".

    They are in money where that is known, and else in percent or the unit of the prices.
    """
    suffixes = ["_money"] * in_money + ["_percent", ""]
    suffix = next(each for each in suffixes if f"value_at_risk{each}" in steps)
    columns = {name: steps[name + suffix].tolist() for name in RISKS}
    return {f"{name}_{at}": columns[name][at - 1] for at in (1, len(steps)) for name in RISKS}


def loss_unit(steps: pd.DataFrame) -> str:
    """Return the sign after each of the `leading_figures`."""
    return "%" if "value_at_risk_percent" in steps and "value_at_risk_money" not in steps else ""


def figure_names(horizon: int, period: str) -> list[str]:
    """Name each leading figure, as in "VaR, 10 days"."""
    return [
        f"{risk}, {count(at, period)}" for at in sorted({1, horizon}) for risk in RISKS.values()
    ]


def headline(
    steps: pd.DataFrame, change: pd.DataFrame | None, period: str, level: float
) -> pd.DataFrame:
    """Return the table that opens a report."""
    leading, unit = leading_figures(steps), loss_unit(steps)
    table = {
        f"{100 * level:g}% tail": figure_names(len(steps), period),
        "to": [
            weekday(steps["date"].iloc[at - 1]) for at in sorted({1, len(steps)}) for _ in RISKS
        ],
        "loss": cells(leading, unit),
    }
    if "value_at_risk_money" in steps:
        table["share"] = cells(leading_figures(steps, in_money=False), "%")
    if change is not None:
        moved = change.set_index("figure").reindex(list(leading))
        table |= {
            name: cells(moved[name], unit, "+") for name in ("change", "positions", "markets")
        }
    return pd.DataFrame(table)


def forecast_section(steps: pd.DataFrame, level: float, charts: Iterable[Chart] = ()) -> Section:
    """Show a few steps of the forecast, so that any horizon fits the screen."""
    shown = steps[steps["step"].isin([1, 2, 5, 10, 20, 60, 120, 250, len(steps)])]
    unit, suffix = ("%", "_percent") if "value_at_risk_percent" in steps else ("", "")
    table = {
        "to": [weekday(date) for date in shown["date"]],
        "step": shown["step"].astype(str).tolist(),
        "annualised": cells(shown["annualised_volatility"], unit),
    }
    for name, short in RISKS.items():
        table[f"{short} {100 * level:g}%"] = cells(shown[name + suffix], unit)
    for name, short in RISKS.items() if "value_at_risk_money" in steps else ():
        table[f"{short} in money"] = cells(shown[f"{name}_money"])
    note = (
        "Volatility and losses run from the last price to that date. The value at risk (VaR) "
        f"should be exceeded {100 * level:g}% of the time; expected shortfall (ES) is the mean "
        "loss when it is."
    )
    return Section("Forecast", pd.DataFrame(table), (note,), charts=list(charts))


def volatility_chart(
    title: str, past: pd.Series, steps: pd.DataFrame, model: PriceVolatility, options: Namespace
) -> Chart:
    """Draw the past volatilities and those of the steps ahead, annualised."""
    scale = (options.periods_per_year or schedule_of(model).periods_per_year) ** 0.5
    ahead = pd.Series(steps["volatility"].to_numpy(), pd.DatetimeIndex(steps["date"]))
    traces = [
        Trace("past forecasts", scale * past),
        Trace("ahead", scale * pd.concat([past.iloc[-1:], ahead]), "ahead"),
    ]
    return Chart(title, traces, model.unit_, f"next {figure(scale * ahead.iloc[0], model.unit_)}")


def holidays_fact(models: Iterable[PriceVolatility], last: pd.Timestamp) -> list[tuple[str, str]]:
    """Say whose holidays the dates up to `last` allow for."""
    schedules = [schedule for schedule in map(schedule_of, models) if not all(schedule.weekdays)]
    end = np.array([last.tz_localize(None).to_datetime64()])
    known = [str(each.exchange) for each in schedules if np.all(each.knows_holidays(end))]
    said = [f"The holidays of {', '.join(sorted(set(known)))}."] if known else []
    if unknown := len(schedules) - len(known):
        whose = f" for {count(unknown, 'instrument')}" if known else ""
        has_code = all(each.exchange for each in schedules)
        remedy = ", as the calendar ends earlier" if has_code else ". Pass --calendar, such as XNYS"
        said.append(f"Holidays ahead are unknown{whose}{remedy}.")
    return [("Calendar", " ".join(said))] if said else []
