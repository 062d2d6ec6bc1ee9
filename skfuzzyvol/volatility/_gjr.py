"""The GJR-GARCH of Glosten, Jagannathan and Runkle."""

from skfuzzyvol._engine.recursion import NEGATIVE_SHOCK
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._equation import (
    ALPHA_STARTS,
    Equation,
    Parameter,
    Sample,
    Term,
    intercept,
    level_terms,
    shock_terms,
    total,
)
from skfuzzyvol.volatility._recursive import RecursiveModel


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

    _column_advice = "Pass exogenous=True to use them as regressors."

    def _equation(self, sample: Sample) -> Equation:
        return asymmetric_equation(sample, self.arch_order, self.garch_order)

    def _expected_variances(self, horizon: int) -> Array | None:
        return self._linear_variances(horizon)


def asymmetric_equation(sample: Sample, arch_order: int, garch_order: int) -> Equation:
    """Return the equation in which a negative shock has the weight α + γ."""
    alphas = shock_terms("alpha", arch_order, upper=2.0, share=0.6)
    start = 0.8 * ALPHA_STARTS / arch_order
    gammas = [
        Term(Parameter(f"gamma[{lag}]", start, -2.0, 2.0), NEGATIVE_SHOCK, lag)
        for lag in range(1, arch_order + 1)
    ]
    betas = level_terms("beta", garch_order)
    return Equation(
        terms=[intercept("omega", sample), *alphas, *gammas, *betas],
        persistence=[total(alphas + betas) | total(gammas, 0.5)],
        floors=[(total(pair), 0.0) for pair in zip(alphas, gammas, strict=True)],
    )
