"""A likelihood from shocks and variances with their first derivatives, and its maximisation."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from skfuzzyvol._engine.densities import BY_TAIL, N_TERMS, NORMAL, SLOPE, VALUE, density_terms
from skfuzzyvol._engine.solver import descend
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._common.densities import Density
from skfuzzyvol.volatility._estimation.inference import differenced_hessian, estimates_table
from skfuzzyvol.volatility._estimation.optimum import Optimum
from skfuzzyvol.volatility._estimation.parameters import Combination, Values
from skfuzzyvol.volatility._estimation.space import Space


class LikelihoodTerm(NamedTuple):
    """One equation of a likelihood: each shock, over the root of its variance, has a density.

    Slopes are derivatives by the k free parameters that are not the density's. They have shape
    (n, k), or (k,) if every row has the same. Least squares is a term whose variance is constant.
    """

    shocks: Array
    log_variances: Array | float
    shock_slopes: Array
    log_slopes: Array
    counts: Array | None = None  # 1 for a row that counts, and 0 for one that does not


# Returns the terms at some values, with slopes by the named parameters. The first term has the
# model's density, and any others are normal.
Terms = Callable[[Values, list[str]], Sequence[LikelihoodTerm]]


class FilterRun(NamedTuple):
    """One pass over the training rows, with derivatives by the parameters in `names`."""

    values: Values
    names: list[str]
    shocks: Array
    log_variances: Array
    shock_slopes: Array
    log_slopes: Array

    def by(self, name: str) -> Array:
        """Return the derivatives of one parameter itself: a unit vector."""
        return np.array([name == other for other in self.names], dtype=float)


class _Rows(NamedTuple):
    """A term, with the derivatives of each row's loss."""

    term: LikelihoodTerm
    per_sigma: Array
    by_shock: Array
    by_log: Array
    by_shape: Array


