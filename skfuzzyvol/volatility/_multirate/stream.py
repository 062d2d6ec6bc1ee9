"""The fit of `MultirateGARCH`, whose coefficients are part of its state.

What a row does to them depends on how it came: with a `y`, without one, or through `update`. So
each remembered row has one more column, its target: the `y`, NaN, or HOLD.
"""

from dataclasses import field, replace
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from skfuzzyvol._checks import check_integer, check_number, check_numbers
from skfuzzyvol._engine.recursion import CONSTANT, DISPERSION, N_SOURCES, NEGATIVE_SHOCK, SHOCK
from skfuzzyvol._engine.rls import LIMIT
from skfuzzyvol._record import changed, rebuilt
from skfuzzyvol._timeline import History, Rows
from skfuzzyvol._typing import Array, Dates
from skfuzzyvol.volatility._common.densities import DENSITIES, Density
from skfuzzyvol.volatility._common.fit import MEAN, VARIANCE, Paths, VarianceFit, Walk
from skfuzzyvol.volatility._common.halts import in_halts
from skfuzzyvol.volatility._common.shaped import fit_shape
from skfuzzyvol.volatility._common.summary import Report
from skfuzzyvol.volatility._common.training import Training
from skfuzzyvol.volatility._equation.closed_forms import linear_variances
from skfuzzyvol.volatility._multirate import kernels
from skfuzzyvol.volatility._multirate import state as at
from skfuzzyvol.volatility._multirate.setup import MultirateOptions, Setup, set_up

# The fields of `State` by name, which is how they are kept between calls of a kernel.
Arrays: TypeAlias = dict[str, Array]
# The density, empirical tails, the bootstrap and the summary use this many latest residuals.
_KEPT_RESIDUALS = 2000


