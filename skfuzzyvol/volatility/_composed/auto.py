"""The most accurate variance model here, assembled for the rows that it is given."""

from typing import Any

import numpy as np
import pandas as pd

from skfuzzyvol._checks import check_choice, check_number
from skfuzzyvol._typing import Array, Dates
from skfuzzyvol.volatility._common.densities import DENSITIES
from skfuzzyvol.volatility._common.fit import VarianceFit, Walk
from skfuzzyvol.volatility._common.halts import current
from skfuzzyvol.volatility._common.summary import Report
from skfuzzyvol.volatility._common.training import Training
from skfuzzyvol.volatility._composed.average import AverageFit
from skfuzzyvol.volatility._composed.calendar import DatedModel
from skfuzzyvol.volatility._composed.calendar_fit import CalendarFit
from skfuzzyvol.volatility._composed.members import Wrapper
from skfuzzyvol.volatility._haar import words
from skfuzzyvol.volatility._haar.estimation import root_ratio
from skfuzzyvol.volatility._haar.fitted import HaarFit
from skfuzzyvol.volatility._haar.model import HaarTSKVariance
from skfuzzyvol.volatility._haar.panel import LEAST_ROWS
from skfuzzyvol.volatility._takagi_sugeno.model import TSFuzzyGARCH

# With fewer rows, a model that is fitted from nothing adds only noise.
_ROWS_FOR_GARCH = 250
# The weight of TSFuzzyGARCH, on returns alone and with a measure.
_GARCH_WEIGHTS = (0.4, 0.3)


class Refilled(Wrapper):
    """Hands on column 0, and any measure with the squared return in its gaps.

    A regressor's last value would stand through a gap, and some files lack ranges for years.
    """

    ratio: float  # of the measure to the squared return, or 0 to hand on no measure

    def check(self) -> None:
        super().check()
        check_number("ratio", self.ratio, 0)

    def handed(self, training: Training) -> Training:
        return _refilled_training(training, self.ratio)

    def check_parts(self, state: Any, template: Any) -> None:
        self.inner.check_state(state, template)

    def start(self, n_columns: int) -> Any:
        return self.inner.start(1 + bool(self.ratio))

    def filter(self, state: Any, observed: Array, dates: Dates | None) -> tuple[Array, Any]:
        return self.inner.filter(state, _refilled(observed, self.ratio), None)

    def walk(self, state: Any, n_paths: int, n_columns: int, dates: Dates | None) -> Walk:
        inner = self.inner.walk(state, n_paths, 1 + bool(self.ratio), None)
        moments = next(inner)
        while True:
            moments = inner.send(_refilled((yield moments), self.ratio))

    def params(self, state: Any) -> dict[str, float]:
        return self.inner.params(state)

    def standard_errors(self, training: Training, kind: str) -> dict[str, float]:
        return self.inner.standard_errors(self.handed(training), kind)

    def report(self, state: Any, training: Training) -> Report:
        return self.inner.report(state, self.handed(training))


def _refilled(rows: Array, ratio: float) -> Array:
    kept = rows[:, : 1 + bool(ratio)].copy()
    if ratio:
        kept[:, -1] = np.where(kept[:, -1] > 0, kept[:, -1], ratio * kept[:, 0] ** 2)
    return kept


def _refilled_training(training: Training, ratio: float) -> Training:
    rows = _refilled(training.rows, ratio)
    return training._replace(rows=rows, names=training.names[: rows.shape[1]])


class AutoFuzzyVolatility(DatedModel):
    """The most accurate model here, with nothing to tune. It works from 60 rows up.

    It starts from `HaarTSKVariance.pretrained`. From 250 rows it averages that with a zero-mean
    `TSFuzzyGARCH`, which weighs 0.4, or 0.3 with a measure as its regressor. If the rows have
    dates, `CalendarVolatility` goes around both. **Its results may improve from release to
    release**: save the fitted model, or assemble those parts, to keep them as they are.

    Column 0 of `X` holds returns in any unit. An optional column 1 measures each row's variance,
    as the range from `BarReturns` does, with NaN where it is not known.

    Parameters
    ----------
    events : list of dates, or dict of such lists, optional
        Dates known in advance, as in `CalendarVolatility`.
    earnings : list of dates or timestamps, optional
        Earnings announcements, past or coming, as in `CalendarVolatility`.
    distribution : {"normal", "t", "skewt"}, default="normal"
        The density of the shocks, whose shape is fitted to the residuals.

    Attributes
    ----------
    trained_until_ : Timestamp
        The last date that the pooled rules have seen. Earlier rows are not out of sample.
    weights_ : Series
        The weight of each model in the average.

    Examples
    --------
    >>> from skfuzzyvol import AutoFuzzyVolatility, BarReturns
    >>> from skfuzzyvol.datasets import load_wti
    >>> model = AutoFuzzyVolatility().fit(BarReturns().fit_transform(load_wti()))
    >>> model.weights_.to_dict()
    {'haar': 0.6, 'garch': 0.4}
    >>> model.forecast(horizon=5).shape
    (5, 4)
    """

    _short_sample = LEAST_ROWS

    def __init__(
        self, *, events: Any = None, earnings: Any = None, distribution: str = "normal"
    ) -> None:
        self.events = events
        self.earnings = earnings
        self.distribution = distribution

    @property
    def weights_(self) -> pd.Series:
        """The weight of each model in the average."""
        average = self._average()
        return pd.Series(average.weights, average.names, name="weight", copy=True)

    def rule_table(self) -> pd.DataFrame:
        """Return the pooled rules, as adapted, like `HaarTSKVariance.rule_table`.

        Their volatilities leave out the calendar's factor.
        """
        haar = self._average().members[0]
        assert isinstance(haar, HaarFit)
        state = current(self._history.state)[0][0]
        return haar.rule_table(state, self._fitted.handed(self._training()))

    def rules(self) -> list[str]:
        """Return the rules of `rule_table` as IF-THEN sentences."""
        return words.sentences(self.rule_table())

    def _average(self) -> AverageFit:
        self._check_fitted()
        assert isinstance(self._fitted.inner, AverageFit)
        return self._fitted.inner

    def _check_kind(self, fitted: Any) -> None:
        super()._check_kind(fitted)
        inner = fitted.inner
        if not (isinstance(inner, AverageFit) and isinstance(inner.members[0], HaarFit)):
            raise ValueError("the fit is not that of an AutoFuzzyVolatility")

    def _member(self) -> HaarTSKVariance:
        return HaarTSKVariance.pretrained()

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_choice("distribution", self.distribution, DENSITIES)

    def _estimate(self, training: Training) -> CalendarFit:
        return self._with_calendar(training, self._averaged).shaped(training, self.distribution)

    def _averaged(self, training: Training) -> AverageFit:
        haar = self._member()._rules_for(training, type(self).__name__)
        if len(training.rows) < _ROWS_FOR_GARCH or not (garch := _garch(training, haar)).converged:
            return AverageFit.of({"haar": haar}, np.ones(1))
        weight = _GARCH_WEIGHTS[haar.reads_columns]
        return AverageFit.of({"haar": haar, "garch": garch}, np.array([1 - weight, weight]))


def _garch(training: Training, haar: HaarFit) -> VarianceFit:
    ratio = root_ratio(training.rows) ** -2 if haar.reads_columns else 0.0
    model = TSFuzzyGARCH(mean="zero", exogenous=haar.reads_columns)
    fit = model._estimate(_refilled_training(training, ratio))
    return Refilled(inner=fit, ratio=ratio, n_iter=fit.n_iter, converged=fit.converged)
