"""What the estimation of a mean needs to know of each kind of variance equation."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from skfuzzyvol._engine.problem import allocate
from skfuzzyvol._engine.solver import solve
from skfuzzyvol._engine.step import Limits
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._common.training import Training
from skfuzzyvol.volatility._equation.fitted import EquationFit
from skfuzzyvol.volatility._equation.terms import Combination, Parameter, Values
from skfuzzyvol.volatility._stepwise.dynamics import Pass
from skfuzzyvol.volatility._stepwise.fitted import StepFit
from skfuzzyvol.volatility._stepwise.likelihood import Optimum, Part
from skfuzzyvol.volatility._stepwise.space import Cap


class Family(NamedTuple):
    """A fitted variance equation, opened up again. Its start before the first row stays."""

    parameters: list[Parameter]
    caps: list[Cap]
    searched: list[str]  # parameters that a search found, and a descent must leave alone
    shrinkage: Sequence[Combination]
    is_likelihood: bool
    jumps: bool  # whether the variance is a step function of the shocks
    at: Callable[[dict[str, float]], Any]  # the fit at other estimates
    parts: Callable[[Pass], list[Part]]


def family_of(fit: EquationFit | StepFit, training: Training) -> Family:
    """Open up a fit, given the rows that it was made on."""
    return _of_steps(fit, training) if isinstance(fit, StepFit) else _of_terms(fit, training)


def _of_steps(fit: StepFit, training: Training) -> Family:
    objective, dynamics = fit.objective(training), fit.dynamics
    stationary, sample = fit.options.stationary, objective.sample

    def at(values: dict[str, float]) -> StepFit:
        vector = np.array([0.0, *(values[each.name] for each in objective.own)])
        return replace(fit, estimates=values, vector=vector, presample=objective.presample(values))

    return Family(
        parameters=objective.parameters,
        caps=dynamics.caps(sample, stationary, fit.estimates),
        searched=[],
        shrinkage=(),
        is_likelihood=objective.is_likelihood,
        jumps=False,
        at=at,
        parts=lambda run: dynamics.parts(Part(*run[2:], objective.counts), run, sample),
    )


def _of_terms(fit: EquationFit, training: Training) -> Family:
    objective = fit.objective(training)
    equation, limits = objective.equation, objective.limits
    sums = (dict(zip(objective.names, row, strict=True)) for row in limits.rows.tolist())
    return Family(
        parameters=list(objective.parameters.values()),
        caps=list(zip(sums, limits.caps.tolist(), strict=True)),
        searched=[each.name for each in (*equation.smooth, *equation.stepped)],
        shrinkage=equation.shrinkage,
        is_likelihood=objective.is_likelihood,
        jumps=equation.follows_mean == "in steps" or bool(equation.stepped),
        at=lambda values: replace(fit, estimates=values, recursion=objective.recursion(values)),
        parts=lambda run: [Part(*run[2:])],
    )


def in_the_engine(
    fit: EquationFit, training: Training, returns: Array, ar: Values, max_iter: int, tol: float
) -> Optimum | None:
    """Descend inside numba, which takes AR lags as regressors if the terms have no weights.

    `returns` begins with the rows that only fill the lags.
    """
    objective, order = fit.objective(training), len(ar)
    x, limits = objective.vector(fit.estimates, objective.starts[0]), objective.limits
    problem = objective.frozen(x)
    if problem is None or len(problem.weights) > 1 or not objective.fits_shape:
        return None
    n, size = len(returns) - order, len(x) + order
    slopes = np.vstack(
        [*(returns[order - lag : -lag] for lag in range(1, order + 1)), problem.mean_slopes]
    )
    pad, kept, block = allocate(
        n, problem.pad, problem.garch_order, len(slopes) + len(problem.terms)
    )
    problem = problem._replace(
        returns=returns[order:].copy(),
        mean_slopes=slopes,
        penalty=np.zeros((size, size)),
        presample=float(fit.presample),
        pad=pad,
        kept=kept,
        block=block,
    )
    most, rows = (
        np.full(order, np.inf),
        np.hstack([np.zeros((len(limits.caps), order)), limits.rows]),
    )
    ends = np.append(-most, limits.lower), np.append(most, limits.upper)
    limits = Limits(*ends, np.append(np.ones(order), limits.unit), rows, limits.caps)
    x = np.append(list(ar.values()), x)
    loss, n_iter, converged = solve(problem, x, limits, max_iter, tol, False)
    values = objective.values(x[order:]) | dict(zip(ar, x.tolist(), strict=False))
    return Optimum(loss, values, n_iter, True) if converged else None
