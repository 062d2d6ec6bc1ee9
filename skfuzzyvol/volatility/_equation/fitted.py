"""A fitted equation, which runs over observed rows or along simulated paths."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import Generic, Self, TypeVar

import numpy as np
import pandas as pd
from scipy import optimize

from skfuzzyvol._checks import check_number, check_numbers, check_size
from skfuzzyvol._engine.recursion import (
    CONSTANT,
    DISPERSION,
    N_SOURCES,
    NEGATIVE_SHOCK,
    SHOCK,
    record_presample,
    record_shocks,
    recurse,
)
from skfuzzyvol._record import Record, changed, rebuilt
from skfuzzyvol._timeline import History, Rows
from skfuzzyvol._typing import Array, Dates
from skfuzzyvol.volatility._common.fit import MEAN, MEMBERSHIPS, VARIANCE, Walk
from skfuzzyvol.volatility._common.summary import Report
from skfuzzyvol.volatility._common.training import Training
from skfuzzyvol.volatility._equation.closed_forms import linear_variances, two_regime_variances
from skfuzzyvol.volatility._equation.dynamics import Dynamics
from skfuzzyvol.volatility._equation.exogenous import check_regressors, with_regressors
from skfuzzyvol.volatility._equation.fitting.autoregression import with_ar
from skfuzzyvol.volatility._equation.fitting.inference import estimates_table, shrunk_away
from skfuzzyvol.volatility._equation.fitting.objective import Objective
from skfuzzyvol.volatility._equation.recursion import Recursion
from skfuzzyvol.volatility._equation.terms import MEAN_SIZE, Carry
from skfuzzyvol.volatility._estimation.fit import ParametricFit, Specification
from skfuzzyvol.volatility._estimation.likelihood import LikelihoodTerm
from skfuzzyvol.volatility._estimation.sample import sample_of

D = TypeVar("D", bound=Dynamics, covariant=True)


class Lags(Record):
    """The state of an equation: its sources' latest values, and what its weights carry."""

    sources: Array
    carry: dict[str, Array]

    def check(self) -> None:
        check_numbers("sources", self.sources, (N_SOURCES, None), 0)


