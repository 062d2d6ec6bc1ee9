"""Further columns of X as lagged regressors of the variance: h[t] gains δ · x[t-1]."""

import math

import numpy as np

from skfuzzyvol._engine.recursion import CONSTANT
from skfuzzyvol._timeline import Rows
from skfuzzyvol._timeline.rows import carry_forward
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._equation.terms import Carry, Equation, Term
from skfuzzyvol.volatility._estimation.parameters import Parameter
from skfuzzyvol.volatility._estimation.sample import Sample


def check_regressors(rows: Rows) -> None:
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


def add_regressors(equation: Equation, sample: Sample) -> Array:
    """Add a term for each further column, on the last rows of the weights. Return their means."""
    columns = sample.rows[:, 1:]
    if len(set(sample.names[1:])) < columns.shape[1]:
        raise ValueError(f"Each regressor needs a name of its own; got {list(sample.names[1:])}.")
    for name, column in zip(sample.names[1:], columns.T, strict=True):
        if not (column > 0).any():
            raise ValueError(f"The regressor {name!r} has no positive value in an observed row.")
    means = np.nanmean(columns, axis=0)
    for row, (name, mean) in enumerate(zip(sample.names[1:], means, strict=True), -len(means)):
        unit = sample.typical / mean ** (sample.power / 2)
        delta = Parameter(f"delta[{name}]", 0.0, 0.0, math.inf, unit)
        equation.terms.append(Term(delta, CONSTANT, 0, row))
        # A measure of variance rises with the variance, so it feeds back as a shock does.
        equation.persistence = [{**loads, delta.name: 1 / unit} for loads in equation.persistence]
    return means


def with_regressors(
    weights: Array, after: Carry, rows: Array, before: Carry, means: Array | None, power: int
) -> tuple[Array, Carry]:
    """Add any regressors to the weights, and their latest values to the carry.

    A gap repeats the last value, and `means` stand in before the first row.
    """
    if means is None:
        return weights, after
    first = before["regressors"] if before else means[:, None]
    known = carry_forward(np.concatenate([first.T[None], rows[:, :, 1:]]))
    regressors = np.ascontiguousarray(known.transpose(2, 0, 1))
    latest = {"regressors": regressors[:, -1].copy()}
    return np.concatenate([weights, regressors ** (power / 2)]), {**after, **latest}
