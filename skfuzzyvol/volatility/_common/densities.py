"""The distributions of a standardised shock, in arch's parameterisation.

Each has mean 0 and variance 1. Their log densities, with derivatives, are in the engine.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from skfuzzyvol._engine import densities
from skfuzzyvol._typing import Array


@dataclass(frozen=True)
class Density:
    """The normal distribution, and the base of the others."""

    shape: tuple[float, ...] = ()

    code: ClassVar[int] = densities.NORMAL
    # Name, start, lower bound and upper bound of each shape parameter.
    parameters: ClassVar[tuple[tuple[str, float, float, float], ...]] = ()
    # Whether the log density's curvature is infinite at zero, so that differences find spikes.
    has_cusp: ClassVar[bool] = False

    @property
    def tail_index(self) -> float:
        """The order from which the moments are infinite."""
        return math.inf

    def log_pdf(self, z: Array) -> Array:
        """Return the log density at each element of the 1-D array `z`."""
        terms = np.empty((densities.N_TERMS, len(z)))
        shape = np.array([1 / self.shape[0], *self.shape[1:]] if self.shape else [])
        densities.density_terms(self.code, shape, np.array(z), terms)
        return -terms[densities.VALUE]

    def quantile(self, level: float) -> float:
        """Return the value that a share `level` of shocks falls below."""
        return float(special.ndtri(level))

    def mirrored(self) -> "Density":
        """Return the distribution of -z."""
        return self

    def sample(self, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        """Draw shocks."""
        return rng.standard_normal(size)

    def lower_moment(self, order: int, limit: float = 0.0) -> float:
        """Return E[z**order; z < limit], for order 0, 1 or 2."""
        mass, height = special.ndtr(limit), math.exp(-(limit**2) / 2) / math.sqrt(2 * math.pi)
        return float((mass, -height, mass - limit * height)[order])


class StudentT(Density):
    """Student's t with `nu` degrees of freedom."""

    code = densities.STUDENT_T
    parameters = (("nu", 8.0, 2.05, 500.0),)

    @property
    def tail_index(self) -> float:
        return self.shape[0]

    def quantile(self, level: float) -> float:
        nu = self.shape[0]
        return float(special.stdtrit(nu, level)) * math.sqrt((nu - 2) / nu)

    def sample(self, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        nu = self.shape[0]
        return rng.standard_t(nu, size) * math.sqrt((nu - 2) / nu)

    def lower_moment(self, order: int, limit: float = 0.0) -> float:
        nu = self.shape[0]
        if order == 0:
            return float(special.stdtr(nu, limit * math.sqrt(nu / (nu - 2))))
        first = -math.exp(self.log_pdf(np.array([limit]))[0]) * (nu - 2 + limit**2) / (nu - 1)
        return first if order == 1 else limit * first + float(special.stdtr(nu - 2, limit))


class SkewT(Density):
    """Hansen's skewed t: b·z + a is a t, stretched by 1 - λ below zero and by 1 + λ above."""

    code = densities.SKEW_T
    parameters = (("eta", 8.0, 2.05, 300.0), ("lambda", 0.0, -0.995, 0.995))

    @property
    def tail_index(self) -> float:
        return self.shape[0]

    def mirrored(self) -> Density:
        return SkewT((self.shape[0], -self.shape[1]))

    def _parts(self) -> tuple[StudentT, float, float, float]:
        t, skew = StudentT(self.shape[:1]), self.shape[1]
        a = -4 * skew * t.lower_moment(1)
        return t, skew, a, math.sqrt(1 + 3 * skew**2 - a**2)

    def quantile(self, level: float) -> float:
        t, skew, a, b = self._parts()
        if level < (1 - skew) / 2:
            return ((1 - skew) * t.quantile(level / (1 - skew)) - a) / b
        return ((1 + skew) * t.quantile((level + skew) / (1 + skew)) - a) / b

    def sample(self, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        t, skew, a, b = self._parts()
        stretch = np.where(rng.random(size) < (1 - skew) / 2, skew - 1, 1 + skew)
        return (stretch * np.abs(t.sample(rng, size)) - a) / b

    def lower_moment(self, order: int, limit: float = 0.0) -> float:
        t, skew, a, b = self._parts()
        edge = b * limit + a

        def stretched(k: int) -> float:
            below = t.lower_moment(k, min(edge, 0) / (1 - skew))
            above = t.lower_moment(k, max(edge, 0) / (1 + skew)) - t.lower_moment(k)
            return (1 - skew) ** (k + 1) * below + (1 + skew) ** (k + 1) * above

        parts = (math.comb(order, k) * stretched(k) * (-a) ** (order - k) for k in range(order + 1))
        return sum(parts) / b**order


class GED(Density):
    """The generalised error distribution: |z / scale|**nu is a gamma variate of shape 1/nu."""

    code = densities.GED
    parameters = (("nu", 1.5, 1.01, 50.0),)
    has_cusp = True

    def _scale(self) -> float:
        return math.sqrt(math.gamma(1 / self.shape[0]) / math.gamma(3 / self.shape[0]))

    def quantile(self, level: float) -> float:
        nu = self.shape[0]
        size = special.gammainccinv(1 / nu, 2 * min(level, 1 - level)) ** (1 / nu)
        return math.copysign(self._scale() * size, level - 0.5)

    def sample(self, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        nu = self.shape[0]
        return (
            self._scale() * rng.gamma(1 + 1 / nu, size=size) ** (1 / nu) * rng.uniform(-1, 1, size)
        )

    def lower_moment(self, order: int, limit: float = 0.0) -> float:
        nu, scale = self.shape[0], self._scale()
        half = scale**order * math.gamma((order + 1) / nu) / math.gamma(1 / nu) / 2
        beyond = float(special.gammaincc((order + 1) / nu, abs(limit / scale) ** nu))
        if limit <= 0:
            return (-1) ** order * half * beyond
        return half * ((-1) ** order + 1 - beyond)


@dataclass(frozen=True)
class OftenZero(Density):
    """Zero in a `share` of the rows, and otherwise `moves`, widened to keep a variance of 1."""

    moves: Density = Density()
    share: float = 0.0

    def mirrored(self) -> Density:
        return OftenZero(moves=self.moves.mirrored(), share=self.share)

    def quantile(self, level: float) -> float:
        rest = 1 - self.share
        return min(self.moves.quantile(min(level / rest, 0.9)) / math.sqrt(rest), 0.0)

    def sample(self, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        moved = rng.random(size) >= self.share
        return moved * self.moves.sample(rng, size) / math.sqrt(1 - self.share)

    def lower_moment(self, order: int, limit: float = 0.0) -> float:
        rest = 1 - self.share
        return rest ** (1 - order / 2) * self.moves.lower_moment(order, limit * math.sqrt(rest))


DENSITIES: dict[str, type[Density]] = {"normal": Density, "t": StudentT, "skewt": SkewT, "ged": GED}
