"""The equation of `ARSplineGARCH`, whose weights are the spline's basis."""

import math
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skfuzzyvol._checks import check_choice, check_integer, check_number
from skfuzzyvol._engine.recursion import CONSTANT, DISPERSION
from skfuzzyvol._typing import Array, Dates
from skfuzzyvol.volatility._equation.dynamics import Dynamics
from skfuzzyvol.volatility._equation.terms import (
    ALPHA_STARTS,
    BETA_STARTS,
    Carry,
    Equation,
    Term,
    intercept,
    lagged,
    total,
)
from skfuzzyvol.volatility._estimation.parameters import Parameter, Values
from skfuzzyvol.volatility._estimation.sample import Sample
from skfuzzyvol.volatility._spline.basis import control_points, end_value_filter, news_basis

# How much S(u) / u² is expected to differ between neighbouring knots, at shrinkage=1.
_PRIOR_SPREAD = 0.015
_MAX_BETAS = 1 - 1e-7


class Spline(Dynamics):
    """The settings are those of `ARSplineGARCH`."""

    spline: str
    n_knots: int
    window: int
    shrinkage: float
    knot_spacing: float
    first_variance: float
    # Whether Σβ < 1 holds by itself, where stationary=False drops the limit that implies it.
    limits_betas: bool = False

    def check(self) -> None:
        super().check()
        check_choice("power", self.power, (2,))
        check_settings(self.spline, self.n_knots, self.window, self.arch_order)
        check_number("shrinkage", self.shrinkage, 0)
        check_number("knot_spacing", self.knot_spacing, 0, ends="()")
        check_number("first_variance", self.first_variance, 0)

    @property
    def knots(self) -> Array:
        """The shocks at which the news curve has its knots."""
        return (np.arange(self.n_knots) - self.n_knots // 2) * self.knot_spacing

    def equation(self, sample: Sample) -> Equation:
        betas = lagged("beta", DISPERSION, self.garch_order, BETA_STARTS)
        persistence = total(betas)
        equation = Equation([intercept("omega", sample)], [], follows_mean="smoothly")
        for lag in range(1, self.arch_order + 1):
            if self.spline == "news":
                persistence |= self._add_news_curve(equation, sample, lag)
            else:
                alpha = Parameter(f"alpha[{lag}]", ALPHA_STARTS / self.arch_order, 0.0, 1.0)
                equation.terms.append(Term(alpha, CONSTANT, 0, lag))
                persistence[alpha.name] = 1.0
        equation.terms += betas
        if self.limits_betas and betas:
            equation.floors.append((total(betas, -1.0), -_MAX_BETAS))
        equation.persistence = [persistence]
        return equation

    def _add_news_curve(self, equation: Equation, sample: Sample, lag: int) -> dict[str, float]:
        """Add one lag's nodes, and return their part in the persistence: that of the tails."""
        zero, knots = self.n_knots // 2, self.knots
        names = {k: f"node_{k}[{lag}]" for k in range(self.n_knots) if k != zero}
        ends = (0, self.n_knots - 1)
        for k, name in names.items():
            start = ALPHA_STARTS / self.arch_order * knots[k] ** 2
            node = Parameter(name, start, 0.0 if k in ends else -math.inf, math.inf, sample.typical)
            equation.terms.append(Term(node, CONSTANT, 0, (lag - 1) * self.n_knots + k + 1))
        # The basis dips to -2/27, so positive nodes would not keep the variance positive.
        for point in control_points(self.n_knots):
            curve = {name: point[k] for k, name in names.items() if point[k]}
            if curve:
                floor = 1e-10 * sample.typical / self.arch_order
                equation.floors.append((curve | {"omega": 1 / self.arch_order}, floor))
        strength = math.sqrt(self.shrinkage) / _PRIOR_SPREAD
        equation.shrinkage += [
            {names[k]: strength / knots[k] ** 2, names[j]: -strength / knots[j] ** 2}
            for k, j in pairwise(names)
            if j == k + 1 and strength
        ]
        return {names[k]: 0.5 / knots[k] ** 2 for k in ends}

    def weights(
        self, params: Values, rows: Array, carry: Carry, dates: Dates | None
    ) -> tuple[Array, Carry]:
        shocks, order = rows[:, :, 0] - params["mu"], self.arch_order
        n, n_paths = shocks.shape
        presample = np.full(
            (order + (self.window - 1) * (self.spline == "time"), n_paths), self.first_variance
        )
        if self.spline == "news":
            knots, size = self.knots, np.sqrt(presample)
            earlier = carry.get("basis")
            if earlier is None:
                earlier = (news_basis(size, knots) + news_basis(-size, knots)) / 2
            splines = np.concatenate([earlier, news_basis(shocks, knots)], axis=1)
            after = {"basis": splines[:, n:].copy()}
        else:
            squares = np.concatenate([carry.get("squares", presample), shocks**2])
            windows = sliding_window_view(squares, self.window, axis=0)
            ends = np.einsum("tpw,w->tp", windows, end_value_filter(self.window, self.n_knots))
            splines, after = ends.clip(min=0.0)[None], {"squares": squares[n:].copy()}
        lags = [splines[:, order - lag :][:, : n + 1] for lag in range(1, order + 1)]
        return np.concatenate([np.ones((1, n + 1, n_paths)), *lags]), after


def check_settings(spline: str, n_knots: int, window: int, arch_order: int) -> None:
    """Refuse a spline that is out of range."""
    check_choice("spline", spline, ("news", "time"))
    check_integer("n_knots", n_knots, 3, 50)
    check_integer("window", window, n_knots if spline == "time" else 1, 10_000)
    check_integer("n_knots × arch_order", n_knots * arch_order, 3, 300)
