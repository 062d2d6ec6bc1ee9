"""Hung's switch, whose threshold is inferred from fuzzy rules."""

from collections.abc import Mapping, Sequence
from functools import lru_cache, reduce
from itertools import product

import numpy as np
import pandas as pd

from skfuzzyvol._checks import check_choice, check_flag, check_integer
from skfuzzyvol._typing import Array
from skfuzzyvol.fuzzy._mamdani import LABELS, Rule, centroid, input_memberships, parse_rule
from skfuzzyvol.switches._base import MAX_LOOKBACK, Past, Stepped, Switch, lag_in_words

_WEIGHTS = np.linspace(0, 1, 11)
_STRETCHES = 2.0 ** np.arange(-2, 2.5, 0.5)
# Each further column triples the combined rules.
_MAX_COMBINED = 5


class Rules(Switch):
    """The switch of Hung (2009): ``I[t] = 1`` if ``y[t-d] ≥ r[t]``, with r[t] from fuzzy rules.

    The inputs are the previous row of `X`. Each has the sets *falls*, *flat* and *rises*, which
    peak at -1, 0 and 1 standard deviations, the outer two open-ended. A missing input is flat.
    The threshold has the same three sets, as triangles a tenth as wide. A rule fires with its
    weight times the least membership of its conditions, and cuts its outcome's set at that
    height. r[t] is the centroid of the union, and 0 if no rule fires.

    Parameters
    ----------
    rules : list of str, optional
        Such as ``"IF usdrub rises AND imoex falls THEN falls WITH 0.7"``, by column name. A rule
        without ``WITH`` has its weight learned, in steps of 0.1. By default every rule of one
        condition is learned, one condition at a time.
    delay : int, default=1
        d, the lag of the return.
    tune_memberships : bool, default=False
        Also search the widths of the sets: ``spread[column]`` and ``threshold_spread``.
    combine : {None, "mean", "sum"}, default=None
        Lepskiy and Suevalov's two ways to join the rules of several inputs, up to five. Rules of
        one condition then act only together: one condition from each input, joined by AND, with
        the mean or the sum of their weights for an outcome. A cut above 1 counts as 1.

    Examples
    --------
    >>> from skfuzzyvol import FuzzyGJRGARCH
    >>> from skfuzzyvol.datasets import simulate_garch
    >>> from skfuzzyvol.switches import Rules
    >>> switch = Rules(["IF return falls THEN rises WITH 0.7", "IF return flat THEN flat WITH 1"])
    >>> FuzzyGJRGARCH(switch).fit(simulate_garch(500)[["return"]]).rule_weights_
                  falls  flat  rises
    return falls    0.0   0.0    0.7
    return flat     0.0   1.0    0.0
    """

    reads_columns = True

    def __init__(
        self,
        rules: Sequence[str] | None = None,
        *,
        delay: int = 1,
        tune_memberships: bool = False,
        combine: str | None = None,
    ) -> None:
        self.rules = rules
        self.delay = delay
        self.tune_memberships = tune_memberships
        self.combine = combine

    @property
    def lookback(self) -> int:
        """The length of ``past.window``."""
        return self.delay

    def _check_parameters(self) -> None:
        check_integer("delay", self.delay, 1, MAX_LOOKBACK)
        check_flag("tune_memberships", self.tune_memberships)
        check_choice("combine", self.combine, (None, "mean", "sum"))
        listed = isinstance(self.rules, list | tuple) and len(self.rules) > 0
        if self.rules is not None and not (listed and all(isinstance(r, str) for r in self.rules)):
            raise ValueError(f"rules must be a list of sentences, or None; got {self.rules!r}.")

    def parameters(self, past: Past) -> dict[str, Stepped | float]:
        """Return the rules' weights and the widths of the sets."""
        entries: dict[str, Stepped | float] = {}
        for name, rule in self._named(past.names).items():
            learned = Stepped(0.5 if LABELS[rule.outcome] == "flat" else 0.0, _WEIGHTS)
            entries[name] = learned if rule.weight is None else rule.weight
        sizes = [_spread(column) for column in past.inputs.T]
        widths = {f"spread[{name}]": size for name, size in zip(past.names, sizes, strict=True)}
        if not self.tune_memberships:
            return entries | widths | {"threshold_spread": sizes[0] / 10}
        entries["threshold_spread"] = Stepped(sizes[0] / 10, sizes[0] / 10 * _STRETCHES**2)
        return entries | {name: Stepped(size, size * _STRETCHES) for name, size in widths.items()}

    def prepare(self, past: Past) -> Past:
        """Count a missing input as no change."""
        return past._replace(inputs=np.asfortranarray(np.nan_to_num(past.inputs)))

    def degree(self, past: Past, params: Mapping[str, float]) -> Array:
        """Return I[t] for each row of `past`."""
        return past.window[:, 0] >= self._threshold(past, params)

    def describe(self, params: Mapping[str, float], names: Sequence[str]) -> list[str]:
        """Say when the switch is on, and list the rules that have any weight."""
        heads = [f"I[t] is 1 if y[t-{self.delay}] reaches the threshold, and otherwise 0"]
        if self.combine:
            heads += [f"Rules on different inputs act together, by the {self.combine} of weights"]
        return heads + [
            f"IF {rule.premise(names)} THEN threshold {LABELS[rule.outcome]} "
            f"WITH {params[name]:.3g}"
            for name, rule in self._named(names).items()
            if params[name] > 0
        ]

    def _regimes(self, params: Mapping[str, float]) -> list[tuple[str, str]]:
        subject = lag_in_words("return", self.delay)
        return [
            ("after a rise", f"{subject} reaches the threshold"),
            ("after a fall", f"{subject} is below the threshold"),
        ]

    def _legend(self, params: Mapping[str, float], names: Sequence[str]) -> list[str]:
        reach = params["threshold_spread"]
        return [f"threshold: within ±{reach:.2g}, set by the rules in rule_weights_."]

    def _acting(
        self, params: Mapping[str, float], names: Sequence[str]
    ) -> list[tuple[Rule, float]]:
        """Return the rules that fire, with their weights."""
        rules = [(rule, params[name]) for name, rule in self._named(names).items()]
        simple = {(r.conditions[0], r.outcome): w for r, w in rules if len(r.conditions) == 1}
        if self.combine is None or not simple:
            return rules
        rules = [pair for pair in rules if len(pair[0].conditions) > 1]
        columns = sorted({condition[0] for condition, _ in simple})
        check_integer("With combine, the number of inputs", len(columns), 1, _MAX_COMBINED)
        divisor = len(columns) if self.combine == "mean" else 1
        for outcome, *labels in product(range(len(LABELS)), repeat=1 + len(columns)):
            conditions = tuple(zip(columns, labels, strict=True))
            total = sum(simple.get((condition, outcome), 0.0) for condition in conditions)
            rules.append((Rule(conditions, outcome), total / divisor))
        return rules

    def _threshold(self, past: Past, params: Mapping[str, float]) -> Array:
        memberships = [
            input_memberships(column / params[f"spread[{name}]"])
            for name, column in zip(past.names, past.inputs.T, strict=True)
        ]
        heights = np.zeros((len(LABELS), len(past.inputs)))
        for rule, weight in self._acting(params, past.names):
            if weight > 0:
                firing = reduce(
                    np.minimum, [memberships[at][label] for at, label in rule.conditions]
                )
                np.maximum(heights[rule.outcome], weight * firing, out=heights[rule.outcome])
        return params["threshold_spread"] * centroid(np.minimum(heights, 1.0))

    def _table(self, params: Mapping[str, float], names: Sequence[str]) -> pd.DataFrame:
        rows: dict[str, list[float]] = {}
        for name, rule in self._named(names).items():
            rows.setdefault(rule.premise(names), [0.0] * len(LABELS))[rule.outcome] = params[name]
        return pd.DataFrame.from_dict(rows, orient="index", columns=list(LABELS))

    def _named(self, names: Sequence[str]) -> dict[str, Rule]:
        return _named_rules(None if self.rules is None else tuple(self.rules), tuple(names))


@lru_cache(maxsize=64)
def _named_rules(texts: tuple[str, ...] | None, names: tuple[str, ...]) -> dict[str, Rule]:
    """Return the rules under the names of their weights."""
    if texts is None:
        triples = product(range(len(names)), range(len(LABELS)), range(len(LABELS)))
        rules = [Rule(((column, label),), outcome) for column, label, outcome in triples]
    else:
        rules = [parse_rule(text, names) for text in texts]
    named = {f"weight[{rule.premise(names)} -> {LABELS[rule.outcome]}]": rule for rule in rules}
    if len(named) < len(rules):
        raise ValueError("Two rules have the same conditions and outcome, or two columns one name.")
    return named


def _spread(column: Array) -> float:
    known = column[~np.isnan(column)]
    return (float(known.std()) if len(known) else 0.0) or 1.0
