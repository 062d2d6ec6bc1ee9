"""Filter a mean equation. The variance equation sees each return less what the mean explains."""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from skfuzzyvol._checks import check_numbers
from skfuzzyvol._record import Record, changed
from skfuzzyvol._timeline import Rows
from skfuzzyvol._timeline.history import History
from skfuzzyvol._typing import Array, Dates
from skfuzzyvol.volatility._common.densities import Density
from skfuzzyvol.volatility._common.fit import MEAN, VARIANCE, VarianceFit
from skfuzzyvol.volatility._common.training import Training
from skfuzzyvol.volatility._estimation.fit import ParametricFit
from skfuzzyvol.volatility._mean.equation import MeanEquation

_MOST_PASSES = 40


class MeanLags(Record):
    """The latest returns and shocks, oldest first. A return is NaN until it has been seen."""

    returns: Array
    shocks: Array
    inner: Record

    def check(self) -> None:
        check_numbers("shocks", self.shocks, (None,))


class MeanFilter(VarianceFit):
    """The first rows only fill the AR lags, as in arch: the inner fit begins after them."""

    inner: ParametricFit
    equation: MeanEquation
    fixed: tuple[str, ...] = ()  # of the equation's parameters

    def check(self) -> None:
        super().check()
        if not set(self.fixed) <= self.equation.values().keys():
            raise ValueError("fixed must name parameters of the mean")

    def restored(self, history: History, names: tuple[str, ...] | None) -> Self:
        training = Training.of(replace(history.training, names=names), history.target)
        if len(training.rows) < len(self.equation.ar) + 2:
            raise ValueError("the training rows are fewer than the lags")
        return self.rebuilt_on(self.after_lags(training)).settled(training)

    def settled(self, training: Training) -> Self:
        """Return this fit with whatever the inner one takes from the rows that it is handed."""
        return self.rebuilt_on(self.handed(training)) if self.inner.keeps_sample_figures else self

    def rebuilt_on(self, seen: Training) -> Self:
        """Return this fit with the inner one checked against some rows, and rebuilt from them."""
        own = History.of(seen.rows, seen.dates, seen.target)
        return changed(self, inner=self.inner.restored(own, seen.names))

    def after_lags(self, training: Training) -> Training:
        """Return the training rows that the inner fit has."""
        return after(training, len(self.equation.ar))

    def handed(self, training: Training) -> Training:
        """Return those rows as the inner fit sees them."""
        later = self.after_lags(training)
        return later._replace(rows=self.through(training)[1])

    def through(self, training: Training, guess: Array | None = None) -> tuple[Array, Array, Array]:
        """Return the results of the rows after the lags, the rows handed on, and their results."""
        order, later = len(self.equation.ar), self.after_lags(training)
        state = changed(self.start(later.rows.shape[1]), returns=training.rows[:order, 0])
        dates = later.dates_to_filter() if self.reads_dates else None
        results, _, handed, inner = self._solve(state, later.rows, dates, guess)
        return results[:-1], handed, inner

    def start(self, n_columns: int) -> MeanLags:
        returns, shocks = np.full(len(self.equation.ar), np.nan), np.zeros(len(self.equation.ma))
        return MeanLags(returns=returns, shocks=shocks, inner=self.inner.start(n_columns))

    def filter(self, state: Any, observed: Array, dates: Dates | None) -> tuple[Array, MeanLags]:
        unseen = int(np.isnan(state.returns).sum())
        if not unseen:
            return self._solve(state, observed, dates)[:2]
        first, lags = [], state.returns
        for row in range(min(unseen, len(observed) + 1)):
            filled = changed(state, returns=np.nan_to_num(lags, nan=self.equation.level))
            first.append(self._solve(filled, observed[:0], _part(dates, row, row + 1))[0])
            lags = np.append(lags[1:], observed[row, 0]) if row < len(observed) else lags
        state = changed(state, returns=lags)
        if len(observed) >= unseen:
            rest, state = self._solve(state, observed[unseen:], _part(dates, unseen, None))[:2]
            first.append(rest)
        return np.concatenate(first), state

    def _solve(
        self, state: Any, observed: Array, dates: Dates | None, guess: Array | None = None
    ) -> tuple[Array, MeanLags, Array, Array]:
        """Return the results, the state, the rows handed on, and the inner fit's results.

        A shock needs its row's inner mean and variance, which need the earlier shocks. So this is a
        fixed-point iteration over all the rows. Each pass makes at least one more row exact, and
        usually gains a digit or two on all. With a constant and no premium, one pass is enough.
        """
        equation, n, fit = self.equation, len(observed), self.inner
        returns = np.append(state.returns, observed[:, 0])
        autoregression, handed = equation.from_returns(returns), observed.copy()
        if guess is None and not (equation.in_mean or fit.mean_moves):
            guess = np.array([[fit.estimates.get("mu", 0.0), np.nan]])
        elif guess is None:
            guess = fit.filter(state.inner, observed[:0], _part(dates, 0, 1))[0]
        own = np.zeros(n + 1) + guess[:, MEAN] + equation.premium(guess[:, VARIANCE])
        for _ in range(_MOST_PASSES):
            known = autoregression + own
            averaged, shocks = equation.from_shocks(state.shocks, observed[:, 0] - known[:n])
            handed[:, 0] = shocks[len(shocks) - n :] + guess[:n, MEAN]
            inner, after = fit.filter(state.inner, handed, dates)
            found = inner[:, MEAN] + equation.premium(inner[:, VARIANCE])
            if n < 2 or np.array_equal(found[:n], own[:n]):
                results = inner.copy()
                results[:, MEAN] = autoregression + found + averaged
                lags = returns[n:].copy(), shocks[len(shocks) - len(equation.ma) :].copy()
                return (
                    results,
                    MeanLags(returns=lags[0], shocks=lags[1], inner=after),
                    handed,
                    inner,
                )
            if not np.isfinite(found).all():
                break
            own, guess = found, inner
        half = n // 2
        early = self._solve(state, observed[:half], _part(dates, 0, half + 1))
        late = self._solve(early[1], observed[half:], _part(dates, half, None))
        results, inner = np.vstack([early[0][:-1], late[0]]), np.vstack([early[3][:-1], late[3]])
        return results, late[1], np.vstack([early[2], late[2]]), inner

    def advance(self, state: Any, values: Array, dates: Dates | None) -> tuple[Array, Any]:
        results, state = super().advance(state, values, dates)
        self.inner.warn_of_limit(results)
        return results, state

    def check_state(self, state: Any, template: Any) -> None:
        super().check_state(state, template)
        for own in (state,) if isinstance(state, MeanLags) else (state.now, state.before):
            if np.isnan(own.returns[1:][~np.isnan(own.returns[:-1])]).any():
                raise ValueError("state.returns has a gap")

    def params(self, state: Any) -> dict[str, float]:
        inner = self.inner.estimates
        return {n: v for n, v in inner.items() if is_constant(n)} | self.equation.values() | inner

    def density(self) -> Density:
        return self.inner.density()

    @property
    def reads_dates(self) -> bool:
        return self.inner.reads_dates

    @property
    def reads_columns(self) -> bool:
        return self.inner.reads_columns

    @property
    def columns_measure_variance(self) -> bool:
        return self.inner.columns_measure_variance

    def measure_law(self) -> tuple[float, float | None]:
        return self.inner.measure_law()

    def check_rows(self, rows: Rows) -> None:
        self.inner.check_rows(rows)


def is_constant(name: str) -> bool:
    """Tell whether a parameter is a variance model's own mean, or that of one of its regimes."""
    return name == "mu" or name.startswith(("mu[", "mu_"))


def after(training: Training, n_rows: int) -> Training:
    """Return the training rows without the first few."""
    dates, target = (_part(each, n_rows, None) for each in (training.dates, training.target))
    return training._replace(rows=training.rows[n_rows:], dates=dates, target=target)


def _part(values: Array | None, first: int, end: int | None) -> Array | None:
    return None if values is None else values[first:end]
