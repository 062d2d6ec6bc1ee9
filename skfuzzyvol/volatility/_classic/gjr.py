"""The GJR-GARCH of Glosten, Jagannathan and Runkle."""

from skfuzzyvol.volatility._equation.dynamics import Dynamics
from skfuzzyvol.volatility._equation.fitted import EquationFit
from skfuzzyvol.volatility._equation.model import RecursiveModel
from skfuzzyvol.volatility._equation.terms import Equation, garch_terms
from skfuzzyvol.volatility._estimation.sample import Sample


class Asymmetric(Dynamics):
    """The equation of `GJRGARCH`."""

    def equation(self, sample: Sample) -> Equation:
        regime = garch_terms(sample, self.arch_order, self.garch_order, asymmetric=True)
        return Equation(regime.terms, [regime.loads()], regime.floors)

    @property
    def _is_linear(self) -> bool:
        return True


class GJRGARCH(RecursiveModel):
    """The asymmetric GARCH of Glosten, Jagannathan and Runkle (1993).

    ::

        h[t] = ω + Σ (α_i + γ_i · 1[u[t-i] < 0]) · u²[t-i] + Σ β_j · h[t-j]

    with ``α_i + γ_i ≥ 0``. Stationarity is ``Σα + Σγ/2 + Σβ < 1``. The parameters and the
    attributes are those of `GARCH`.

    Examples
    --------
    >>> from skfuzzyvol import GJRGARCH
    >>> from skfuzzyvol.datasets import simulate_garch
    >>> returns = simulate_garch(20_000, alpha=0.02, gamma=0.2, beta=0.8)["return"]
    >>> round(float(GJRGARCH().fit(returns).params_["gamma[1]"]), 1)
    0.2
    """

    _fitted: EquationFit[Asymmetric]

    def make_dynamics(self, sample: Sample) -> Asymmetric:
        """Return the dynamics to fit."""
        return Asymmetric(arch_order=self.arch_order, garch_order=self.garch_order)
