"""The most accurate variance model here, assembled for the rows that it is given."""

from typing import Any

import numpy as np
import pandas as pd

from skfuzzyvol._checks import check_choice
from skfuzzyvol._timeline import Rows, Start
from skfuzzyvol.volatility._common.densities import DENSITIES
from skfuzzyvol.volatility._common.fit import VarianceFit
from skfuzzyvol.volatility._common.halts import current
from skfuzzyvol.volatility._common.training import Training
from skfuzzyvol.volatility._composed.average import AverageFit
from skfuzzyvol.volatility._composed.calendar import DatedModel
from skfuzzyvol.volatility._composed.calendar_fit import CalendarFit
from skfuzzyvol.volatility._composed.direct import (
    DirectFit,
    input_names,
    warn_of_negative_inputs,
    without_inputs,
)
from skfuzzyvol.volatility._composed.explanation import named_factors
from skfuzzyvol.volatility._composed.filled import FilledMeasure, filled_training
from skfuzzyvol.volatility._haar import words
from skfuzzyvol.volatility._haar.estimation import root_ratio
from skfuzzyvol.volatility._haar.fitted import HaarFit
from skfuzzyvol.volatility._haar.horizons import bundled_horizons
from skfuzzyvol.volatility._haar.model import HaarTSKVariance
from skfuzzyvol.volatility._haar.panel import LEAST_ROWS
from skfuzzyvol.volatility._takagi_sugeno.model import TSFuzzyGARCH

# With fewer rows, a model that is fitted from nothing adds only noise.
_ROWS_FOR_GARCH = 250
# The weight of TSFuzzyGARCH, on returns alone and with a measure.
_GARCH_WEIGHTS = (0.4, 0.3)


