"""A mean equation around a fit, which sees each return less what the equation explains."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import signal

from skfuzzyvol._checks import check_numbers, check_size
from skfuzzyvol._record import Record
from skfuzzyvol._timeline import Rows
from skfuzzyvol._timeline.history import History
from skfuzzyvol._typing import Array, Dates
from skfuzzyvol.volatility._common.densities import Density
from skfuzzyvol.volatility._common.fit import MEAN, VARIANCE, Moments, Paths, VarianceFit, Walk
from skfuzzyvol.volatility._common.summary import Report
from skfuzzyvol.volatility._common.training import Training
from skfuzzyvol.volatility._equation.fitted import EquationFit
from skfuzzyvol.volatility._mean.equation import MeanEquation
from skfuzzyvol.volatility._stepwise.fitted import StepFit

_MOST_PASSES = 40


class MeanLags(Record):
    """The latest returns and shocks, oldest first. A return is NaN until it has been seen."""

    returns: Array
    shocks: Array
    inner: Record

    def check(self) -> None:
        check_numbers("shocks", self.shocks, (None,))


class MeanFit(VarianceFit):
    """The first rows only fill the AR lags, as in arch: the inner fit begins after them."""

    inner: EquationFit | StepFit
    equation: MeanEquation
    fixed: tuple[str, ...] = ()  # of the equation's parameters

    def __getattr__(self, name: str) -> Any:
        """Stand in for the inner fit, where a model asks for its dynamics or its rules."""
        if name.startswith("__") or "inner" not in vars(self):
            raise AttributeError(name)
        return getattr(self.inner, name)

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
        return self.rebuilt_on(self.handed(training))

    def rebuilt_on(self, seen: Training) -> Self:
        """Return this fit with the inner one checked against some rows, and rebuilt from them."""
        own = History.of(seen.rows, seen.dates, seen.target)
        return replace(self, inner=self.inner.restored(own, seen.names))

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
        state = replace(self.start(later.rows.shape[1]), returns=training.rows[:order, 0])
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
            filled = replace(state, returns=np.nan_to_num(lags, nan=self.equation.level))
            first.append(self._solve(filled, observed[:0], _part(dates, row, row + 1))[0])
            lags = np.append(lags[1:], observed[row, 0]) if row < len(observed) else lags
        state = replace(state, returns=lags)
        if len(observed) >= unseen:
            rest, state = self._solve(state, observed[unseen:], _part(dates, unseen, None))[:2]
            first.append(rest)
        return np.concatenate(first), state

    def _solve(
        self, state: Any, observed: Array, dates: Dates | None, guess: Array | None = None
    ) -> tuple[Array, MeanLags, Array, Array]:
        """Return the results, the state, the rows handed on, and the inner fit's results.

        A shock needs its row's inner mean and variance, which need the earlier shocks. Passes over
        all the rows go round until nothing moves. Each settles at least one more row, and usually
        all of them by a digit or two. With a constant and no premium, one pass is enough.
        """
        equation, n, fit = self.equation, len(observed), self.inner
        returns = np.append(state.returns, observed[:, 0])
        autoregression, handed = equation.from_returns(returns), observed.copy()
        if guess is None:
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
        if isinstance(self.inner, StepFit):
            self.inner.warn_of_limit(results)
        return results, state

    def check_state(self, state: Any, template: Any) -> None:
        super().check_state(state, template)
        for own in (state,) if isinstance(state, MeanLags) else (state.now, state.before):
            if np.isnan(own.returns[1:][~np.isnan(own.returns[:-1])]).any():
                raise ValueError("state.returns has a gap")

    def _lags(self, state: MeanLags, n_paths: int) -> list[Array]:
        check_size(
            "n_paths × the orders of the mean", n_paths, len(state.returns) + len(state.shocks)
        )
        return [lags[:, None].repeat(n_paths, axis=1) for lags in (state.returns, state.shocks)]

    def walk(self, state: Any, n_paths: int, n_columns: int, dates: Dates | None) -> Walk:
        inner, lags = (
            self.inner.walk(state.inner, n_paths, n_columns, dates),
            self._lags(state, n_paths),
        )
        mean, variances = next(inner)
        while True:
            added = self.equation.from_lags(*lags) + self.equation.premium(variances)
            rows = (yield mean + added, variances).copy()
            lags = _moved(lags, rows[:, 0], rows[:, 0] - added - mean)
            rows[:, 0] -= added
            mean, variances = inner.send(rows)

    def paths(
        self,
        state: Any,
        shocks: Array,
        picks: Array | None,
        training: Training,
        dates: Dates | None,
    ) -> Paths:
        """Given the shocks, the variances do not depend on the mean, which is added afterwards."""
        if self.reads_columns and picks is not None:
            picks, training = np.maximum(picks - len(self.equation.ar), 0), self.handed(training)
        paths = self.inner.paths(state.inner, shocks, picks, training, dates)
        lags = self._lags(state, shocks.shape[1])
        for returns, variances, means in zip(*paths, strict=True):
            added = self.equation.from_lags(*lags) + self.equation.premium(variances)
            lags = _moved(lags, returns + added, returns - means)
            returns += added
            means += added
        return paths

    def expected_variances(self, state: Any, horizon: int, dates: Dates | None) -> Array | None:
        return self.inner.expected_variances(state.inner, horizon, dates)

    @property
    def mean_moves(self) -> bool:
        return True

    @property
    def moments_need_paths(self) -> bool:
        return bool(self.equation.in_mean) or self.inner.mean_moves

    def moments(self, state: Any, of_shocks: Moments, paths: Paths | None) -> Moments:
        means, variances, cumulative = of_shocks
        horizon, lags = len(means), self._lags(state, 1)
        if horizon == 1:
            return of_shocks
        if paths is not None and self.moments_need_paths:
            widened = variances + np.append(0.0, paths.means[1:].var(axis=1))
        else:
            means, constant = means.copy(), self.inner.estimates.get("mu", 0.0)
            for step in range(1, horizon):
                lags = _moved(lags, means[step - 1 : step], np.zeros(1))
                means[step] = constant + self.equation.from_lags(*lags)[0]
            responses = self.equation.responses(horizon)
            widened, cumulative = (
                signal.convolve(variances, each**2)[:horizon]
                for each in (responses, responses.cumsum())
            )
        # After a fit to a realized variance, it is that which the variances forecast.
        if self.shock_scale != 1:
            return means, variances, variances.cumsum()
        return means, widened, cumulative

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

    def check_rows(self, rows: Rows) -> None:
        self.inner.check_rows(rows)

    def _table(self, training: Training, kind: str) -> pd.DataFrame:
        from skfuzzyvol.volatility._mean.estimation import table_of  # It builds on this module.

        return table_of(self, training, kind)

    def standard_errors(self, training: Training, kind: str) -> dict[str, float]:
        return dict(self._table(training, kind)["std_error"])

    def report(self, state: Any, training: Training) -> Report:
        report = self.inner.report(state.inner, self.handed(training))
        return report._replace(
            estimates=self._table(training, "robust"),
            n_rows=len(training.rows),
            n_free=report.n_free + len(self.equation.values()) - len(self.fixed),
            log_likelihood=self.log_likelihood,
            converged=self.converged,
        )


def variance_fit(fit: Record) -> Record:
    """Return a fit without any mean equation around it."""
    return fit.inner if isinstance(fit, MeanFit) else fit


def is_constant(name: str) -> bool:
    """Tell whether a parameter is a variance model's own mean, or that of one of its regimes."""
    return name == "mu" or name.startswith(("mu[", "mu_"))


def after(training: Training, n_rows: int) -> Training:
    """Return the training rows without the first few."""
    dates, target = (_part(each, n_rows, None) for each in (training.dates, training.target))
    return training._replace(rows=training.rows[n_rows:], dates=dates, target=target)


def _part(values: Array | None, first: int, end: int | None) -> Array | None:
    return None if values is None else values[first:end]


def _moved(lags: list[Array], *latest: Array) -> list[Array]:
    return [np.vstack([old, new])[1:] for old, new in zip(lags, latest, strict=True)]
