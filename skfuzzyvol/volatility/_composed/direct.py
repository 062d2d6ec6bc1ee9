"""Direct forecasts of every step ahead, from the pooled rules and any optional inputs.

Iterating the one-step rules on bootstrapped rows is explosive in a storm. They are log-linear, so
a shock of six standard deviations multiplies any variance, though real storms have no such shocks.
Each horizon therefore has conclusions of its own, and paths fluctuate around that curve.
"""

import math
from dataclasses import replace
from typing import Any, Self

import numpy as np

from skfuzzyvol._checks import check_number, check_numbers
from skfuzzyvol._timeline import History, Rows
from skfuzzyvol._typing import Array, Dates
from skfuzzyvol._warn import warn
from skfuzzyvol.volatility._common.fit import MEMBERSHIPS, VARIANCE, Walk
from skfuzzyvol.volatility._common.summary import Report
from skfuzzyvol.volatility._common.training import Training
from skfuzzyvol.volatility._composed.average import AverageFit
from skfuzzyvol.volatility._composed.members import Wrapper, joined
from skfuzzyvol.volatility._haar import kernels, optional_fitting, optional_inputs
from skfuzzyvol.volatility._haar.fitted import HaarFit
from skfuzzyvol.volatility._haar.horizons import PERSISTENCE, PRICE_INPUTS, SPANS, by_step, combined
from skfuzzyvol.volatility._haar.optional_inputs import KINDS, PRESENCE, OptionalInput

# The most that the rules may change ln h by, which guards states unlike any that they have seen.
_LARGEST_CHANGE = 3.0
# The most that a calm state multiplies the α of the paths by.
_MOST_FRAGILE = 2.5


