"""A fitted Takagi-Sugeno-Kang rule base."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from skfuzzyvol._checks import check_choice, check_number, check_numbers, check_size
from skfuzzyvol._record import Record
from skfuzzyvol._typing import Array
from skfuzzyvol.fuzzy._cmeans import MAX_FUZZINESS, memberships, row_chunks
from skfuzzyvol.fuzzy._sets import set_labels

FIRINGS = ("product", "minimum")


class RuleBase(Record):
    """The conditions and the linear consequents of `TSKRegressor`, in the units of its data."""

    centers: tuple[Array, ...]  # for each group of inputs that were clustered together
    range: Array  # the least and the greatest training value of each input
    unit: Array  # what standardises each input
    m: float
    firing: str
    intercept: Array
    coef: Array
    ridge: float
    converged: bool
    # Each rule's mean firing strength on the training rows, and that on the last of them.
    activity: Array | None = None

    def check(self) -> None:
        check_numbers("unit", self.unit, (None,), 0)
        n_inputs = len(self.unit)
        check_choice("the number of groups", len(self.centers), (1, n_inputs))
        for centers in self.centers:
            check_numbers("centers", centers, (None, n_inputs // len(self.centers)))
        n_rules = math.prod(map(len, self.centers))
        check_numbers("range", self.range, (2, n_inputs))
        check_numbers("intercept", self.intercept, (max(n_rules, 1),))
        check_numbers("coef", self.coef, (n_rules, n_inputs))
        check_number("m", self.m, 1, MAX_FUZZINESS, "(]")
        check_choice("firing", self.firing, FIRINGS)
        if self.activity is not None:
            check_numbers("activity", self.activity, (2, n_rules), 0)
            check_number("the sum of the shares", self.activity[0].sum(), 0.999, 1.001)

    def fire(self, X: Array) -> Array:
        n_rules = math.prod(map(len, self.centers))
        check_size("The number of rows times the number of rules", len(X), n_rules)
        # Far from all centres c-means memberships become equal, and remote rules would fire.
        inputs = np.clip(X, *self.range) * self.unit
        join = np.multiply if self.firing == "product" else np.minimum
        strengths = np.ones((len(X), 1))
        groups = column_groups(len(self.centers))
        for group, centers in zip(groups, self.centers, strict=True):
            degrees = memberships(inputs[:, group], centers * self.unit[group], self.m)
            strengths = join(strengths[:, :, None], degrees[:, None, :]).reshape(len(X), -1)
        return strengths / strengths.sum(axis=1, keepdims=True)

    def infer(self, X: Array) -> Array:
        outputs = []
        for part in row_chunks(X, len(self.coef)):
            # Unlike a matrix product, this rounds alike for any number of rows.
            terms = (
                column[:, None] * coef for column, coef in zip(part.T, self.coef.T, strict=True)
            )
            outputs.append((self.fire(part) * sum(terms, self.intercept)).sum(axis=1))
        return np.concatenate(outputs)

    def describe(self, names: Sequence[str], output: str) -> list[str]:
        parts = zip(self._premises(names), self.intercept, self.coef, strict=True)
        return [
            f"IF {premise or 'true'} THEN {output} = {_linear_text(intercept, coef, names)}"
            for premise, intercept, coef in parts
        ]

    def named(self, names: Sequence[str]) -> list[tuple[str, str]]:
        """Return each rule's name and condition."""
        groups = zip(column_groups(len(self.centers)), self.centers, strict=True)
        shares = None if self.activity is None else self.activity[0]
        labels = [
            _cluster_names(centers * self.unit[group], names[group], shares)
            for group, centers in groups
            if len(centers) > 1
        ]
        return [
            (", ".join(parts) or "always", premise.replace(" AND ", " and ") or "always")
            for parts, premise in zip(
                itertools.product(*labels), self._premises(names), strict=True
            )
        ]

    def outputs_at_centers(self) -> Array:
        """Return what each rule gives where its condition holds fully."""
        points = np.array([np.concatenate(parts) for parts in itertools.product(*self.centers)])
        return self.intercept + (points * self.coef).sum(axis=1)

    def _premises(self, names: Sequence[str]) -> list[str]:
        groups = column_groups(len(self.centers))
        conditions = [
            [
                " AND ".join(map("{} is near {:.4g}".format, names[group], center))
                for center in centers
            ]
            for group, centers in zip(groups, self.centers, strict=True)
            if len(centers) > 1
        ]
        return [" AND ".join(parts) for parts in itertools.product(*conditions)]

    def curves(self, names: Sequence[str], feature: int | str) -> pd.DataFrame:
        check_choice("feature", feature, (*range(len(names)), *names))
        column = names.index(feature) if isinstance(feature, str) else int(feature)
        grid = np.linspace(self.range[0, column], self.range[1, column], 401)
        if len(self.centers) == 1:
            points = np.tile(self.centers[0].mean(axis=0), (len(grid), 1))
            points[:, column] = grid
            curves = self.fire(points)
            labels = [f"rule {rule + 1}" for rule in range(curves.shape[1])]
        else:
            centers, unit = self.centers[column], self.unit[column]
            curves = memberships(grid[:, None] * unit, centers * unit, self.m)
            labels = [f"near {center:.4g}" for center in centers[:, 0]]
        return pd.DataFrame(curves, pd.Index(grid, name=names[column]), labels)


def column_groups(n_groups: int) -> list[slice]:
    """Return the columns that are clustered together: all of them, or each alone."""
    return [slice(None)] if n_groups == 1 else [slice(j, j + 1) for j in range(n_groups)]


def _cluster_names(centers: Array, names: Sequence[str], shares: Array | None) -> list[str]:
    """Name clusters by their rank, or by the two standardised inputs that set each most apart."""
    if len(names) == 1:
        labels = set_labels(centers[:, 0], "low", "middling", "high")
        return [f"{names[0]} {label}" for label in labels]
    found = []
    for offsets in centers - np.average(centers, axis=0, weights=shares):
        telling = [j for j in sorted(np.argsort(-np.abs(offsets))[:2]) if abs(offsets[j]) > 0.5]
        parts = [f"{names[j]} {'high' if offsets[j] > 0 else 'low'}" for j in telling]
        found.append(", ".join(parts) or "typical")
    return found


def _linear_text(intercept: float, coef: Array, names: Sequence[str]) -> str:
    terms = (
        f" {'-' if value < 0 else '+'} {abs(value):.4g} * {name}"
        for value, name in zip(coef, names, strict=True)
    )
    return f"{intercept:.4g}{''.join(terms)}"
