"""The base of the models that are estimated by maximum likelihood, with any mean equation."""

from collections.abc import Mapping

from skfuzzyvol._checks import check_flag, check_integer, check_number
from skfuzzyvol._record import Record
from skfuzzyvol.volatility._common.training import Training
from skfuzzyvol.volatility._estimation.fit import ParametricFit
from skfuzzyvol.volatility._estimation.parameters import Values
from skfuzzyvol.volatility._estimation.sample import Options
from skfuzzyvol.volatility._mean.equation import check_mean
from skfuzzyvol.volatility._mean.estimation import with_mean
from skfuzzyvol.volatility._mean.fitted import MeanFit, variance_fit
from skfuzzyvol.volatility._model import VarianceModel


class ParametricModel(VarianceModel):
    """A subclass writes a constructor and `_estimate_variance`.

    It annotates `_fitted` with the fit of its variance equation. Under ARMA terms or a premium
    that attribute holds a `MeanFit` around it, so read it through ``variance_fit(self._fitted)``.
    """

    # The arguments of `GARCH`. The values stand in where a constructor lacks the argument.
    mean: str = "constant"
    ar_order: int = 0
    ma_order: int = 0
    in_mean: bool | str = False
    distribution: str = "normal"
    loss: str = "likelihood"
    initial_variance: str | float = "backcast"
    stationary: bool = True
    exogenous: bool = False
    fixed: Mapping[str, float] | None = None
    warm_start: bool = False
    max_iter: int = 200
    tol: float = 1e-6

    def _estimate_variance(self, training: Training) -> ParametricFit:
        """Fit the variance equation with a constant or zero mean."""
        raise NotImplementedError

    def _options(self) -> Options:
        return Options.of(self)

    def _check_parameters(self) -> None:
        self._options().check()
        check_mean(self.ar_order, self.ma_order, self.in_mean)
        check_flag("warm_start", self.warm_start)
        check_integer("max_iter", self.max_iter, 1)
        check_number("tol", self.tol, 0)

    def _check_kind(self, fitted: Record) -> None:
        super()._check_kind(variance_fit(fitted))

    def _estimate(self, training: Training) -> ParametricFit | MeanFit:
        if self.ar_order or self.ma_order or self.in_mean:
            return with_mean(self, training)
        return self._estimate_variance(training)

    def _warm_values(self) -> Values | None:
        """Return the estimates of the previous fit, under `warm_start`."""
        if not (self.warm_start and self.__sklearn_is_fitted__()):
            return None
        return variance_fit(self._fitted).params(None)