class Stream(VarianceFit):
    """The options of a stream, and what it keeps of the rows that it has adapted to."""

    options: MultirateOptions
    setup: Setup = rebuilt()
    # The forecast for the first row, or 0 until a row has shown the unit.
    first_variance: float = 0.0
    # The latest shocks and fast values over their forecast volatility, and how many there were.
    recent: Array
    n_standardised: int = 0
    # For each of `recent`, its volatility, and 1 if the row was flat. Files of format 1 lack them.
    recent_facts: Array = field(default_factory=lambda: np.empty((0, 2)))
    sum_of_squares: float = 0.0  # of all those shocks
    # The forecasts for the rows of the latest call.
    variances: Array = field(default_factory=lambda: np.empty(0))
    # With keep_history, the coefficients behind each row, and the rows' dates.
    coefficients: tuple[tuple[Array, Dates | None], ...] = ()

    def check(self) -> None:
        super().check()
        check_number("first_variance", self.first_variance, 0)
        check_integer("n_standardised", self.n_standardised, 0)
        check_number("sum_of_squares", self.sum_of_squares, 0)
        check_numbers("recent_facts", self.recent_facts, (None, 2), 0)
        check_numbers("variances", self.variances, (None,), 0)

    def restored(self, history: History, names: tuple[str, ...] | None) -> Self:
        n_columns = self.recent.shape[-1] if self.recent.ndim == 2 else 0
        if history.training.values.shape[1] - n_columns not in (0, 1) or not n_columns:
            raise ValueError("recent must be a table as wide as the rows")
        setup = set_up(self.options, n_columns - 1)
        for table, dates in self.coefficients:
            n_rows = None if dates is None else dates.size
            check_numbers("coefficients", table, (n_rows, len(setup.names)))
        return changed(self, setup=setup, recent=np.ascontiguousarray(self.recent))

    def after(self, rows: Rows, results: Array, state: Arrays) -> Self:
        """Return the stream once it has adapted to `rows`."""
        values, known = rows.values, results
        if (missing := np.isnan(values[:, 0])).any():
            values, known = values[~missing], known[~missing]
        facts, scaled = np.empty((len(known), 2)), values.copy()
        facts[:, 0], facts[:, 1] = np.sqrt(known[:, VARIANCE]), self.is_flat(values)
        scaled[:, 0] -= known[:, MEAN]
        scaled /= facts[:, :1]
        if not self.n_standardised:
            scaled = scaled[np.logical_or.accumulate(scaled[:, 0] != 0)]
        facts = np.concatenate([self.recent_facts, facts[len(known) - len(scaled) :]])
        coefficients, totals = self.coefficients, state["totals"]
        if self.options.keep_history:
            coefficients = _appended(coefficients, results[:, VARIANCE + 1 :].copy(), rows.dates)
        # A file may lack the sum. Added one by one, it rounds alike for any split into chunks.
        earlier = self.sum_of_squares or np.square(self.recent[:, 0]).sum() * (
            self.n_standardised / max(len(self.recent), 1)
        )
        squares = scaled[:, 0] ** 2
        squares[:1] += earlier
        stream = changed(
            self,
            first_variance=float(totals[at.FIRST]),
            recent=np.concatenate([self.recent, scaled[-_KEPT_RESIDUALS:]])[-_KEPT_RESIDUALS:],
            recent_facts=facts[-_KEPT_RESIDUALS:],
            n_standardised=self.n_standardised + len(scaled),
            sum_of_squares=float(squares.cumsum()[-1] if len(squares) else earlier),
            variances=results[:, VARIANCE].copy(),
            coefficients=coefficients,
            log_likelihood=float(totals[at.LOG_LIKELIHOOD]),
            n_iter=int(totals[at.ADAPTED]),
        )
        return (
            stream._on_the_scale_of_returns(totals[at.SCORED]) if totals[at.SUPERVISED] else stream
        )

    def _on_the_scale_of_returns(self, n_rows: float) -> Self:
        """Measure how much more the returns vary than the forecasts of y say."""
        squares = self._standardised()[:, 0] ** 2
        ratio = float(squares.mean()) if squares.any() else 1.0
        gain = (self.sum_of_squares * (1 - 1 / ratio) - n_rows * np.log(ratio)) / 2
        return changed(
            self, shock_scale=ratio**0.5, log_likelihood=float(self.log_likelihood + gain)
        )

    @cached_property
    def shape(self) -> dict[str, float]:
        """The density's parameters. They are fitted when first needed, so a row stays cheap."""
        kind, z = DENSITIES[self.options.distribution], self._standardised()[:, 0]
        if len(z) < at.WARM_UP:
            return {
                name: self.options.fixed.get(name, start) for name, start, *_ in kind.parameters
            }
        if self.zero_share:
            z = z[self._facts()[self._usable(), 1] == 0] * (1 - self.zero_share) ** 0.5
        return fit_shape(kind, self.options.fixed, z / self.shock_scale)

    def density(self) -> Density:
        return DENSITIES[self.options.distribution](tuple(self.shape.values()))

    @property
    def mean_moves(self) -> bool:
        return self.setup.first.mean.shape[1] > 1

    @property
    def reads_columns(self) -> bool:
        return self.setup.settings.realized or self.setup.has_fast_lags

    def check_mean_is_known(self) -> None:
        if self.setup.has_fast_lags and self.setup.settings.first_ma < self.setup.settings.n_fast:
            raise ValueError(
                "With conditioning='within' the mean uses its own period's fast values, which are "
                "not known in advance, so there are no risk figures, paths or steps beyond the "
                "first. Use conditioning='previous'."
            )

    def is_flat(self, values: Array) -> Array:
        flat = values[:, 0] == 0
        if flat.any():
            flat &= ~np.nan_to_num(values[:, 1 : 1 + self.setup.settings.n_fast]).any(axis=1)
        return flat

    def start(self, n_columns: int) -> Arrays:
        return self.setup.first._asdict()

    def filter(self, state: Arrays, observed: Array, dates: Dates | None) -> tuple[Array, Arrays]:
        return self._compute(state, observed, self.options.keep_history)

    def _compute(self, state: Arrays, observed: Array, record: bool) -> tuple[Array, Arrays]:
        settings, (after, work) = self.setup.settings, self._open(state)
        marked = observed.shape[1] > 1 + settings.n_fast
        targets = observed[:, -1].copy() if marked else np.full(len(observed), np.nan)
        results = np.empty((len(observed) + 1, 2 + record * len(self.setup.names)))
        kernels.run(settings, after, np.ascontiguousarray(observed), targets, results, work)
        if not (np.isfinite(after.totals).all() and np.isfinite(results[-1]).all()):
            raise ValueError(
                f"X holds values of up to {np.nanmax(np.abs(observed), initial=0):g}, beyond the "
                "range of the arithmetic. Rescale it, or mark a faulty row with NaN."
            )
        if state["totals"][at.FIRST] == 0:
            # Nothing before these rows shows the unit, so they get the first variance measured.
            first = self.first_variance or after.totals[at.FIRST] or 1.0
            results[results[:, VARIANCE] == 0, VARIANCE] = first
        return results, after._asdict()

    def _open(self, state: Arrays) -> tuple[at.State, Array]:
        """Return a state that a kernel may change, and scratch."""
        work = np.zeros((4, max(len(self.setup.names), self.setup.settings.n_fast)))
        return at.State._make([state[name].copy() for name in at.State._fields]), work

    def params(self, state: Arrays) -> dict[str, float]:
        results = self._compute(state, np.empty((0, 1)), record=True)[0]
        latest = results[0, VARIANCE + 1 :].tolist()
        return dict(zip(self.setup.names, latest, strict=True)) | self.shape

    def _facts(self) -> Array:
        """Return `recent_facts`, padded with ordinary values for the rows that a file lacked."""
        known = self.recent_facts[max(len(self.recent_facts) - len(self.recent), 0) :]
        usual = known[:, 0].mean() if len(known) else 1.0
        return np.concatenate([np.tile([usual, 0.0], (len(self.recent) - len(known), 1)), known])

    def _usable(self) -> Array:
        """Mark the recent rows whose residuals tell of the tails."""
        # The first forecasts rest on a row or two, and their errors would dominate the tails.
        dropped = self.n_standardised - len(self.recent)
        early = self.setup.settings.settling + at.WARM_UP - dropped
        usable = np.arange(len(self.recent)) >= min(early, len(self.recent) // 2)
        halted = in_halts(self._facts()[:, 1] > 0)
        return usable if halted is None else usable & ~halted

    def _standardised(self) -> Array:
        return self.recent[self._usable()]

    def residuals(self, training: Training, results: Array | None = None) -> Array:
        return self._standardised()[:, 0]

    def volatilities(self, training: Training) -> Array:
        return self._facts()[self._usable(), 0]

    def expected_variances(self, state: Arrays, horizon: int, dates: Dates | None) -> Array | None:
        # The paper's floor is not linear, and a mean with lags moves.
        if self.setup.settings.paper or self.mean_moves or not state["totals"][at.FIRST]:
            return None
        equation, measures = state["equation"].copy(), state["measures"]
        sources = {SHOCK: measures}
        if self.options.asymmetric:
            rises, falls = np.split(measures, 2)
            sources = {SHOCK: (rises + falls) / 2, NEGATIVE_SHOCK: falls / 2}
            on_rises, on_falls = np.split(equation[1 : 1 + len(measures)], 2)
            equation[1 : 1 + len(measures)] = 2 * np.append(on_rises, on_falls - on_rises)
        terms, lags = [(0, CONSTANT, 0)], np.zeros((N_SOURCES, len(equation)))
        for source, latest in (sources | {DISPERSION: state["forecasts"]}).items():
            terms += [(0, source, lag) for lag in range(1, len(latest) + 1)]
            lags[source, ::-1][: len(latest)] = latest
        ahead = linear_variances(np.array(terms), equation, lags, self.density(), 1, horizon)
        return state["totals"][at.SCALE] * ahead

    def walk(self, state: Any, n_paths: int, n_columns: int, dates: Dates | None) -> Walk:
        if self.reads_columns:
            raise ValueError(
                "This MultirateGARCH takes its news from the fast columns, so its variance is no "
                "function of one shock. It has no news impact curve, and no other model's paths."
            )
        walk = super().walk(state, n_paths, n_columns + 1, dates)
        rows = yield next(walk)
        while True:
            rows = yield walk.send(with_targets(Rows(rows), at.HOLD).values)

    def paths(
        self,
        state: Any,
        shocks: Array,
        picks: Array | None,
        training: Training,
        dates: Dates | None,
    ) -> Paths:
        opened, work = self._open(state)
        if not opened.totals[at.FIRST]:
            raise ValueError(
                "Every row so far is zero or missing, so there is nothing to simulate."
            )
        periods = np.empty((0, 0))
        if picks is None or not self.reads_columns:
            picks = np.empty((0, 0), dtype=np.int64)
        else:
            periods = self._standardised() * np.sqrt(opened.totals[at.SCALE])
        paths = np.empty((3, *shocks.shape))
        kernels.simulate(
            self.setup.settings,
            opened,
            shocks,
            float(self.shock_scale),
            picks,
            periods,
            paths,
            work,
        )
        return Paths(*paths)

    def report(self, state: Arrays, training: Training) -> Report:
        params = pd.Series(self.params(state))
        notes = ["fixed" if name in self.options.fixed else "adaptive" for name in params.index]
        n_free = np.count_nonzero(state["mean"][LIMIT]) + self.setup.settings.realized
        return Report(
            estimates=pd.DataFrame({"estimate": params, "std_error": np.nan, "note": notes}),
            n_rows=int(state["totals"][at.SCORED]),
            n_free=int(n_free + state["variance"].shape[1] + state["sigma"].shape[1]),
            log_likelihood=self.log_likelihood,
            persistence=float(state["equation"][1:].sum()),
            converged=self.converged,
        )


def with_targets(rows: Rows, targets: Array | float) -> Rows:
    """Return the rows with their targets as a last column."""
    values = np.empty((len(rows), rows.values.shape[1] + 1))
    values[:, :-1], values[:, -1] = rows.values, targets
    return replace(rows, values=values)


def _appended(
    parts: tuple[tuple[Array, Dates | None], ...], table: Array, dates: Dates | None
) -> tuple[tuple[Array, Dates | None], ...]:
    """Add a part, and merge it with those no longer than it, so that a row's cost stays low."""
    while parts and len(parts[-1][0]) <= len(table):
        (earlier, then), parts = parts[-1], parts[:-1]
        table = np.concatenate([earlier, table])
        dates = None if then is None or dates is None else np.concatenate([then, dates])
    return (*parts, (table, dates))