class AutoFuzzyVolatility(DatedModel):
    """The most accurate model here, with nothing to tune. It works from 60 rows up.

    The variance of step k is::

        f[k] · exp(Σ w·b[k]·u) · (h · exp(Σ w·a[k]·x) + v + 0.99^(k-1) · (h - v)) / 2

    - h averages `HaarTSKVariance.pretrained` and, from 250 rows, a zero-mean `TSFuzzyGARCH`, which
      weighs 0.4, or 0.3 with a measure as its regressor. v is its mean in training;
    - f is the factor of `CalendarVolatility`, if the rows have dates;
    - the sums run over the pooled rules, with weights w. Their conclusions for step k are a, on the
      inputs x from prices, and b, on the optional inputs u. At step 1, a is 0.

    So every step has a closed form. Simulated paths multiply it by an NGARCH factor of mean 1.
    **Its results may improve from release to release**: save the fitted model to keep them.

    Column 0 of `X` holds returns in any unit. An optional column 1 measures each row's variance,
    as the range from `BarReturns` does, with NaN where it is not known. Any of these may follow,
    by name, each in any unit and with NaN or 0 where it is not known:

    ``implied``
        The instrument's implied volatility at the row's close.
    ``market_implied``
        That of its market, such as the VIX. It is used a row late, unless the training rows show
        that the two close together.
    ``volume``
        The row's volume.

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
    inputs_ : list of str
        The optional inputs in use. `params_` has each one's ``lag`` in rows, and the ``gain`` by
        which its pooled effect is multiplied for this series.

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
        average = self._rules()[0].inner
        return pd.Series(average.weights, average.names, name="weight", copy=True)

    @property
    def inputs_(self) -> list[str]:
        """The names of the optional inputs in use."""
        return [each.name for each in self._rules()[0].inputs]

    def explain(self) -> pd.Series:
        """Split the next row's variance exactly into named factors.

        Returns
        -------
        Series
            Their product is the variance. The first, ``usual level``, is a variance: the geometric
            mean of the forecasts in training. The others are 1 on a typical row:

            - ``recent weeks``: the size of moves over weeks and months;
            - ``latest moves``: that of the last few rows, relative to those weeks;
            - ``trend``: the direction of recent returns, which holds the leverage effect;
            - ``fuzzy GARCH``: what averaging with `TSFuzzyGARCH` changes;
            - one for each optional input, and one for each part of the calendar.

        Examples
        --------
        >>> from skfuzzyvol import AutoFuzzyVolatility, LogReturns
        >>> from skfuzzyvol.datasets import load_wti
        >>> model = AutoFuzzyVolatility().fit(LogReturns().fit_transform(load_wti()))
        >>> round(float(model.explain().prod() / model.forecast()["variance"].iloc[0]), 9)
        1.0
        """
        factors = named_factors(*self._rules(), self._fitted.handed(self._training()))
        factors |= self._fitted.named_factors(current(self._history.state), self._dates_ahead(1))
        return pd.Series(factors, name="factor")

    def memberships(self, X: Any, *, start: Start = "auto", as_frame: bool = False) -> Any:
        """Return each pooled rule's weight in each row, like `HaarTSKVariance.memberships`."""
        rows, results = self._run(X, start)
        weights = results[:, -len(self._rules()[0].haar.rules.centers) :].copy()
        return pd.DataFrame(weights, rows.index, self.rule_table().index) if as_frame else weights

    def membership_curves(self, feature: int | str = 0) -> pd.DataFrame:
        """Return each rule's weight along a premise, like `HaarTSKVariance.membership_curves`."""
        return words.membership_curves(self._rules()[0].haar.rules, feature)

    def rule_table(self) -> pd.DataFrame:
        """Return the pooled rules, as adapted, like `HaarTSKVariance.rule_table`.

        Each optional input adds a column. The volatilities leave out the calendar's factor.
        """
        fit, state = self._rules()
        training = self._fitted.handed(self._training())
        features = [today[0] for today in fit.run(state, training.rows[:0])[1]]
        return words.with_inputs(fit.haar.rule_table(state[0][0], training), fit.inputs, features)

    def rules(self) -> list[str]:
        """Return the rules of `rule_table` as IF-THEN sentences."""
        return words.sentences(self.rule_table())

    def _rules(self) -> tuple[DirectFit, tuple]:
        """Return the fit inside the calendar, and its latest state."""
        self._check_fitted()
        inner, state = self._fitted.inner, current(self._history.state)[0]
        if isinstance(inner, DirectFit):
            return inner, state
        assert isinstance(inner, AverageFit)  # Release 0.2 saved the average alone.
        return DirectFit(inner=inner, coefficients=np.empty(0)), (state,)

    def _check_kind(self, fitted: Any) -> None:
        super()._check_kind(fitted)
        inner = fitted.inner.inner if isinstance(fitted.inner, DirectFit) else fitted.inner
        if not (isinstance(inner, AverageFit) and isinstance(inner.members[0], HaarFit)):
            raise ValueError("the fit is not that of an AutoFuzzyVolatility")

    def _check_rows(self, rows: Rows) -> None:
        super()._check_rows(rows)
        warn_of_negative_inputs(rows, input_names(rows.names or ()))

    def _member(self) -> HaarTSKVariance:
        return HaarTSKVariance.pretrained()

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_choice("distribution", self.distribution, DENSITIES)

    def _estimate(self, training: Training) -> CalendarFit:
        fit = self._with_calendar(training, self._direct, len(input_names(training.names)))
        return fit.shaped(training, self.distribution)

    def _direct(self, training: Training) -> DirectFit:
        average = self._averaged(without_inputs(training))
        return DirectFit.of(average, training, bundled_horizons(average.reads_columns))

    def _averaged(self, training: Training) -> AverageFit:
        haar = self._member()._rules_for(training, type(self).__name__)
        if len(training.rows) < _ROWS_FOR_GARCH or not (garch := _garch(training, haar)).converged:
            return AverageFit.of({"haar": haar}, np.ones(1))
        weight = _GARCH_WEIGHTS[haar.reads_columns]
        return AverageFit.of({"haar": haar, "garch": garch}, np.array([1 - weight, weight]))


def _garch(training: Training, haar: HaarFit) -> VarianceFit:
    ratio = root_ratio(training.rows) ** -2 if haar.reads_columns else 0.0
    model = TSFuzzyGARCH(mean="zero", exogenous=haar.reads_columns)
    fit = model._estimate(filled_training(training, ratio))
    return FilledMeasure(inner=fit, ratio=ratio, n_iter=fit.n_iter, converged=fit.converged)