class Likelihood:
    """Minus the log-likelihood, over a space.

    `means` names the parameters that move the shocks. The loss gains half the square of each sum
    in `shrinkage`.
    """

    def __init__(
        self,
        terms: Terms,
        space: Space,
        density: type[Density],
        means: Sequence[str],
        shrinkage: Sequence[Combination] = (),
    ) -> None:
        self.shrinkage, self._contrasts = shrinkage, space.matrix(shrinkage)
        self.penalty = self._contrasts.T @ self._contrasts
        self.terms, self.space, self.density, self.means = terms, space, density, means
        self.shape = [entry[0] for entry in density.parameters]
        self.moving = [name for name in space.names if name not in self.shape]
        self._free_shape = [BY_TAIL + at for at, n in enumerate(self.shape) if n in space.names]
        self._rows: list[_Rows] = []
        self._last: tuple[Array, Array, Array] | None = None

    def holding(self, values: Values) -> "Likelihood":
        """Return this loss with further parameters held."""
        space = self.space.holding(values)
        return Likelihood(self.terms, space, self.density, self.means, self.shrinkage)

    def loss(self, x: Array) -> float:
        """Return the loss, and keep what its derivatives need."""
        values = self.space.values(x)
        shape = np.array([values[name] for name in self.shape])
        shape[:1] = 1 / shape[:1]
        self._sums = np.array([sum(values[n] * f for n, f in it.items()) for it in self.shrinkage])
        total, self._rows = self._sums @ self._sums / 2, []
        for term in self.terms(values, self.moving):
            per_sigma = np.exp(-0.5 * term.log_variances)
            z, density = term.shocks * per_sigma, np.empty((N_TERMS, len(term.shocks)))
            density_terms(NORMAL if self._rows else self.density.code, shape, z, density)
            losses = density[VALUE] + 0.5 * term.log_variances
            by_shape = density[self._free_shape]
            if self._rows:
                by_shape[:] = 0.0
            own = [per_sigma, density[SLOPE] * per_sigma, 0.5 - 0.5 * z * density[SLOPE], by_shape]
            if term.counts is not None:
                losses, own = losses * term.counts, [each * term.counts for each in own]
            total += losses.sum()
            self._rows.append(_Rows(term, *own))
        return float(total) if math.isfinite(total) else math.inf

    def largest_residual(self) -> float:
        """Return the largest standardised shock where `loss` was last called."""
        return max(
            (np.abs(it.term.shocks * it.per_sigma).max() for it in self._rows[:1]), default=0
        )

    def gradient(self) -> Array:
        """Return the gradient where `loss` was last called."""
        total, k = self._sums @ self._contrasts, len(self.moving)
        for term, _, by_shock, by_log, by_shape in self._rows:
            for factors, slopes in (by_shock, term.shock_slopes), (by_log, term.log_slopes):
                total[:k] += factors @ slopes if slopes.ndim == 2 else factors.sum() * slopes
            total[k:] += by_shape.sum(axis=1)
        return total

    def scores(self) -> Array:
        """Return the score of each row there."""
        return np.sum([_scores(rows) for rows in self._rows], axis=0)

    def information(self) -> Array:
        """Return Fisher's information there, or under a fat-tailed density its BHHH estimate."""
        total, k = self.penalty.copy(), len(self.moving)
        for at, rows in enumerate(self._rows):
            term = rows.term
            if self.shape and not at:
                total += (scores := _scores(rows)).T @ scores
            else:
                total[:k, :k] += _gram(term.shock_slopes, rows.per_sigma, len(term.shocks))
                total[:k, :k] += 0.5 * _gram(term.log_slopes, term.counts, len(term.shocks))
        return total

    def table(self, estimates: Values, kind: str, notes: Mapping[str, str]) -> pd.DataFrame:
        """Return the estimate, the standard error and a note. `notes` explains what is held."""
        x, is_mean = self.space.vector(estimates), np.isin(self.space.names, self.means)

        def gradient_at(point: Array) -> Array:
            return self.gradient() if self.loss(point) < math.inf else np.zeros(len(x))

        def hessian(basis: Array, information: Array, is_free: Array) -> Array:
            return differenced_hessian(gradient_at, x, basis, information, 1e-3, is_mean)

        with np.errstate(all="ignore"):
            self.loss(x)
            scores = self.scores()
            return estimates_table(
                self.space, estimates, kind, scores, hessian, self.penalty, notes
            )

    def _derivatives(self, x: Array, gradient: Array, hessian: Array, scoring: bool) -> None:
        """Fill in a structured quasi-Newton Hessian: the information, plus a BFGS correction.

        The correction is carried from step to step. It is dropped if it changes the curvature along
        the last step tenfold, and the update is skipped if the secant curvature is nearly zero.
        """
        gradient[:] = self.gradient()
        hessian[:] = information = self.information()
        if self._last is not None and not scoring:
            before, earlier, correction = self._last
            step, change, guess = x - before, gradient - earlier, information + correction
            if not 0.1 < step @ guess @ step / (step @ information @ step) < 10:
                guess = information
            expected = guess @ step
            if step @ change > 0.02 * (curvature := step @ expected) > 0:
                hessian[:] = guess + change[:, None] * (change / (step @ change))
                hessian -= expected[:, None] * (expected / curvature)
        self._last = x.copy(), gradient.copy(), hessian - information

    def minimise(self, start: Values, max_iter: int, tol: float) -> Optimum:
        """Descend from the feasible point that is nearest to `start`."""
        found = self._descend(start, max_iter, tol)
        if found.converged or found.n_iter >= max_iter or found.loss == math.inf:
            return found
        # |u| has a kink at zero, on which the mean can stall the other parameters.
        held = self.holding({name: found.values[name] for name in self.means})
        rest = held._descend(found.values, max_iter, tol)
        return rest._replace(n_iter=found.n_iter + rest.n_iter)

    def _descend(self, start: Values, max_iter: int, tol: float) -> Optimum:
        x, self._last = self.space.project(self.space.vector(start)), None
        if x is None:
            return Optimum(math.inf, dict(start), 0, False)
        with np.errstate(all="ignore"):
            if not len(x):
                return Optimum(loss := self.loss(x), self.space.values(x), 0, loss < math.inf)
            functions, limits = (Likelihood.loss, Likelihood._derivatives), self.space.limits
            loss, n_iter, converged = descend(*functions, self, x, limits, max_iter, tol, True)
        return Optimum(loss, self.space.values(x), n_iter, bool(converged))


def _scores(rows: _Rows) -> Array:
    term = rows.term
    moving = rows.by_shock[:, None] * term.shock_slopes + rows.by_log[:, None] * term.log_slopes
    return np.hstack([moving, rows.by_shape.T])


def _gram(slopes: Array, factors: Array | None, n: int) -> Array:
    """Sum the outer products of each row's slopes, times its factor squared."""
    if factors is not None and factors.ndim == 0:
        return factors**2 * _gram(slopes, None, n)
    if slopes.ndim == 1:
        return slopes[:, None] * slopes * (n if factors is None else factors @ factors)
    weighted = slopes if factors is None else slopes * factors[:, None]
    return weighted.T @ weighted
