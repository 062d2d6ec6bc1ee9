"""Takagi-Sugeno-Kang rules for the variance, on averages over many time scales."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from skfuzzyvol._checks import check_choice, check_flag, check_integer, check_number, check_size
from skfuzzyvol._timeline import Start
from skfuzzyvol._typing import Array
from skfuzzyvol._warn import warn
from skfuzzyvol.volatility._common.checks import SHORT_SAMPLE
from skfuzzyvol.volatility._common.densities import DENSITIES
from skfuzzyvol.volatility._common.fit import MEMBERSHIPS
from skfuzzyvol.volatility._common.halts import current
from skfuzzyvol.volatility._common.training import Training
from skfuzzyvol.volatility._haar import words
from skfuzzyvol.volatility._haar.estimation import PLAIN_RULE, START_ROWS, has_measure
from skfuzzyvol.volatility._haar.fitted import HaarFit, unfitted
from skfuzzyvol.volatility._haar.panel import LEAST_ROWS, Panel
from skfuzzyvol.volatility._haar.rule_base import (
    MAX_RULES,
    HaarRules,
    PooledRules,
    bundled,
    last_date,
)
from skfuzzyvol.volatility._model import VarianceModel

_USUAL_RULES = 6


class HaarTSKVariance(VarianceModel):
    """Fuzzy rules that forecast the variance from averages over many time scales.

    It turns the method of Brychykova, Mogilevich and Shvedov (2019), a TSK system on Haar
    approximations, from prices to variances::

        h[t] = S[t]² · exp(Σ_k w_k[t] · a_k · x[t])

    A row's size is ``|r|``, or the root of column 1 of `X` if there is one: a measure of that
    row's variance in any unit, such as the range that `BarReturns` gives or a realized variance.
    S is the exponential average of the sizes over 32 rows, in the unit of the returns. The inputs
    x have no unit. They are the logarithms of the averages over 1 to 1,024 rows relative to S,
    whose differences are causal Haar details; trends of r / S over 1 to 120 rows, plain and times
    the series' own running leverage; the latest returns' own sizes; the weight of its tails; and
    its share of zero returns.

    The weights w_k are Gaussian memberships on three of the inputs, with centres from fuzzy
    c-means. The conclusions a_k minimise QLIKE under a normal prior. The mean return is zero.

    Parameters
    ----------
    n_rules : int, optional
        By default that of `prior`, or else 6. At most 30.
    prior : None, "pretrained" or pooled rules, default=None
        Rules to start from: those that `pretrained` ships, or those that `fit_panel` puts here.
        None learns from the series alone, which takes a few thousand rows, or a `y`.
    adapt : bool, default=True
        Whether `fit` moves the rules of `prior` toward the series, by as much as its rows justify.
    shrinkage : float, default=1.0
        How firmly the conclusions are held: to `prior`, or else to each other and to a plain
        weighting of the time scales. Above 0.
    distribution : {"normal", "t", "skewt"}, default="normal"
        The density of the shocks, whose shape is fitted to the residuals.
    max_iter : int, default=200
        The most iterations of the solver.
    tol : float, default=0.05
        The solver stops within about this many standard errors of the optimum.

    Attributes
    ----------
    trained_until_ : Timestamp or None
        The last date that the rules of `prior` have seen. Earlier rows are not out of sample.
    conditional_variance_, params_, log_likelihood_, converged_, n_iter_
        As in `GARCH`.

    References
    ----------
    Brychykova, Mogilevich and Shvedov (2019), "On Wavelet Transform for Stock Price Modeling by
    Fuzzy Systems", HSE Economic Journal 23(3). In Russian.

    Examples
    --------
    >>> from skfuzzyvol import HaarTSKVariance, LogReturns
    >>> from skfuzzyvol.datasets import load_wti
    >>> returns = LogReturns().fit_transform(load_wti())
    >>> model = HaarTSKVariance.pretrained().fit(returns)
    >>> print(model.rules()[0])
    IF the last rows are calm AND ... THEN σ is about ...
    >>> model.forecast(horizon=5).shape
    (5, 4)
    """

    _fitted: HaarFit
    _default_tail = "calibrated"

    def __init__(
        self,
        n_rules: int | None = None,
        *,
        prior: str | PooledRules | None = None,
        adapt: bool = True,
        shrinkage: float = 1.0,
        distribution: str = "normal",
        max_iter: int = 200,
        tol: float = 0.05,
    ) -> None:
        self.n_rules = n_rules
        self.prior = prior
        self.adapt = adapt
        self.shrinkage = shrinkage
        self.distribution = distribution
        self.max_iter = max_iter
        self.tol = tol

    @classmethod
    def pretrained(cls, **overrides: Any) -> Self:
        """Return a model that starts from the rules that come with the package.

        They were pooled over daily shares, funds, indices, currencies and commodities, on rows
        before 2016. Call `fit` next, on 60 rows or more. `overrides` replace any parameter.
        """
        settings: dict[str, Any] = {"prior": "pretrained"}
        return cls(**settings | overrides)

    @staticmethod
    def published_grid() -> dict[str, list[Any]]:
        """Return a `param_grid` for a model without a `prior`. It is ours: no paper has one."""
        return {"n_rules": [1, 3, 6], "shrinkage": [0.3, 1.0, 3.0]}

    def fit_panel(self, series: Any, *, n_jobs: int | None = None) -> Self:
        """Learn one rule base from many series, and keep it as this model's `prior`.

        Call `fit` next, on the series to forecast, which need not be one of these. Being a
        parameter, the rules survive `clone`, and so serve `walk_forward` and grid searches.

        Parameters
        ----------
        series : dict, list or DataFrame
            Each item is an `X` as for `fit`, in a unit of its own, or a function without
            arguments that loads one. Each column of a DataFrame is a series of returns. The
            series are read some twenty times, one at a time, so memory does not grow with them.
        n_jobs : int, optional
            Workers, as in joblib, whose backend may be Dask. The result does not depend on it.

        Returns
        -------
        self
            Without any earlier fit.
        """
        self._check_settings()
        pooled, converged = Panel(series, n_jobs).pool(
            self.n_rules or _USUAL_RULES, self.shrinkage, self.max_iter, self.tol
        )
        if not converged:
            warn("fit_panel did not converge. Raise max_iter.", ConvergenceWarning)
        self.__dict__ = self.get_params(deep=False) | {"prior": pooled}
        return self

    @property
    def trained_until_(self) -> pd.Timestamp | None:
        """The last date that the pooled rules have seen, if there are any and they had dates."""
        source = self._fitted if self.__sklearn_is_fitted__() else self._pooled()
        return None if source is None else last_date(source.trained_until)

    def memberships(self, X: Any, *, start: Start = "auto", as_frame: bool = False) -> Any:
        """Return each rule's weight in the forecast of each row, of shape (n_rows, n_rules).

        The weights of a row sum to 1 and depend on earlier rows only. With `as_frame` they come
        under the dates of `X` and the names of `rule_table`.
        """
        rows, results = self._run(X, start)
        weights = results[:, MEMBERSHIPS:].copy()
        return pd.DataFrame(weights, rows.index, self.rule_table().index) if as_frame else weights

    def membership_curves(self, feature: int | str = 0) -> pd.DataFrame:
        """Return each rule's weight along one premise, with the other two at their usual value.

        `feature` is 0 or "size_2", 1 or "size_256", 2 or "trend_10".
        """
        self._check_fitted()
        return words.membership_curves(self._fitted.rules, feature)

    def rule_table(self) -> pd.DataFrame:
        """Return the rules in plain figures, one to a row.

        Returns
        -------
        DataFrame
            Indexed by the rule's name: its ``condition``, its ``share`` of the training rows, its
            ``weight`` today, and what it concludes. ``attrs["legend"]`` explains the figures.
        """
        training = self._training()
        return self._fitted.rule_table(current(self._history.state), training)

    def rules(self) -> list[str]:
        """Return the rules as IF-THEN sentences. S is the average size of a move over 32 rows."""
        return words.sentences(self.rule_table())

    @property
    def _short_sample(self) -> int:  # type: ignore[override]
        return SHORT_SAMPLE if self.prior is None else LEAST_ROWS

    def _pooled(self) -> PooledRules | None:
        if isinstance(self.prior, str) and self.prior == "pretrained":
            return bundled()
        if self.prior is None or isinstance(self.prior, PooledRules):
            return self.prior
        raise ValueError(
            "prior must be None, 'pretrained', or the prior of a model after fit_panel; "
            f"got {self.prior!r}."
        )

    def _check_settings(self) -> None:
        if self.n_rules is not None:
            check_integer("n_rules", self.n_rules, 1, MAX_RULES)
        check_flag("adapt", self.adapt)
        check_number("shrinkage", self.shrinkage, 0, 1e6, "(]")
        check_choice("distribution", self.distribution, DENSITIES)
        check_integer("max_iter", self.max_iter, 1)
        check_number("tol", self.tol, 0)

    def _check_parameters(self) -> None:
        self._check_settings()
        pooled = self._pooled()
        if pooled is None and not self.adapt:
            raise ValueError("adapt=False needs a prior: use pretrained() or fit_panel.")
        if pooled is not None and self.n_rules not in (None, len(pooled.bases[0].centers)):
            raise ValueError(
                f"n_rules is {self.n_rules}, but prior has {len(pooled.bases[0].centers)} rules. "
                "Leave n_rules out, or call fit_panel again."
            )

    def _estimate(self, training: Training) -> HaarFit:
        fit = self._rules_for(training, type(self).__name__)
        return fit.shaped(training, self.distribution)

    def _rules_for(self, training: Training, name: str) -> HaarFit:
        """Return the fit, all but its density. `name` is the model that warnings speak of."""
        pooled, n_rules = self._pooled(), self.n_rules or _USUAL_RULES
        check_size("The number of rows × rules", len(training.rows), n_rules)
        can_measure = pooled is None or len(pooled.bases) > 1
        reads_measure = _reads_measure(training.rows, can_measure, name)
        settings = self.shrinkage, self.max_iter, self.tol
        if pooled is None:
            plain = HaarRules(
                centers=np.zeros((1, 3)),
                widths=np.ones(3),
                coefficients=PLAIN_RULE[None],
                reads_measure=reads_measure,
            )
            return unfitted(training, plain, None).estimated(training, n_rules, *settings)
        if not self.adapt and training.target is not None:
            raise ValueError(
                "With adapt=False nothing is estimated, so y has no use. Leave it out."
            )
        fit = unfitted(training, pooled.bases[reads_measure], pooled.trained_until)
        return fit.estimated(training, None, *settings) if self.adapt else fit


def _reads_measure(rows: Array, can_measure: bool, name: str) -> bool:
    """Tell whether column 1 will be used, and warn of each column that will not."""
    is_used = can_measure and has_measure(rows)
    if rows.shape[1] == 1 + is_used:
        return is_used
    if is_used:
        fault = f"uses columns 0 and 1, and ignores the {rows.shape[1] - 2} further column(s) of X."
    elif not can_measure:
        fault = "uses column 0 only, as its prior was pooled over returns alone."
    elif (rows[:, 1] < 0).any():
        fault = "uses column 0 only. Column 1 is negative in places, so it measures no variance."
    else:
        fault = f"uses column 0 only, as column 1 has fewer than {START_ROWS} positive values."
    warn(f"{name} {fault}")
    return is_used
