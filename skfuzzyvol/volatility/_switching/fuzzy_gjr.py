"""The fuzzy asymmetric GARCH."""

import copy
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from skfuzzyvol._checks import check_choice
from skfuzzyvol._timeline import Start, fitted_names
from skfuzzyvol.fuzzy._mamdani import LABELS, input_memberships
from skfuzzyvol.switches import (
    BaasKwakernaak,
    Crisp,
    Histogram,
    Past,
    Rules,
    Smooth,
    SShape,
    Stepped,
    Switch,
)
from skfuzzyvol.volatility._equation.fitted import EquationFit
from skfuzzyvol.volatility._equation.fitting.minimiser import Minimiser
from skfuzzyvol.volatility._equation.model import RecursiveModel
from skfuzzyvol.volatility._equation.rules import rule_fit, table_of, weights_of
from skfuzzyvol.volatility._estimation.optimum import Optimum
from skfuzzyvol.volatility._estimation.parameters import Values
from skfuzzyvol.volatility._estimation.sample import Sample
from skfuzzyvol.volatility._mean.fitted import variance_fit
from skfuzzyvol.volatility._switching.dynamics import Switching, check_settings, switch_entries
from skfuzzyvol.volatility._switching.search import search_switch

SWITCHES: dict[str, type[Switch]] = {
    "crisp": Crisp,
    "rules": Rules,
    "s_shape": SShape,
    "histogram": Histogram,
    "baas_kwakernaak": BaasKwakernaak,
}


class FuzzyGJRGARCH(RecursiveModel):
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
        That is a normal prior with standard deviations of 0.03 on the gap between the βs, 1% of
        the variance on that between the ωs, and 0.3 of the returns' on a ramp's centre and width.
        The crisp switch is `GJRGARCH` only under "gjr" at order 1, since one switch serves all
        lags. Under "tgarch", stationarity gives √h a finite mean, but not always h.
    min_share : float, default=0.1
        An estimated switch must give each regime at least this mean weight on the training rows.
        If no setting does, the fit warns and drops the limit.

    Attributes
    ----------
    rule_weights_ : DataFrame
        Under the switch "rules": the weight of each rule, with conditions down and outcomes across.

    References
    ----------
    Lepskiy and Suevalov, "Application of Fuzzy Asymmetric GARCH-Models to Forecasting of
    Volatility of Russian Stock Market". In Russian.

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

    _fitted: EquationFit[Switching]

    def __init__(
        self,
        switch: str | Switch = "s_shape",
        *,
        form: str = "shrunk",
        min_share: float = 0.1,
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
        self.switch = switch
        self.form = form
        self.min_share = min_share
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
        """Return the paper's "Fuzzy GJR-GARCH": Hung's switch, with learned rule weights.

        `overrides` replace any parameter. The paper's models 1 to 3 are the switches "s_shape",
        "histogram" and "baas_kwakernaak". It does not give their delays, windows, bins or fuzzy
        sets, so the defaults in `skfuzzyvol.switches` are ours.
        """
        return cls("rules", form="gjr").set_params(**overrides)

    @classmethod
    def published_grid(cls) -> dict[str, list[Any]]:
        """Return a `param_grid` of the paper's switches. Their delays and windows are ours.

        The paper compares the switches, but searches no setting of theirs.
        """
        delayed = [kind(delay=delay) for kind in (Rules, SShape) for delay in (1, 2)]
        windowed = [kind(window) for kind in (Histogram, BaasKwakernaak) for window in (3, 5, 10)]
        return {"switch": [Crisp(), *delayed, *windowed]}

    def set_params(self, **params: Any) -> Self:
        """Set parameters. Setting one of a named switch turns the name into its object."""
        switch = params.get("switch", self.switch)
        if isinstance(switch, str) and any(name.startswith("switch__") for name in params):
            check_choice("switch", switch, SWITCHES)
            params["switch"] = SWITCHES[switch]()
        return super().set_params(**params)

    @property
    def rule_weights_(self) -> pd.DataFrame:
        """The weight of each rule, with conditions down and outcomes across."""
        dynamics = self._equation_fit.dynamics
        if not isinstance(dynamics.switch, Rules):
            raise AttributeError("rule_weights_ exists only under the switch 'rules'.")
        params = dynamics.switch_params(self._equation_fit.estimates)
        return dynamics.switch._table(params, dynamics.names)

    def memberships(self, X: Any, *, start: Start = "auto", as_frame: bool = False) -> Any:
        """Return I[t] and 1 - I[t] for each row, of shape (n_rows, 2).

        With `as_frame` they come under the dates of `X` and the names of `rule_table`.
        """
        return weights_of(self, X, start, as_frame)

    def rule_table(self) -> pd.DataFrame:
        """Return the two regimes in plain figures, as `TSFuzzyGARCH.rule_table` does its rules.

        ``fall`` or ``rise`` is NaN for a regime that never acts after such a move.
        """
        return table_of(self)

    def rules(self) -> list[str]:
        """Return the fitted switch and the two regimes in words."""
        return rule_fit(self).rules(tuple(fitted_names(self)))

    def membership_curves(self, feature: int | str = 0) -> pd.DataFrame:
        """Return the sets of the switch "rules", or else the regimes' weights after equal returns.

        The index holds the values of column 0, so `feature` is 0 or the index's name.
        """
        grid = np.linspace(-3, 3, 601) * self._training().rows[:, 0].std()
        switch, names = self._equation_fit.dynamics.switch, self._equation_fit.dynamics.names
        params = self._equation_fit.dynamics.switch_params(self._equation_fit.estimates)
        index = pd.Index(grid, name="shock" if switch.reads_shocks else "return")
        check_choice("feature", feature, (0, index.name))
        if isinstance(switch, Rules):
            curves = input_memberships(grid / params[f"spread[{names[0]}]"])
            return pd.DataFrame(dict(zip(LABELS, curves, strict=True)), index)
        inputs = np.column_stack([grid, np.zeros((len(grid), len(names) - 1))])
        past = Past(grid[:, None].repeat(switch.lookback, axis=1), inputs, names)
        upper = np.asarray(switch.degree(switch.prepare(past), params), dtype=float)
        return pd.DataFrame({"I[t]": upper, "1 - I[t]": 1 - upper}, index)

    def make_dynamics(self, sample: Sample) -> Switching:
        """Return the dynamics to fit, with a copy of the switch and its constants."""
        switch = self._switch()
        entries = switch_entries(switch, sample)
        constants = {
            name: float(entry)
            for name, entry in entries.items()
            if not isinstance(entry, Smooth | Stepped)
        }
        estimated = tuple(name for name in entries if name not in constants)
        is_searched = set(estimated) - self._options().fixed.keys()
        return Switching(
            arch_order=self.arch_order,
            garch_order=self.garch_order,
            power=1 if self.form == "tgarch" else 2,
            switch=switch,
            form=self.form,
            min_share=self.min_share if is_searched else 0.0,
            names=sample.names,
            constants=constants,
            estimated=estimated,
        )

    def _minimise(self, minimiser: Minimiser, warm: Values | None) -> Optimum:
        return search_switch(minimiser, warm)

    def _switch(self) -> Switch:
        if isinstance(self.switch, Switch):
            return copy.deepcopy(self.switch)
        check_choice("switch", self.switch, SWITCHES)
        return SWITCHES[self.switch]()

    @property
    def _equation_fit(self) -> EquationFit[Switching]:
        self._check_fitted()
        return variance_fit(self._fitted)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_settings(self._switch(), self.form, self.min_share)
