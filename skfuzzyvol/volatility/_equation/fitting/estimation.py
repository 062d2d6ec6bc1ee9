"""Ways to minimise an objective, all through the engine's one solver."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skfuzzyvol._engine.problem import Problem
from skfuzzyvol._engine.recursion import DISPERSION
from skfuzzyvol._engine.solver import descend, solve
from skfuzzyvol._engine.step import Limits, is_feasible, nearest_feasible
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._equation.dynamics import Dynamics
from skfuzzyvol.volatility._equation.fitting.nesting import contained, embedded
from skfuzzyvol.volatility._equation.fitting.objective import Objective
from skfuzzyvol.volatility._equation.terms import Values

# Below this many rows the likelihood often has several peaks.
MANY_ROWS = 750
# Where the weights bend, Newton's method is no longer quadratic and the last digits are dear.
_OUTER_TOL = 1e-3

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


class Point(NamedTuple):
    """Where a minimisation ended, with the stepped parameters that it held."""

    loss: float
    x: Array
    n_iter: int
    converged: bool
    steps: Values


def best_of(fits: Iterable[Point]) -> Point:
    """Return the fit of least loss. A later one must win by more than rounding error."""
    best, *others = fits
    for fit in others:
        margin = -1e-6 if fit.converged and not best.converged else 1e-6
        if fit.loss < best.loss - margin:
            best = fit
    return best


class Minimiser:
    """The solver, bound to one objective and the caller's stopping rules."""

    def __init__(self, objective: Objective, max_iter: int, tol: float) -> None:
        self.objective, self.max_iter, self.tol = objective, int(max_iter), float(tol)

    def on(self, objective: Objective) -> "Minimiser":
        """Return a minimiser of another objective, with the same stopping rules."""
        return Minimiser(objective, self.max_iter, self.tol)

    def estimates_of(self, simpler: Dynamics, warm: Values | None = None) -> dict[str, float]:
        """Fit dynamics that these contain, under the same options, as a start."""
        own = self.objective
        objective = Objective(simpler, replace(own.options, fixed={}), own.sample)
        return objective.values(simpler._minimise(self.on(objective), warm).x)

    def from_starts(self, warm: Array | None = None) -> Point:
        """Fit from one start, and from the others too if one start cannot be trusted."""
        objective = self.objective
        starts = [*([] if warm is None else [warm]), *objective.starts]
        first = self.with_smooth_held(starts[0], far=warm is None)
        trusted = len(objective.returns) >= MANY_ROWS and not self._is_doubtful(first)
        others = [] if trusted else starts[1:]
        others += [*self._on_one_lag(first.x), *self._on_one_lag(objective.starts[1])]
        best = best_of([first, *map(self.with_smooth_held, others)])
        if objective.largest_residual(best.x if others or not first.converged else None) ** 2 < max(
            25, _OUTLIER * len(objective.returns)
        ):
            return best
        rivals = [*(starts[1:] if trusted else ()), *self._after_outlier(best.x)]
        rival = best_of([best, *map(self._if_feasible, rivals)])
        return rival if rival.loss < best.loss - 1e-3 else best

    def _if_feasible(self, start: Array) -> Point:
        try:
            return self.with_smooth_held(start)
        except ValueError:  # A corner can lie too far outside the constraints to be moved in.
            return Point(math.inf, start, 0, False, self.objective.steps)

    def _after_outlier(self, x: Array) -> Iterator[Array]:
        """Yield further starts. One huge shock makes several peaks, as α explains or ignores it.

        They are corners, and the optima of the plain models that this one contains.
        """
        objective = self.objective
        for alpha, gamma, beta in _CORNERS:
            omega = max(1 - alpha - gamma / 2 - beta, 0.002) * objective.sample.typical
            plain = {"omega": omega, "alpha[1]": alpha, "gamma[1]": gamma, "beta[1]": beta}
            yield embedded(objective, plain, x)
        for simpler in contained(objective):
            yield embedded(objective, self.estimates_of(simpler), x)

    def _on_one_lag(self, x: Array) -> Iterator[Array]:
        """Yield `x` with all of β moved to each lag in turn. Each can have a peak of its own."""
        order = self.objective.problem.garch_order
        if order < 2:
            return
        _, sources, lags = self.objective.problem.terms.T
        betas, limits = (
            self.objective.n_outer + np.flatnonzero(sources == DISPERSION),
            self.objective.limits,
        )
        totals = x[betas].reshape(-1, order).sum(axis=1).repeat(order)
        for lag in range(1, order + 1):
            moved = x.copy()
            moved[betas] = totals * (lags[sources == DISPERSION] == lag)
            yield moved.clip(limits.lower, limits.upper)

    def with_smooth_held(self, start: Array, far: bool = True) -> Point:
        """Estimate the means, the coefficients and the shape, from one start."""
        objective = self.objective
        x = self.feasible(start)
        n_means = len(objective.means)
        limits = self._holding(x, slice(n_means, objective.n_outer))
        problem = objective.frozen(x)
        fit = self._solve(problem, x, limits, far=far)
        if objective.equation.follows_mean == "not" or not objective.is_free[:n_means].any():
            # At power 1, and under the GED, the loss has kinks in the mean that stall Newton.
            stalled = not fit.converged and fit.n_iter < self.max_iter
            return self.with_outer_held(fit.x, fit.n_iter) if stalled else fit
        ran_out = not fit.converged and fit.n_iter >= self.max_iter
        # The mean moves the weights, which move the mean. Go round until the weights settle.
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

    def with_outer_held(self, start: Array, n_iter: int = 0) -> Point:
        """Estimate the coefficients and the shape alone, which is always a smooth problem."""
        limits = self._holding(start, slice(self.objective.n_outer))
        return self._solve(self.objective.frozen(start), start, limits, n_iter)

    def jointly(self, start: Point) -> Point:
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
    ) -> Point:
        if problem is None:
            return Point(math.inf, start, n_iter, False, self.objective.steps)
        x = start.copy()
        loss, more, converged = solve(problem, x, limits, self.max_iter, self.tol, far)
        return Point(loss, x, n_iter + more, converged, self.objective.steps)

    def _holding(self, x: Array, held: slice) -> Limits:
        limits = self.objective.limits
        if held.stop == (held.start or 0):
            return limits
        lower, upper = limits.lower.copy(), limits.upper.copy()
        lower[held] = upper[held] = x[held]
        return limits._replace(lower=lower, upper=upper)

    def feasible(self, x: Array) -> Array:
        """Return the nearest point that meets the constraints."""
        limits = self.objective.limits
        if is_feasible(x, limits.rows, limits.caps):
            return x
        nearest = nearest_feasible(x, limits)
        if not (
            limits.rows @ nearest <= limits.caps + 1e-9 * (abs(limits.rows) @ limits.unit)
        ).all():
            raise ValueError(
                f"No parameters with fixed={dict(self.objective.options.fixed)} keep the "
                "variance positive and stationary. For a persistence of 1 pass stationary=False."
            )
        return nearest

    def _is_doubtful(self, fit: Point) -> bool:
        """Tell whether a fit failed, or has unusually little memory or little response to news."""
        objective = self.objective
        terms = zip(objective.equation.terms, fit.x[objective.n_outer :].tolist(), strict=False)
        betas = [value for term, value in terms if term.source == DISPERSION]
        if not fit.converged or not betas:
            return not fit.converged
        memory = sum(betas) * objective.problem.garch_order / len(betas)
        return not 0.7 < memory < 0.97
