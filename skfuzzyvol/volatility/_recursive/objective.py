"""Join an equation to its training rows, in the arrays that the engine takes."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from skfuzzyvol._checks import check_number, check_size
from skfuzzyvol._engine.densities import NORMAL
from skfuzzyvol._engine.derivatives import derivatives
from skfuzzyvol._engine.loss import SOURCES, Problem, allocate, loss
from skfuzzyvol._engine.recursion import LEVEL
from skfuzzyvol._engine.step import Limits
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._base.densities import Density
from skfuzzyvol.volatility._recursive.equation import (
    ALPHA_STARTS,
    Combination,
    Equation,
    Parameter,
    Sample,
    Values,
)

MAX_PERSISTENCE = 1 - 1e-8
_NO_SLOPES = np.empty((0, 0, 0))
_NO_TARGET = np.empty(0)


class Criterion(NamedTuple):
    """What is minimised, and under which of the caller's restrictions."""

    density: type[Density]
    squared_error: bool
    target: Array | None
    presample: float  # a level, or NaN for the mean shock source
    power: int
    estimate_mean: bool
    stationary: bool
    fixed: Mapping[str, float]


class Objective:
    """The loss as a function of one vector: means, smooth, terms, shape.

    Stepped parameters are not in the vector. They stand in `constants`, where a search sets
    them. The density's tail parameter is in the vector as its reciprocal.

    `weigh(values)` returns the weights of the training rows, or None where `values` are not
    admissible.
    """

    def __init__(
        self,
        equation: Equation,
        sample: Sample,
        criterion: Criterion,
        weigh: Callable[[Values], Array | None],
    ) -> None:
        self.equation, self.sample, self.criterion, self.weigh = equation, sample, criterion, weigh
        self.returns = np.ascontiguousarray(sample.rows[:, 0])
        # Only the likelihood of the returns says anything about their mean and their density.
        self.is_likelihood = criterion.target is None and not criterion.squared_error
        self.means = dict(equation.means) if criterion.estimate_mean else {}
        spread, centre = math.sqrt(sample.variance), sample.centre
        mean_range = (-math.inf, math.inf) if self.is_likelihood else (centre, centre)
        shape = criterion.density.parameters if self.is_likelihood else ()
        parameters = [
            *(Parameter(name, centre, *mean_range, spread) for name in self.means),
            *equation.smooth,
            *(term.coefficient for term in equation.terms),
            *(Parameter(*entry) for entry in shape),
        ]
        self.names = [parameter.name for parameter in parameters]
        self.n_outer, self.n_shape = len(self.means) + len(equation.smooth), len(shape)
        self.constants: dict[str, Any] = equation.constants | {
            p.name: p.start for p in equation.stepped
        }
        self.starts = np.empty((len(ALPHA_STARTS), len(parameters)))
        for column, parameter in enumerate(parameters):
            self.starts[:, column] = parameter.start
        self.limits = self._limits(parameters)
        self.starts = np.clip(self._flip_tail(self.starts), self.limits.lower, self.limits.upper)
        self.problem = self._problem()
        self._static: Problem | None = None

    def values(self, x: Array) -> dict[str, Any]:
        """Return the constants and the parameters `x`, by name."""
        return self.constants | dict(zip(self.names, self._flip_tail(x).tolist(), strict=True))

    def vector(self, values: Values, default: Array) -> Array:
        """Return the vector nearest to `values` within the bounds; `default` fills the gaps."""
        merged = self.values(default) | dict(values)
        x = self._flip_tail(np.array([merged[name] for name in self.names]))
        return np.clip(x, self.limits.lower, self.limits.upper)

    def frozen(self, x: Array) -> Problem | None:
        """Return the problem with the weights held as they are at `x`."""
        if self._static is not None:
            return self._static
        weights = self.weigh(self.values(x))
        if weights is None:
            return None
        for slopes, row in zip(self.problem.mean_slopes, self.means.values(), strict=False):
            slopes[:] = weights[row, : len(slopes)]
        problem, equation = self.problem._replace(weights=weights), self.equation
        if not (equation.smooth or equation.stepped) and equation.follows_mean == "not":
            self._static = problem
        return problem

    def loss(self, x: Array) -> float:
        """Return the loss at `x`, with the weights that `x` implies."""
        self._latest = self.frozen(x)
        return math.inf if self._latest is None else float(loss(self._latest, x))

    def derivatives(
        self, x: Array, gradient: Array, hessian: Array, scoring: bool = False
    ) -> Problem:
        """Differentiate at the `x` last given to `loss`, through the weights too.

        The weights are differenced, so a model need not write their derivatives. The chain rule
        through the recursion and the density is analytic.
        """
        problem = self._latest
        assert problem is not None
        first = 0 if self.equation.follows_mean == "smoothly" else len(self.means)
        moving = [j for j in range(first, self.n_outer) if self.is_free[j]]
        if moving:
            weight_slopes = np.zeros((self.n_outer, *problem.weights.shape))
            mean_slopes = problem.mean_slopes.copy()
            for j in moving:
                weight_slopes[j] = self._weight_slopes(x, j, problem.weights)
                for mean, row in zip(x, self.means.values(), strict=False):
                    mean_slopes[j] += mean * weight_slopes[j, row, : len(self.returns)]
            problem = problem._replace(weight_slopes=weight_slopes, mean_slopes=mean_slopes)
        derivatives(problem, x, gradient, hessian, scoring)
        return problem

    def presample(self, x: Array) -> float:
        """Return the level before the first row, which may depend on the mean in `x`."""
        if not math.isnan(self.criterion.presample):
            return self.criterion.presample
        self.loss(x)
        return float(self.problem.scratch[SOURCES + LEVEL, 0])

    @property
    def is_free(self) -> Array:
        """Whether each parameter is estimated."""
        return self.limits.lower < self.limits.upper

    def _weight_slopes(self, x: Array, j: int, weights: Array) -> Array | float:
        for step in (1e-7 * self.limits.unit[j], -1e-7 * self.limits.unit[j]):
            nudged = x.copy()
            nudged[j] += step
            moved = self.weigh(self.values(nudged))
            if moved is not None:
                return (moved - weights) * (1 / step)
        return 0.0

    def _flip_tail(self, x: Array) -> Array:
        if self.n_shape:
            x = x.copy()
            x[..., -self.n_shape] = 1 / x[..., -self.n_shape]
        return x

    def _matrix(self, combinations: Sequence[Combination]) -> Array:
        matrix = np.zeros((len(combinations), len(self.names)))
        for row, combination in enumerate(combinations):
            for name, factor in combination.items():
                matrix[row, self.names.index(name)] = factor
        return matrix

    def _limits(self, parameters: list[Parameter]) -> Limits:
        bounds = np.array([parameter[2:] for parameter in parameters]).T.copy()
        for name, value in self.criterion.fixed.items():
            self._fix(name, value, parameters, bounds)
        if self.n_shape:
            bounds[:2, -self.n_shape] = 1 / bounds[1::-1, -self.n_shape]
        persistence = self.equation.persistence if self.criterion.stationary else []
        floors = self.equation.floors
        rows = self._matrix([*persistence, *(combination for combination, _ in floors)])
        rows[len(persistence) :] *= -1
        caps = np.array([MAX_PERSISTENCE] * len(persistence) + [-floor for _, floor in floors])
        return Limits(bounds[0], bounds[1], bounds[2], rows, caps)

    def _fix(self, name: str, value: float, parameters: list[Parameter], bounds: Array) -> None:
        shape = [Parameter(*entry) for entry in self.criterion.density.parameters]
        known = {p.name: p for p in (*parameters, *self.equation.stepped, *shape)}
        if name not in known:
            raise ValueError(f"fixed names {name!r}, but the parameters are {list(known)}.")
        # Bounds that scale with the sample only guide the search, so just their sign is kept.
        lower, upper, ends = known[name].lower, known[name].upper, "[]"
        if name in self.names[: self.n_outer]:
            lower, upper, ends = (
                0.0 if lower > 0 and name not in self.means else -math.inf,
                math.inf,
                "()",
            )
        elif upper == math.inf:
            lower = min(lower, 0.0)
        check_number(f"fixed[{name!r}]", value, lower, upper, ends)
        if name in self.names:
            bounds[:2, self.names.index(name)] = value
        else:
            self.constants[name] = float(value)

    def _problem(self) -> Problem:
        criterion, equation, n = self.criterion, self.equation, len(self.returns)
        check_size("The number of rows × parameters", n, len(self.names))
        table = [(term.row, term.source, term.lag) for term in equation.terms]
        longest_lag = max(1, *(lag for _, _, lag in table))
        garch_order = max((lag for _, source, lag in table if source == LEVEL), default=0)
        importance = np.ones(n)
        target = _NO_TARGET
        if criterion.target is not None:
            importance = importance * ~np.isnan(criterion.target)
            target = np.nan_to_num(criterion.target)
        if criterion.squared_error:  # On the likelihood's scale, so that `tol` means the same.
            importance = importance / (2 * self.sample.level ** (4 / criterion.power))
        contrasts = self._matrix(equation.shrinkage)
        pad, scratch = allocate(n, longest_lag, garch_order, self.n_outer + len(table))
        return Problem(
            returns=self.returns,
            target=target,
            importance=importance,
            terms=np.array(table, dtype=np.int64),
            weights=np.empty((0, 0)),
            mean_slopes=np.zeros((self.n_outer, n)),
            weight_slopes=_NO_SLOPES,
            penalty=contrasts.T @ contrasts,
            presample=criterion.presample,
            power=criterion.power,
            density=criterion.density.code if self.is_likelihood else NORMAL,
            squared_error=criterion.squared_error,
            garch_order=garch_order,
            pad=pad,
            scratch=scratch,
        )
