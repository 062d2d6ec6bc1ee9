"""The Takagi-Sugeno fuzzy GARCH."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, Self

import numpy as np
import pandas as pd

from skfuzzyvol._checks import check_choice, check_flag, check_integer, check_number, check_size
from skfuzzyvol._record import changed
from skfuzzyvol._timeline import Start, fitted_names
from skfuzzyvol._typing import Array
from skfuzzyvol.fuzzy._rule_table import rule_index
from skfuzzyvol.fuzzy._sets import set_heights
from skfuzzyvol.volatility._equation.fitted import EquationFit
from skfuzzyvol.volatility._equation.model import RecursiveModel
from skfuzzyvol.volatility._equation.rules import named_rules, rule_fit, table_of, weights_of
from skfuzzyvol.volatility._estimation.sample import Sample
from skfuzzyvol.volatility._mean.fitted import variance_fit
from skfuzzyvol.volatility._takagi_sugeno.dynamics import (
    MAX_RULES,
    SLOW_MEMORY,
    TakagiSugeno,
    check_memories,
)
from skfuzzyvol.volatility._takagi_sugeno.inputs import robust_scale
from skfuzzyvol.volatility._takagi_sugeno.sets import (
    clustered_sets,
    even_sets,
    read_numbers,
    warn_of_scale,
)


class TSFuzzyGARCH(RecursiveModel):
    """A Takagi-Sugeno fuzzy GARCH, after Sviyazov (2022): one GARCH equation per fuzzy rule.

    By default three rules ask whether the recent trend is down, flat or up, and blend their
    equations for the volatility σ = √h::

        σ[t] = Σ_k w_k[t] · (ω_k + (α_k + γ_k · 1[u[t-1] < 0]) · |u[t-1]| + β_k · σ[t-1])
               + slow · S[t]

    With d the return less its training mean, S is an exponential average of ``|d|`` over
    `slow_memory` rows. The trend is an exponential average of d / S over `memory` rows, and the
    weights w_k are its memberships of the rules' sets.
    `published` gives the paper's model. With ``n_rules=1, power=2, asymmetric=False,
    slow_memory=None`` the model is `GARCH`.

    Each further column of `X` adds `n_rules` rules on its previous value, and the columns share
    the weight equally. With ``exogenous=True`` they are regressors instead. ``stationary=True``
    keeps the rules' persistence below 1 on average, by their weights on the training rows, and at
    ``power=1`` also keeps each rule from making the variance explode.
    Parameters that are not listed below, and further attributes, are those of `GARCH`.

    Parameters
    ----------
    n_rules : int, optional
        By default the length of `centers`, `variances` or `variance_scale`, and otherwise 3.
        At most 50.
    centers, variances : sequence of float, optional
        The fuzzy sets, in the unit of the rules' input. By default the centres are evenly spaced
        quantiles of a normal with the input's mean and variance, and each set has that variance.
        ``centers="cmeans"`` takes both from a `FuzzyCMeans` of the input on the training rows.
    variance_scale : float or sequence of float, default=1.0
        Multiplies the variances of the sets on column 0: all alike, or one factor per rule. It
        has no unit, so one grid of it serves every series.
    memory : int or None, default=10
        The number of recent rows that the rules look at. None is the whole history, as
        published, under which the weights soon freeze.
    rule_input : {"auto", "trend", "returns"}, default="auto"
        "returns" is the paper's: a rule's weight is the joint density of the last `memory`
        returns. "auto" is "returns" if `centers` or `variances` are numbers, which are then in
        the unit of `X`, or if `memory` is None. Otherwise it is "trend".
    membership : {"gaussian", "trapezoidal"}, default="gaussian"
        A trapezoid is 1 within half a standard deviation of its centre and 0 beyond two, and the
        outer ones are open-ended. Under "returns" it is evaluated at their mean.
    learn_antecedents : bool, default=False
        Estimate the centres and variances with the equations, starting from the values above.
    power : {1, 2}, default=1
        2 runs the equations in h and u², as published. 1 lets an outlier count for less.
    asymmetric : bool, default=True
        Give each rule the term γ_k.
    slow_memory : int or None, default=40
        None drops the term in S. The trend is then still scaled by an average over 40 rows.
    shrinkage : float, default=1.0
        How firmly each coefficient is drawn toward its mean over the rules. 0 leaves them free.
        At 1 the penalty is a normal prior with a spread of 0.05 for α and γ, 0.1 for β, and
        0.2% of the typical level for ω.

    Attributes
    ----------
    centers_, variances_ : ndarray of shape (n_rules,)
        The fuzzy sets on column 0, whether given, taken from the data or learned. To pass a
        default model's sets to another, add ``rule_input="trend"``.

    References
    ----------
    Sviyazov (2022), "Модели волатильности, основанные на нечётких системах, с применением к
    российскому фондовому рынку" (Volatility models based on fuzzy systems, with an application to
    the Russian stock market).

    Examples
    --------
    >>> from skfuzzyvol import LogReturns, TSFuzzyGARCH
    >>> from skfuzzyvol.datasets import load_wti
    >>> returns = LogReturns().fit_transform(load_wti())
    >>> model = TSFuzzyGARCH().fit(returns)
    >>> print(model.rules()[0])
    IF the trend is down (near ...) THEN σ[t] = ...
    >>> model.rule_table().index.tolist()
    ['trend down', 'trend flat', 'trend up']
    >>> model.forecast(horizon=5).shape
    (5, 4)
    """

    _fitted: EquationFit[TakagiSugeno]

    def __init__(
        self,
        n_rules: int | None = None,
        *,
        centers: Sequence[float] | str | None = None,
        variances: Sequence[float] | None = None,
        variance_scale: float | Sequence[float] = 1.0,
        memory: int | None = 10,
        rule_input: str = "auto",
        membership: str = "gaussian",
        learn_antecedents: bool = False,
        power: int = 1,
        asymmetric: bool = True,
        slow_memory: int | None = SLOW_MEMORY,
        shrinkage: float = 1.0,
        arch_order: int = 1,
        garch_order: int = 1,
        mean: str = "constant",
        ar_order: int = 0,
        ma_order: int = 0,
        in_mean: bool | str = False,
        distribution: str = "normal",
        loss: str = "likelihood",
        initial_variance: str | float = "backcast",
        stationary: bool = True,
        exogenous: bool = False,
        fixed: Mapping[str, float] | None = None,
        warm_start: bool = False,
        max_iter: int = 200,
        tol: float = 1e-6,
    ) -> None:
        self.n_rules = n_rules
        self.centers = centers
        self.variances = variances
        self.variance_scale = variance_scale
        self.memory = memory
        self.rule_input = rule_input
        self.membership = membership
        self.learn_antecedents = learn_antecedents
        self.power = power
        self.asymmetric = asymmetric
        self.slow_memory = slow_memory
        self.shrinkage = shrinkage
        self.arch_order = arch_order
        self.garch_order = garch_order
        self.mean = mean
        self.ar_order = ar_order
        self.ma_order = ma_order
        self.in_mean = in_mean
        self.distribution = distribution
        self.loss = loss
        self.initial_variance = initial_variance
        self.stationary = stationary
        self.exogenous = exogenous
        self.fixed = fixed
        self.warm_start = warm_start
        self.max_iter = max_iter
        self.tol = tol

    @classmethod
    def published(cls, **overrides: Any) -> Self:
        """Return the model as Sviyazov configures it, for returns in percent.

        It has four rules with the variances that won the paper's search, weighs them over the
        whole history, and is fitted by squared error. `overrides` replace any parameter,
        and ``centers="cmeans"`` replaces the paper's variances too.

        Unlike the paper's, its least squares leave out the test rows. ω is positive, α and β lie
        in [0, 1], and the recursion starts from a backcast.
        """
        sets = {"centers": (-7.5, -1.5, 1.5, 4), "variances": (7, 6, 3, 5)}
        listed = (overrides.get(name) for name in (*sets, "variance_scale"))
        sizes = {np.size(each) for each in listed if each is not None and not np.isscalar(each)}
        n_rules = overrides.get("n_rules") or min(sizes, default=4)
        paper: dict[str, Any] = {
            **(sets if n_rules == 4 and not isinstance(overrides.get("centers"), str) else {}),
            "n_rules": n_rules,
            "memory": None,
            "rule_input": "returns",
            "power": 2,
            "asymmetric": False,
            "slow_memory": None,
            "shrinkage": 0.0,
            "mean": "zero",
            "loss": "squared_error",
            "stationary": False,
        }
        return cls(**paper | overrides)

    @classmethod
    def published_grid(cls) -> dict[str, list[Any]]:
        """Return the paper's `param_grid` for `published`: 2,916 sets of four variances.

        They suit returns in percent. For any series in any unit, search `variance_scale` under
        ``centers="cmeans"``.
        """
        return {"variances": list(product(range(4, 13), range(1, 7), range(1, 7), range(2, 11)))}

    @property
    def centers_(self) -> Array:
        """The centres of the fuzzy sets on column 0."""
        return self._equation_fit.dynamics.sets(self._equation_fit.estimates)[0].copy()

    @property
    def variances_(self) -> Array:
        """The variances of the fuzzy sets on column 0."""
        return self._equation_fit.dynamics.sets(self._equation_fit.estimates)[1].copy()

    def memberships(self, X: Any, *, start: Start = "auto", as_frame: bool = False) -> Any:
        """Return each rule's weight in the forecast of each row.

        Parameters
        ----------
        X, start
            As in `predict`.
        as_frame : bool, default=False
            Give the weights under the dates of `X` and the names of `rule_table`.

        Returns
        -------
        ndarray or DataFrame of shape (n_rows, n_rules)
            The weights of a row sum to 1, and depend on earlier rows only. Each further column
            that serves as a rule input adds `n_rules` columns.
        """
        return weights_of(self, X, start, as_frame)

    def rule_table(self) -> pd.DataFrame:
        """Return the rules by name and in plain figures, with a legend in ``attrs["legend"]``.

        With a the rule's coefficient on the last shock of that sign, a move of two volatilities
        adds ``2a`` to the volatility of an equation in σ, and ``√(1 + 4a) - 1`` to one in h. The
        memory is ``ln ½ / ln β``. That is shorter than the half-life of `summary`, which also
        counts the further large moves that a large move brings.

        Returns
        -------
        DataFrame
            ``condition``; ``share`` and ``weight``, the rule's weight on average in training and
            in the next forecast; ``fall`` and ``rise``, in percent; and ``memory``, in rows.
        """
        return table_of(self)

    def rules(self) -> list[str]:
        """Return the fitted rules as IF-THEN sentences."""
        return rule_fit(self).rules(tuple(fitted_names(self)))

    def membership_curves(self, feature: int | str = 0) -> pd.DataFrame:
        """Return each rule's normalised weight over the range of its input, which is the index.

        Only the rules on column 0 are shown, so `feature` is 0 or that input's name.
        """
        curves = self._equation_fit.dynamics.curves(self._equation_fit.estimates)
        check_choice("feature", feature, (0, curves.index.name))
        return curves

    def fuzzy_sets(self, feature: int | str = 0) -> pd.DataFrame:
        """Return the sets behind `membership_curves`, each with a peak of 1, by rule name.

        The weights are the sets scaled to sum to 1, a Gaussian after it is divided by its width.
        """
        index, names = self.membership_curves(feature).index, rule_index(named_rules(self))
        shape = self._equation_fit.dynamics.membership
        heights = set_heights(self.centers_, self.variances_, index.to_numpy(), shape)
        return pd.DataFrame(heights.T, index, names[: len(heights)])

    def make_dynamics(self, sample: Sample) -> TakagiSugeno:
        """Return the dynamics to fit, with fuzzy sets that are given or taken from `sample`."""
        n_sets, given, scale = self._given_sets()
        further = sample.rows[:, 1:] if n_sets > 1 and not self.exogenous else sample.rows[:, :0]
        location, spread = robust_scale(further)
        centers, variances = even_sets(n_sets, sample.mean, sample.variance)
        in_returns = self.memory is None or bool(given)
        dynamics = TakagiSugeno(
            arch_order=self.arch_order,
            garch_order=self.garch_order,
            power=self.power,
            memory=self.memory,
            slow_memory=self.slow_memory,
            reads_trend=self.rule_input == "trend"
            or (self.rule_input == "auto" and not in_returns),
            membership=self.membership,
            learns_sets=bool(self.learn_antecedents) and n_sets > 1,
            asymmetric=self.asymmetric,
            shrinkage=self.shrinkage,
            centers=centers,
            variances=variances,
            mean=sample.mean,
            first_size=sample._replace(power=self.power).first_variance ** (self.power / 2),
            least_size=0.01 * sample.variance**0.5,
            location=location,
            spread=spread,
        )
        check_size("The number of rows × rules", len(further), dynamics.n_rules)
        values = sample.rows[:, 0]
        if dynamics.reads_trend:
            values = dynamics.averages(sample.rows[:, :1], None)[1][:, 0]
            centers, variances = even_sets(n_sets, values.mean(), values.var() or 1.0)
        if isinstance(self.centers, str):
            centers, variances = clustered_sets(n_sets, values)
        centers, variances = given.get("centers", centers), given.get("variances", variances)
        if given:
            what = "trend" if dynamics.reads_trend else "returns"
            mean = float(values.sum()) / len(values)
            variance = float(np.square(values - mean).sum()) / len(values)
            warn_of_scale(centers, variances, mean, variance, what)
        return changed(dynamics, centers=centers, variances=variances * scale)

    @property
    def _equation_fit(self) -> EquationFit[TakagiSugeno]:
        self._check_fitted()
        return variance_fit(self._fitted)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_choice("rule_input", self.rule_input, ("auto", "trend", "returns"))
        check_choice("power", self.power, (1, 2))
        check_flag("learn_antecedents", self.learn_antecedents)
        check_memories(self.memory, self.slow_memory)

    def _given_sets(self) -> tuple[int, dict[str, Array], Array]:
        """Return the number of sets, the centres and variances that are given, and the scale."""
        is_clustered = isinstance(self.centers, str) and self.centers == "cmeans"
        given = {
            name: read_numbers(name, getattr(self, name), positive=name == "variances")
            for name in (("variances",) if is_clustered else ("centers", "variances"))
            if getattr(self, name) is not None
        }
        counts = {name: len(numbers) for name, numbers in given.items()}
        if np.isscalar(self.variance_scale):
            check_number("variance_scale", self.variance_scale, 0, ends="()")
            scale = np.array([self.variance_scale], dtype=float)
        else:
            scale = read_numbers("variance_scale", self.variance_scale, positive=True)
            counts["variance_scale"] = len(scale)
        if self.n_rules is not None:
            counts["n_rules"] = self.n_rules
        for count in counts.values():
            check_integer("n_rules", count, 1, MAX_RULES)
        if len(set(counts.values())) > 1:
            raise ValueError(f"These settings disagree about the number of rules: {counts}.")
        return min(counts.values(), default=3), given, scale
