"""Searches over the parameters of the weights, where one descent is not enough."""

from itertools import product

import numpy as np

from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._equation.fitting.minimiser import Minimiser
from skfuzzyvol.volatility._estimation.optimum import MANY_ROWS, Optimum, best_of

# Refits that one stepped parameter may take: about this many rows in all, and at least this many.
_ROW_BUDGET = 1_000_000
_LEAST_REFITS = 200
_SWEEPS = 2


def search_smooth(minimiser: Minimiser, start: Array) -> Optimum:
    """Fit the coefficients at each combination of starts, then descend from the best.

    A short sample descends from the best three.
    """
    objective = minimiser.objective
    names = [parameter.name for parameter in objective.equation.smooth]
    combinations = product(*(objective.equation.candidates[name] for name in names))
    points = [objective.vector(dict(zip(names, each, strict=True)), start) for each in combinations]
    fits = sorted(map(minimiser.with_outer_held, points), key=lambda fit: fit.loss)
    return best_of(map(minimiser.jointly, fits[: 1 if len(objective.returns) >= MANY_ROWS else 3]))


def search_stepped(minimiser: Minimiser, start: Array) -> Optimum:
    """Search one parameter at a time, with the coefficients refitted at every candidate."""
    objective = minimiser.objective
    names = [p.name for p in objective.equation.stepped if p.name not in objective.options.fixed]
    best = minimiser.with_outer_held(start)
    for _ in range(min(_SWEEPS, len(names))):
        before = best
        for name in names:
            best = _search_one(minimiser, name, best)
        if best is before:
            break
    settled = minimiser.on(objective.at(best.values))
    return best_of([best, settled.with_smooth_held(best.x, far=False)])


def _search_one(minimiser: Minimiser, name: str, best: Optimum) -> Optimum:
    """Try every candidate if the budget allows. If not, close in on the best of a coarse grid."""
    objective = minimiser.objective.at(best.values)
    candidates = objective.equation.candidates[name]
    budget = max(_LEAST_REFITS, _ROW_BUDGET // len(objective.returns))
    stride = 1 if len(candidates) <= budget else -(-2 * len(candidates) // budget)
    losses: dict[int, float] = {}
    untried = set(range(stride // 2, len(candidates), stride))
    while untried:
        for position in sorted(untried):
            moved = minimiser.on(objective.at({name: float(candidates[position])}))
            fit = moved.with_outer_held(best.x)
            losses[position], best = fit.loss, best_of([best, fit])
        if stride == 1:
            break
        reach, stride = stride, -(-stride // 4)
        leaders = sorted(losses, key=lambda position: np.round(losses[position], 6))[:6]
        nearby = {at + step for at in leaders for step in range(stride - reach, reach, stride)}
        untried = {at for at in nearby - losses.keys() if 0 <= at < len(candidates)}
    return best
