"""Join an equation to its training rows, in the arrays that the engine takes."""

import copy
import math
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import blas

from skfuzzyvol._checks import check_size
from skfuzzyvol._engine.derivatives import derivatives
from skfuzzyvol._engine.loss import loss
from skfuzzyvol._engine.problem import LEVEL, SHOCKS, Problem, Z, allocate
from skfuzzyvol._engine.recursion import DISPERSION, N_SOURCES
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._common.densities import DENSITIES, Density
from skfuzzyvol.volatility._common.training import zero_share
from skfuzzyvol.volatility._equation.dynamics import Dynamics
from skfuzzyvol.volatility._equation.exogenous import add_regressors, with_regressors
from skfuzzyvol.volatility._equation.recursion import Recursion
from skfuzzyvol.volatility._equation.terms import N_STARTS
from skfuzzyvol.volatility._estimation.parameters import (
    BELOW_ONE,
    Parameter,
    Values,
    check_values,
)
from skfuzzyvol.volatility._estimation.sample import Options, Sample
from skfuzzyvol.volatility._estimation.space import Space

_NO_SLOPES = np.empty((0, 0, 0))
_NO_TARGET = np.empty(0)


class Objective:
    """The loss as a function of one vector: means, smooth, terms, shape.

    Stepped parameters are not in the vector; `at` gives the objective at other values of them.
    Fixed parameters are in it, between equal bounds, since the kernels need every coefficient.
    """

    def __init__(self, dynamics: Dynamics, options: Options, sample: Sample) -> None:
        if sample.power != dynamics.power:
            sample = sample._replace(power=int(dynamics.power))
        equation = dynamics.equation(sample)
        if sample.target is not None:
            equation._scale_shocks(sample.variance ** (sample.power / 2) / sample.typical)
        self.regressor_means = add_regressors(equation, sample) if options.exogenous else None
        self.dynamics, self.options = dynamics, options
        self.sample, self.equation = sample, equation
        self.density = DENSITIES[options.distribution]
        self.returns = np.ascontiguousarray(sample.rows[:, 0])
        # Only the likelihood of the returns says anything about their mean and their density.
        self.is_likelihood = sample.target is None and options.loss == "likelihood"
        # Among many zeros, a density that could shrink onto them is fitted afterwards, to the rest.
        self.fits_shape = self.is_likelihood and not (
            self.density.parameters and zero_share(self.returns)
        )
        self.loss_density = self.density if self.fits_shape else Density
        self.means = dict(equation.means) if options.mean == "constant" else {}
        limits = (-math.inf, math.inf) if self.is_likelihood else (sample.mean, sample.mean)
        means = [Parameter(name, sample.mean, *limits, sample.variance**0.5) for name in self.means]
        terms = [term.coefficient for term in equation.terms]
        shape = [Parameter(*entry) for entry in self.density.parameters]
        # In the order of `params_`.
        self.parameters = _by_name([*means, *terms, *equation.smooth, *equation.stepped, *shape])
        vector = [*means, *equation.smooth, *terms, *(shape if self.fits_shape else ())]
        self.n_outer = len(means) + len(equation.smooth)
        self.space = self._space(vector, shape[0].name if shape else None)
        self.names, self.limits = self.space.names, self.space.limits
        self.steps: Values = {
            p.name: float(options.fixed.get(p.name, p.start)) for p in equation.stepped
        }
        self.problem = self._problem()
        dates = sample.dates if dynamics.reads_dates else None
        dates = None if dates is None else np.append(dates, dates[-1])
        self._weigher = dynamics._weigher(sample.rows[:, None], {}, dates)
        self._zero_means = dict.fromkeys(equation.means, 0.0)
        self._static: Problem | None = None
        self._unchecked = True

    def at(self, values: Values) -> "Objective":
        """Return this objective with any stepped parameters that are in `values` set to them."""
        if not self.steps:
            return self
        other = copy.copy(self)
        other.steps = {name: values.get(name, value) for name, value in self.steps.items()}
        return other

    def unrestricted(self) -> "Objective":
        """Return this objective with any weights admitted."""
        if self.equation.admits is None:
            return self
        other = copy.copy(self)
        other.equation = replace(self.equation, admits=None)
        return other

    def values(self, x: Array) -> dict[str, float]:
        """Return all the parameters by name, given those in `x`."""
        return {**self._zero_means, **self.steps, **self.space.values(x)}

    def weigh(self, values: Values) -> Array | None:
        """Return the weights of the training rows, or None where they are not admitted."""
        rows, admits = self.sample.rows[:, None], self.equation.admits
        weights = self.equation.weights
        if weights is None:
            weights = self._weigher(values)[0]
        weights = with_regressors(weights, {}, rows, {}, self.regressor_means, self.sample.power)[0]
        # Any other layout would compile the solver again.
        weights = np.ascontiguousarray(weights[:, :, 0], dtype=float)
        return weights if admits is None or admits(weights) else None

    def recursion(self, estimates: Values) -> Recursion:
        """Return the equation at these estimates."""
        equation, n_columns = self.equation, self.sample.rows.shape[1]
        names = tuple(term.coefficient.name for term in equation.terms)
        loads = equation.persistence[0] if equation.persistence else {}
        return Recursion(
            names=names,
            terms=self.problem.terms,
            coefficients=np.array([estimates[name] for name in names], dtype=float),
            loads=np.array([loads.get(name, 0.0) for name in names]),
            order=self.problem.garch_order,
            means=tuple((estimates[name], row) for name, row in self.means.items()),
            values={**self._zero_means, **estimates},
            regressor_means=self.regressor_means,
            n_columns=n_columns,
            reads_columns=n_columns > 1 and (self.options.exogenous or self.dynamics.reads_columns),
        )

    @cached_property
    def _starts(self) -> Array:
        starts = np.empty((N_STARTS, len(self.names)))
        for column, parameter in enumerate(self.space.parameters):
            is_tail = parameter.name == self.space.tail
            starts[:, column] = 1 / parameter.start if is_tail else parameter.start
        return np.minimum(np.maximum(starts, self.limits.lower), self.limits.upper)

    def start(self, which: int) -> Array:
        """Return one of the starting vectors."""
        return self._starts[which]

    def vector(self, values: Values, default: Array | None = None) -> Array:
        """Return `values` within the bounds. `default`, or else the first start, fills the gaps."""
        others = self.space.start(0) if default is None else self.space.values(default)
        return self.space.vector(others | dict(values))

    def frozen(self, x: Array) -> Problem | None:
        """Return the problem with the weights held as they are at `x`."""
        if self._static is not None:
            return self._static
        weights = self.weigh(self.values(x))
        if weights is None:
            return None
        if self._unchecked:
            _check_weights(weights, self.problem)
            self._unchecked = False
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
        """Return the dispersion before the first row, which may depend on the mean in `x`."""
        if not math.isnan(self.problem.presample):
            return self.problem.presample
        return float(np.mean(np.abs(self.residuals(x)[0]) ** self.sample.power))

    def penalty(self, x: Array) -> float:
        """Return the part of the loss that is shrinkage."""
        return float(x @ self.problem.penalty @ x / 2) if self.equation.shrinkage else 0.0

    def residuals(self, x: Array) -> tuple[Array, Array]:
        """Return u and √h of each row at `x`."""
        self.loss(x)
        kept = self.problem.kept[:, : len(self.returns)]
        return kept[SHOCKS].copy(), kept[LEVEL] ** (1 / self.sample.power)

    def largest_residual(self, x: Array | None) -> float:
        """Return the largest |u| / √h, or root of y / h, at `x` or where the solver last was."""
        if self.problem.squared_error or (x is not None and self.loss(x) == math.inf):
            return 0.0
        z = self.problem.kept[Z, : len(self.returns)]
        return abs(float(z[blas.idamax(z)]))

    def check_values(self, what: str, values: Values) -> None:
        """Refuse values that the parameters cannot have, whatever the sample."""
        outer = {*self.means, *(each.name for each in self.equation.smooth)}

        def widened(parameter: Parameter) -> Parameter:
            # Bounds that scale with the sample only guide the search, so just their sign is kept.
            name, start, lower, upper, _ = parameter
            if name in outer:
                return Parameter(
                    name, start, lower if lower > 0 and name not in self.means else -math.inf
                )
            return Parameter(name, start, min(lower, 0.0) if upper == math.inf else lower, upper)

        check_values(what, values, map(widened, self.parameters.values()))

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

    def _space(self, vector: list[Parameter], tail: str | None) -> Space:
        equation, fixed = self.equation, self.options.fixed
        if fixed:
            self.check_values("fixed", fixed)
            vector = [
                p._replace(lower=fixed[p.name], upper=fixed[p.name]) if p.name in fixed else p
                for p in vector
            ]
        caps = [(loads, BELOW_ONE) for loads in equation.persistence] * bool(
            self.options.stationary
        )
        for combination, floor in equation.floors:
            caps.append(({name: -factor for name, factor in combination.items()}, -floor))
        return Space(vector, caps, {}, tail)

    def _problem(self) -> Problem:
        sample, equation, n = self.sample, self.equation, len(self.returns)
        check_size("The number of rows × parameters", n, len(self.names))
        table = [(term.row, term.source, term.lag) for term in equation.terms]
        terms, longest_lag, garch_order = _layout(tuple(table))
        importance = np.ones(n)
        target = _NO_TARGET
        if sample.target is not None:
            importance = importance * ~np.isnan(sample.target)
            target = np.nan_to_num(sample.target)
        squared_error = self.options.loss == "squared_error"
        if squared_error:  # On the likelihood's scale, so that `tol` means the same.
            importance = importance / (2 * sample.typical ** (4 / sample.power))
        contrasts = self.space.matrix(equation.shrinkage)
        penalty = contrasts.T @ contrasts if len(contrasts) else np.zeros((len(self.names),) * 2)
        pad, kept, block = allocate(n, longest_lag, garch_order, self.n_outer + len(table))
        return Problem(
            returns=self.returns,
            target=target,
            importance=importance,
            terms=terms.copy(),
            weights=np.empty((0, 0)),
            mean_slopes=np.zeros((self.n_outer, n)),
            weight_slopes=_NO_SLOPES,
            penalty=penalty,
            presample=sample.presample,
            power=sample.power,
            density=self.loss_density.code,
            squared_error=squared_error,
            garch_order=garch_order,
            pad=pad,
            kept=kept,
            block=block,
        )


