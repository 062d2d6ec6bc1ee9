"""The report with a row for each of many instruments."""

from argparse import Namespace

import pandas as pd

from skfuzzyvol._timeline.calendar import periods_per_year
from skfuzzyvol.cli._input import UNITS
from skfuzzyvol.cli._models import price_model
from skfuzzyvol.cli._report import figures
from skfuzzyvol.cli._report.document import Document, Section, day, figure
from skfuzzyvol.cli._report.prices import Instruments, about_file
from skfuzzyvol.cli._terminal import in_flags, is_watched
from skfuzzyvol.model_selection import forecast_panel


def table(instruments: Instruments, options: Namespace) -> Document:
    """Forecast each instrument on its own."""
    found = forecast_panel(
        price_model(options, all("high" in bars for bars in instruments.values())),
        instruments,
        options.horizon,
        progress=is_watched(),
        level=options.level,
    ).rename(columns={"series": "instrument"})
    if found["error"].notna().all():
        raise ValueError(
            f"No instrument could be fitted. {found['instrument'][0]}: {found['error'][0]}"
        )
    years = found["instrument"].map(
        {name: periods_per_year(bars.index) for name, bars in instruments.items() if len(bars)}
    )
    found.insert(
        6, "annualised_volatility", (found["cumulative_variance"] / found["step"] * years) ** 0.5
    )
    found = figures.with_money(found, options)
    first, last = (found[found["step"] == step] for step in (1, options.horizon))
    unit = "" if options.changes == "difference" else "%"
    cells = {
        "instrument": first["instrument"].astype(str).tolist(),
        "as of": [
            "-" if pd.isna(date) else day(date) + "*" * stale
            for date, stale in first[["as_of", "stale"]].to_numpy()
        ],
        "annualised": [figure(x, unit) for x in first["annualised_volatility"]],
        **figures.risk_cells(first, unit, options),
    }
    if options.horizon > 1:
        cells[f"VaR {options.horizon} steps"] = [figure(x, unit) for x in last["value_at_risk"]]
    notes = [
        "Figures are for the row after each instrument's last. Pass --instrument for the full "
        "report on one, or --weights for their portfolio."
    ]
    notes += ["* These prices stopped early."] * bool(first["stale"].any())
    return Document(
        title=f"Risk report on {len(instruments):,} instruments as of {day(first['as_of'].max())}",
        facts=[
            ("Data", options.file),
            ("Model", f"{options.model} on {UNITS[options.changes]}, calibrated tail"),
        ],
        sections=[Section("Forecast", pd.DataFrame(cells), tuple(notes))],
        about=about_file(options),
        rows=found,
        warnings=[
            f"{name}: {in_flags(text)}"
            for name, *texts in first[["instrument", "error", "warning"]].to_numpy()
            for text in texts
            if isinstance(text, str)
        ],
    )
