"""Named parameters and their constraints, as the solver's vector and limits."""

from collections.abc import Sequence

import numpy as np

from skfuzzyvol._engine.step import Limits, is_feasible, nearest_feasible
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._estimation.parameters import Cap, Combination, Parameter, Values


class Space:
    """The parameter space. The vector holds the parameters that are not `held`, in order.

    It holds the density's `tail` parameter as a reciprocal, in which the likelihood is nearer to
    quadratic. A parameter with equal bounds is in the vector, but cannot move.
    """

    def __init__(
        self, parameters: Sequence[Parameter], caps: Sequence[Cap], held: Values, tail: str | None
    ) -> None:
        self.parameters, self.caps, self.held, self.tail = parameters, caps, dict(held), tail
        free = [parameter for parameter in parameters if parameter.name not in held]
        self.names = [parameter.name for parameter in free]
        self.index = {name: at for at, name in enumerate(self.names)}
        bounds = np.array([each[2:] for each in free], dtype=float).reshape(-1, 3).T.copy()
        if tail in self.index:
            bounds[:2, self.index[tail]] = 1 / bounds[1::-1, self.index[tail]]
        room = [
            cap - sum(held.get(name, 0.0) * f for name, f in sums.items()) if held else cap
            for sums, cap in caps
        ]
        rows = self.matrix([sums for sums, _ in caps])
        self.limits = Limits(bounds[0], bounds[1], bounds[2], rows, np.array(room, dtype=float))
        self._template = {p.name: float(held.get(p.name, 0)) for p in parameters} if held else {}

    def matrix(self, combinations: Sequence[Combination]) -> Array:
        """Return a row of factors on the vector for each combination."""
        matrix, index = np.zeros((len(combinations), len(self.names))), self.index
        for row, combination in enumerate(combinations):
            for name, factor in combination.items():
                if name in index:
                    matrix[row, index[name]] = factor
                elif name not in self.held:
                    raise ValueError(f"A constraint names {name!r}, which is not a parameter.")
        return matrix

    def holding(self, values: Values) -> "Space":
        """Return this space with further parameters held."""
        return Space(self.parameters, self.caps, {**values, **self.held}, self.tail)

    def values(self, x: Array) -> dict[str, float]:
        """Return all the parameters by name, in order."""
        values = self._template | dict(zip(self.names, x.tolist(), strict=True))
        if self.tail in self.index:
            values[self.tail] = 1 / values[self.tail]
        return values

    def start(self, which: int) -> dict[str, float]:
        """Return one of the sets of starting values."""
        return {
            name: float(start if isinstance(start, float) or not np.ndim(start) else start[which])
            for name, start, *_ in self.parameters
        }

    @property
    def n_starts(self) -> int:
        """How many sets of starting values there are."""
        return max(np.size(parameter.start) for parameter in self.parameters)

    def vector(self, values: Values) -> Array:
        """Return the vector of `values`, within the bounds."""
        x = np.array([1 / values[n] if n == self.tail else values[n] for n in self.names])
        return np.minimum(np.maximum(x, self.limits.lower), self.limits.upper)

    def project(self, x: Array) -> Array | None:
        """Return the nearest vector that meets the linear constraints, if any does."""
        limits = self.limits
        if is_feasible(x, limits.rows, limits.caps):
            return x
        x = nearest_feasible(x, limits) if len(x) else x
        return x if (limits.rows @ x - limits.caps <= self.rounding()).all() else None

    def rounding(self) -> Array:
        """Return how far rounding may leave a point from each linear constraint."""
        sizes = abs(self.limits.rows) @ self.limits.unit
        return 1e-9 * np.where(sizes > 0, sizes, 1.0)
