"""The base of the models in which a switch blends two regimes."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skfuzzyvol._checks import check_size
from skfuzzyvol._engine.recursion import LEVEL, SHOCK
from skfuzzyvol._typing import Array
from skfuzzyvol.switches import Crisp, Past, Smooth, Stepped, Switch
from skfuzzyvol.volatility._recursive.equation import (
    ALPHA_STARTS,
    BETA_STARTS,
    MEAN_SIZE,
    Equation,
    Memory,
    Parameter,
    Sample,
    Values,
    intercept,
    lagged,
)
from skfuzzyvol.volatility._recursive.model import RecursiveModel

# The regimes' suffixes and rows of the weights: I[t], then 1 - I[t].
REGIMES = {"_pos": 1, "_neg": 2}
_SHARED = {"": 0}


class SwitchingModel(RecursiveModel):
    """Two regimes with the weights I[t] and 1 - I[t]. By default it is the crisp VSGARCH."""

    def _switch(self) -> Switch:
        return Crisp()

    def _everything_switches(self) -> bool:
        """Tell whether the mean, ω and β switch as well as α."""
        return True

    def _n_rules(self) -> int:
        return len(REGIMES)

    def _rules_read_columns(self) -> bool:
        return self._switch().reads_columns

    def _equation(self, sample: Sample) -> Equation:
        others = REGIMES if self._everything_switches() else _SHARED
        terms = [intercept(f"omega{suffix}", sample, row) for suffix, row in others.items()]
        for suffix, row in REGIMES.items():
            starts = ALPHA_STARTS * (0.6 if suffix == "_pos" else 1.4)
            terms += lagged(f"alpha{suffix}", SHOCK, self.arch_order, starts, (0.0, 2.0), row)
        for suffix, row in others.items():
            terms += lagged(
                f"beta{suffix}", LEVEL, self.garch_order, BETA_STARTS, (0.0, len(others)), row
            )
        equation = Equation(terms, [], means={f"mu{suffix}": row for suffix, row in others.items()})
        switch = self._switch()
        if switch.reads_shocks:
            equation.follows_mean = "smoothly" if switch._is_continuous else "in steps"
        starts = self._add_switch_parameters(equation, sample)
        shares = _shares_under_stress(switch, starts, sample, self._power)
        for mean_size in dict.fromkeys([MEAN_SIZE[self._power], 1.0]):
            loads = {}
            for coefficient, source, lag, row in terms:
                if source in (SHOCK, LEVEL):
                    share = shares[lag if source == SHOCK and lag < len(shares) else 0]
                    size = mean_size if source == SHOCK else 1.0
                    loads[coefficient.name] = size * (1.0, share, 1 - share)[row]
            equation.persistence.append(loads)
        return equation

    def _add_switch_parameters(self, equation: Equation, sample: Sample) -> Values:
        """Enter the switch's parameters into the equation, and return their first values."""
        switch, rows = self._switch(), sample.rows
        series = rows[:, 0] - (sample.centre if switch.reads_shocks else 0.0)
        series = np.append(np.zeros(max(switch.lookback - len(series), 0)), series)
        window = sliding_window_view(series, switch.lookback)
        entries = switch.parameters(Past(window, rows[-len(window) :], sample.names))
        smooth, stepped = [], []
        for name, entry in entries.items():
            if isinstance(entry, Smooth):
                unit = (entry.upper - entry.lower) / 6
                smooth.append(Parameter(name, entry.starts[0], entry.lower, entry.upper, unit))
                equation.candidates[name] = np.asarray(entry.starts, dtype=float)
            elif isinstance(entry, Stepped):
                stepped.append(Parameter(name, float(entry.start)))
                equation.candidates[name] = np.asarray(entry.candidates, dtype=float)
            else:
                equation.constants[name] = float(entry)
        equation.smooth, equation.stepped = smooth, stepped
        starts = equation.constants | {p.name: p.start for p in smooth + stepped}
        equation.constants["names"] = sample.names
        return starts

    def _weights(self, values: Values, rows: Array, memory: Memory) -> tuple[Array, Memory]:
        return self._weigher(rows, memory)(values)

    def _weigher(self, rows: Array, memory: Memory) -> Callable[[Values], tuple[Array, Memory]]:
        switch, (n, n_paths, n_columns) = self._switch(), rows.shape
        lookback, returns = switch.lookback, rows[:, :, 0]
        check_size("The number of rows or paths × the switch's lookback", n + 1, n_paths, lookback)
        memory = memory or {
            "window": np.zeros((lookback, n_paths)),
            "inputs": np.full((n_columns, n_paths), np.nan),
            "unseen": np.full(n_paths, float(lookback)),
        }
        unseen = int(memory["unseen"][0])
        inputs = np.concatenate([memory["inputs"].T[None], rows])
        after = {"inputs": inputs[-1].T.copy(), "unseen": np.maximum(memory["unseen"] - n, 0)}
        series = np.concatenate([memory["window"], returns])
        windows = sliding_window_view(series, lookback, axis=0)
        prepared: list[object] = []

        def degree(values: Values) -> Array:
            if switch.reads_shocks or not prepared:
                past = Past(
                    windows.reshape(-1, lookback), inputs.reshape(-1, n_columns), values["names"]
                )
                prepared[:] = [switch.prepare(past)]
            return _checked(switch, switch.degree(prepared[0], values), (n + 1, n_paths), unseen)

        def weigh(values: Values) -> tuple[Array, Memory]:
            lower = values.get("mu_neg", values.get("mu", 0.0))
            gap = values.get("mu_pos", lower) - lower if switch.reads_shocks else 0.0
            if switch.reads_shocks:
                np.subtract(returns, lower + gap / 2, out=series[lookback:])
            upper = degree(values)
            # A shock depends on the mean, and so on the switch before it. Each round settles at
            # least one more row, and in practice a few rounds settle them all.
            for _ in range(n if gap else 0):
                np.subtract(returns, lower + gap * upper[:-1], out=series[lookback:])
                previous, upper = upper, degree(values)
                if np.abs(upper - previous).max() <= 1e-14:
                    break
            weights = np.empty((3, n + 1, n_paths))
            weights[0], weights[1], weights[2] = 1.0, upper, 1 - upper
            return weights, {**after, "window": series[n:].copy()}

        return weigh

    def _expected_variances(self, horizon: int) -> Array | None:
        if type(self._switch()) is not Crisp or self.exogenous:
            return None
        if self.arch_order > 1 or self.garch_order > 1:
            return None
        values = self._values
        regimes = [
            [
                values.get(f"{name}{suffix}{lag}", values.get(name + lag, 0.0))
                for name, lag in (("omega", ""), ("alpha", "[1]"), ("beta", "[1]"))
            ]
            for suffix in reversed(REGIMES)
        ]
        return self._two_regime_variances(regimes, horizon)

    def _mean_moves(self) -> bool:
        return len(self._means) > 1

    def rules(self) -> list[str]:
        """Return the fitted switch and the two regimes in words."""
        self._check_fitted()
        shared = {row for row, _, _ in self._terms.values() if row <= 0}
        return self._switch().describe(self._values, self._values["names"]) + [
            f"IF I[t] is {2 - row} THEN {self._in_words({row, *shared})}"
            for row in REGIMES.values()
        ]


