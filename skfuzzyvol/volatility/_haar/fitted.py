"""A rule base that has been fitted to one series."""

import math
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from skfuzzyvol._checks import check_number, check_size
from skfuzzyvol._timeline import Rows
from skfuzzyvol._typing import Array, Dates
from skfuzzyvol.volatility._common.fit import VARIANCE, Walk
from skfuzzyvol.volatility._common.shaped import ShapedFit
from skfuzzyvol.volatility._common.summary import Report
from skfuzzyvol.volatility._common.training import Training
from skfuzzyvol.volatility._haar import estimation, kernels, words
from skfuzzyvol.volatility._haar.estimation import LARGEST_MISS, PLAIN_RULE, REALIZED_RULE, Design
from skfuzzyvol.volatility._haar.rule_base import INPUTS, HaarRules, last_date


class HaarFit(ShapedFit):
    """The rules, the start of their averages, and the prior under which they were estimated."""

    rules: HaarRules
    first_size: float
    first_root: float
    # Whether the scale is that of the returns. For a y, it is that of the measure.
    in_returns: bool
    trained_until: str | None = None
    strength: float = 0.0  # of the prior; 0 for rules that were not estimated on this series
    is_firm: bool = False
    cap: float = LARGEST_MISS

    def check(self) -> None:
        super().check()
        for name in ("first_size", "first_root", "cap"):
            check_number(name, getattr(self, name), 0, ends="()")
        check_number("strength", self.strength, 0)
        last_date(self.trained_until)

    def restored(self, history: Any, names: tuple[str, ...] | None) -> Self:
        if self.reads_columns and history.training.values.shape[1] == 1:
            raise ValueError("the rules read a measure, but the rows have none")
        return self

    def check_parts(self, state: Array, template: Array) -> None:
        if not kernels.is_sound(state):
            raise ValueError("state must hold finite numbers, and sizes that are not negative")

    @property
    def reads_columns(self) -> bool:
        return bool(self.rules.reads_measure)

    @property
    def columns_measure_variance(self) -> bool:
        return self.reads_columns

    def check_rows(self, rows: Rows) -> None:
        if self.reads_columns and (is_negative := rows.values[:, 1] < 0).any():
            raise ValueError(
                f"Column 1 of X is negative in {rows.label(int(is_negative.argmax()))}, but it "
                "measures that row's variance. Use NaN where it is not known."
            )

    def start(self, n_columns: int) -> Array:
        return kernels.initial_state(self.first_size, self.first_root)

    def filter(self, state: Array, observed: Array, dates: Dates | None) -> tuple[Array, Array]:
        state, rows = state.copy(), self._columns(observed)
        return kernels.run_rows(state, rows, self.in_returns, *self.rules.arrays), state

    def walk(self, state: Array, n_paths: int, n_columns: int, dates: Dates | None) -> Walk:
        check_size("n_paths × the model's state", n_paths, len(state) + n_columns)
        states = np.tile(state, (n_paths, 1))
        first = self.filter(state, np.empty((0, n_columns)), None)[0][0, VARIANCE]
        variances = np.full(n_paths, first)
        while True:
            rows = self._columns((yield 0.0, variances))
            variances = kernels.step_paths(states, rows, self.in_returns, *self.rules.arrays)

    def params(self, state: Any) -> dict[str, float]:
        return {
            f"{name}[{rule}]": value
            for rule, row in enumerate(self.rules.coefficients.tolist(), 1)
            for name, value in zip(INPUTS, row, strict=True)
        } | self.shape_params()

    def inputs(self, rows: Array, state: Array | None = None) -> tuple[Array, Array]:
        """Return the rules' inputs and the scale S, before each row and after the last."""
        state = self.start(0) if state is None else state.copy()
        return kernels.run_inputs(state, self._columns(rows), self.in_returns)

    def rule_table(self, state: Array, training: Training) -> pd.DataFrame:
        """Describe the rules, as they fired in training and as they stand in `state`."""
        inputs, scales = self.inputs(training.rows)
        inputs[-1:], scales[-1:] = self.inputs(training.rows[:0], state)
        return words.rule_table(self.rules, inputs, scales, state[kernels.LEVERAGE])

    def standard_errors(self, training: Training, kind: str) -> dict[str, float]:
        return dict(zip(self.params(None), self._errors(training, kind)[0], strict=True))

    def report(self, state: Array, training: Training) -> Report:
        errors, n_free = self._errors(training, "robust")
        table = pd.DataFrame({"estimate": self.params(state)}).assign(std_error=errors, note="")
        table.loc[table["std_error"].isna(), "note"] = "fixed"
        table.loc[list(self.shape_params()), "note"] = "fitted to the residuals"
        return Report(
            estimates=table,
            n_rows=len(training.rows),
            n_free=round(n_free) + len(self.shape),
            log_likelihood=self.log_likelihood,
            persistence=math.nan,
            converged=self.converged,
            rules=words.sentences(self.rule_table(state, training)),
        )

    def _columns(self, rows: Array) -> Array:
        return np.ascontiguousarray(rows[:, : 1 + self.reads_columns])

    def _design(self, training: Training) -> Design:
        return estimation.design_of(self._columns(training.rows), training.target, self.in_returns)

    def _precision(self, design: Design) -> Array:
        n_rules = len(self.rules.centers)
        if self.is_firm:
            return self.strength * estimation.firm_prior(n_rules, design.sample())
        return self.strength * estimation.loose_prior(n_rules, not self.in_returns)

    def _errors(self, training: Training, kind: str) -> tuple[Array, float]:
        """Return the standard errors, and the number of parameters that the prior leaves free."""
        if kind != "robust" and training.target is not None:
            raise ValueError(f"kind={kind!r} needs a fit to the returns. After y, use 'robust'.")
        errors = np.full(self.rules.coefficients.size + len(self.shape), np.nan)
        if not self.strength:
            return errors, 0.0
        design, (centers, widths, coefficients) = self._design(training), self.rules.arrays
        weights = kernels.run_weights(design.inputs, centers, widths)
        ratios = estimation.misses(design, weights, coefficients)
        spread, precision = estimation.regressors(design.inputs, weights), self._precision(design)
        curvature = (spread.T * np.where(ratios < self.cap, ratios, 0)) @ spread
        outer = (spread.T * (1 - np.minimum(ratios, self.cap)) ** 2) @ spread
        inverse = np.linalg.pinv(curvature + precision, hermitian=True)
        # QLIKE is twice the negative normal log-likelihood.
        covariance = {
            "robust": inverse @ outer @ inverse,
            "hessian": 2 * inverse,
            "opg": np.linalg.pinv(outer / 4 + precision / 2, hermitian=True),
        }[kind]
        errors[: len(covariance)] = np.sqrt(np.maximum(np.diag(covariance), 0))
        return errors, float(np.trace(inverse @ curvature))

    def estimated(
        self, training: Training, n_rules: int | None, shrinkage: float, max_iter: int, tol: float
    ) -> Self:
        """Estimate the conclusions, drawn toward these. `n_rules` asks for new sets as well."""
        design, (centers, widths, prior) = self._design(training), self.rules.arrays
        if not design.ratios.any():
            raise ValueError("Nothing varies after the first rows, which only start the averages.")
        if n_rules is not None:
            centers, widths = estimation.place_sets(design.sample(), n_rules)
            prior = np.tile(PLAIN_RULE, (n_rules, 1))
        if training.target is not None and self.reads_columns:
            prior = prior - prior.mean(axis=0) + REALIZED_RULE
        weights = kernels.run_weights(design.inputs, centers, widths)
        ratios = estimation.misses(design, weights, prior)
        noise = estimation.noise_of(ratios)
        # Pooled rules were made for returns. A y is another target, and a far less noisy one.
        is_firm = n_rules is None and training.target is None
        if not is_firm:
            prior = prior + np.log(ratios.mean()) * (np.arange(kernels.N_INPUTS) == kernels.ONE)
        fit = replace(
            self,
            rules=replace(self.rules, centers=centers, widths=widths),
            strength=float(shrinkage * noise),
            is_firm=is_firm,
            cap=LARGEST_MISS if training.target is None else min(12 * noise + 2, LARGEST_MISS),
        )
        coefficients, n_iter, converged = estimation.minimise(
            lambda coefficients: estimation.loss(design, weights, coefficients, fit.cap),
            prior,
            fit._precision(design),
            estimation.information(design, centers, widths),
            max_iter,
            tol,
        )
        rules = replace(fit.rules, coefficients=coefficients)
        return replace(fit, rules=rules, n_iter=n_iter, converged=converged)


def unfitted(training: Training, rules: HaarRules, trained_until: str | None) -> HaarFit:
    """Return `rules` as they are, with averages that start from the first training rows."""
    size, root = estimation.start_of(training.rows[:, : 1 + rules.reads_measure])
    return HaarFit(
        rules=rules,
        first_size=size,
        first_root=root,
        in_returns=training.target is None,
        trained_until=trained_until,
    )
