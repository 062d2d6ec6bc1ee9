"""The printed and the HTML description of a fitted variance model."""

import html
import math
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from skfuzzyvol._timeline import History
from skfuzzyvol._timeline.calendar import in_zone, stamp_text
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._common.diagnostics import residual_tests

_LISTS = ("Series", "Fit")


class Report(NamedTuple):
    """What a model says of its own fit.

    `estimates` has the columns estimate, std_error and note. The note says why a standard
    error is NaN. `n_free` counts effective parameters. `persistence` is NaN for a model that has
    none. `decay` is the factor by which a forecast nears its limit with each late step, or None
    to have it measured from the closed form. `long_run_variance` is that limit.
    """

    estimates: pd.DataFrame
    n_rows: int
    n_free: float
    log_likelihood: float
    persistence: float
    converged: bool
    rules: Sequence[str] = ()
    decay: float | None = None
    long_run_variance: float = math.nan


class Summary:
    """A fit in three tables, and its rules in words.

    Attributes
    ----------
    series : Series
        The name and the dates of the series, and its long-run volatility, per row and per year.
    statistics : Series
        Rows, log-likelihood, AIC, BIC, persistence, half-life in rows, and convergence. Under
        shrinkage, AIC and BIC count the effective parameters, ``tr((H + P)⁻¹ H)``.
    estimates : DataFrame
        Estimate, standard error, z, p-value, and a note where there is no standard error.
    tests : DataFrame
        Ljung-Box, ARCH-LM and sign-bias tests of the standardised residuals.
    rules : list of str
    rule_table : DataFrame or None
        That of a fuzzy model.
    """

    def __init__(
        self,
        title: str,
        series: pd.Series,
        report: Report,
        residuals: Array,
        volatilities: Array,
        rule_table: pd.DataFrame | None,
    ) -> None:
        self.title, self.series = title, series
        self.rules, self.rule_table = list(report.rules), rule_table
        self.tests = residual_tests(residuals, volatilities)
        z = report.estimates["estimate"] / report.estimates["std_error"]
        self.estimates = report.estimates.assign(z=z, p_value=2 * special.ndtr(-np.abs(z)))[
            ["estimate", "std_error", "z", "p_value", "note"]
        ]
        deviance = -2 * report.log_likelihood
        self.statistics = pd.Series(
            {
                "rows": report.n_rows,
                "log-likelihood": report.log_likelihood,
                "AIC": deviance + 2 * report.n_free,
                "BIC": deviance + math.log(max(report.n_rows, 1)) * report.n_free,
                "persistence": report.persistence,
                "half-life": _half_life(
                    report.persistence if report.decay is None else report.decay
                ),
                "converged": report.converged,
            },
            dtype=object,
        )

    def _sections(self) -> dict[str, pd.DataFrame]:
        sections = {
            "Series": self.series.dropna().map(_cell).to_frame("value"),
            "Fit": self.statistics.map(lambda value: _cell(value, 7)).to_frame("value"),
            "Estimates": self.estimates.map(_cell),
            "Tests of the standardised residuals": self.tests.map(_cell),
        }
        if self.rule_table is not None:
            sections["Rules"] = self.rule_table.map(lambda value: _cell(value, 3)).rename_axis(None)
        return {heading: table for heading, table in sections.items() if len(table)}

    def __repr__(self) -> str:
        parts = [self.title]
        for heading, table in self._sections().items():
            parts.append(f"{heading}\n{table.to_string(header=heading not in _LISTS)}")
        if self.rule_table is not None:
            parts.append(textwrap.fill(self.rule_table.attrs.get("legend", ""), 99))
        elif self.rules:
            parts.append("\n".join(["Rules", *self.rules]))
        return "\n".join(line.rstrip() for line in "\n\n".join(parts).splitlines())

    def _repr_html_(self) -> str:
        parts = [f"<p><code>{html.escape(self.title)}</code></p>"]
        for heading, table in self._sections().items():
            parts.append(f"<h4>{heading}</h4>{table.to_html(header=heading not in _LISTS)}")
        if self.rule_table is not None:
            parts.append(f"<p>{html.escape(self.rule_table.attrs.get('legend', ''))}</p>")
        elif self.rules:
            items = "".join(f"<li>{html.escape(rule)}</li>" for rule in self.rules)
            parts.append(f"<h4>Rules</h4><ul>{items}</ul>")
        return "\n".join(parts)


def describe_series(history: History, names: tuple[str, ...] | None, report: Report) -> pd.Series:
    """Return the `series` of a summary."""
    rows, per_year = history.training, history.periods_per_year()
    ends = [None, None] if rows.dates is None else in_zone(rows.dates[[0, -1]], rows.zone)
    first, last = (end and stamp_text(end) for end in ends)
    volatility = math.sqrt(report.long_run_variance)
    facts = {"name": names and names[0], "first date": first, "last date": last}
    yearly = volatility * math.sqrt(per_year or math.nan)
    return pd.Series(
        facts | {"long-run volatility": volatility, "annualised": yearly}, dtype=object
    )


def _half_life(persistence: float) -> float:
    if persistence >= 1 - 1e-7:
        return math.inf
    return 0.0 if persistence <= 0 else math.log(0.5) / math.log(persistence)


def _cell(value: object, digits: int = 4) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.{digits}g}"
    return str(value)
