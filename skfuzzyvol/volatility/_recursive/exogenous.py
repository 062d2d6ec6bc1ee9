"""Further columns of X as lagged regressors of the variance: h[t] gains δ · x[t-1]."""

import math

import numpy as np

from skfuzzyvol._engine.recursion import CONSTANT
from skfuzzyvol._timeline import Rows
from skfuzzyvol._timeline.rows import carry_forward
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._recursive.equation import Equation, Parameter, Sample, Term, Values


def check_regressors(rows: Rows) -> Rows:
    """Refuse regressors that are absent, or that could make a variance negative."""
    if rows.values.shape[1] == 1:
        raise ValueError("exogenous=True needs further columns in X, but X has 1 feature(s).")
    if (rows.values[:, 1:] < 0).any():
        row, column = np.argwhere(rows.values[:, 1:] < 0)[0]
        raise ValueError(
            f"Column {column + 1} of X is negative in {rows.label(row)}. With exogenous=True the "
            "further columns are added to the variance, so they must be measures of variance, "
            "such as a realized variance or a squared return."
        )
    return rows


def add_regressors(equation: Equation, sample: Sample, power: int) -> None:
    """Add a term for each further column. Their rows are the last of the weights."""
    columns = sample.rows[:, 1:]
    if len(set(sample.names[1:])) < columns.shape[1]:
        raise ValueError(f"Each regressor needs a name of its own; got {list(sample.names[1:])}.")
    for name, column in zip(sample.names[1:], columns.T, strict=True):
        if not (column > 0).any():
            raise ValueError(f"The regressor {name!r} has no positive value in an observed row.")
    means = np.nanmean(columns, axis=0)
    equation.constants["regressor_means"] = means
    for row, (name, mean) in enumerate(zip(sample.names[1:], means, strict=True), -len(means)):
        unit = sample.level / mean ** (power / 2)
        delta = Parameter(f"delta[{name}]", 0.0, 0.0, math.inf, unit)
        equation.terms.append(Term(delta, CONSTANT, 0, row))
        # A measure of variance rises with the variance, so it feeds back as a shock does.
        equation.persistence = [{**loads, delta.name: 1 / unit} for loads in equation.persistence]


def lagged_regressors(
    values: Values, rows: Array, latest: Array | None, power: int
) -> tuple[Array, Array]:
    """Return the regressors as rows of weights, and their latest values. A gap repeats the last."""
    first = values["regressor_means"][:, None] if latest is None else latest
    known = carry_forward(np.concatenate([first.T[None], rows[:, :, 1:]]))
    regressors = np.ascontiguousarray(known.transpose(2, 0, 1))
    return regressors ** (power / 2), regressors[:, -1].copy()
