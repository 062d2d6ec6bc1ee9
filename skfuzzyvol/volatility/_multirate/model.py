"""GARCH for a slow series with fast disturbances, adapted row by row."""

from dataclasses import replace
from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd

from skfuzzyvol._checks import check_choice
from skfuzzyvol._estimator import Saved
from skfuzzyvol._timeline import Place, Rows, Start, read_rows
from skfuzzyvol._typing import Array
from skfuzzyvol._warn import warn
from skfuzzyvol.volatility._common.checks import (
    check_sample,
    read_realized,
    training_target,
    warn_of_prices,
)
from skfuzzyvol.volatility._common.halts import current
from skfuzzyvol.volatility._common.patterns import warn_of_patterns, warn_of_time_of_day
from skfuzzyvol.volatility._common.training import Training, zero_share
from skfuzzyvol.volatility._model import VarianceModel
from skfuzzyvol.volatility._multirate.setup import MultirateOptions, set_up
from skfuzzyvol.volatility._multirate.state import HOLD
from skfuzzyvol.volatility._multirate.stream import Stream, with_targets

# If column 0 has been negative this often, its fast returns cannot all be positive.
_TELLING_FALLS = 20


class MultirateGARCH(VarianceModel):
    """GARCH on two sampling rates, with coefficients adapted by recursive least squares (RLS).

    Column 0 of `X` is the slow series, and further columns are each period's fast values, as
    `stack_periods` lays them out. With one column this is an adaptive GARCH. ::

        u[t] = X[t, 0] - mean[t]
        h[t] = ω + Σ_i α_i · e[t-i] + Σ_j β_j · h[t-j]

    Without fast columns e is u². With them, h is fitted to ``scale · Σ fast²``, their realized
    variance, and e is ``n · mean(|fast|^1.5)^(4/3)`` brought to the same mean: a realized variance
    in which a jump, which does not last, counts for less.

    Each row is forecast first and adapts the coefficients afterwards, in `fit`, in `partial_fit`
    and, on a copy, in `predict`. `published` gives the method of Romanenko and Bilyi.

    The prior is α = 0.08 and β = 0.90 on one column, and α rises to 0.4 with the number of fast
    columns. For the first 20 rows they stay there, and the forecast is near the mean of e so far.
    `forecast` holds the coefficients fixed, and its paths draw fast values as whole training rows.

    Parameters
    ----------
    arch_order, garch_order : int, default=1
        The lags of e and of h. With ``adapt="sigma"`` they are the paper's μ and n.
    mean : {"constant", "zero", "arma"}, default="constant"
        "arma" is ``mu + Σ_i ar[i] · X[t-i, 0] + Σ_i ma[i] · ξ[i]``, where ξ[i] is the fast value
        i steps before the last one of period t. The mean is adapted by RLS too.
    ar_order : int, default=1
        The slow lags of an "arma" mean.
    ma_order : int, optional
        Its longest fast lag. By default `ar_order` whole periods.
    conditioning : {"previous", "within"}, default="previous"
        Whether an "arma" mean knows earlier periods only, or also its own period's fast values
        but the last. Under "within" h is the variance of what those leave unexplained, and there
        is no value at risk and no simulation.
    fixed : dict, optional
        Coefficients of the mean or of the density to hold, such as ``{"ar[1]": 0.8}``.
    asymmetric : bool, default=False
        Add the leverage term ``Σ_i γ_i · e[t-i] · 1[u[t-i] < 0]``, as in `GJRGARCH`.
    distribution : {"normal", "t", "skewt", "ged"}, default="normal"
        The density behind risk figures, paths and `score`. Its shape is fitted to the latest
        2,000 standardised residuals, and has no effect on the one-step variances.
    realized : bool, default=True
        Measure the variance by the fast columns, if there are any. `scale` is the running ratio
        of u² to their sum of squares, so h is a variance of column 0 whatever their unit.
    adapt : {"all", "sigma"}, default="all"
        "all" adapts ω, α and β, keeping them non-negative and stationary. "sigma" is the paper's
        chain: an ARCH by least squares, restated as a GARCH whose β (the paper's σ) is adapted.
    loss : {"likelihood", "squared_error"}, default="likelihood"
        "likelihood" weights a row by 1/h², and caps its target at 25 h so that one crash does
        not dominate. "squared_error" weights rows alike.
    forgetting : float, default=0.999
        From 0.5 to 1. The coefficients remember about ``1 / (1 - forgetting)`` rows.
    initial_variance : "first" or float, default="first"
        The forecast for the first row, which has no row before it. "first" takes the first e
        that is not zero: the forecasts up to that row know it, and no others look ahead. A
        number counts as 20 earlier rows.
    keep_history : bool, default=False
        Keep `params_history_`, whose memory grows with the rows.

    Attributes
    ----------
    conditional_variance_ : ndarray
        The forecast for each row of the latest call of `fit` or `partial_fit`.
    log_likelihood_ : float
        The normal log-likelihood of the forecasts for all rows of `fit` and `partial_fit`,
        whatever the `distribution`, which `score` does use.
    n_iter_ : int
        The number of rows that the coefficients have adapted to.
    converged_ : bool
        Always True: RLS makes one pass, with no search that could stop short.

    References
    ----------
    Romanenko and Bilyi, "Синтез и адаптивная настройка моделей GARCH для прогнозирования дисперсий
    гетероскедастических процессов с разнотемповой дискретизацией" (Synthesis and adaptive tuning
    of GARCH models for forecasting the variances of heteroscedastic processes with multirate
    sampling).

    Examples
    --------
    Next week's variance from daily returns:

    >>> from skfuzzyvol import LogReturns, MultirateGARCH
    >>> from skfuzzyvol.datasets import load_wti
    >>> from skfuzzyvol.preprocessing import stack_periods
    >>> X = stack_periods(LogReturns().fit_transform(load_wti()), "W")
    >>> model = MultirateGARCH().fit(X[:-10]).partial_fit(X[-10:-1])
    >>> model.params_[["alpha[1]", "beta[1]"]].round(1).tolist()
    [0.3, 0.7]
    """

    _fitted: Stream

    def __init__(
        self,
        *,
        arch_order: int = 1,
        garch_order: int = 1,
        mean: str = "constant",
        ar_order: int = 1,
        ma_order: int | None = None,
        conditioning: str = "previous",
        fixed: dict[str, float] | None = None,
        asymmetric: bool = False,
        distribution: str = "normal",
        realized: bool = True,
        adapt: str = "all",
        loss: str = "likelihood",
        forgetting: float = 0.999,
        initial_variance: str | float = "first",
        keep_history: bool = False,
    ) -> None:
        self.arch_order = arch_order
        self.garch_order = garch_order
        self.mean = mean
        self.ar_order = ar_order
        self.ma_order = ma_order
        self.conditioning = conditioning
        self.fixed = fixed
        self.asymmetric = asymmetric
        self.distribution = distribution
        self.realized = realized
        self.adapt = adapt
        self.loss = loss
        self.forgetting = forgetting
        self.initial_variance = initial_variance
        self.keep_history = keep_history

    @classmethod
    def published(cls, **overrides: Any) -> Self:
        """Return the paper's estimator, with the orders of its example: μ = 4 and n = 3.

        In the paper's notation and numbering, with the slow series y and the fast values ξ::

            ŷ[t] = a0 + Σ a_i · y[t-i] + Σ c_i · ξ[i]                           (2), (23)
            e[t] = (y[t] - ŷ[t])² = γ + Σ_{i≤μ} β_i · e[t-i] + w[t]             (3), (5)
            r(z) = β(z) · (1 - σ(z)),   λ = γ · (1 - Σ σ_j)                     (13)
            H[t] = λ + Σ_{j≤n} σ_j · H[t-j] + Σ_{i≤μ+n} r_i · e[t-i]            (14)
            e[t] = λ + Σ (σ_i + r_i) · e[t-i] + w[t] - Σ σ_j · w[t-j]           (15)

        The ARCH (5) is fitted by least squares each period, and the RLS of (18) to (22) runs on
        (15), with w = e - H. The mean is (2); pass ``conditioning="within"`` for (23). In
        `params_`, a0, a and c are ``mu``, ``ar`` and ``ma``; λ, r and σ are ``omega``, ``alpha``
        and ``beta``; and γ and β are ``arch``.

        The paper leaves the rest open. RLS adapts the σs alone, from 0, and skips a step that
        would take a root out of the unit circle. A forecast is at least a tenth of the mean of e,
        since least squares can give a negative one. It is that mean until the ARCH has five rows
        per coefficient, after the warm-up and three rows for each coefficient of the mean.
        """
        paper: dict[str, Any] = {
            "arch_order": 4,
            "garch_order": 3,
            "mean": "arma",
            "realized": False,
            "adapt": "sigma",
            "loss": "squared_error",
            "forgetting": 1.0,
        }
        return cls(**(paper | overrides))

    @classmethod
    def published_grid(cls) -> dict[str, list[Any]]:
        """Return a `param_grid` for `published`. It is ours: the paper fixes μ = 4 and n = 3."""
        return {"arch_order": [1, 2, 4, 8], "garch_order": [0, 1, 3], "forgetting": [0.995, 1.0]}

    def fit(self, X: Any, y: Any = None) -> Self:
        """Forget all rows, then do as `partial_fit`. A series with nothing to model is refused."""
        rows = read_rows(X)
        check_sample(rows)
        if y is not None:
            training_target(y, rows)
        return self._learn(rows, y, whole=True)

    def partial_fit(self, X: Any, y: Any = None, *, start: Start = "auto") -> Self:
        """Take in new rows and adapt to each. Any split into chunks gives the same state.

        Parameters
        ----------
        X : array-like of shape (n_rows,) or (n_rows, n_columns)
            The rows that follow those seen so far. One row is enough, also in the first call.
        y : array-like of shape (n_rows,), optional
            The realized variance of each row, which becomes the target. Once the model has
            had a `y`, rows without one, as in `predict`, leave the coefficients as they are.
        start : {"auto", "continue"}, default="auto"
            As in `update`.

        Returns
        -------
        self
        """
        if not self.__sklearn_is_fitted__():
            rows = read_rows(X)
            check_choice("start", start, ("auto", "continue"))
            warn_of_prices(rows.values[:, 0])
            warn_of_patterns(rows)
            return self._learn(rows, y)
        now, then = vars(self._options()), vars(self._fitted.options)
        if now != then:
            names = ", ".join(name for name in now if now[name] != then[name])
            raise ValueError(f"{names} changed after the stream began. Call fit to start again.")
        rows = self._read_fitted(X)
        return self._took(rows, self._extend(_marked(rows, y), start))

    @property
    def params_(self) -> pd.Series:
        """The latest coefficients.

        With ``adapt="sigma"``, ``omega``, ``alpha`` and ``beta`` are the paper's λ, r and σ, and
        ``arch[0]`` and ``arch[i]`` are its γ and β_i.
        """
        self._check_fitted()
        return pd.Series(self._fitted.params(current(self._history.state)))

    @property
    def params_history_(self) -> pd.DataFrame:
        """The coefficients that forecast each row of `fit` and `partial_fit`, by date or number."""
        self._check_fitted()
        fitted = self._fitted
        if not fitted.options.keep_history:
            raise AttributeError("params_history_ is kept only with keep_history=True.")
        tables, dates = zip(*fitted.coefficients, strict=True)
        index = None if any(part is None for part in dates) else np.concatenate(dates)
        return pd.DataFrame(np.concatenate(tables), index, list(fitted.setup.names))

    def standard_errors(self, kind: str = "robust") -> NoReturn:
        """Raise an error: coefficients that move with every row have no standard errors."""
        raise NotImplementedError(
            "MultirateGARCH has no standard errors: its coefficients move with every row, and "
            "are not the optimum of a likelihood. Use keep_history=True to see how they move, or "
            "GARCH for inference."
        )

    def _options(self) -> MultirateOptions:
        if not (self.fixed is None or hasattr(self.fixed, "keys")):
            raise ValueError(f"fixed must be a dict of names and values; got {self.fixed!r}.")
        return MultirateOptions(
            arch_order=self.arch_order,
            garch_order=self.garch_order,
            mean=self.mean,
            ar_order=self.ar_order,
            ma_order=self.ma_order,
            conditioning=self.conditioning,
            fixed={} if self.fixed is None else dict(self.fixed),
            asymmetric=self.asymmetric,
            distribution=self.distribution,
            realized=self.realized,
            adapt=self.adapt,
            loss=self.loss,
            forgetting=self.forgetting,
            initial_variance=self.initial_variance,
            keep_history=self.keep_history,
        )

    def _new_stream(self, values: Array) -> Stream:
        options = self._options()
        options.check()
        setup = set_up(options, values.shape[1] - 1)
        stream = Stream(options=options, setup=setup, recent=values[:0].copy())
        if not stream.reads_columns:
            self._warn_unused_columns(values, "Set realized=True, or give the mean fast lags.")
        elif setup.settings.realized:
            _warn_of_unsigned_fast_values(values)
        return stream

    def _learn(self, rows: Rows, y: Any, whole: bool = False) -> Self:
        """Begin a stream. Only the `whole` sample of `fit` can tell how the series trades."""
        marked, stream = _marked(rows, y), self._new_stream(rows.values)
        if whole:
            stream = replace(stream, zero_share=zero_share(Training.of(rows).rows[:, 0]))
        results = self._begin(stream, marked)
        self._took(rows, results)
        if whole:
            warn_of_time_of_day(rows, results)
        return self

    def _took(self, rows: Rows, results: Array) -> Self:
        self._adopt(self._fitted.after(rows, results, current(self._history.state)))
        return self

    def _adopt(self, fitted: Any) -> None:
        super()._adopt(fitted)
        self.conditional_variance_ = fitted.variances.copy()

    def _name_columns(self, n_columns: int, names: tuple[str, ...] | None) -> None:
        super()._name_columns(n_columns - 1, names)  # The last column holds the targets.

    def _restore(self, saved: Saved) -> None:
        super()._restore(saved)
        self._adopt(self._fitted)

    def _training(self) -> Training:
        training = super()._training()
        return training._replace(rows=training.rows[:, :-1])

    def _as_updated(self, rows: Rows) -> Rows:
        return with_targets(rows, HOLD)

    def _as_first_taken(self, rows: Rows, place: Place) -> Rows:
        """Give the leading rows the targets of the remembered rows that they repeat."""
        marked = with_targets(rows, np.nan)
        if place.block is not None:
            blocks, values = self._history.blocks[place.block :], marked.values
            seen = np.concatenate([block.values for block in blocks])[place.skip :]
            here = np.flatnonzero(~np.isnan(values[:, 0]))
            seen = seen[~np.isnan(seen[:, 0])][: len(here)]
            repeated = np.logical_and.accumulate(values[here[: len(seen)], 0] == seen[:, 0])
            values[here[: len(seen)][repeated], -1] = seen[repeated, -1]
        return marked


def _marked(rows: Rows, y: Any) -> Rows:
    return with_targets(rows, np.nan if y is None else read_realized(y, rows))


def _warn_of_unsigned_fast_values(values: Array) -> None:
    """Warn if column 0 changes sign but the further columns, said to be its parts, never do."""
    if np.count_nonzero(values[:, 0] < 0) >= _TELLING_FALLS and not (values[:, 1:] < 0).any():
        warn(
            "The further columns of X are never negative, but MultirateGARCH reads them as fast "
            "returns and squares them. Pass a realized variance as y, or fast returns as "
            "stack_periods lays them out."
        )
