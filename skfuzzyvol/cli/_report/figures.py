"""The forecast and the backtest, as every kind of report shows them."""

from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

from skfuzzyvol import plotting
from skfuzzyvol.cli._report.document import Section, day, figure
from skfuzzyvol.metrics import backtest

RISKS = {"value_at_risk": "VaR", "expected_shortfall": "ES"}
_MOST_TESTED, _LEAST_TESTED, _LEAST_FITTED, _REFIT_EVERY = 1000, 100, 250, 250
TOO_SHORT = Section(
    "Backtest", sentences=(f"A backtest needs {_LEAST_FITTED + _LEAST_TESTED} rows.",)
)


def with_money(table: pd.DataFrame, options: Namespace) -> pd.DataFrame:
    """Add the losses of a position worth --value, which cannot lose more than that."""
    if options.value is None:
        return table
    losses = table[list(RISKS)] / 100
    shares = -np.expm1(-losses) if options.changes == "log" else losses.clip(upper=1)
    return table.join((options.value * shares).add_suffix("_money"))


def risk_cells(table: pd.DataFrame, unit: str, options: Namespace) -> dict[str, list[str]]:
    """Return the columns of text for the losses in `table`."""
    cells = {}
    for name, short in RISKS.items():
        cells[f"{short} {100 * options.level:g}%"] = [figure(x, unit) for x in table[name]]
    for name, short in RISKS.items() if options.value else ():
        cells[f"{short} in money"] = [figure(x, "") for x in table[f"{name}_money"]]
    return cells


def forecast_section(steps: pd.DataFrame, unit: str, options: Namespace) -> Section:
    """Show a few steps of the forecast, so that any horizon fits the screen."""
    shown = steps[steps["step"].isin([1, 2, 5, 10, 20, 60, 120, 250, len(steps)])]
    cells = {
        "to": [f"{date:%a} {day(date)}" for date in shown["date"]],
        "step": shown["step"].astype(str).tolist(),
        "annualised": [figure(x, unit) for x in shown["annualised_volatility"]],
    }
    of_value = f" Money is for a position of {options.value:,.0f}." if options.value else ""
    note = (
        "Volatility and losses run from the last price to that date. The value at risk (VaR) "
        f"should be exceeded {100 * options.level:g}% of the time; expected shortfall (ES) is the "
        f"mean loss when it is.{of_value}"
    )
    return Section("Forecast", pd.DataFrame(cells | risk_cells(shown, unit, options)), (note,))


def backtest_plan(
    dates: pd.DatetimeIndex, trained_until: pd.Timestamp | None
) -> dict[str, Any] | None:
    """Test the latest rows, and if there are enough, only those after any pretraining."""
    n_tested = min(_MOST_TESTED, len(dates) - _LEAST_FITTED, max(len(dates) // 2, _LEAST_TESTED))
    if trained_until is not None:
        n_later = int((dates.tz_localize(None) > trained_until + pd.Timedelta("1D")).sum())
        n_tested = min(n_tested, n_later) if n_later >= _LEAST_TESTED else n_tested
    if n_tested < _LEAST_TESTED:
        return None
    return {"min_train": len(dates) - n_tested, "refit_every": _REFIT_EVERY}


def backtest_section(walk: pd.DataFrame, unit: str) -> tuple[Section, pd.DataFrame]:
    """Judge one-step risk forecasts. Return that in words, and its figures."""
    table = backtest(walk).reset_index()
    found = table.iloc[0]
    tests = {"Kupiec": "kupiec", "independence": "independence", "shortfall": "shortfall"}
    p_values = {name: found[f"{column}_p_value"] for name, column in tests.items()}
    cells = {
        "rows": f"{found['rows']:,}",
        "breaches": f"{found['breaches']:,}",
        "expected": f"{found['expected']:.1f}",
        **{f"{name} p": "-" if pd.isna(p) else f"{p:.2f}" for name, p in p_values.items()},
        "Basel": "-" if pd.isna(found["traffic_light"]) else found["traffic_light"],
    }
    faults = {
        "Kupiec": f"too {'many' if found['breaches'] > found['expected'] else 'few'} breaches",
        "independence": "breaches in clusters",
        "shortfall": "tail losses unlike the expected shortfall",
    }
    failed = [faults[name] for name, p in p_values.items() if p < 0.05]
    verdict = (
        f"The tests find {' and '.join(failed)}."
        if failed
        else "No test rejects the risk figures at 5%."
    )
    section = Section(
        f"Backtest, one step ahead, {day(walk.index[0])} to {day(walk.index[-1])}",
        pd.DataFrame([cells]),
        (f"Each forecast used earlier prices only, refitted every {_REFIT_EVERY} rows.", verdict),
        (lambda ax: plotting.plot_walk_forward(walk, unit=unit, ax=ax),),
    )
    return section, table
