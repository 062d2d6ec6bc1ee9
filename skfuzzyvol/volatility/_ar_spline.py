"""The AR-spline model."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skfuzzyvol._checks import check_choice, check_integer, check_number
from skfuzzyvol._engine.recursion import CONSTANT, LEVEL
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._garch import GARCH
from skfuzzyvol.volatility._parts.spline_basis import control_points, end_value_filter, news_basis
from skfuzzyvol.volatility._recursive.equation import (
    ALPHA_STARTS,
    BETA_STARTS,
    Equation,
    Memory,
    Parameter,
    Sample,
    Term,
    Values,
    intercept,
    lagged,
    total,
)
from skfuzzyvol.volatility._recursive.estimation import Fit, Minimiser, best_of
from skfuzzyvol.volatility._recursive.model import RecursiveModel

# The outer knots of the news curve, in standard deviations.
_REACH = 3.0
# How much S(u) / u² is expected to differ between neighbouring knots, at shrinkage=1.
_PRIOR_SPREAD = 0.015


class ARSplineGARCH(RecursiveModel):
    """GARCH with a cubic Hermite spline S in place of the squared shocks.

    ::

        h[t] = ω + Σ S_i[t] + Σ β_j · h[t-j]

    Under ``spline="news"``, S_i is a free-form function of the shock u[t-i]: a news impact curve.
    It is 0 at a shock of 0, has a value to estimate at each other knot, and grows as u² beyond
    the outer knots. It contains `GARCH`, and a fit never ends below that model's likelihood.

    Under ``spline="time"``, S_i is α_i times the end value, at t - i, of a least-squares spline
    through the last `window` squared shocks, or 0 where that is negative.

    Parameters that are not listed below, and the attributes, are those of `GARCH`.

    Parameters
    ----------
    spline : {"news", "time"}, default="news"
    n_knots : int, default=9
        Equally spaced: over the window, or over ±3 standard deviations with one knot at zero.
    window : int, default=20
        The rows that the time spline runs through.
    shrinkage : float, default=1.0
        How firmly the news curve is drawn toward a parabola on each side of zero, which is
        GJR's shape. 0 is plain maximum likelihood.

    Attributes
    ----------
    knots_ : ndarray of shape (n_knots,)
        The shocks at which the news curve has its knots, in the unit of `X`. ``node_k[i]`` in
        `params_` is the value of S_i at ``knots_[k]``.

    Examples
    --------
    >>> from skfuzzyvol import GARCH, ARSplineGARCH
    >>> from skfuzzyvol.datasets import simulate_garch
    >>> returns = simulate_garch(2000, gamma=0.08)["return"]
    >>> ARSplineGARCH().fit(returns).log_likelihood_ > GARCH().fit(returns).log_likelihood_
    True
    """

    spline: str
    n_knots: int
    window: int
    shrinkage: float

    def __init__(
        self,
        spline: str = "news",
        *,
        n_knots: int = 9,
        window: int = 20,
        shrinkage: float = 1.0,
        arch_order: int = 1,
        garch_order: int = 1,
        mean: str = "constant",
        distribution: str = "normal",
        loss: str = "likelihood",
        initial_variance: str | float = "backcast",
        stationary: bool = True,
        exogenous: bool = False,
        fixed: Mapping[str, float] | None = None,
        warm_start: bool = False,
        max_iter: int = 200,
        tol: float = 1e-6,
    ) -> None:
        self._store(locals())

    @classmethod
    def published(cls, **overrides: Any) -> Self:
        """Return the paper's model: the spline runs in time, and only β is bounded.

        `overrides` replace any parameter.
        """
        paper: dict[str, Any] = {"spline": "time", "stationary": False}
        return cls(**paper | overrides)

    @property
    def knots_(self) -> Array:
        """The knots of the news curve."""
        self._check_fitted()
        if self.spline != "news":
            raise AttributeError("knots_ exists only under spline='news'.")
        return self._values["knots"].copy()

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_choice("spline", self.spline, ("news", "time"))
        check_integer("n_knots", self.n_knots, 3, 50)
        check_integer("window", self.window, self.n_knots if self.spline == "time" else 1, 10_000)
        check_integer("n_knots × arch_order", self.n_knots * self.arch_order, 3, 300)
        check_number("shrinkage", self.shrinkage, 0)

    def _equation(self, sample: Sample) -> Equation:
        betas = lagged("beta", LEVEL, self.garch_order, BETA_STARTS)
        persistence = total(betas)
        equation = Equation([intercept("omega", sample)], [], follows_mean="smoothly")
        equation.constants["presample"] = sample.presample
        for lag in range(1, self.arch_order + 1):
            if self.spline == "news":
                persistence |= self._add_news_curve(equation, sample, lag)
            else:
                alpha = Parameter(f"alpha[{lag}]", ALPHA_STARTS / self.arch_order, 0.0, 1.0)
                equation.terms.append(Term(alpha, CONSTANT, 0, lag))
                persistence[alpha.name] = 1.0
        equation.terms += betas
        equation.persistence = [persistence]
        return equation

    def _add_news_curve(self, equation: Equation, sample: Sample, lag: int) -> dict[str, float]:
        """Add one lag's nodes, and return their part in the persistence: that of the tails."""
        zero = self.n_knots // 2
        knots = (np.arange(self.n_knots) - zero) * (_REACH / zero * sample.variance**0.5)
        equation.constants["knots"] = knots
        names = {k: f"node_{k}[{lag}]" for k in range(self.n_knots) if k != zero}
        ends = (0, self.n_knots - 1)
        for k, name in names.items():
            start = ALPHA_STARTS / self.arch_order * knots[k] ** 2
            node = Parameter(name, start, 0.0 if k in ends else -math.inf, math.inf, sample.level)
            equation.terms.append(Term(node, CONSTANT, 0, (lag - 1) * self.n_knots + k + 1))
        for point in control_points(self.n_knots):
            curve = {name: point[k] for k, name in names.items() if point[k]}
            if curve:
                floor = 1e-10 * sample.level / self.arch_order
                equation.floors.append((curve | {"omega": 1 / self.arch_order}, floor))
        strength = math.sqrt(self.shrinkage) / _PRIOR_SPREAD
        equation.shrinkage += [
            {names[k]: strength / knots[k] ** 2, names[j]: -strength / knots[j] ** 2}
            for k, j in pairwise(names)
            if j == k + 1 and strength
        ]
        return {names[k]: 0.5 / knots[k] ** 2 for k in ends}

    def _weights(self, values: Values, rows: Array, memory: Memory) -> tuple[Array, Memory]:
        shocks, order = rows[:, :, 0] - values.get("mu", 0.0), self.arch_order
        n, n_paths = shocks.shape
        presample = np.full(
            (order + (self.window - 1) * (self.spline == "time"), n_paths), values["presample"]
        )
        if self.spline == "news":
            knots, size = values["knots"], np.sqrt(presample)
            earlier = memory.get("basis")
            if earlier is None:
                earlier = (news_basis(size, knots) + news_basis(-size, knots)) / 2
            splines = np.concatenate([earlier, news_basis(shocks, knots)], axis=1)
            after = {"basis": splines[:, n:].copy()}
        else:
            squares = np.concatenate([memory.get("squares", presample), shocks**2])
            windows = sliding_window_view(squares, self.window, axis=0)
            ends = np.einsum("tpw,w->tp", windows, end_value_filter(self.window, self.n_knots))
            splines, after = ends.clip(min=0.0)[None], {"squares": squares[n:].copy()}
        lags = [splines[:, order - lag :][:, : n + 1] for lag in range(1, order + 1)]
        return np.concatenate([np.ones((1, n + 1, n_paths)), *lags]), after

    def _minimise(self, minimiser: Minimiser, warm: Values | None) -> Fit:
        if self.spline == "time":
            return super()._minimise(minimiser, warm)
        objective = minimiser.objective
        garch = self._estimates_of(GARCH(), minimiser, None)
        parabola = {
            f"node_{k}[{lag}]": garch[f"alpha[{lag}]"] * knot**2
            for k, knot in enumerate(objective.constants["knots"])
            for lag in range(1, self.arch_order + 1)
        }
        start = minimiser.feasible(objective.vector(garch | parabola, objective.starts[0]))
        fit = minimiser.with_outer_held(start)
        return best_of([fit, minimiser.jointly(fit)])
