"""Ways to minimise an objective, all through the engine's one solver."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from skfuzzyvol._engine.problem import Problem
from skfuzzyvol._engine.recursion import CONSTANT, DISPERSION
from skfuzzyvol._engine.solver import NO_MINIMA, Minima, descend, solve
from skfuzzyvol._engine.step import Limits
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._equation.dynamics import Dynamics
from skfuzzyvol.volatility._equation.fitting.nesting import contained, embedded
from skfuzzyvol.volatility._equation.fitting.objective import Objective
from skfuzzyvol.volatility._equation.terms import N_STARTS
from skfuzzyvol.volatility._estimation.optimum import MANY_ROWS, Optimum, best_of
from skfuzzyvol.volatility._estimation.parameters import Values

# Where the weights move too, convergence is linear and tighter tolerances cost many iterations.
_OUTER_TOL = 1e-3
# A further start is abandoned once it lands this near to a known minimum, in each parameter's unit.
# Kinks put many shallow minima along the mean, which must then be nearer by the second factor.
_REACH, _AMONG_KINKS = 0.1, 0.005
# From this many rows on, a low β beside a regressor is no sign of a second maximum.
_LONG = 2000

# A row with this share of all squared residuals calls for further starts, such as these α, γ and β.
_OUTLIER = 0.04
_CORNERS = (
    (0.0, 0.0, 0.99),
    (0.8, 0.0, 0.15),
    (0.3, 0.0, 0.69),
    (0.0, 1.2, 0.35),
    (0.9, -0.9, 0.5),
    (0.02, -0.02, 0.98),
)


class Minimiser:
    """The solver, bound to one objective and the caller's stopping rules."""

    def __init__(self, objective: Objective, max_iter: int, tol: float) -> None:
        self.objective, self.max_iter, self.tol = objective, int(max_iter), float(tol)
        # The estimates of nested models, which several of the larger ones ask for.
        self._nested: dict[Dynamics, dict[str, float]] = {}

    def on(self, objective: Objective) -> "Minimiser":
        """Return a minimiser of another objective on the same rows, with the same rules."""
        other = Minimiser(objective, self.max_iter, self.tol)
        other._nested = self._nested
        return other

    def minimise(self, warm: Values | None = None) -> Optimum:
        """Estimate all but the stepped parameters. `warm` holds earlier estimates to start from."""
        start = None if warm is None else self.objective.vector(warm)
        return self.jointly(self.from_starts(start))

    def estimates_of(self, simpler: Dynamics, warm: Values | None = None) -> dict[str, float]:
        """Fit a nested model under the same options, as a start."""
        if simpler not in self._nested:
            own = self.objective
            objective = Objective(simpler, replace(own.options, fixed={}), own.sample)
            self._nested[simpler] = self.on(objective).minimise(warm).values
        return self._nested[simpler]

    def from_starts(self, warm: Array | None = None) -> Optimum:
        """Fit from one start, and from others too where the likelihood may have several maxima."""
        objective, n = self.objective, len(self.objective.returns)
        found = [self.with_smooth_held(objective.start(0) if warm is None else warm, warm is None)]
        usual = map(objective.start, range(warm is None, N_STARTS))
        if n < MANY_ROWS or self._is_doubtful(found[0]):
            self._try_each(usual, found)
        if objective.problem.garch_order > 1:
            self._try_each(chain(*map(self._on_one_lag, (found[0].x, objective.start(1)))), found)
        best = best_of(found)
        is_latest = len(found) == 1 and best.converged
        if objective.largest_residual(None if is_latest else best.x) ** 2 >= max(25, _OUTLIER * n):
            self._try_each(chain(usual, self._after_outlier(best.x)), found)
            rival = best_of(found)
            best = rival if rival.loss < best.loss - 1e-3 or not best.converged else best
        # A run that was cut short at a lower loss shows that the best is not the minimum.
        is_beaten = any(it.n_iter >= self.max_iter and it.loss < best.loss - 1e-3 for it in found)
        return best._replace(converged=False) if is_beaten else best

    def _try_each(self, starts: Iterable[Array], found: list[Optimum]) -> None:
        for start in starts:
            # A corner can lie too far outside the constraints to be projected onto them.
            if (x := self.objective.space.project(start)) is not None:
                found.append(self.with_smooth_held(x, known=found))

    def _after_outlier(self, x: Array) -> Iterator[Array]:
        """Yield further starts. One huge shock makes several maxima, as α explains or ignores it.

        They are corners, and the estimates of the plain models that are nested in this one.
        """
        objective = self.objective
        for alpha, gamma, beta in _CORNERS:
            omega = max(1 - alpha - gamma / 2 - beta, 0.002) * objective.sample.typical
            plain = {"omega": omega, "alpha[1]": alpha, "gamma[1]": gamma, "beta[1]": beta}
            yield embedded(objective, plain, x)
        for simpler in contained(objective):
            yield embedded(objective, self.estimates_of(simpler), x)

    def _on_one_lag(self, x: Array) -> Iterator[Array]:
        """Yield `x` with all of β moved to each lag in turn. Each can have a maximum of its own."""
        objective, order = self.objective, self.objective.problem.garch_order
        _, sources, lags = objective.problem.terms.T
        betas = objective.n_outer + np.flatnonzero(sources == DISPERSION)
        totals = x[betas].reshape(-1, order).sum(axis=1).repeat(order)
        for lag in range(1, order + 1):
            moved = x.copy()
            moved[betas] = totals * (lags[sources == DISPERSION] == lag)
            yield moved.clip(objective.limits.lower, objective.limits.upper)

    def with_smooth_held(
        self, start: Array, far: bool = True, known: Sequence[Optimum] = ()
    ) -> Optimum:
        """Estimate the means, the coefficients and the shape, from one start.

        The run may be abandoned, with an infinite loss, if it is heading for a `known` optimum.
        """
        objective, n_means = self.objective, len(self.objective.means)
        x = self.feasible(start)
        limits, problem = self._holding(x, slice(n_means, objective.n_outer)), objective.frozen(x)
        if objective.equation.follows_mean == "not" or not objective.is_free[:n_means].any():
            fit = self._solve(problem, x, limits, far=far, known=known)
            # At power 1, and under the GED, the loss has kinks in the mean that stall Newton.
            stalled = not fit.converged and fit.n_iter < self.max_iter and fit.loss < math.inf
            return self.with_outer_held(fit.x, fit.n_iter) if stalled else fit
        fit = self._solve(problem, x, limits, far=far)
        ran_out = not fit.converged and fit.n_iter >= self.max_iter
        # The mean moves the weights, which move the mean, so iterate to a fixed point.
        visited = []
        for _ in range(4):
            previous, problem = problem, objective.frozen(fit.x)
            if problem is None or previous is None:
                break
            if fit.converged and np.array_equal(problem.weights, previous.weights):
                return fit
            visited.append(fit)
            if ran_out or objective.equation.follows_mean == "smoothly":
                break
            fit = self._solve(problem, fit.x, limits, fit.n_iter)
        held = [self.with_outer_held(fit.x, fit.n_iter) for fit in visited]
        best = best_of([*held, self.with_outer_held(x)])
        return best._replace(converged=best.converged and not ran_out)

    def with_outer_held(self, start: Array, n_iter: int = 0) -> Optimum:
        """Estimate the coefficients and the shape alone, which is always a smooth problem."""
        limits = self._holding(start, slice(self.objective.n_outer))
        return self._solve(self.objective.frozen(start), start, limits, n_iter)

    def jointly(self, start: Optimum) -> Optimum:
        """Improve a fit by moving the weights as well, where they are smooth in a parameter."""
        objective = self.objective
        in_steps = objective.equation.follows_mean == "in steps"
        first = 0 if objective.equation.follows_mean == "smoothly" else len(objective.means)
        moves = first < objective.n_outer and objective.is_free[first : objective.n_outer].any()
        if not moves or start.loss == math.inf:
            return start
        x = start.x.copy()
        limits = self._holding(x, slice(first if in_steps else 0))
        tol = max(self.tol, _OUTER_TOL)
        _, n_iter, _ = descend(
            Objective.loss, Objective.derivatives, objective, x, limits, self.max_iter, tol, False
        )
        # Stalling on a kink of the weights is a minimum too. Running out of iterations is not.
        fit = self.with_outer_held(x, start.n_iter + n_iter)
        return fit._replace(converged=fit.converged and n_iter < self.max_iter)

    def _solve(
        self,
        problem: Problem | None,
        start: Array,
        limits: Limits,
        n_iter: int = 0,
        far: bool = False,
        known: Sequence[Optimum] = (),
    ) -> Optimum:
        x, loss, more, converged = start.copy(), math.inf, 0, False
        if problem is not None:
            minima = self._minima(known) if known else NO_MINIMA
            loss, more, converged = solve(problem, x, limits, self.max_iter, self.tol, far, minima)
        return Optimum(loss, self.objective.values(x), n_iter + more, converged, x)

    def _minima(self, found: Sequence[Optimum]) -> Minima:
        objective, minima = self.objective, [each for each in found if each.converged]
        reach = _REACH * objective.limits.unit
        if objective.problem.power == 1 or objective.loss_density.has_cusp:
            reach[: len(objective.means)] *= _AMONG_KINKS
        points = np.array([each.x for each in minima]).reshape(len(minima), len(reach))
        return Minima(points, np.array([each.loss for each in minima]), reach)

    def _holding(self, x: Array, held: slice) -> Limits:
        limits = self.objective.limits
        if held.stop == (held.start or 0):
            return limits
        lower, upper = limits.lower.copy(), limits.upper.copy()
        lower[held] = upper[held] = x[held]
        return limits._replace(lower=lower, upper=upper)

    def feasible(self, x: Array) -> Array:
        """Return the nearest point that meets the constraints."""
        if (nearest := self.objective.space.project(x)) is None:
            raise ValueError(
                f"No parameters with fixed={dict(self.objective.options.fixed)} keep the "
                "variance positive and stationary. For a persistence of 1 pass stationary=False."
            )
        return nearest

    def _is_doubtful(self, fit: Optimum) -> bool:
        """Tell whether a fit failed, or has unusually little memory or little response to news."""
        objective, equation = self.objective, self.objective.equation
        terms = list(zip(equation.terms, fit.x[objective.n_outer :].tolist(), strict=False))
        betas = [value for term, value in terms if term.source == DISPERSION]
        if not fit.converged or not betas:
            return not fit.converged
        memory = sum(betas) * objective.problem.garch_order / len(betas)
        if memory <= 0.7 and objective.options.exogenous and len(objective.returns) >= _LONG:
            # A realized measure takes over from β, as does any average of the shocks beside it.
            loads = equation.persistence[0] if equation.persistence else {}
            constants = (each for each in terms if each[0].source == CONSTANT)
            return memory + sum(v * loads.get(t.coefficient.name, 0) for t, v in constants) <= 0.7
        return not 0.7 < memory < 0.97
