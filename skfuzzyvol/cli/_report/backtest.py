"""The backtest of one-step risk forecasts, as a report shows it."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from skfuzzyvol.cli._report.charts import Chart, Trace
from skfuzzyvol.cli._report.document import Document, Section, count, day, figure
from skfuzzyvol.metrics import backtest
from skfuzzyvol.model_selection._warnings import recorded_warnings

MOST_TESTED, REFIT_EVERY = 1000, 250
_LEAST_TESTED, _LEAST_FITTED, _MOST_LISTED = 100, 250, 6


def first_tested(dates: pd.DatetimeIndex, trained_until: pd.Timestamp | None) -> int | None:
    """Test the latest rows, and if there are enough, only those after any pretraining."""
    n_tested = min(MOST_TESTED, len(dates) - _LEAST_FITTED, max(len(dates) // 2, _LEAST_TESTED))
    if (n_later := len(dates) - _n_pretrained(dates, trained_until)) >= _LEAST_TESTED:
        n_tested = min(n_tested, n_later)
    return len(dates) - n_tested if n_tested >= _LEAST_TESTED else None


def _n_pretrained(dates: pd.DatetimeIndex, trained_until: pd.Timestamp | None) -> int:
    if trained_until is None:
        return 0
    return int((dates.tz_localize(None) < trained_until + pd.Timedelta("1D")).sum())


@contextmanager
def refitting() -> Iterator[None]:
    """Silence what refits say of the data, since the fit to all rows has said it."""
    with recorded_warnings() as caught:
        yield
    for warning in caught:
        if isinstance(warning, ConvergenceWarning):
            warnings.warn(warning, stacklevel=1)


def add_no_backtest(document: Document, reason: str | None = None) -> None:
    """Say why there is none."""
    reason = reason or f"A backtest needs {_LEAST_FITTED + _LEAST_TESTED} rows."
    document.add(Section("Backtest", sentences=(reason,)), backtest=None, breaches=None)


def add_backtest(
    document: Document,
    walk: pd.DataFrame,
    shown: pd.DataFrame,
    unit: str,
    trained_until: pd.Timestamp | None,
    remarks: list[str],
) -> None:
    """Judge a walk-forward. `shown` has its ``return`` and ``value_at_risk`` as shares lost."""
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
    n_seen = _n_pretrained(walk.index, trained_until)
    fairness = (
        f"{'These rows are' if n_seen == len(walk) else f'The first {n_seen:,} rows are'} not out "
        f"of sample: the pooled rules were learned from markets up to {trained_until:%Y-%m-%d}."
        if n_seen
        else "Each forecast used earlier prices only."
    )
    breached = shown[shown["return"] < -shown["value_at_risk"]]
    breaches = breached.assign(loss=-breached["return"]).rename_axis("date").reset_index()
    traces = [
        Trace("gain", shown["return"], "stems"),
        Trace("VaR", -shown["value_at_risk"]),
        Trace("breach", breached["return"], "dots"),
    ]
    section = Section(
        f"Backtest, one step ahead, {day(walk.index[0])} to {day(walk.index[-1])}",
        pd.DataFrame([cells]),
        (_verdict(found, p_values), fairness, *remarks, *_listed(breaches, unit)),
        charts=[Chart("Gains against the value at risk", traces, unit)],
    )
    document.about["out_of_sample"] = not n_seen
    document.add(section, backtest=table, breaches=breaches[["date", "loss", "value_at_risk"]])


def _verdict(found: Any, p_values: dict[str, float]) -> str:
    faults = {
        "Kupiec": f"too {'many' if found['breaches'] > found['expected'] else 'few'} breaches",
        "independence": "breaches in clusters",
        "shortfall": "tail losses unlike the expected shortfall",
    }
    if failed := [faults[name] for name, p in p_values.items() if p < 0.05]:
        return f"The tests find {' and '.join(failed)}."
    return "No test rejects the risk figures at 5%."


def _listed(breaches: pd.DataFrame, unit: str) -> list[str]:
    latest = breaches.iloc[::-1].head(_MOST_LISTED).itertuples()
    said = ", ".join(f"{day(row.date)} ({figure(row.loss, unit)})" for row in latest)
    earlier = len(breaches) - _MOST_LISTED
    rest = f" and {count(earlier, 'earlier day')}" if earlier > 0 else ""
    return [f"The VaR was breached on {said}{rest}."] if said else []