class EquationFit(ParametricFit, Generic[D]):
    """The dynamics, the options and the estimates of one fit."""

    dynamics: D
    presample: float  # the dispersion before the first row
    recursion: Recursion = rebuilt()

    def check(self) -> None:
        super().check()
        check_number("presample", self.presample, 0)

    def restored(self, history: History, names: tuple[str, ...] | None) -> Self:
        rows = replace(history.training, names=names)
        self.check_rows(rows)
        objective = self.objective(Training.of(rows, history.target))
        if list(self.estimates) != list(objective.parameters):
            raise ValueError(f"the estimates must be {list(objective.parameters)}")
        objective.check_values("estimates", self.estimates)
        return changed(self, recursion=objective.recursion(self.estimates))

    def objective(self, training: Training) -> Objective:
        """Return the loss that this fit minimised."""
        return Objective(self.dynamics, self.options, sample_of(training, self.options))

    def specification(self, training: Training) -> Specification:
        objective = self.objective(training)
        equation = objective.equation
        return Specification(
            parameters=list(objective.parameters.values()),
            caps=objective.space.caps,
            is_likelihood=objective.is_likelihood,
            at=lambda values: changed(
                self, estimates=values, recursion=objective.recursion(values)
            ),
            terms=lambda run: [LikelihoodTerm(*run[2:])],
            searched=[each.name for each in (*equation.smooth, *equation.stepped)],
            shrinkage=equation.shrinkage,
            jumps=equation.follows_mean == "in steps" or bool(equation.stepped),
            with_ar=partial(with_ar, objective, self.estimates, self.presample),
        )

    @property
    def keeps_sample_figures(self) -> bool:
        # A term's load in the persistence can depend on its weights, or on the scale of y.
        return not self.dynamics._is_linear or self.options.exogenous or self.shock_scale != 1

    @property
    def reads_dates(self) -> bool:
        return self.dynamics.reads_dates

    @property
    def reads_columns(self) -> bool:
        return self.recursion.reads_columns

    @property
    def columns_measure_variance(self) -> bool:
        return self.options.exogenous

    @property
    def mean_moves(self) -> bool:
        return len(self.recursion.means) > 1

    def check_rows(self, rows: Rows) -> None:
        if self.options.exogenous:
            check_regressors(rows)

    def start(self, n_columns: int) -> Lags:
        pad = max(1, *self.recursion.terms[:, 2].tolist())
        sources = np.ones((N_SOURCES, pad))
        record_presample(float(self.presample), sources, pad)
        return Lags(sources=sources, carry={})

    def filter(self, state: Lags, observed: Array, dates: Dates | None) -> tuple[Array, Lags]:
        n, pad, n_rules = len(observed), state.sources.shape[1], self.dynamics.n_rules
        recursion, power = self.recursion, int(self.dynamics.power)
        weights, carry = self._weights(observed[:, None], state.carry, dates)
        weights = np.ascontiguousarray(weights[:, :, 0], dtype=float)
        mean = recursion.mean(weights)
        sources = np.empty((N_SOURCES, pad + n + 1))
        sources[CONSTANT], sources[:, :pad] = 1.0, state.sources
        record_shocks(
            observed[:, 0] - (mean[:n] if isinstance(mean, np.ndarray) else mean),
            power,
            sources,
            pad,
        )
        terms, feedback = recursion.terms, np.empty((recursion.order, n + 1))
        recurse(terms, recursion.coefficients, weights, feedback, 0, sources, pad, n + 1, 1)
        after = Lags(sources=sources[:, n : n + pad].copy(), carry=dict(carry))
        variance = sources[DISPERSION, pad:] ** (2 // power)
        del sources, feedback  # A long series would otherwise peak here.
        results = np.empty((MEMBERSHIPS + n_rules, n + 1))
        results[MEAN], results[VARIANCE] = mean, variance
        results[MEMBERSHIPS:] = weights[1 : 1 + n_rules]
        return results.T, after

    def walk(self, state: Lags, n_paths: int, n_columns: int, dates: Dates | None) -> Walk:
        recursion, power = self.recursion, int(self.dynamics.power)
        terms, coefficients = recursion.terms, recursion.coefficients
        size = state.sources.size + sum(kept.size for kept in state.carry.values())
        check_size("n_paths × the model's state", n_paths, len(terms) + size + n_columns)
        carry: Carry = {name: kept.repeat(n_paths, axis=-1) for name, kept in state.carry.items()}
        pad = state.sources.shape[1] * n_paths
        sources = np.ones((N_SOURCES, pad + n_paths))
        sources[:, :pad] = state.sources.repeat(n_paths, axis=1)
        feedback = np.empty((recursion.order, n_paths))
        rows, step = np.empty((0, n_paths, n_columns)), 0
        while True:
            known = None if dates is None else dates[max(step - 1, 0) : step + 1]
            weights, carry = self._weights(rows, carry, known, only_next=True)
            weights = np.ascontiguousarray(weights[:, -1], dtype=float)
            recurse(terms, coefficients, weights, feedback, 0, sources, pad, n_paths, n_paths)
            mean, dispersion = recursion.mean(weights), sources[DISPERSION, pad:]
            rows, step = (yield mean, dispersion if power == 2 else dispersion**2)[None], step + 1
            record_shocks(rows[0, :, 0] - mean, power, sources, pad)
            sources[1:, :pad] = sources[1:, n_paths:]

    def _weights(
        self, rows: Array, carry: Carry, dates: Dates | None, only_next: bool = False
    ) -> tuple[Array, Carry]:
        dynamics, means = self.dynamics, self.recursion.regressor_means
        weigh = dynamics._next_weights if only_next and means is None else dynamics.weights
        weights, after = weigh(self.recursion.values, rows, carry, dates)
        return with_regressors(weights, after, rows, carry, means, dynamics.power)

    def expected_variances(self, state: Lags, horizon: int, dates: Dates | None) -> Array | None:
        if self.options.exogenous:
            return None
        recursion, power, shocks = self.recursion, self.dynamics.power, self.shocks()
        if self.dynamics._is_linear:
            terms = recursion.terms, recursion.coefficients
            return linear_variances(*terms, state.sources, shocks, self.shock_scale, horizon)
        if (regimes := self.dynamics._sign_regimes(self.estimates)) is None:
            return None
        scaled = np.array(regimes) * [1, self.shock_scale**power, 1]
        first = self.filter(state, np.empty((0, recursion.n_columns)), None)[0][0, VARIANCE]
        return two_regime_variances(scaled, power, shocks, self.zero_share, first, horizon)

    def persistence(self) -> float:
        """Return the persistence, with a negative shock's true share under a skewed density."""
        return self.dynamics._persistence(
            dict(zip(self.recursion.names, self._parts(), strict=True))
        )

    def decay(self) -> float:
        """Return the factor by which a forecast nears its limit with each late step.

        It is the largest root r of the characteristic equation Σ part · r^(1 - lag) = r.
        """
        recursion, parts = self.recursion, self._parts()
        if self.dynamics.power == 1:  # The loads assume a normal shock's mean size.
            is_shock = recursion.terms[:, 1] != DISPERSION
            parts = parts * np.where(
                is_shock, -2 * self.density().lower_moment(1) / MEAN_SIZE[1], 1
            )
        delays = np.maximum(recursion.terms[:, 2] - 1, 0)

        def excess(rate: float) -> float:
            grown = dict(zip(recursion.names, parts / rate**delays, strict=True))
            return self.dynamics._persistence(grown) - rate

        if not delays.any() or excess(1.0) >= 0:
            return excess(1.0) + 1
        return float(optimize.brentq(excess, 0.01, 1)) if excess(0.01) > 0 else 0.0

    def _parts(self) -> Array:
        """Return each term's part in the persistence."""
        asymmetry = 2 * self.density().lower_moment(2) if self.dynamics.power == 2 else 1.0
        factors = np.where(self.recursion.terms[:, 1] == NEGATIVE_SHOCK, asymmetry, 1.0)
        return self.recursion.loads * factors * self.recursion.coefficients

    def in_words(self, rows: Collection[int]) -> str:
        """Write out the fitted terms that stand on the given rows of the weights."""
        symbol, size = ("h", "u²[t-{}]") if self.dynamics.power == 2 else ("σ", "|u[t-{}]|")
        sources = {SHOCK: size, NEGATIVE_SHOCK: f"{size}·1[u<0]", DISPERSION: symbol + "[t-{}]"}
        parts = []
        for name, (row, source, lag) in zip(
            self.recursion.names, self.recursion.terms, strict=True
        ):
            if row in rows or not 0 < row <= self.dynamics.n_rules:
                regressor = "" if name.startswith("omega") else name.replace("delta", "x", 1)
                factor = sources[source].format(lag) if source in sources else regressor
                parts.append(f"{self.estimates[name]:.3g}·{factor}".removesuffix("·"))
        return f"{symbol}[t] = " + " + ".join(parts).replace("+ -", "- ")

    def rules(self, names: tuple[str, ...]) -> list[str]:
        """Return the fitted rules as sentences, given the names of the columns."""
        return self.dynamics._rules(self.estimates, names, self.in_words)

    def table(self, training: Training, kind: str) -> pd.DataFrame:
        return estimates_table(self.objective(training), self.estimates, kind)

    def report(self, state: Lags, training: Training) -> Report:
        objective = self.objective(training)
        shrunk = shrunk_away(objective, self.estimates)
        table = estimates_table(objective, self.estimates, "robust")
        return Report(
            estimates=table,
            n_rows=len(training.rows),
            n_free=int((table["note"] != "fixed").sum()) - shrunk,
            log_likelihood=self.log_likelihood,
            persistence=float(self.persistence()),
            decay=float(self.decay()),
            converged=self.converged,
            rules=self.rules(training.names),
        )
