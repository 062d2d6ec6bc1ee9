"""Zakoian's threshold GARCH."""

from skfuzzyvol.volatility._equation.dynamics import Dynamics
from skfuzzyvol.volatility._equation.fitted import EquationFit
from skfuzzyvol.volatility._equation.model import RecursiveModel
from skfuzzyvol.volatility._equation.terms import MEAN_SIZE, Equation, garch_terms
from skfuzzyvol.volatility._estimation.parameters import Values
from skfuzzyvol.volatility._estimation.sample import Sample


class Threshold(Dynamics):
    """The equation of `TGARCH`."""

    def equation(self, sample: Sample) -> Equation:
        regime = garch_terms(sample, self.arch_order, self.garch_order, asymmetric=True)
        return Equation(regime.terms, [regime.loads(MEAN_SIZE[1]), regime.loads()], regime.floors)

    def _sign_regimes(self, params: Values) -> list[list[float]] | None:
        if self.arch_order > 1 or self.garch_order > 1:
            return None
        names = ("omega", "alpha[1]", "gamma[1]", "beta[1]")
        omega, alpha, gamma, beta = (params.get(name, 0.0) for name in names)
        return [[omega, alpha + gamma, beta], [omega, alpha, beta]]


class TGARCH(RecursiveModel):
    """The threshold GARCH of Zakoian (1994): GJR in the volatility σ = √h.

    ::

        σ[t] = ω + Σ (α_i + γ_i · 1[u[t-i] < 0]) · |u[t-i]| + Σ β_j · σ[t-j]

    This is arch's model of power 1, with its backcast of ``|u|`` and its condition
    ``Σα + Σγ/2 + Σβ < 1``, which is enough for a stationary σ with a finite mean. An exogenous
    regressor enters by its square root. The parameters and the attributes are those of `GARCH`.

    Examples
    --------
    >>> from skfuzzyvol import TGARCH
    >>> from skfuzzyvol.datasets import simulate_garch
    >>> model = TGARCH().fit(simulate_garch(2000, gamma=0.05)["return"])
    >>> model.params_.index.tolist()
    ['mu', 'omega', 'alpha[1]', 'gamma[1]', 'beta[1]']
    """

    _fitted: EquationFit[Threshold]

    def make_dynamics(self, sample: Sample) -> Threshold:
        """Return the dynamics to fit."""
        return Threshold(arch_order=self.arch_order, garch_order=self.garch_order, power=1)
