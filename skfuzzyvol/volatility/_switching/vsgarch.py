"""The volatility-switching GARCH of Fornari and Mele."""

from typing import Any

import pandas as pd

from skfuzzyvol._timeline import Start, fitted_names
from skfuzzyvol.switches import Crisp
from skfuzzyvol.volatility._equation.fitted import EquationFit
from skfuzzyvol.volatility._equation.model import RecursiveModel
from skfuzzyvol.volatility._equation.rules import rule_fit, table_of, weights_of
from skfuzzyvol.volatility._estimation.sample import Sample
from skfuzzyvol.volatility._switching.dynamics import Switching


class VSGARCH(RecursiveModel):
    """The volatility-switching GARCH, as Lepskiy and Suevalov state it after Fornari and Mele.

    The sign of the last shock picks the whole equation. With r = pos if ``u[t-1] > 0``, and
    r = neg otherwise::

        y[t] = μ_r + u[t]
        h[t] = ω_r + Σ α_r,i · u²[t-i] + Σ β_r,j · h[t-j]

    Stationarity is that the two regimes' ``Σα + Σβ`` average less than 1. The likelihood jumps
    whenever a change of the means flips a shock's sign, so the means are found by alternating
    with the signs, and are a local optimum. The parameters and attributes are those of `GARCH`.

    References
    ----------
    Lepskiy and Suevalov, "Application of Fuzzy Asymmetric GARCH-Models to Forecasting of
    Volatility of Russian Stock Market". In Russian.

    Examples
    --------
    >>> from skfuzzyvol import VSGARCH
    >>> from skfuzzyvol.datasets import simulate_garch
    >>> VSGARCH(mean="zero").fit(simulate_garch(2000)["return"]).params_.index.tolist()
    ['omega_pos', 'omega_neg', 'alpha_pos[1]', 'alpha_neg[1]', 'beta_pos[1]', 'beta_neg[1]']
    """

    _fitted: EquationFit[Switching]

    def make_dynamics(self, sample: Sample) -> Switching:
        """Return the dynamics to fit."""
        return Switching(
            arch_order=self.arch_order,
            garch_order=self.garch_order,
            switch=Crisp(),
            form="vsgarch",
            names=sample.names,
            constants={},
            estimated=(),
        )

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
        """Return the switch and the two regimes in words."""
        return rule_fit(self).rules(tuple(fitted_names(self)))
