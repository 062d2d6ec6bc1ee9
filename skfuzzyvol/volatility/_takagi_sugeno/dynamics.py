"""The equation of `TSFuzzyGARCH`, and the weights of its rules."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skfuzzyvol._checks import check_choice, check_flag, check_integer, check_number, check_numbers
from skfuzzyvol._engine.recursion import CONSTANT
from skfuzzyvol._typing import Array, Dates
from skfuzzyvol.fuzzy._sets import gaussian_weights, set_labels, trapezoidal_weights
from skfuzzyvol.volatility._equation.dynamics import InWords
from skfuzzyvol.volatility._equation.rules import RuleDynamics
from skfuzzyvol.volatility._equation.terms import MEAN_SIZE, OMEGA_STARTS, Carry, Equation, Term
from skfuzzyvol.volatility._estimation.parameters import Parameter, Values
from skfuzzyvol.volatility._estimation.sample import Sample
from skfuzzyvol.volatility._takagi_sugeno import inputs
from skfuzzyvol.volatility._takagi_sugeno.rules import rule_base, set_parameters
from skfuzzyvol.volatility._takagi_sugeno.sets import even_sets

MAX_RULES = 50
SLOW_MEMORY = 40


class TakagiSugeno(RuleDynamics):
    """The settings are those of `TSFuzzyGARCH`.

    The rows of the weights are ones, the rules of each input in turn, and the slow average.
    The level as a rule input, weights on recent rows and fat-tailed estimation forecast no better.
    A second input, or damping outliers, gains at most 0.006 in QLIKE for twice the rules.
    """

    memory: int | None
    slow_memory: int | None
    reads_trend: bool
    membership: str
    learns_sets: bool
    asymmetric: bool
    shrinkage: float
    # The sets on column 0, or where learning them starts.
    centers: Array
    variances: Array
    # What the averages measure shocks from, the size that they start at, and the least they use.
    mean: float
    first_size: float
    least_size: float
    # The median and the spread of each further column that has rules.
    location: Array
    spread: Array

    def check(self) -> None:
        super().check()
        check_memories(self.memory, self.slow_memory)
        if self.reads_trend and self.memory is None:
            raise ValueError("rule_input='trend' needs a memory: the number of rows it averages.")
        check_choice("membership", self.membership, ("gaussian", "trapezoidal"))
        check_flag("asymmetric", self.asymmetric)
        check_number("shrinkage", self.shrinkage, 0)
        check_number("first_size", self.first_size, 0)
        check_number("least_size", self.least_size, 0, ends="()")
        check_numbers("centers", self.centers, (None,))
        check_numbers("variances", self.variances, self.centers.shape, 0, "(")
        check_numbers("location", self.location, (None,))
        check_numbers("spread", self.spread, self.location.shape, 0, "(")
        check_integer("n_rules × the columns of X", self.n_rules, 1, MAX_RULES)

    @property
    def n_rules(self) -> int:
        return len(self.centers) * (1 + len(self.location))

    @property
    def reads_columns(self) -> bool:
        return len(self.location) > 0

    @property
    def with_one_rule(self) -> "TakagiSugeno | None":
        """The model that this one becomes when all its rules are alike."""
        if self.n_rules == 1:
            return None
        sets: dict[str, Any] = {"centers": self.centers[:1], "variances": self.variances[:1]}
        none = self.location[:0]
        return replace(self, **sets, location=none, spread=none, learns_sets=False)

    def sets(self, params: Values) -> tuple[Array, Array]:
        """Return the centres and variances of the sets on column 0, learned or not."""
        if not self.learns_sets:
            return self.centers, self.variances
        rules = range(1, len(self.centers) + 1)
        centers, variances = ([params[f"{of}_{k}"] for k in rules] for of in ("center", "variance"))
        return np.array(centers), np.array(variances)

    def equation(self, sample: Sample) -> Equation:
        weights = self._weights(self.centers, self.variances, sample.rows[:, None], {})[0]
        shares = (weights[1 : 1 + self.n_rules, :, 0].sum(axis=1) / weights.shape[1]).tolist()
        orders = self.arch_order, self.garch_order
        equation = rule_base(sample, shares, orders, self.asymmetric, self.power, self.shrinkage)
        if self.slow_memory is not None:
            slow = Parameter("slow", OMEGA_STARTS / 2, 0.0, 2.0)
            equation.terms.append(Term(slow, CONSTANT, 0, 1 + self.n_rules))
            equation.persistence[0] = {**equation.persistence[0], "slow": MEAN_SIZE[self.power]}
        if self.learns_sets:
            equation.smooth = set_parameters(self.centers, self.variances)
        else:
            equation.weights = weights
        return equation

    def weights(
        self, params: Values, rows: Array, carry: Carry, dates: Dates | None
    ) -> tuple[Array, Carry]:
        return self._weights(*self.sets(params), rows, carry)

    def _next_weights(
        self, params: Values, rows: Array, carry: Carry, dates: Dates | None
    ) -> tuple[Array, Carry]:
        return self._weights(*self.sets(params), rows, carry, first=len(rows))

    def averages(self, returns: Array, last: Array | None) -> Array:
        """Return the slow average of the shocks' sizes, and the trend."""
        averages = np.empty((2, len(returns) + 1, returns.shape[1]))
        averages[:, 0] = [[self.first_size], [0.0]] if last is None else last
        rates = 1 / int(self.slow_memory or SLOW_MEMORY), 1 / int(self.memory or 1)
        constants = float(self.mean), int(self.power), float(self.least_size), rates
        inputs.follow(np.ascontiguousarray(returns), *constants, *averages)
        return averages

    def curves(self, params: Values) -> pd.DataFrame:
        """Return each rule's weight over the range of the input from column 0."""
        centers, variances = self.sets(params)
        reach = 3 * np.sqrt(variances)
        grid = np.linspace((centers - reach).min(), (centers + reach).max(), 401)
        index = pd.Index(grid, name="trend" if self.reads_trend else "return")
        names = [f"rule {rule + 1}" for rule in range(len(centers))]
        return pd.DataFrame(self._set_weights(centers, variances, grid).T, index, names)

    def _weights(
        self, centers: Array, variances: Array, rows: Array, carry: Carry, first: int = 0
    ) -> tuple[Array, Carry]:
        """Do as `weights`, but leave out those of the rows before `first`."""
        carry, returns, n_rules = dict(carry), rows[:, :, 0], self.n_rules
        has_slow = self.slow_memory is not None
        weights = np.empty((1 + n_rules + has_slow, len(rows) + 1 - first, rows.shape[1]))
        weights[0], rules = 1.0, weights[1 : 1 + len(centers)]
        if self.reads_trend or has_slow:
            averages = self.averages(returns, carry.get("averages"))
            carry["averages"], weights[1 + n_rules :] = averages[:, -1].copy(), averages[0, first:]
        if self.reads_trend:
            self._set_weights(centers, variances, averages[1, first:], out=rules)
        else:
            sums, carry["window"] = inputs.window_sums(returns, self.memory, carry.get("window"))
            count, moments = sums[0, first:], sums[1:, first:]
            moments /= np.maximum(count, 1)
            self._set_weights(centers, variances, moments[0], (count, moments[1]), rules)
        if self.reads_columns:
            before = carry.get("scores", np.zeros((len(self.location), rows.shape[1])))
            scores = inputs.previous_scores(rows[:, :, 1:], self.location, self.spread, before)
            carry["scores"] = scores[:, -1].copy()
            blocks = np.split(weights[1 : 1 + n_rules], 1 + len(scores))
            for score, block in zip(scores, blocks[1:], strict=True):
                self._set_weights(*even_sets(len(centers)), score[first:], out=block)
            weights[1 : 1 + n_rules] /= len(blocks)
        return weights, carry

    def _set_weights(
        self,
        centers: Array,
        variances: Array,
        mean: Array,
        window: tuple[Array, Array] | None = None,
        out: Array | None = None,
    ) -> Array:
        if self.membership == "gaussian":
            return gaussian_weights(centers, variances, mean, window, out)
        return trapezoidal_weights(centers, variances, mean, out)

    @property
    def _is_linear(self) -> bool:
        return self.n_rules == 1 and self.power == 2 and self.slow_memory is None

    def _persistence(self, parts: Values) -> float:
        """With a slow average, return the slowest rate at which it and the rest decay together."""
        total = sum(parts.values())
        if self.slow_memory is None:
            return total
        slow, step = parts["slow"], 1 / self.slow_memory
        transition = [[total - slow + slow * step, slow * (1 - step)], [step, 1 - step]]
        return float(np.linalg.eigvals(transition).real.max()) if slow else total

    def _rules(self, params: Values, names: tuple[str, ...], in_words: InWords) -> list[str]:
        rules = self._named_rules(params, names)
        if len(rules) == 1:
            return [f"ALWAYS {in_words({1})}"]
        return [f"IF {text} THEN {in_words({row})}" for row, (_, text) in enumerate(rules, 1)]

    def _named_rules(self, params: Values, names: tuple[str, ...]) -> list[tuple[str, str]]:
        if self.n_rules == 1:
            return [("always", "always")]
        centers, variances = self.sets(params)
        if self.reads_trend:
            noun, subject, words = "trend", "the trend is", ("down", "flat", "up")
        else:
            span = {None: "all returns so far are", 1: "the last return is"}
            subject = span.get(self.memory, f"the last {self.memory} returns are")
            noun, words = "return" if self.memory == 1 else "returns", ("low", "middling", "high")
        rules = [
            (f"{noun} {label}", f"{subject} {label} (near {center:.3g} ± {variance**0.5:.2g})")
            for label, center, variance in zip(
                set_labels(centers, *words), centers, variances, strict=True
            )
        ]
        labels = set_labels(even_sets(len(centers))[0], "low", "typical", "high")
        for name in names[1 : 1 + len(self.location)]:
            rules += [(f"{name} {label}", f"{name} was {label}") for label in labels]
        return rules

    def _legend(self, params: Values) -> list[str]:
        lines = []
        if self.reads_trend and self.n_rules > 1:
            lines += [f"trend: the average of about {self.memory} returns, in typical moves."]
        if params.get("slow", 0.0) >= 5e-4:
            size = "move" if self.power == 1 else "squared move"
            lines += [
                f"Every rule also adds {params['slow']:.2g} of the average {size} of about "
                f"{self.slow_memory} rows."
            ]
        return lines

    def _shared_response(self, params: Values) -> float:
        return params["slow"] / self.slow_memory if self.slow_memory else 0.0


def check_memories(memory: int | None, slow_memory: int | None) -> None:
    """Refuse a number of rows to look back over that is out of range."""
    for name, rows in ("memory", memory), ("slow_memory", slow_memory):
        if rows is not None:
            check_integer(name, rows, 1, 100_000)