@lru_cache(maxsize=64)
def _layout(table: tuple[tuple[int, int, int], ...]) -> tuple[Array, int, int]:
    """Return each term's row, source and lag, the longest lag, and that of the dispersion."""
    if not all(0 <= source < N_SOURCES and lag >= (source > 0) for _, source, lag in table):
        raise ValueError("A term needs a Source, and a lag of at least 1 unless it is constant.")
    garch_order = max((lag for _, source, lag in table if source == DISPERSION), default=0)
    return np.array(table, dtype=np.int64), max(1, *(lag for *_, lag in table)), garch_order


def _by_name(parameters: list[Parameter]) -> dict[str, Parameter]:
    named = {parameter.name: parameter for parameter in parameters}
    if len(named) < len(parameters):
        twice = next(each.name for each in parameters if named[each.name] is not each)
        raise ValueError(f"Two parameters of the model are called {twice!r}. Rename your own.")
    return named


def _check_weights(weights: Array, problem: Problem) -> None:
    """Keep a mistake in a user's model from the kernels, which do not check bounds."""
    n_weights, n = max(map(abs, problem.terms[:, 0].tolist())) + 1, len(problem.returns)
    if weights.shape[0] < n_weights or weights.shape[1] != n + 1:
        raise ValueError(
            f"The weights of {n} rows must have at least shape ({n_weights}, {n + 1}, n_paths); "
            f"got {(*weights.shape, 1)}."
        )
