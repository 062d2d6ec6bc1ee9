"""The fit of a calendar around a variance model."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from skfuzzyvol._checks import check_integer
from skfuzzyvol._record import rebuilt
from skfuzzyvol._timeline import Rows
from skfuzzyvol._typing import Array, Dates
from skfuzzyvol._warn import warn
from skfuzzyvol.volatility._common.fit import MEAN, MEMBERSHIPS, VARIANCE, VarianceFit, Walk
from skfuzzyvol.volatility._common.risk import JumpTails
from skfuzzyvol.volatility._common.summary import Report
from skfuzzyvol.volatility._common.tails import (
    HEAVY_PRIOR,
    JUMP_LEVEL,
    USUAL_PRIOR,
    ShapePrior,
    mixture_widths,
)
from skfuzzyvol.volatility._common.training import Training
from skfuzzyvol.volatility._composed.effects import EVENT_LABELS, LABELS
from skfuzzyvol.volatility._composed.members import (
    Wrapper,
    joined,
)
from skfuzzyvol.volatility._composed.seasons import Features, Recent, Seasons

# Columns of the results after the mean and the variance: the calendar's factor, the chance of an
# earnings reaction, and its variance ratio. Any memberships of the inner fit follow them.
FACTOR, _CHANCE, _JUMP = range(MEMBERSHIPS, MEMBERSHIPS + 3)
# `params_` would drown in these; `factor_table` has them.
_TIMES = ("half hour", "time")


class CalendarFit(Wrapper, JumpTails):
    """The calendar, and a fit to the rows without it. The state is theirs, the fit's first."""

    seasons: Seasons | None  # None for undated rows
    n_inputs: int = 0  # Trailing columns, such as volume, that the inner fit gets unscaled.
    has_heavy_tail: bool = False  # Fits of release 0.2 keep their lighter prior.
    # The training returns and the calendar's columns of their results, to spare a second pass.
    trained: tuple[Array, Array] | None = rebuilt()

    @classmethod
    def of(
        cls,
        training: Training,
        events: dict[str, Dates],
        reports: Dates,
        estimate: Callable[[Training], VarianceFit],
        n_inputs: int = 0,
    ) -> Self:
        """Estimate the calendar and then the inner model, leaving the density to `shaped`."""
        own = training._replace(rows=training.rows[:, : training.rows.shape[1] - n_inputs])

        def attempt(scales_columns: bool) -> Any:
            seasons, trained, plain = None, None, training
            if training.dates is not None:
                seasons, features = Seasons.of(own, events, reports, scales_columns)
                trained = own.rows[:, 0], _columns(seasons, features, len(own.rows))
                plain = _adjusted(training, trained[1][:, 0], scales_columns, n_inputs)
            inner = estimate(plain)
            return cls(
                inner=inner,
                seasons=seasons,
                n_inputs=n_inputs,
                has_heavy_tail=True,
                trained=trained,
                n_iter=inner.n_iter,
                converged=inner.converged,
            )

        # Only the fitted model can tell whether it reads further columns as variances.
        has_columns = own.rows.shape[1] > 1
        guess = has_columns and not (own.rows[:, 1] < 0).any()
        fit = attempt(guess)
        if fit.reads_dates and has_columns and fit.columns_measure_variance != guess:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # The first attempt has given them.
                return attempt(not guess)
        return fit

    def check(self) -> None:
        super().check()
        check_integer("n_inputs", self.n_inputs, 0)

    def handed(self, training: Training) -> Training:
        if self.seasons is None:
            return training
        if training.dates is None or (self.seasons.root_ratio and training.rows.shape[1] == 1):
            raise ValueError("the calendar does not go with the rows")
        factors = self._training_columns(training)[:, 0]
        return _adjusted(training, factors, self.columns_measure_variance, self.n_inputs)

    def in_sample(self, training: Training) -> Array:
        own = self._training_columns(training)
        plain = _adjusted(training, own[:, 0], self.columns_measure_variance, self.n_inputs)
        dates = self._inner_dates(training.dates_to_filter())
        results = self.inner.filter(self.inner.start(plain.rows.shape[1]), plain.rows, dates)[0]
        return _multiplied(results[:-1], own)

    def with_earnings(self, reports: Dates, today: Dates) -> Self:
        """Return this fit with a newer list of earnings dates, for the rows after `today`."""
        assert self.seasons is not None
        seasons = self.seasons.with_earnings(reports, today)
        return self if seasons is self.seasons else replace(self, seasons=seasons)

    @property
    def trained_until(self) -> str | None:
        earnings = self.seasons.earnings if self.seasons else None
        dates = super().trained_until, earnings.trained_until if earnings else None
        return max(filter(None, dates), default=None)

    def check_parts(self, state: tuple, template: tuple) -> None:
        self.inner.check_state(state[0], template[0])

    @property
    def reads_dates(self) -> bool:
        return self.seasons is not None

    def check_rows(self, rows: Rows) -> None:
        self.inner.check_rows(rows)
        if self.reads_dates and rows.dates is None:
            warn(
                "X has no dates, though the rows of fit had, so its rows are taken for average "
                "ones, whatever their weekday or time. Give X its dates."
            )

    def start(self, n_columns: int) -> tuple[Any, Recent | None]:
        return self.inner.start(n_columns), self.seasons.start() if self.seasons else None

    def filter(self, state: tuple, observed: Array, dates: Dates | None) -> tuple[Array, tuple]:
        own, recent = self._factors(state[1], observed, dates, len(observed) + 1)
        plain = _divided(observed, own[:-1, :1], self.columns_measure_variance, self.n_inputs)
        results, after = self.inner.filter(state[0], plain, self._inner_dates(dates))
        return _multiplied(results, own), (after, recent)

    def filter_with_gaps(
        self, state: tuple, values: Array, dates: Dates | None, missing: Array
    ) -> tuple[Array, tuple]:
        """Do in one pass what the base class does gap by gap."""
        own, recent = self._factors(state[1], values, dates, len(values))
        if self.seasons and self.seasons.revision == 1 and np.isnat(state[1].date[0]):
            # As release 0.2 saved it: the first price, which has no return, gets the next row's.
            own[: missing.argmin()] = own[missing.argmin()]
        plain = _divided(values, own[:, :1], self.columns_measure_variance, self.n_inputs)
        results, after = self.inner.filter_with_gaps(
            state[0], plain, self._inner_dates(dates), missing
        )
        return _multiplied(results, own), (after, recent)

    def walk(self, state: tuple, n_paths: int, n_columns: int, dates: Dates | None) -> Walk:
        inner = self.inner.walk(state[0], n_paths, n_columns, self._inner_dates(dates))
        if dates is None:
            yield from inner
            return
        mean, variance = next(inner)
        for factor in self._factors(state[1], np.empty((0, n_columns)), dates, len(dates))[0][:, 0]:
            rows = yield mean * math.sqrt(factor), variance * factor
            mean, variance = inner.send(
                _divided(rows, factor, self.columns_measure_variance, self.n_inputs)
            )

    def expected_variances(self, state: tuple, horizon: int, dates: Dates | None) -> Array | None:
        plain = self.inner.expected_variances(state[0], horizon, self._inner_dates(dates))
        if plain is None:
            return None
        return plain * self._factors(state[1], np.empty((0, 2)), dates, horizon)[0][:, 0]

    def named_factors(self, state: tuple, dates: Dates | None) -> dict[str, float]:
        """Split the factor of the next row, which has the first of `dates`, by its causes.

        The product is exact. The constant that makes factors average 1 goes into the first.
        """
        if self.seasons is None or dates is None:
            return {}
        features = self.seasons.features(state[1], np.empty((0, 2)), dates[:1])[0]
        named = {name: float(own[0]) for name, own in self.seasons.named(features).items()}
        for name in list(named)[:1]:
            named[name] *= self.seasons.level
        return named

    @property
    def tail_prior(self) -> ShapePrior:
        return HEAVY_PRIOR if self.has_heavy_tail else USUAL_PRIOR

    def tail_widths(self, results: Array, level: float) -> Array:
        return mixture_widths(results[:, _CHANCE], results[:, _JUMP], level)

    def surprises(self, returns: Array, results: Array) -> Array:
        return super().surprises(returns, results) / self.tail_widths(results, JUMP_LEVEL)[0]

    def params(self, state: tuple) -> dict[str, float]:
        return self.inner.params(state[0]) | self._own_params() | self.shape_params()

    def standard_errors(self, training: Training, kind: str) -> dict[str, float]:
        errors = self.inner.standard_errors(self.handed(training), kind)
        own = self._own_params() | self.shape_params()
        return errors | {name: math.nan for name in own if name not in errors}

    def report(self, state: tuple, training: Training) -> Report:
        inner = self.inner.report(state[0], self.handed(training))
        # Each class that has rows counts, but for one in each group. Shrinkage makes that generous.
        table = self.factor_table(training)
        n_own = len(table) - table.index.get_level_values(0).nunique()
        return joined(self, state, {"": inner}, n_own + bool(self.seasons and self.seasons.echo))

    def factor_table(self, training: Training) -> pd.DataFrame:
        """Return the factor, and the number of training rows, of each class that has any."""
        rows = []
        if self.seasons is not None:
            for group, counts in self.seasons.counts(training).items():
                labels, table = LABELS.get(group, EVENT_LABELS), self.seasons.tables[group]
                rows += [(group, labels[at], table[at], counts[at]) for at in counts.nonzero()[0]]
        columns = ["group", "class", "factor", "rows"]
        return pd.DataFrame(rows, columns=columns).set_index(columns[:2])

    def _own_params(self) -> dict[str, float]:
        if self.seasons is None:
            return {}
        return {
            f"{group}[{label}]": factor
            for group, table in self.seasons.tables.items()
            if group not in _TIMES
            for label, factor in zip(LABELS.get(group, EVENT_LABELS), table.tolist(), strict=True)
        } | ({"echo": self.seasons.echo} if self.seasons.is_daily else {})

    def _inner_dates(self, dates: Dates | None) -> Dates | None:
        return dates if self.inner.reads_dates else None

    def _factors(
        self, recent: Any, rows: Array, dates: Dates | None, count: int
    ) -> tuple[Array, Recent | None]:
        """Return the calendar's columns of the results for `count` dates, and the next state."""
        if self.seasons is None or dates is None:
            return np.tile([1.0, 0.0, 1.0], (count, 1)), recent
        features, recent = self.seasons.features(recent, rows, dates)
        return _columns(self.seasons, features, len(dates)), recent

    def _training_columns(self, training: Training) -> Array:
        if self.trained is not None and np.array_equal(self.trained[0], training.rows[:, 0]):
            return self.trained[1]
        start = self.seasons.start() if self.seasons else None
        return self._factors(start, training.rows, training.dates, len(training.rows))[0]


def _columns(seasons: Seasons, features: Features, n_dates: int) -> Array:
    return np.array([seasons.factors(features, n_dates), *seasons.jumps(features, n_dates)]).T


def _multiplied(results: Array, own: Array) -> Array:
    moments = results[:, MEAN] * np.sqrt(own[:, 0]), results[:, VARIANCE] * own[:, 0]
    return np.column_stack([*moments, own, results[:, MEMBERSHIPS:]])


def _divided(rows: Array, factors: Array | float, scales_columns: bool, n_inputs: int) -> Array:
    plain = rows.copy()
    if scales_columns:
        plain[:, 1 : rows.shape[1] - n_inputs] /= factors
    plain[:, :1] = rows[:, :1] / np.sqrt(factors)
    return plain


def _adjusted(training: Training, factors: Array, scales_columns: bool, n_inputs: int) -> Training:
    return training._replace(
        rows=_divided(training.rows, factors[:, None], scales_columns, n_inputs),
        target=None if training.target is None else training.target / factors,
    )
