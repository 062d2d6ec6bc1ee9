"""The last step of a fit whose loss is no likelihood: the size and the shape of its shocks."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy import optimize

from skfuzzyvol._checks import check_choice, check_number
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._common.densities import DENSITIES, Density
from skfuzzyvol.volatility._common.fit import MEAN, VARIANCE, VarianceFit
from skfuzzyvol.volatility._common.halts import ZeroRun, current
from skfuzzyvol.volatility._common.training import Training, zero_share


class ShapedFit(VarianceFit):
    """A fit whose density is estimated afterwards, from its residuals."""

    distribution: str = "normal"
    shape: tuple[float, ...] = ()

    def check(self) -> None:
        super().check()
        check_choice("distribution", self.distribution, DENSITIES)
        parameters = DENSITIES[self.distribution].parameters
        for (name, _, low, high), value in zip(parameters, self.shape, strict=True):
            check_number(name, value, low, high)

    def density(self) -> Density:
        return DENSITIES[self.distribution](self.shape)

    def shape_params(self) -> dict[str, float]:
        """Return the density's parameters by name."""
        names = (name for name, *_ in DENSITIES[self.distribution].parameters)
        return dict(zip(names, self.shape, strict=True))

    def check_state(self, state: Any, template: Any) -> None:
        super().check_state(state, template)
        for own in (state.now, state.before) if isinstance(state, ZeroRun) else (state,):
            self.check_parts(own, current(template))

    def check_parts(self, state: Any, template: Any) -> None:
        """Refuse a loaded state that has the right layout, but values that no rows lead to."""

    def forecasts_a_measure(self, training: Training) -> bool:
        """Tell whether h is that of a realized variance, which the returns may exceed."""
        return training.target is not None

    def shaped(
        self, training: Training, distribution: str, shape: tuple[float, ...] | None = None
    ) -> Self:
        """Return this fit with its density, its shock scale and its log-likelihood."""
        results, returns = self.in_sample(training), training.rows[:, 0]
        z = (returns - results[:, MEAN]) / np.sqrt(results[:, VARIANCE])
        scale = float(np.sqrt(np.mean(z**2))) if self.forecasts_a_measure(training) else 1.0
        if shape is None:
            shape = tuple(fit_shape(DENSITIES[distribution], {}, z / scale, returns).values())
        fit = replace(self, distribution=distribution, shape=shape, shock_scale=scale)
        return replace(fit, log_likelihood=float(fit.log_likelihoods(returns, results).sum()))


def fit_shape(
    density: type[Density], fixed: Mapping[str, float], z: Array, returns: Array | None = None
) -> dict[str, float]:
    """Fit the density's shape to residuals, after a fit whose loss does not involve it."""
    if not density.parameters:
        return {}
    # Paths and tails add the zeros of thin trading, so the density is that of the moves.
    if returns is not None and (share := zero_share(returns)):
        z = z[returns != 0] * (1 - share) ** 0.5
    names, starts, *bounds = zip(*density.parameters, strict=True)
    lower, upper = ([fixed.get(n, b) for n, b in zip(names, side, strict=True)] for side in bounds)
    result = optimize.minimize(
        lambda shape: -density(tuple(shape)).log_pdf(z).sum(),
        np.clip(starts, lower, upper),
        method="L-BFGS-B",
        jac="3-point",
        bounds=optimize.Bounds(lower, upper),
        options={"ftol": 1e-13},
    )
    return dict(zip(names, result.x.tolist(), strict=True))
