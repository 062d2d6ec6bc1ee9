"""Named parameters and their restrictions, as the solver's vector and limits."""

import math
from collections.abc import Sequence

import numpy as np

from skfuzzyvol._checks import check_number
from skfuzzyvol._engine.step import Limits, nearest_feasible
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._equation.terms import Combination, Parameter, Values

# A sum of parameters, and the number that it may not pass.
Cap = tuple[Combination, float]


class Space:
    """The vector holds the parameters that are not `held`, and those of the density come last.

    It holds the density's `tail` parameter as a reciprocal, as the engine does.
    """

    def __init__(
        self, parameters: Sequence[Parameter], caps: Sequence[Cap], held: Values, tail: str | None
    ) -> None:
        self.parameters, self.caps, self.held, self.tail = parameters, caps, dict(held), tail
        free = [parameter for parameter in parameters if parameter.name not in held]
        self.names = [parameter.name for parameter in free]
        lower, upper, unit = np.array([each[2:] for each in free]).reshape(-1, 3).T.copy()
        if tail in self.names:
            at = self.names.index(tail)
            lower[at], upper[at] = 1 / upper[at], 1 / lower[at]
        room = [cap - sum(held.get(n, 0.0) * f for n, f in sums.items()) for sums, cap in caps]
        self.limits = Limits(
            lower, upper, unit, self.matrix([sums for sums, _ in caps]), np.array(room)
        )
        self._template = {each.name: float(held.get(each.name, 0.0)) for each in parameters}

    def matrix(self, sums: Sequence[Combination]) -> Array:
        """Return a row of factors on the vector for each sum of parameters."""
        rows = [[each.get(name, 0.0) for name in self.names] for each in sums]
        return np.array(rows, dtype=float).reshape(len(sums), len(self.names))

    def holding(self, values: Values) -> "Space":
        """Return this space with further parameters held."""
        return Space(self.parameters, self.caps, {**values, **self.held}, self.tail)

    def values(self, x: Array) -> dict[str, float]:
        """Return all the parameters by name, in order."""
        values = self._template | dict(zip(self.names, x.tolist(), strict=True))
        if self.tail in self.names:
            values[self.tail] = 1 / values[self.tail]
        return values

    def start(self, which: int) -> dict[str, float]:
        """Return one of the sets of starting values."""
        starts = {each.name: each.start for each in self.parameters}
        return {n: float(s[which] if isinstance(s, np.ndarray) else s) for n, s in starts.items()}

    @property
    def n_starts(self) -> int:
        """How many sets of starting values there are."""
        return max(np.size(parameter.start) for parameter in self.parameters)

    def vector(self, values: Values) -> Array:
        """Return the vector of `values`, within the bounds."""
        x = np.array([1 / values[n] if n == self.tail else values[n] for n in self.names])
        return x.clip(self.limits.lower, self.limits.upper)

    def nearest(self, values: Values) -> Array | None:
        """Return the nearest vector that meets the restrictions, if any does."""
        x, limits = self.vector(values), self.limits
        if len(x) and (limits.rows @ x > limits.caps + 1e-12).any():
            x = nearest_feasible(x, limits)
        return x if (limits.rows @ x <= limits.caps + 1e-9).all() else None


def check_values(what: str, values: Values, parameters: Sequence[Parameter]) -> None:
    """Refuse an unknown name, or a value that its parameter cannot have in any sample."""
    known = {parameter.name: parameter for parameter in parameters}
    for name, value in values.items():
        if name not in known:
            raise ValueError(f"{what} names {name!r}, but the parameters are {list(known)}.")
        lower, upper = known[name].lower, known[name].upper
        if upper == math.inf and lower > 0:  # Such a bound scales with the sample.
            check_number(f"{what}[{name!r}]", value, 0, ends="()")
        else:
            span = lower - 1e-12 * abs(lower), upper + 1e-12 * abs(upper)
            check_number(f"{what}[{name!r}]", value, *span)
