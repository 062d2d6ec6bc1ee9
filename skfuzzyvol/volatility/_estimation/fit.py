"""What a fitted variance equation offers, be it a sum of terms or a step function."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from skfuzzyvol._record import changed
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._common.densities import DENSITIES, Density
from skfuzzyvol.volatility._common.fit import VarianceFit
from skfuzzyvol.volatility._common.shaped import fit_shape
from skfuzzyvol.volatility._common.training import Training
from skfuzzyvol.volatility._estimation.likelihood import FilterRun, LikelihoodTerm
from skfuzzyvol.volatility._estimation.optimum import Optimum
from skfuzzyvol.volatility._estimation.parameters import Cap, Combination, Parameter, Values
from skfuzzyvol.volatility._estimation.sample import Options


class Specification(NamedTuple):
    """A fitted variance equation with its parameters free again, to estimate a mean with them."""

    parameters: list[Parameter]
    caps: Sequence[Cap]
    is_likelihood: bool
    at: Callable[[dict[str, float]], "ParametricFit"]  # the fit at other estimates
    terms: Callable[[FilterRun], list[LikelihoodTerm]]
    searched: Sequence[str] = ()  # parameters that a search found, and a descent must leave alone
    shrinkage: Sequence[Combination] = ()
    jumps: bool = False  # whether the variance is discontinuous in the shocks
    # Filters given shocks, and carries their derivatives by the named parameters along.
    run: Callable[[Values, list[str], Array, Array], FilterRun] | None = None
    # Estimates given AR coefficients with the rest in the compiled solver, or returns None. It
    # takes the returns, with the rows that only fill the lags, and `max_iter` and `tol`.
    with_ar: Callable[[Array, Values, int, float], Optimum | None] | None = None


class ParametricFit(VarianceFit):
    """The options and the estimates of one fit."""

    options: Options
    estimates: dict[str, float]

    def table(self, training: Training, kind: str) -> pd.DataFrame:
        """Return the estimate, the standard error and a note for each parameter."""
        raise NotImplementedError

    def specification(self, training: Training) -> Specification:
        """Return the equation of this fit, given the rows that it was made on."""
        raise NotImplementedError

    @property
    def keeps_sample_figures(self) -> bool:
        """Whether `restored` takes anything from the training returns, beside checking them."""
        return False

    def warn_of_limit(self, results: Array) -> None:
        """Warn of results that a safeguard has capped."""

    def params(self, state: Any) -> dict[str, float]:
        return dict(self.estimates)

    def density(self) -> Density:
        density = DENSITIES[self.options.distribution]
        return density(tuple(self.estimates[entry[0]] for entry in density.parameters))

    def standard_errors(self, training: Training, kind: str) -> dict[str, float]:
        return dict(self.table(training, kind)["std_error"])

    def completed(
        self, returns: Array, shocks: Array, volatilities: Array, has_shape: bool, has_target: bool
    ) -> Self:
        """Add what a loss that is not the likelihood of all the training `returns` left out."""
        z, density = shocks / volatilities, self.density()
        scale, shape = float(np.sqrt(np.mean(z**2))) if has_target else 1.0, {}
        if not has_shape:
            shape = fit_shape(type(density), self.options.fixed, z / scale, returns)
            density = type(density)(tuple(shape.values()))
        total = float((density.log_pdf(z / scale) - np.log(scale * volatilities)).sum())
        return changed(
            self, estimates=self.estimates | shape, shock_scale=scale, log_likelihood=total
        )
