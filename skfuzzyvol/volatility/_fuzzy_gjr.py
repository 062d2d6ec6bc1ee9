"""The fuzzy asymmetric GARCH."""

import math
import warnings
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from skfuzzyvol._checks import check_choice, check_integer, check_number
from skfuzzyvol._timeline import Start
from skfuzzyvol._typing import Array
from skfuzzyvol.fuzzy._mamdani import LABELS, input_memberships
from skfuzzyvol.switches import BaasKwakernaak, Crisp, Histogram, Past, Rules, SShape, Switch
from skfuzzyvol.switches._base import MAX_LOOKBACK
from skfuzzyvol.volatility._parts.switching import SwitchingModel
from skfuzzyvol.volatility._recursive.equation import Combination, Equation, Sample, Values
from skfuzzyvol.volatility._recursive.estimation import Fit, Minimiser, best_of
from skfuzzyvol.volatility._recursive.search import search_smooth, search_stepped

SWITCHES: dict[str, type[Switch]] = {
    "crisp": Crisp,
    "rules": Rules,
    "s_shape": SShape,
    "histogram": Histogram,
    "baas_kwakernaak": BaasKwakernaak,
}


class FuzzyGJRGARCH(SwitchingModel):
    """The fuzzy asymmetric GARCH of Lepskiy and Suevalov, after Hung (2009).

    A switch I[t] in [0, 1], made from earlier rows, blends two regimes::

        h[t] = ω + Σ (I[t] · α_pos,i + (1 - I[t]) · α_neg,i) · u²[t-i] + Σ β_j · h[t-j]

    The switch's parameters are estimated with the rest. Stationarity is
    ``Σ (p · α_pos + (1 - p) · α_neg) + Σβ < 1``, with β blended in the same way where it switches.
    p is the switch's mean when the variance is huge: 1/2 for every switch here but
    `BaasKwakernaak`. Parameters that are not listed below, and the attributes, are those of
    `GARCH`.

    Parameters
    ----------
    switch : str or Switch, default="s_shape"
        "crisp", "rules", "s_shape", "histogram", "baas_kwakernaak", or an object from
        `skfuzzyvol.switches`. Its parameters can be searched as, for example, ``switch__window``.
    form : {"shrunk", "gjr", "tgarch", "vsgarch"}, default="shrunk"
        "gjr" is the equation above, and "tgarch" the same in √h and ``|u|``. In "vsgarch" the mean,
        ω and β switch too. These three are the paper's. "shrunk" forecasts better: ω and β switch,
        but a penalty draws them together, and draws an `SShape` toward the crisp switch.
        So the crisp switch is `GJRGARCH` under "gjr" only.
    min_share : float, default=0.1
        An estimated switch must give each regime at least this mean weight on the training rows.

    Attributes
    ----------
    rule_weights_ : DataFrame
        Under the switch "rules": the weight of each rule, with conditions down and outcomes across.

    Examples
    --------
    >>> from skfuzzyvol import FuzzyGJRGARCH, GJRGARCH
    >>> from skfuzzyvol.datasets import simulate_garch
    >>> returns = simulate_garch(2000, gamma=0.08)["return"]
    >>> model = FuzzyGJRGARCH(form="gjr").fit(returns)
    >>> model.log_likelihood_ >= GJRGARCH().fit(returns).log_likelihood_
    True
    >>> model.memberships(returns).shape
    (2000, 2)
    """

    switch: str | Switch
    form: str
    min_share: float

    def __init__(
        self,
        switch: str | Switch = "s_shape",
        *,
        form: str = "shrunk",
        min_share: float = 0.1,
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
        """Return the paper's "Fuzzy GJR-GARCH": Hung's switch, with learned rule weights.

        `overrides` replace any parameter. The paper's models 1 to 3 are the switches "s_shape",
        "histogram" and "baas_kwakernaak".
        """
        return cls("rules", form="gjr").set_params(**overrides)

    def set_params(self, **params: Any) -> Self:
        """Set parameters. Setting one of a named switch turns the name into its object."""
        switch = params.get("switch", self.switch)
        if isinstance(switch, str) and any(name.startswith("switch__") for name in params):
            check_choice("switch", switch, SWITCHES)
            params["switch"] = SWITCHES[switch]()
        return super().set_params(**params)

    def memberships(self, X: Any, *, start: Start = "auto") -> Array:
        """Return I[t] and 1 - I[t] for each row, of shape (n_rows, 2)."""
        return self._memberships(X, start)

    @property
    def rule_weights_(self) -> pd.DataFrame:
        """The weight of each rule, with conditions down and outcomes across."""
        self._check_fitted()
        switch = self._switch()
        if not isinstance(switch, Rules):
            raise AttributeError("rule_weights_ exists only under the switch 'rules'.")
        return switch._table(self._values, self._values["names"])

    def _membership_curves(self) -> pd.DataFrame:
        """Return the rule switch's sets, or else the regimes' weights after equal returns."""
        switch, names = self._switch(), self._values["names"]
        grid = np.linspace(-3, 3, 601) * self._training_rows()[:, 0].std()
        index = pd.Index(grid, name="shock" if switch.reads_shocks else "return")
        if isinstance(switch, Rules):
            curves = input_memberships(grid / self._values[f"spread[{names[0]}]"])
            return pd.DataFrame(dict(zip(LABELS, curves, strict=True)), index)
        inputs = np.column_stack([grid, np.zeros((len(grid), len(names) - 1))])
        past = Past(grid[:, None].repeat(switch.lookback, axis=1), inputs, names)
        upper = np.asarray(switch.degree(switch.prepare(past), self._values), dtype=float)
        return pd.DataFrame({"I[t]": upper, "1 - I[t]": 1 - upper}, index)

    def _switch(self) -> Switch:
        return SWITCHES[self.switch]() if isinstance(self.switch, str) else self.switch

    def _everything_switches(self) -> bool:
        return self.form in ("vsgarch", "shrunk")

    @property
    def _power(self) -> int:
        return 1 if self.form == "tgarch" else 2

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if not isinstance(self.switch, Switch):
            check_choice("switch", self.switch, SWITCHES)
        self._switch()._check_parameters()
        check_integer("The switch's lookback", self._switch().lookback, 1, MAX_LOOKBACK)
        check_choice("form", self.form, ("gjr", "tgarch", "vsgarch", "shrunk"))
        check_number("min_share", self.min_share, 0, 0.5, "[)")

    def _equation(self, sample: Sample) -> Equation:
        equation = super()._equation(sample)
        if self.form == "shrunk":
            equation.means = {"mu": 0}
            equation.shrinkage = self._toward_gjr(equation, sample)
        estimated = (
            equation.candidates.keys() - dict({} if self.fixed is None else self.fixed).keys()
        )
        equation.constants["min_share"] = self.min_share if estimated else 0.0
        return equation

    def _toward_gjr(self, equation: Equation, sample: Sample) -> list[Combination]:
        """Return each departure from GJR, divided by the size that it is expected to have."""
        spreads = {f"beta_%s[{lag}]": 0.03 for lag in range(1, self.garch_order + 1)}
        spreads["omega_%s"] = 0.01 * sample.level
        departures: list[Combination] = [
            {name % "pos": 1 / spread, name % "neg": -1 / spread}
            for name, spread in spreads.items()
        ]
        if isinstance(self._switch(), SShape):
            departures += [{p.name: 1 / (0.3 * sample.variance**0.5)} for p in equation.smooth]
        return departures

    def _is_admissible(self, values: Values, weights: Array) -> bool:
        return bool(abs(weights[1].sum() / weights.shape[1] - 0.5) <= 0.5 - values["min_share"])

    def _minimise(self, minimiser: Minimiser, warm: Values | None) -> Fit:
        objective, switch = minimiser.objective, self._switch()
        if not objective.equation.candidates:
            return super()._minimise(minimiser, warm)
        crisp = self._estimates_of(type(self)("crisp", form=self.form), minimiser, warm)
        start = minimiser.feasible(objective.vector(crisp, objective.starts[0]))
        fits = []
        if objective.equation.stepped:
            fits.append(search_stepped(minimiser, start))
            start = fits[0].x
        if objective.equation.smooth:
            fits.append(search_smooth(minimiser, start))
        if isinstance(switch, SShape):
            # The narrowest ramp that is 0 at a shock of zero is the crisp switch.
            hair = 1e-12 * objective.sample.variance**0.5
            ramp = objective.vector({"center": 2 * hair, "half_width": hair}, start)
            fits.append(minimiser.with_outer_held(ramp))
        best = best_of(fits)
        if best.loss == math.inf and objective.constants["min_share"]:
            warnings.warn(
                f"No setting of the switch gives each regime min_share={self.min_share} of the "
                "rows, so the fit goes on without that limit.",
                stacklevel=3,
            )
            objective.constants["min_share"] = 0.0
            return self._minimise(minimiser, warm)
        return best
