"""The Takagi-Sugeno fuzzy GARCH."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from skfuzzyvol._checks import check_choice, check_flag, check_integer, check_number, check_size
from skfuzzyvol._engine.recursion import CONSTANT
from skfuzzyvol._timeline import Start, fitted_names
from skfuzzyvol._typing import Array
from skfuzzyvol.fuzzy._sets import gaussian_weights, set_labels, trapezoidal_weights
from skfuzzyvol.volatility._parts import ts_inputs as inputs
from skfuzzyvol.volatility._parts.ts_rules import (
    even_sets,
    fitted_sets,
    read_numbers,
    rule_base,
    set_parameters,
)
from skfuzzyvol.volatility._recursive.equation import (
    MEAN_SIZE,
    OMEGA_STARTS,
    Equation,
    Memory,
    Parameter,
    Sample,
    Term,
    Values,
)
from skfuzzyvol.volatility._recursive.model import RecursiveModel

MAX_RULES = 50
_SLOW_MEMORY = 40


class TSFuzzyGARCH(RecursiveModel):
    """A Takagi-Sugeno fuzzy GARCH, after Sviyazov (2022): one GARCH equation per fuzzy rule.

    By default three rules ask whether the recent trend is down, flat or up, and blend their
    equations for the volatility σ = √h::

        σ[t] = Σ_k w_k[t] · (ω_k + (α_k + γ_k · 1[u[t-1] < 0]) · |u[t-1]| + β_k · σ[t-1])
               + slow · S[t]

    S is an exponential average of ``|u|`` over `slow_memory` rows. The trend is an exponential
    average of u / S over `memory` rows, and the weights w_k are its memberships of the rules' sets.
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
        By default the length of `centers` or `variances`, and otherwise 3. At most 50.
    centers, variances : sequence of float, optional
        The fuzzy sets, in the unit of the rules' input. By default the centres are evenly spaced
        quantiles of a normal with the input's mean and variance, and each set has that variance.
    memory : int or None, default=10
        The number of recent rows that the rules look at. None is the whole history, as
        published, under which the weights soon freeze.
    rule_input : {"auto", "trend", "returns"}, default="auto"
        "returns" is the paper's: a rule's weight is the joint density of the last `memory`
        returns. "auto" is "returns" if `centers` or `variances` are given, which are then in the
        unit of `X`, or if `memory` is None. Otherwise it is "trend".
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

    Examples
    --------
    >>> from skfuzzyvol import LogReturns, TSFuzzyGARCH
    >>> from skfuzzyvol.datasets import load_wti
    >>> returns = LogReturns().fit_transform(load_wti())
    >>> model = TSFuzzyGARCH().fit(returns)
    >>> print(model.rules()[0])
    IF the trend is down (near ...) THEN σ[t] = ...
    >>> model.forecast(horizon=5).shape
    (5, 4)
    """

    n_rules: int | None
    centers: Sequence[float] | None
    variances: Sequence[float] | None
    memory: int | None
    rule_input: str
    membership: str
    learn_antecedents: bool
    power: int
    asymmetric: bool
    slow_memory: int | None
    shrinkage: float

    def __init__(
        self,
        n_rules: int | None = None,
        *,
        centers: Sequence[float] | None = None,
        variances: Sequence[float] | None = None,
        memory: int | None = 10,
        rule_input: str = "auto",
        membership: str = "gaussian",
        learn_antecedents: bool = False,
        power: int = 1,
        asymmetric: bool = True,
        slow_memory: int | None = _SLOW_MEMORY,
        shrinkage: float = 1.0,
        arch_order: int = 1,
        garch_order: int = 1,
        mean: str = "constant",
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
        self._store(locals())

    @classmethod
    def published(cls, **overrides: Any) -> Self:
        """Return the model as Sviyazov configures it, for returns in percent.

        It has four rules with the variances that won the paper's search, weighs them over the
        whole history, and is fitted by squared error. `overrides` replace any parameter.
        """
        sets = {"centers": (-7.5, -1.5, 1.5, 4), "variances": (7, 6, 3, 5)}
        sizes = {np.size(overrides[name]) for name in sets if overrides.get(name) is not None}
        n_rules = overrides.get("n_rules") or min(sizes, default=4)
        paper: dict[str, Any] = {
            **(sets if n_rules == 4 else {}),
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

    def memberships(self, X: Any, *, start: Start = "auto") -> Array:
        """Return each rule's weight in the forecast of each row, of shape (n_rows, n_rules).

        The weights of a row sum to 1 and depend on earlier rows only. Each further column that
        serves as a rule input adds `n_rules` columns.
        """
        return self._memberships(X, start)

    @property
    def centers_(self) -> Array:
        """The centres of the fuzzy sets on column 0."""
        self._check_fitted()
        return fitted_sets(self._values)[0].copy()

    @property
    def variances_(self) -> Array:
        """The variances of the fuzzy sets on column 0."""
        self._check_fitted()
        return fitted_sets(self._values)[1].copy()

    def rules(self) -> list[str]:
        """Return the fitted rules as IF-THEN sentences."""
        self._check_fitted()
        centers, variances = fitted_sets(self._values)
        if self._reads_trend():
            subject, words = "the trend is", ("down", "flat", "up")
        else:
            span = {None: "all returns so far are", 1: "the last return is"}
            subject = span.get(self.memory, f"the last {self.memory} returns are")
            words = ("low", "middling", "high")
        conditions = [
            f"{subject} {label} (near {center:.3g} ± {variance**0.5:.2g})"
            for label, center, variance in zip(
                set_labels(centers, *words), centers, variances, strict=True
            )
        ]
        labels = set_labels(even_sets(len(centers))[0], "low", "typical", "high")
        for name in fitted_names(self)[1 : 1 + len(self._values["location"])]:
            conditions += [f"{name} was {label}" for label in labels]
        shared = {row for row, _, _ in self._terms.values() if not 0 < row <= len(conditions)}
        sides = [self._in_words({row, *shared}) for row in range(1, len(conditions) + 1)]
        if len(sides) == 1:
            return [f"ALWAYS {sides[0]}"]
        return [
            f"IF {condition} THEN {side}" for condition, side in zip(conditions, sides, strict=True)
        ]

    def _membership_curves(self) -> pd.DataFrame:
        centers, variances = fitted_sets(self._values)
        reach = 3 * np.sqrt(variances)
        grid = np.linspace((centers - reach).min(), (centers + reach).max(), 401)
        index = pd.Index(grid, name="trend" if self._reads_trend() else "return")
        names = [f"rule {rule + 1}" for rule in range(len(centers))]
        return pd.DataFrame(self._set_weights(centers, variances, grid, grid**2).T, index, names)

    @property
    def _power(self) -> int:
        return int(self.power)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        for name in ("memory", "slow_memory"):
            if getattr(self, name) is not None:
                check_integer(name, getattr(self, name), 1, 100_000)
        check_choice("rule_input", self.rule_input, ("auto", "trend", "returns"))
        if self.rule_input == "trend" and self.memory is None:
            raise ValueError("rule_input='trend' needs a memory: the number of rows it averages.")
        check_choice("membership", self.membership, ("gaussian", "trapezoidal"))
        check_choice("power", self.power, (1, 2))
        check_flag("learn_antecedents", self.learn_antecedents)
        check_flag("asymmetric", self.asymmetric)
        check_number("shrinkage", self.shrinkage, 0)

    def _given_sets(self) -> tuple[int, dict[str, Array]]:
        given = {
            name: read_numbers(name, getattr(self, name), positive=name == "variances")
            for name in ("centers", "variances")
            if getattr(self, name) is not None
        }
        counts = {name: len(numbers) for name, numbers in given.items()}
        if self.n_rules is not None:
            counts["n_rules"] = self.n_rules
        for count in counts.values():
            check_integer("n_rules", count, 1, MAX_RULES)
        if len(set(counts.values())) > 1:
            raise ValueError(f"These settings disagree about the number of rules: {counts}.")
        return min(counts.values(), default=3), given

    def _reads_trend(self) -> bool:
        in_returns = self.memory is None or self.centers is not None or self.variances is not None
        return self.rule_input == "trend" or (self.rule_input == "auto" and not in_returns)

    def _rules_read_columns(self) -> bool:
        return not self.exogenous and self._given_sets()[0] > 1

    def _expected_variances(self, horizon: int) -> Array | None:
        is_linear = self._n_rules() == 1 and self.power == 2 and self.slow_memory is None
        return self._linear_variances(horizon) if is_linear else None

    def _persistence(self, equation: Equation) -> float:
        """With a slow average, return the slowest rate at which it and the level decay together."""
        total = super()._persistence(equation)
        if self.slow_memory is None:
            return total
        slow, step = equation.persistence[0]["slow"] * self._values["slow"], 1 / self.slow_memory
        transition = [[total - slow + slow * step, slow * (1 - step)], [step, 1 - step]]
        return float(np.linalg.eigvals(transition).real.max()) if slow else total

    def _n_rules(self) -> int:
        return len(self._values["centers"]) * (1 + len(self._values["location"]))

    def _equation(self, sample: Sample) -> Equation:
        n_sets, given = self._given_sets()
        further = sample.rows[:, 1:] if n_sets > 1 and not self.exogenous else sample.rows[:, :0]
        n_rules = n_sets * (1 + further.shape[1])
        check_integer("n_rules × the columns of X", n_rules, 1, MAX_RULES)
        check_size("The number of rows × rules", len(further), n_rules)
        constants: dict[str, Any] = {
            "centre": sample.centre,
            "first_size": sample.presample ** (self.power / 2),
            "least_size": 0.01 * sample.variance**0.5,
        }
        constants["location"], constants["spread"] = inputs.robust_scale(further)
        moments = sample.centre, sample.variance
        if self._reads_trend():
            trend = self._averages(constants, sample.rows[:, :1], None)[1]
            moments = trend.mean(), trend.var() or 1.0
        constants["centers"], constants["variances"] = even_sets(n_sets, *moments)
        constants |= given
        weights = self._weights(constants, sample.rows[:, None], {})[0]
        shares = weights[1 : 1 + n_rules].mean(axis=(1, 2)).tolist()
        orders = self.arch_order, self.garch_order
        equation = rule_base(sample, shares, orders, self.asymmetric, self.power, self.shrinkage)
        equation.constants = constants
        if self.slow_memory is not None:
            slow = Parameter("slow", OMEGA_STARTS / 2, 0.0, 2.0)
            equation.terms.append(Term(slow, CONSTANT, 0, 1 + n_rules))
            equation.persistence[0] = {**equation.persistence[0], "slow": MEAN_SIZE[self.power]}
        if self.learn_antecedents and n_sets > 1:
            equation.smooth = set_parameters(constants["centers"], constants["variances"])
        return equation

    def _averages(self, values: Values, returns: Array, last: Array | None) -> tuple[Array, Array]:
        """Return the slow average of the shocks' sizes, and the trend."""
        first = (values["first_size"], 0.0) if last is None else last
        shocks = returns - values["centre"]
        sizes = np.abs(shocks) if self.power == 1 else shocks**2
        slow = inputs.moving_average(sizes, self.slow_memory or _SLOW_MEMORY, first[0])
        typical = np.maximum(slow if self.power == 1 else np.sqrt(slow), values["least_size"])
        return slow, inputs.trend(shocks, typical, self.memory or 1, first[1])

    def _weights(self, values: Values, rows: Array, memory: Memory) -> tuple[Array, Memory]:
        memory, returns = dict(memory), rows[:, :, 0]
        centers, variances = fitted_sets(values)
        reads_trend, n_further = self._reads_trend(), len(values["location"])
        if reads_trend or self.slow_memory is not None:
            slow, trend = self._averages(values, returns, memory.get("averages"))
            memory["averages"] = np.array([slow[-1], trend[-1]])
        if reads_trend:
            blocks = [self._set_weights(centers, variances, trend, trend**2)]
        else:
            sums, memory["window"] = inputs.window_sums(returns, self.memory, memory.get("window"))
            mean, mean_square = sums[1:] / np.maximum(sums[0], 1)
            blocks = [self._set_weights(centers, variances, mean, mean_square, sums[0])]
        if n_further:
            first = memory.get("scores", np.zeros((n_further, rows.shape[1])))
            scores = inputs.previous_scores(
                rows[:, :, 1:], values["location"], values["spread"], first
            )
            memory["scores"] = scores[:, -1].copy()
            blocks += [self._set_weights(*even_sets(len(centers)), x, x**2) for x in scores]
            blocks = [block / len(blocks) for block in blocks]
        regressors = [] if self.slow_memory is None else [slow[None]]
        return np.concatenate([np.ones_like(blocks[0][:1]), *blocks, *regressors]), memory

    def _set_weights(
        self, centers: Array, variances: Array, mean: Array, mean_square: Array, count: Any = 1.0
    ) -> Array:
        if self.membership == "gaussian":
            return gaussian_weights(centers, variances, mean, mean_square, count)
        return trapezoidal_weights(centers, variances, mean)
