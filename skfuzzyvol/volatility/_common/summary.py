"""The printed and the HTML description of a fitted variance model."""

import html
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._common.diagnostics import residual_tests


class Report(NamedTuple):
    """What a model says of its own fit.

    `estimates` has the columns estimate, std_error and note. The note says why a standard
    error is NaN. `persistence` is NaN for a model that has none.
    """

    estimates: pd.DataFrame
    n_rows: int
    n_free: int
    log_likelihood: float
    persistence: float
    converged: bool
    rules: Sequence[str] = ()


class Summary:
    """A fit in three tables, and its rules in words.

    Attributes
    ----------
    statistics : Series
        Rows, log-likelihood, AIC, BIC, persistence, half-life in rows, and convergence.
    estimates : DataFrame
        Estimate, standard error, z, p-value, and a note where there is no standard error.
    tests : DataFrame
        Ljung-Box, ARCH-LM and sign-bias tests of the standardised residuals.
    rules : list of str
    """

    def __init__(self, title: str, report: Report, residuals: Array) -> None:
        self.title = title
        self.rules = list(report.rules)
        self.tests = residual_tests(residuals)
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
                "half-life": _half_life(report.persistence),
                "converged": report.converged,
            },
            dtype=object,
        )

    def _sections(self) -> dict[str, pd.DataFrame]:
        sections = {
            "Fit": self.statistics.map(lambda value: _cell(value, 7)).to_frame("value"),
            "Estimates": self.estimates.map(_cell),
            "Tests of the standardised residuals": self.tests.map(_cell),
        }
        return {heading: table for heading, table in sections.items() if len(table)}

    def __repr__(self) -> str:
        parts = [self.title]
        for heading, table in self._sections().items():
            parts.append(f"{heading}\n{table.to_string(header=heading != 'Fit')}")
        if self.rules:
            parts.append("\n".join(["Rules", *self.rules]))
        return "\n".join(line.rstrip() for line in "\n\n".join(parts).splitlines())

    def _repr_html_(self) -> str:
        parts = [f"<p><code>{html.escape(self.title)}</code></p>"]
        for heading, table in self._sections().items():
            parts.append(f"<h4>{heading}</h4>{table.to_html(header=heading != 'Fit')}")
        if self.rules:
            items = "".join(f"<li>{html.escape(rule)}</li>" for rule in self.rules)
            parts.append(f"<h4>Rules</h4><ul>{items}</ul>")
        return "\n".join(parts)


def _half_life(persistence: float) -> float:
    if persistence >= 1 - 1e-7:
        return math.inf
    return 0.0 if persistence <= 0 else math.log(0.5) / math.log(persistence)


def _cell(value: object, digits: int = 4) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.{digits}g}"
    return str(value)
