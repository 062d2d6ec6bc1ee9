"""Standard errors, and the summary of a fit."""

import copy

import pandas as pd

from skfuzzyvol._checks import check_choice
from skfuzzyvol.volatility._common.halts import current
from skfuzzyvol.volatility._common.limit import with_limit
from skfuzzyvol.volatility._common.summary import Summary, describe_series
from skfuzzyvol.volatility._model.ahead import request_of
from skfuzzyvol.volatility._model.risk import Model


def standard_errors(self: Model, kind: str = "robust") -> pd.Series:
    """Compute the standard errors of `params_`.

    Parameters
    ----------
    kind : {"robust", "hessian", "opg"}, default="robust"
        With H the Hessian of the loss and G the outer product of the rows' gradients, the
        covariance is H⁻¹GH⁻¹ (Bollerslev and Wooldridge), H⁻¹ or G⁻¹. The last two need a
        model fitted by the likelihood of the returns. All allow for a shrinkage penalty. On an
        active constraint, such as stationarity, they are the errors along it.

    Returns
    -------
    Series
        NaN for a parameter that is fixed, on a bound, a step threshold or not identified.
        `summary` says which.
    """
    self._check_fitted()
    check_choice("kind", kind, ("robust", "hessian", "opg"))
    errors = self._fitted.standard_errors(self._training(), kind)
    return pd.Series(errors, name="std_error", dtype=float)


def summary(self: Model) -> Summary:
    """Describe the fit, for a terminal or a notebook.

    Returns
    -------
    Summary
        Print it, or read its tables:

        - ``series``: the name, the dates and the long-run volatility, which is left out if the
          half-life exceeds 500 rows.
        - ``statistics``: the log-likelihood, the persistence and the forecast's half-life, at a
          fuzzy model's average weights. AIC and BIC count ``tr((H + P)⁻¹ H)`` parameters, for the
          Hessian H and a penalty P.
        - ``estimates``: with robust standard errors.
        - ``tests``: Ljung-Box, ARCH-LM, and Engle and Ng's sign-bias test.
        - ``rule_table``: a fuzzy model's rules.
    """
    self._check_fitted()
    training, then = self._training(), copy.copy(self)
    then.__dict__.update(self._arguments)
    report = self._fitted.report(current(self._history.state), training)
    report = with_limit(report, request_of(self, 1, 1, "auto", 0, None), self._dates_ahead)
    about = describe_series(self._history, self._column_names(), report)
    residuals, rules = self._residuals(), getattr(self, "rule_table", None)
    return Summary(
        repr(then),
        about,
        report,
        residuals,
        self._fitted.volatilities(training),
        rules and rules(),
    )
