"""A weighted mean of variance models."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone

from skfuzzyvol._checks import check_numbers
from skfuzzyvol._timeline import Rows
from skfuzzyvol._timeline.history import History
from skfuzzyvol._typing import Array, Dates
from skfuzzyvol.volatility._common.fit import MEMBERSHIPS, VarianceFit, Walk
from skfuzzyvol.volatility._common.summary import Report
from skfuzzyvol.volatility._common.training import Training
from skfuzzyvol.volatility._composed.members import (
    ComposedFit,
    check_members,
    distribution_of,
    joined,
    trained_until,
)
from skfuzzyvol.volatility._model import VarianceModel


class AverageFit(ComposedFit):
    """The members' fits, names and weights. The state holds one state for each."""

    members: tuple[VarianceFit, ...]
    names: tuple[str, ...]
    weights: Array

    @classmethod
    def of(cls, members: dict[str, VarianceFit], weights: Array) -> Self:
        """Join fits by name, leaving the density to `shaped`."""
        return cls(
            members=tuple(members.values()),
            names=tuple(members),
            weights=weights,
            n_iter=max(member.n_iter for member in members.values()),
            converged=all(member.converged for member in members.values()),
        )

    def check(self) -> None:
        super().check()
        check_numbers("weights", self.weights, (len(self.members),), 0)
        if not len(set(self.names)) == len(self.names) == len(self.members):
            raise ValueError("names must name each member once")
        if abs(self.weights.sum() - 1) > 1e-9:
            raise ValueError("weights must sum to 1")

    def restored(self, history: History, names: tuple[str, ...] | None) -> Self:
        return replace(self, members=tuple(fit.restored(history, names) for fit in self.members))

    def check_parts(self, state: tuple, template: tuple) -> None:
        for member, own, like in zip(self.members, state, template, strict=True):
            member.check_state(own, like)

    def held(self) -> list[tuple[VarianceFit, float]]:
        return list(zip(self.members, self.weights.tolist(), strict=True))

    @property
    def reads_dates(self) -> bool:
        return any(member.reads_dates for member in self.members)

    def check_rows(self, rows: Rows) -> None:
        for member in self.members:
            member.check_rows(rows)

    def start(self, n_columns: int) -> tuple:
        return tuple(member.start(n_columns) for member in self.members)

    def filter(self, state: tuple, observed: Array, dates: Dates | None) -> tuple[Array, tuple]:
        """Return the average's moments, with any memberships of the first member."""
        moments, after, found = np.zeros((len(observed) + 1, MEMBERSHIPS)), [], []
        for member, weight, own in zip(self.members, self.weights, state, strict=True):
            results, own = member.filter(own, observed, dates if member.reads_dates else None)
            moments += weight * results[:, :MEMBERSHIPS]
            after.append(own)
            found.append(results)
        return np.column_stack([moments, found[0][:, MEMBERSHIPS:]]), tuple(after)

    def walk(self, state: tuple, n_paths: int, n_columns: int, dates: Dates | None) -> Walk:
        walks = [
            member.walk(own, n_paths, n_columns, dates if member.reads_dates else None)
            for member, own in zip(self.members, state, strict=True)
        ]
        moments: list[Any] = [next(walk) for walk in walks]
        while True:
            mean, variance = (
                self.weights @ np.array([np.broadcast_to(part, n_paths) for part in parts])
                for parts in zip(*moments, strict=True)
            )
            rows = yield mean, variance
            moments = [walk.send(rows) for walk in walks]

    def params(self, state: tuple) -> dict[str, float]:
        return {
            f"{name}.{parameter}": value
            for name, member, own in zip(self.names, self.members, state, strict=True)
            for parameter, value in member.params(own).items()
        } | self.shape_params()

    def standard_errors(self, training: Training, kind: str) -> dict[str, float]:
        return {
            f"{name}.{parameter}": error
            for name, member in zip(self.names, self.members, strict=True)
            for parameter, error in member.standard_errors(training, kind).items()
        } | dict.fromkeys(self.shape_params(), math.nan)

    def report(self, state: tuple, training: Training) -> Report:
        reports = {
            f"{name}.": member.report(own, training)
            for name, member, own in zip(self.names, self.members, state, strict=True)
        }
        return joined(self, state, reports, len(self.shape))


