"""The AR-spline model."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, Self

from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._classic.garch import Symmetric
from skfuzzyvol.volatility._equation.fitted import EquationFit
from skfuzzyvol.volatility._equation.fitting.minimiser import Minimiser
from skfuzzyvol.volatility._equation.model import RecursiveModel
from skfuzzyvol.volatility._estimation.optimum import Optimum, best_of
from skfuzzyvol.volatility._estimation.parameters import Values
from skfuzzyvol.volatility._estimation.sample import Sample
from skfuzzyvol.volatility._mean.fitted import variance_fit
from skfuzzyvol.volatility._spline.dynamics import Spline, check_settings

# The outer knots of the news curve, in standard deviations.
_REACH = 3.0


class ARSplineGARCH(RecursiveModel):
    """GARCH with a cubic Hermite spline S in place of the squared shocks.

    ::

        h[t] = ω + Σ S_i[t] + Σ β_j · h[t-j]

    Under ``spline="news"``, S_i is a free-form function of the shock u[t-i]: a news impact curve.
    It is 0 at a shock of 0, has a value to estimate at each other knot, and grows as u² beyond
    the outer knots. It contains `GARCH`, and a fit never ends below that model's likelihood.

    Under ``spline="time"``, S_i is α_i times the end value, at t - i, of a least-squares spline
    through the last `window` squared shocks, or 0 where that is negative. Even with
    ``stationary=False`` its βs sum to less than 1, as the paper asks, unless they are fixed.

    The slope at a knot is that of the parabola through it and its neighbours, which gives the
    Catmull-Rom basis. ``stationary=True`` keeps α + β below 1, where the news curve's α is the mean
    of S(u) / u² at the two outer knots.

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
        GJR's shape. 0 is plain maximum likelihood. 1 is a normal prior with a standard deviation
        of 0.015 on the change of S(u) / u² from one knot to the next.

    Attributes
    ----------
    knots_ : ndarray of shape (n_knots,)
        The shocks at which the news curve has its knots, in the unit of `X`. ``node_k[i]`` in
        `params_` is the value of S_i at ``knots_[k]``.

    References
    ----------
    A paper in Ukrainian that proposes the "AR-spline" model. The text that this follows is a
    fragment, with neither authors nor title.

    Examples
    --------
    >>> from skfuzzyvol import GARCH, ARSplineGARCH
    >>> from skfuzzyvol.datasets import simulate_garch
    >>> returns = simulate_garch(2000, gamma=0.08)["return"]
    >>> ARSplineGARCH().fit(returns).log_likelihood_ > GARCH().fit(returns).log_likelihood_
    True
    """

    _fitted: EquationFit[Spline]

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
        ar_order: int = 0,
        ma_order: int = 0,
        in_mean: bool | str = False,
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
        self.spline = spline
        self.n_knots = n_knots
        self.window = window
        self.shrinkage = shrinkage
        self.arch_order = arch_order
        self.garch_order = garch_order
        self.mean = mean
        self.ar_order = ar_order
        self.ma_order = ma_order
        self.in_mean = in_mean
        self.distribution = distribution
        self.loss = loss
        self.initial_variance = initial_variance
        self.stationary = stationary
        self.exogenous = exogenous
        self.fixed = fixed
        self.warm_start = warm_start
        self.max_iter = max_iter
        self.tol = tol

    @classmethod
    def published(cls, **overrides: Any) -> Self:
        """Return the paper's model: the spline runs in time, and only Σβ is kept below 1.

        The trailing window is our choice, since a spline through the whole sample would look
        ahead. So are the coefficient α and the floor at 0. `overrides` replace any parameter.
        """
        paper: dict[str, Any] = {"spline": "time", "stationary": False}
        return cls(**paper | overrides)

    @classmethod
    def published_grid(cls) -> dict[str, list[Any]]:
        """Return a `param_grid` for `published`. It is ours, since the paper has no experiment."""
        return {"n_knots": [3, 5, 9], "window": [10, 20, 40], "garch_order": [1, 2]}

    @property
    def knots_(self) -> Array:
        """The knots of the news curve."""
        if self._equation_fit.dynamics.spline != "news":
            raise AttributeError("knots_ exists only under spline='news'.")
        return self._equation_fit.dynamics.knots

    @property
    def _equation_fit(self) -> EquationFit[Spline]:
        self._check_fitted()
        return variance_fit(self._fitted)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_settings(self.spline, self.n_knots, self.window, self.arch_order)

    def make_dynamics(self, sample: Sample) -> Spline:
        """Return the dynamics to fit, with knots in the unit of `sample`."""
        fixed = self._options().fixed
        held = [fixed.get(f"beta[{lag + 1}]", 0.0) for lag in range(self.garch_order)]
        is_free = all(isinstance(beta, Real) for beta in held) and sum(held) < 1
        return Spline(
            arch_order=self.arch_order,
            garch_order=self.garch_order,
            spline=self.spline,
            n_knots=self.n_knots,
            window=self.window,
            shrinkage=self.shrinkage,
            knot_spacing=_REACH / (self.n_knots // 2) * sample.variance**0.5,
            first_variance=sample.first_variance,
            limits_betas=self.spline == "time" and not self.stationary and is_free,
        )

    def _minimise(self, minimiser: Minimiser, warm: Values | None) -> Optimum:
        """Start a news curve from the parabola of a fitted GARCH."""
        if self.spline == "time":
            return minimiser.minimise(warm)
        objective = minimiser.objective
        assert isinstance(objective.dynamics, Spline)
        garch = minimiser.estimates_of(
            Symmetric(arch_order=self.arch_order, garch_order=self.garch_order)
        )
        parabola = {
            f"node_{k}[{lag}]": garch[f"alpha[{lag}]"] * knot**2
            for k, knot in enumerate(objective.dynamics.knots)
            for lag in range(1, self.arch_order + 1)
        }
        start = minimiser.feasible(objective.vector(garch | parabola))
        fit = minimiser.with_outer_held(start)
        return best_of([fit, minimiser.jointly(fit)])