def _checked(switch: Switch, degree: Array, shape: tuple[int, int], unseen: int) -> Array:
    upper = np.array(degree, dtype=float)
    if upper.shape == (shape[0] * shape[1],):
        upper = upper.reshape(shape)
        upper[:unseen] = 0.5
        if upper.min() >= 0 and upper.max() <= 1:
            return upper
    raise ValueError(f"{type(switch).__name__}.degree must return one number from 0 to 1 per row.")


def _shares_under_stress(switch: Switch, params: Values, sample: Sample, power: int) -> Array:
    """Return the mean of the switch at a huge variance, then its mean weighted by each lag's size.

    Whether a variance comes back down is decided there, where thresholds no longer matter. The
    shares are exactly 1/2 for a switch that treats gains and losses alike.
    """
    noise, sizes = _mirrored_noise(switch.lookback, power)
    window = noise * (1e9 * sample.variance**0.5)
    inputs = np.zeros((len(window), len(sample.names)))
    inputs[:, 0] = window[:, -1]
    degree = switch.degree(switch.prepare(Past(window, inputs, sample.names)), params)
    return np.round(_checked(switch, degree, (len(window), 1), 0)[:, 0] @ sizes, 12)


@lru_cache(maxsize=8)
def _mirrored_noise(lookback: int, power: int) -> tuple[Array, Array]:
    # A fixed rule of integration: the legacy generator's stream never changes.
    half = np.random.RandomState(0).standard_normal((1000, lookback))
    noise = np.vstack([half, -half])
    sizes = np.column_stack([np.ones(len(noise)), np.abs(noise[:, ::-1]) ** power])
    return noise, sizes / sizes.sum(axis=0)