class AverageVolatility(VarianceModel):
    """The weighted mean of several variance models, ``h[t] = Σ_m weight_m · h_m[t]``.

    Each is fitted to the same rows on its own, and their means are averaged alike. In a
    simulation all of them see the same returns, drawn from the average. The density is of the
    kind that the heaviest model has, with its shape fitted to the average's residuals.

    Parameters
    ----------
    estimators : list of variance models, or of (name, model) pairs
        They are cloned, not changed. A name is by default that of the class in lower case, and
        leads the model's parameters, as in ``gjrgarch__distribution``.
    weights : sequence of float, optional
        One for each model, none negative. They are scaled to sum to 1. By default equal.

    Attributes
    ----------
    weights_ : ndarray of shape (n_estimators,)
        The scaled weights.
    trained_until_ : Timestamp or None
        The last date that any pooled rules inside have seen.

    Examples
    --------
    >>> from skfuzzyvol import GJRGARCH, AverageVolatility, TSFuzzyGARCH
    >>> from skfuzzyvol.datasets import simulate_garch
    >>> model = AverageVolatility([GJRGARCH(), TSFuzzyGARCH()], weights=[1, 3])
    >>> model.fit(simulate_garch(1000)["return"]).weights_.tolist()
    [0.25, 0.75]
    """

    _fitted: AverageFit
    _default_tail = "calibrated"

    def __init__(self, estimators: Sequence[Any], *, weights: Any = None) -> None:
        self.estimators = estimators
        self.weights = weights

    @property
    def weights_(self) -> Array:
        """The weights, scaled to sum to 1."""
        self._check_fitted()
        return self._fitted.weights.copy()

    @property
    def trained_until_(self) -> pd.Timestamp | None:
        """The last date that pooled rules inside have seen. Earlier rows are not out of sample."""
        return trained_until(self, self._named().values())

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters, and if `deep` those of each model under its name."""
        parameters = super().get_params(deep=False)
        for name, member in self._named().items() if deep else ():
            if hasattr(member, "get_params") and not isinstance(member, type):
                parameters[name] = member
                parameters |= {f"{name}__{key}": own for key, own in member.get_params().items()}
        return parameters

    def set_params(self, **parameters: Any) -> Self:
        """Set parameters. A model's name replaces that model, and ``name__key`` sets its key."""
        self.estimators = parameters.pop("estimators", self.estimators)
        if (named := self._named()).keys() & parameters.keys():
            self.estimators = [(name, parameters.pop(name, old)) for name, old in named.items()]
        return super().set_params(**parameters)

    def _named(self) -> dict[str, Any]:
        items = self.estimators if isinstance(self.estimators, list | tuple) else ()
        pairs = [item if _is_pair(item) else (type(item).__name__.lower(), item) for item in items]
        counts = Counter(name for name, _ in pairs)
        return {
            name if counts[name] == 1 else f"{name}-{at}": member
            for at, (name, member) in enumerate(pairs, 1)
        }

    def _check_rows(self, rows: Rows) -> None:
        for member in self._named().values():
            member._check_rows(rows)

    def _check_parameters(self) -> None:
        if not self._named():
            raise ValueError(f"estimators must list variance models; got {self.estimators!r}.")
        for name in self._named():
            if "__" in name or name in ("estimators", "weights"):
                raise ValueError(f"{name!r} cannot name a model, as set_params would misread it.")
        check_members(self, self._named().values())
        self._scaled_weights()

    def _scaled_weights(self) -> Array:
        count = len(self._named())
        try:
            weights = np.ones(count) if self.weights is None else np.array(self.weights, float)
        except (TypeError, ValueError):
            weights = np.empty(0)
        if weights.shape != (count,) or not (weights.min() >= 0 and 0 < weights.sum() < np.inf):
            raise ValueError(
                f"weights must hold one number for each of the {count} estimators, none negative "
                f"and not all 0; got {self.weights!r}."
            )
        return weights / weights.sum()

    def _estimate(self, training: Training) -> AverageFit:
        members = {name: clone(each)._estimate(training) for name, each in self._named().items()}
        fit = AverageFit.of(members, self._scaled_weights())
        return fit.shaped(training, distribution_of(fit.members[fit.weights.argmax()]))


def _is_pair(item: Any) -> bool:
    return isinstance(item, tuple | list) and len(item) == 2 and isinstance(item[0], str)
