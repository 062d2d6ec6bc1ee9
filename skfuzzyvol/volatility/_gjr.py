"""The GJR-GARCH of Glosten, Jagannathan and Runkle."""

from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._recursive.equation import Equation, Sample, garch_terms
from skfuzzyvol.volatility._recursive.model import RecursiveModel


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

    def _equation(self, sample: Sample) -> Equation:
        regime = garch_terms(sample, self.arch_order, self.garch_order, asymmetric=True)
        return Equation(regime.terms, [regime.loads()], regime.floors)

    def _expected_variances(self, horizon: int) -> Array | None:
        return self._linear_variances(horizon)