class DirectFit(Wrapper):
    """The average's forecast h, carried to every step by the formula of `AutoFuzzyVolatility`.

    The state is the average's, and then one for each optional input.
    """

    inner: AverageFit
    coefficients: Array  # by span, rule and input
    inputs: tuple[OptionalInput, ...] = ()  # for the last columns
    usual_forecast: float = 0.0  # the mean of ln(h / S²) in training
    long_run: float = 1.0  # the mean of h in training
    # Of the NGARCH factor of paths: α, α + β, and θ per unit of the series' leverage.
    response: tuple[float, float, float] = (0.1, 0.9, 1.0)

    @classmethod
    def of(cls, inner: AverageFit, training: Training, pooled: dict[str, Array]) -> Self:
        """Suit the `pooled` conclusions to the training rows, to which `inner` was fitted."""
        names = input_names(training.names)
        fit = cls(
            inner=inner,
            coefficients=pooled["prices"],
            inputs=tuple(OptionalInput(name=name, coefficients=pooled[name]) for name in names),
            n_iter=inner.n_iter,
            converged=inner.converged,
        )
        prices = fit.handed(training)
        results, returns = inner.in_sample(prices), training.rows[:, 0]
        variances, scales = results[:, VARIANCE], fit.haar.inputs(prices.rows)[1][:-1]
        usual = float(np.log(variances / scales**2).mean())
        fit = replace(fit, usual_forecast=usual, long_run=float(variances.mean()))
        if training.target is not None:
            fit = replace(fit, shock_scale=math.sqrt(np.mean(returns**2 / variances)))
        if not names:
            return fit
        shocks, columns = (
            returns / np.sqrt(variances) / fit.shock_scale,
            fit._columns(training.rows),
        )
        inputs = [
            replace(
                each, lag=optional_fitting.safe_lag(each.name, values, shocks, training.exchange)
            )
            for each, values in zip(fit.inputs, columns, strict=True)
        ]
        fit = replace(fit, inputs=tuple(inputs))
        ratios = (returns**2 if training.target is None else training.target) / variances
        is_known = ~np.isnan(ratios)
        signals = fit.signals(*fit.run(fit.start(training.rows.shape[1]), training.rows)[:2])[:-1]
        gains = optional_fitting.gains(names, signals[is_known], ratios[is_known]).tolist()
        inputs = [replace(each, gain=gain) for each, gain in zip(inputs, gains, strict=True)]
        return replace(fit, inputs=tuple(inputs))

    @property
    def haar(self) -> HaarFit:
        """The pooled rules, which are the average's first member."""
        first = self.inner.members[0]
        if not isinstance(first, HaarFit):
            raise ValueError("the first member must hold the pooled rules")
        return first

    def check(self) -> None:
        super().check()
        shape = len(SPANS), len(self.haar.rules.centers)
        check_numbers("coefficients", self.coefficients, (*shape, len(PRICE_INPUTS)))
        for each in self.inputs:
            check_numbers(each.name, each.coefficients, (*shape, None))
        check_number("long_run", self.long_run, 0, ends="()")
        if not 0 <= self.response[0] <= self.response[1] < 1:
            raise ValueError("response must have 0 <= α <= α + β < 1")

    def restored(self, history: History, names: tuple[str, ...] | None) -> Self:
        if input_names(names or ()) != [each.name for each in self.inputs]:
            raise ValueError("the optional inputs do not go with the columns")
        return super().restored(history, names)

    def handed(self, training: Training) -> Training:
        return without_inputs(training)

    def check_parts(self, state: tuple, template: tuple) -> None:
        self.inner.check_state(state[0], template[0])
        if not all(map(optional_inputs.is_sound, state[1:])):
            raise ValueError("the state of an optional input must hold finite numbers")

    def check_rows(self, rows: Rows) -> None:
        self.inner.check_rows(rows)
        warn_of_negative_inputs(rows, [each.name for each in self.inputs])

    @property
    def iterates(self) -> bool:
        return False

    def start(self, n_columns: int) -> tuple:
        own = (optional_inputs.initial_state() for _ in self.inputs)
        return self.inner.start(n_columns - len(self.inputs)), *own

    def run(self, state: tuple, observed: Array) -> tuple[Array, list[Array], tuple]:
        """Return the average's results, each optional input's features, and the state after."""
        prices = observed[:, : observed.shape[1] - len(self.inputs)]
        results, after = self.inner.filter(state[0], np.ascontiguousarray(prices), None)
        variances, features, states = results[:, VARIANCE], {}, []
        for each, own, values in zip(self.inputs, state[1:], self._columns(observed), strict=True):
            shocks = observed[:, 0] / np.sqrt(variances[:-1]) / self.shock_scale
            features[each.name], own = each.features(own, values, shocks, variances[1:])
            states.append(own)
        for name in features:
            if (better := features.get(KINDS[name].replaced_by or "")) is not None:
                features[name] *= 1 - better[:, [PRESENCE]]
        return results, list(features.values()), (after, *states)

    def signals(self, results: Array, features: list[Array]) -> Array:
        """Return what each optional input adds to ln h, with a column for each."""
        weights = results[:, MEMBERSHIPS:]
        return np.column_stack(
            [
                each.gain
                * np.einsum("tk,tf,kf->t", weights, own[:, :PRESENCE], each.coefficients[0])
                for each, own in zip(self.inputs, features, strict=True)
            ]
        )

    def filter(self, state: tuple, observed: Array, dates: Dates | None) -> tuple[Array, tuple]:
        results, features, after = self.run(state, observed)
        if features:
            results[:, VARIANCE] *= np.exp(self.signals(results, features).sum(axis=1))
        return results, after

    def price_inputs(self, state: tuple, prices: Array, variances: Array) -> Array:
        """Return the `PRICE_INPUTS` before each row and after the last."""
        inputs, scales = self.haar.inputs(prices, state[0][0])
        return np.column_stack([inputs, np.log(variances / scales**2) - self.usual_forecast])

    def expected_variances(self, state: tuple, horizon: int, dates: Dates | None) -> Array:
        nothing = np.empty((0, 2 + len(self.inputs)))
        results, features, _ = self.run(state, nothing)
        variance, weights = results[:, VARIANCE], results[0, MEMBERSHIPS:]
        logs = self.coefficients @ self.price_inputs(state, nothing, variance)[0] @ weights
        direct = np.exp(by_step(logs.clip(-_LARGEST_CHANGE, _LARGEST_CHANGE), horizon))
        curve = variance * combined(
            direct, PERSISTENCE ** np.arange(horizon), self.long_run / variance
        )
        for each, own in zip(self.inputs, features, strict=True):
            curve *= np.exp(
                by_step(each.gain * each.coefficients @ own[0, :PRESENCE] @ weights, horizon)
            )
        return curve

    def walk(self, state: tuple, n_paths: int, n_columns: int, dates: Dates | None) -> Walk:
        """Step the expected variance times an NGARCH factor m (Engle and Ng), whose mean is 1.

        ``m' = 1 - α - β + m · (β + α · (z - θ)² / (1 + θ²))``

        Relative to its variance, a sum of returns has a heavier tail from a calm day, so α grows
        with √(long-run variance / h).
        """
        alpha, persistence, theta = self.response
        theta *= min(max(state[0][0][kernels.LEVERAGE], -1.0), 1.0)
        curve, factor, step = self.expected_variances(state, 32, None), np.ones(n_paths), 0
        calm = min(max(math.sqrt(self.long_run / curve[0]), 1.0), _MOST_FRAGILE)
        alpha = min(alpha * calm, persistence)
        while True:
            if step == len(curve):
                curve = self.expected_variances(state, 4 * step + 32, None)
            variances = curve[step] * factor
            news = (yield 0.0, variances)[:, 0] / np.sqrt(variances)
            news = (news / self.shock_scale - theta) ** 2 * (alpha / (1 + theta**2))
            factor, step = 1 - persistence + factor * (persistence - alpha + news), step + 1

    def params(self, state: tuple) -> dict[str, float]:
        return self.inner.params(state[0]) | self._own_params()

    def standard_errors(self, training: Training, kind: str) -> dict[str, float]:
        errors = self.inner.standard_errors(self.handed(training), kind)
        return errors | dict.fromkeys(self._own_params(), math.nan)

    def report(self, state: tuple, training: Training) -> Report:
        inner = self.inner.report(state[0], self.handed(training))
        return joined(self, state, {"": inner}, len(self.inputs))

    def _own_params(self) -> dict[str, Any]:
        return {
            f"{each.name}.{name}": float(getattr(each, name))
            for each in self.inputs
            for name in ("gain", "lag")
        }

    def _columns(self, rows: Array) -> Array:
        return rows[:, rows.shape[1] - len(self.inputs) :].T


def input_names(names: tuple[str, ...]) -> list[str]:
    """Return the optional inputs among the columns, which must be the last ones."""
    found = [name.lower() for name in names[1:] if name.lower() in KINDS]
    if found != [name.lower() for name in names[len(names) - len(found) :]] or len(
        set(found)
    ) < len(found):
        raise ValueError(
            f"The columns {found} must come last in X, once each, after the returns and any "
            f"range; got {list(names)}."
        )
    return found


def without_inputs(training: Training) -> Training:
    """Return the training rows less the columns of optional inputs."""
    kept = len(training.names) - len(input_names(training.names))
    rows = np.ascontiguousarray(training.rows[:, :kept])
    return training._replace(rows=rows, names=training.names[:kept])


def warn_of_negative_inputs(rows: Rows, names: list[str]) -> None:
    """Warn of a negative value in the optional inputs, which are the last columns."""
    for name, values in zip(names[::-1], rows.values.T[::-1], strict=False):
        if (values < 0).any():
            warn(
                f"The column {name!r} is negative in {rows.label(int((values < 0).argmax()))}. It "
                "must hold levels, not changes or logarithms. Negative values count as missing."
            )
