"""A fitted stepwise model, which runs over observed rows or along simulated paths."""

import math
from dataclasses import replace
from typing import Any, Generic, Self, TypeVar

import numpy as np
import pandas as pd

from skfuzzyvol._checks import check_number, check_numbers
from skfuzzyvol._record import Record, changed, rebuilt
from skfuzzyvol._timeline import History, Rows
from skfuzzyvol._typing import Array, Dates
from skfuzzyvol._warn import warn
from skfuzzyvol.volatility._common.fit import MEAN, VARIANCE, Walk
from skfuzzyvol.volatility._common.summary import Report
from skfuzzyvol.volatility._common.training import Training
from skfuzzyvol.volatility._estimation.fit import ParametricFit, Specification
from skfuzzyvol.volatility._estimation.inference import check_kind
from skfuzzyvol.volatility._estimation.likelihood import LikelihoodTerm
from skfuzzyvol.volatility._estimation.parameters import Values, check_values
from skfuzzyvol.volatility._stepwise.dynamics import StepDynamics
from skfuzzyvol.volatility._stepwise.functions import REACH
from skfuzzyvol.volatility._stepwise.objective import StepObjective, inputs_of

D = TypeVar("D", bound=StepDynamics, covariant=True)


class Tape(Record):
    """The state of a stepwise model: a row per lag, oldest first, and a column per series."""

    lags: Array

    def check(self) -> None:
        check_numbers("lags", self.lags, (None, None))


class StepFit(ParametricFit, Generic[D]):
    """The dynamics, the options and the estimates of one fit."""

    dynamics: D
    typical: float  # the usual variance
    gain: float  # the factor on a shock where it enters the recursion
    presample: Array
    vector: Array = rebuilt()

    def check(self) -> None:
        super().check()
        check_number("typical", self.typical, 0, ends="()")
        check_number("gain", self.gain, 0, ends="()")

    @staticmethod
    def at(objective: StepObjective, estimates: Values, **outcome: Any) -> "StepFit[Any]":
        """Freeze a model at some estimates."""
        return StepFit(
            dynamics=objective.dynamics,
            options=objective.options,
            estimates=dict(estimates),
            typical=objective.sample.typical,
            gain=objective.gain,
            presample=objective.presample(estimates),
            vector=objective.vector(estimates),
            **outcome,
        )

    def restored(self, history: History, names: tuple[str, ...] | None) -> Self:
        rows = replace(history.training, names=names)
        self.check_rows(rows)
        training = Training.of(rows, history.target)
        if not (len(training.rows) and np.ptp(training.rows[:, 0]) > 0):
            raise ValueError("the training rows must vary")
        objective = self.objective(training)
        if list(self.estimates) != (known := [each.name for each in objective.parameters]):
            raise ValueError(f"the estimates must be {known}")
        check_values("estimates", self.estimates, objective.parameters)
        check_values("fixed", self.options.fixed, objective.parameters)
        sound = self.at(objective, self.estimates)
        check_numbers("presample", self.presample, sound.presample.shape)
        return changed(self, vector=sound.vector)

    def objective(self, training: Training) -> StepObjective:
        """Return the loss that this fit minimised."""
        return StepObjective(self.dynamics, self.options, training)

    def specification(self, training: Training) -> Specification:
        objective, dynamics = self.objective(training), self.dynamics
        sample, counts = objective.sample, objective.counts

        def at(values: dict[str, float]) -> ParametricFit:
            vector, presample = objective.vector(values), objective.presample(values)
            return changed(self, estimates=values, vector=vector, presample=presample)

        return Specification(
            parameters=objective.parameters,
            caps=dynamics.caps(sample, self.options.stationary, self.estimates),
            is_likelihood=objective.is_likelihood,
            at=at,
            terms=lambda run: dynamics.terms(LikelihoodTerm(*run[2:], counts), run, sample),
            run=objective.run,
        )

    @property
    def reads_columns(self) -> bool:
        return self.options.exogenous

    @property
    def columns_measure_variance(self) -> bool:
        return self.reads_columns

    def measure_law(self) -> tuple[float, float | None]:
        return self.dynamics.measure_law(self.estimates)

    def check_rows(self, rows: Rows) -> None:
        if self.options.exogenous:
            check_measure(rows)

    def start(self, n_columns: int) -> Tape:
        return Tape(lags=np.tile(self.presample, (self.dynamics.depth, 1)))

    def filter(self, state: Tape, observed: Array, dates: Dates | None) -> tuple[Array, Tape]:
        runner, results = self.dynamics.runner(self.typical), np.empty((2, len(observed) + 1))
        logs, lags = runner.run(self.vector, state.lags, self._inputs(observed))
        results[MEAN], results[VARIANCE] = self.estimates.get("mu", 0.0), np.exp(logs)
        return results.T, Tape(lags=lags)

    def advance(self, state: Any, values: Array, dates: Dates | None) -> tuple[Array, Any]:
        results, state = super().advance(state, values, dates)
        self.warn_of_limit(results)
        return results, state

    def warn_of_limit(self, results: Array) -> None:
        """Warn if a model in logs has reached a limit of its variance."""
        if not self.dynamics.is_bounded:
            return
        ratios, limit = results[:, VARIANCE] / self.typical, 0.999 * math.exp(REACH)
        if (stuck := (ratios > limit) | (ratios < 1 / limit)).any():
            warn(
                f"The variance of row {stuck.argmax()} of these rows is held at its limit, a "
                "million times above or below the usual one, so it and those that follow are not "
                "to be trusted. A model in logs overreacts to an extreme row: check the rows "
                "before it, or use GJRGARCH."
            )

    def walk(self, state: Tape, n_paths: int, n_columns: int, dates: Dates | None) -> Walk:
        walk = self.dynamics.runner(self.typical).walk(self.vector, state.lags, n_paths)
        logs = next(walk)
        while True:
            inputs = self._inputs((yield self.estimates.get("mu", 0.0), np.exp(logs)))
            logs = walk.send(inputs)

    def _inputs(self, rows: Array) -> Array:
        return inputs_of(rows, self.estimates.get("mu", 0.0), self.gain, self.options.exogenous)

    def expected_variances(self, state: Tape, horizon: int, dates: Dates | None) -> Array | None:
        if not self.dynamics.is_linear:
            return None
        walk, variances = self.walk(state, 1, 2, None), np.empty(horizon)
        row = np.full((1, 2), np.nan)  # A step takes a missing measure at its expectation.
        for step in range(horizon):
            mean, (variances[step],) = walk.send(row) if step else next(walk)
            row[0, 0] = mean + self.shock_scale * math.sqrt(variances[step])
        return variances

    def persistence(self) -> float:
        """Return the share of a change in the variance that lasts from one row to the next."""
        return self.dynamics.persistence(self.estimates, self.density())

    def table(self, training: Training, kind: str) -> pd.DataFrame:
        objective = self.objective(training)
        check_kind(kind, objective.is_likelihood)
        notes = {} if objective.is_likelihood else dict.fromkeys(objective.means, "sample mean")
        if not objective.fits_shape:
            notes |= {each.name: "fitted to the residuals" for each in objective.shape}
        notes |= dict.fromkeys(self.options.fixed, "fixed")
        return objective.likelihood().table(self.estimates, kind, notes)

    def report(self, state: Tape, training: Training) -> Report:
        table, persistence = self.table(training, "robust"), self.persistence()
        return Report(
            estimates=table,
            n_rows=len(training.rows),
            n_free=int((table["note"] != "fixed").sum()),
            log_likelihood=self.log_likelihood,
            persistence=persistence,
            decay=math.nan if math.isnan(persistence) else None,
            converged=self.converged,
        )


def check_measure(rows: Rows) -> None:
    """Refuse rows whose column 1 is no realized variance."""
    if rows.values.shape[1] != 2:
        raise ValueError(
            f"X has {rows.values.shape[1]} feature(s), but this model needs 2: the returns, and "
            "the realized variance of the same row. With exogenous=False it uses the returns alone."
        )
    if (negative := rows.values[:, 1] < 0).any():
        raise ValueError(
            f"Column 1 of X is negative in {rows.label(int(negative.argmax()))}. It must be a "
            "realized variance, in the squared unit of the returns."
        )
