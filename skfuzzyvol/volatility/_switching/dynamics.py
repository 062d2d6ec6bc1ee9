"""The equation of the models in which a switch blends two regimes."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skfuzzyvol._checks import check_choice, check_integer, check_number, check_size
from skfuzzyvol._engine.recursion import DISPERSION, SHOCK
from skfuzzyvol._typing import Array, Dates
from skfuzzyvol.switches import Crisp, Past, Smooth, SShape, Stepped, Switch
from skfuzzyvol.switches._base import MAX_LOOKBACK
from skfuzzyvol.volatility._equation.dynamics import InWords
from skfuzzyvol.volatility._equation.rules import RuleDynamics
from skfuzzyvol.volatility._equation.terms import (
    ALPHA_STARTS,
    BETA_STARTS,
    MEAN_SIZE,
    Carry,
    Equation,
    intercept,
    lagged,
)
from skfuzzyvol.volatility._estimation.parameters import Combination, Parameter, Values
from skfuzzyvol.volatility._estimation.sample import Sample
from skfuzzyvol.volatility._switching.stress import checked_degree, shares_under_stress

# The regimes' suffixes and rows of the weights: I[t], then 1 - I[t].
_REGIMES = {"_pos": 1, "_neg": 2}
_SHARED = {"": 0}


class Switching(RuleDynamics):
    """Two regimes with the weights I[t] and 1 - I[t]. The settings are `FuzzyGJRGARCH`'s."""

    switch: Switch
    form: str
    min_share: float = 0.0
    names: tuple[str, ...]  # of the columns
    # The switch's own constants, and the names of its estimated parameters.
    constants: dict[str, float]
    estimated: tuple[str, ...]

    def check(self) -> None:
        super().check()
        check_settings(self.switch, self.form, self.min_share)
        check_choice("power", self.power, (1 if self.form == "tgarch" else 2,))

    @property
    def n_rules(self) -> int:
        return len(_REGIMES)

    @property
    def reads_columns(self) -> bool:
        return self.switch.reads_columns

    @property
    def means(self) -> dict[str, int]:
        """The parameters of the mean, with their rows of the weights."""
        rows = _REGIMES if self.form == "vsgarch" else _SHARED
        return {f"mu{suffix}": row for suffix, row in rows.items()}

    @property
    def _others(self) -> dict[str, int]:
        """The suffixes and rows of ω and β."""
        return _REGIMES if self.form in ("vsgarch", "shrunk") else _SHARED

    def switch_params(self, params: Values) -> dict[str, float]:
        """Return what the switch is given: its own parameters, apart from the model's."""
        return self.constants | {name: params[name] for name in self.estimated}

    def equation(self, sample: Sample) -> Equation:
        switch, others = self.switch, self._others
        terms = [intercept(f"omega{suffix}", sample, row) for suffix, row in others.items()]
        for suffix, row in _REGIMES.items():
            starts = ALPHA_STARTS * (0.6 if suffix == "_pos" else 1.4)
            terms += lagged(f"alpha{suffix}", SHOCK, self.arch_order, starts, (0.0, 2.0), row)
        for suffix, row in others.items():
            bounds = (0.0, len(others))
            terms += lagged(f"beta{suffix}", DISPERSION, self.garch_order, BETA_STARTS, bounds, row)
        equation = Equation(terms, [], means=self.means)
        if switch.reads_shocks:
            equation.follows_mean = "smoothly" if switch._is_continuous else "in steps"
        shares = shares_under_stress(switch, self._add_switch_parameters(equation, sample), sample)
        for mean_size in dict.fromkeys([MEAN_SIZE[self.power], 1.0]):
            loads = {}
            for coefficient, source, lag, row in terms:
                if source in (SHOCK, DISPERSION):
                    share = shares[lag if source == SHOCK and lag < len(shares) else 0]
                    size = mean_size if source == SHOCK else 1.0
                    loads[coefficient.name] = size * (1.0, share, 1 - share)[row]
            equation.persistence.append(loads)
        if self.form == "shrunk":
            equation.shrinkage = self._toward_gjr(equation, sample)
        if self.min_share:
            equation.admits = self._gives_each_regime_its_share
        return equation

    def _add_switch_parameters(self, equation: Equation, sample: Sample) -> Values:
        """Enter the switch's parameters into the equation, and return their first values."""
        smooth, stepped = [], []
        entries = switch_entries(self.switch, sample) if self.estimated else {}
        for name, entry in entries.items():
            if isinstance(entry, Smooth):
                unit = (entry.upper - entry.lower) / 6
                smooth.append(Parameter(name, entry.starts[0], entry.lower, entry.upper, unit))
                equation.candidates[name] = np.asarray(entry.starts, dtype=float)
            elif isinstance(entry, Stepped):
                stepped.append(Parameter(name, float(entry.start)))
                equation.candidates[name] = np.asarray(entry.candidates, dtype=float)
        equation.smooth, equation.stepped = smooth, stepped
        return self.switch_params({p.name: float(p.start) for p in smooth + stepped})

    def _toward_gjr(self, equation: Equation, sample: Sample) -> list[Combination]:
        """Return each departure from GJR, divided by the size that it is expected to have."""
        spreads = {f"beta_%s[{lag}]": 0.03 for lag in range(1, self.garch_order + 1)}
        spreads["omega_%s"] = 0.01 * sample.typical
        departures: list[Combination] = [
            {name % "pos": 1 / spread, name % "neg": -1 / spread}
            for name, spread in spreads.items()
        ]
        if isinstance(self.switch, SShape):
            departures += [{p.name: 1 / (0.3 * sample.variance**0.5)} for p in equation.smooth]
        return departures

    def _gives_each_regime_its_share(self, weights: Array) -> bool:
        return bool(abs(weights[1].sum() / weights.shape[1] - 0.5) <= 0.5 - self.min_share)

    def weights(
        self, params: Values, rows: Array, carry: Carry, dates: Dates | None
    ) -> tuple[Array, Carry]:
        return self._weigher(rows, carry, dates)(params)

    def _weigher(
        self, rows: Array, carry: Carry, dates: Dates | None
    ) -> Callable[[Values], tuple[Array, Carry]]:
        switch, (n, n_paths, n_columns) = self.switch, rows.shape
        lookback, returns = switch.lookback, rows[:, :, 0]
        check_size("The number of rows or paths × the switch's lookback", n + 1, n_paths, lookback)
        carry = carry or {
            "window": np.zeros((lookback, n_paths)),
            "inputs": np.full((n_columns, n_paths), np.nan),
            "unseen": np.full(n_paths, float(lookback)),
        }
        unseen = int(carry["unseen"][0])
        inputs = np.concatenate([carry["inputs"].T[None], rows])
        after = {"inputs": inputs[-1].T.copy(), "unseen": np.maximum(carry["unseen"] - n, 0)}
        series = np.concatenate([carry["window"], returns])
        windows = sliding_window_view(series, lookback, axis=0)
        prepared: list[object] = []

        def degree(own: Values) -> Array:
            if switch.reads_shocks or not prepared:
                past = Past(
                    windows.reshape(-1, lookback), inputs.reshape(-1, n_columns), self.names
                )
                prepared[:] = [switch.prepare(past)]
            return checked_degree(switch, switch.degree(prepared[0], own), (n + 1, n_paths), unseen)

        def weigh(params: Values) -> tuple[Array, Carry]:
            own, means = self.switch_params(params), [params[name] for name in self.means]
            lower, gap = means[-1], means[0] - means[-1] if switch.reads_shocks else 0.0
            if switch.reads_shocks:
                np.subtract(returns, lower + gap / 2, out=series[lookback:])
            upper = degree(own)
            # A shock depends on the mean, and so on the switch before it. Each round settles at
            # least one more row, and in practice a few rounds settle them all.
            for _ in range(n if gap else 0):
                np.subtract(returns, lower + gap * upper[:-1], out=series[lookback:])
                previous, upper = upper, degree(own)
                if np.abs(upper - previous).max() <= 1e-14:
                    break
            weights = np.empty((3, n + 1, n_paths))
            weights[0], weights[1], weights[2] = 1.0, upper, 1 - upper
            return weights, {**after, "window": series[n:].copy()}

        return weigh

    def _sign_regimes(self, params: Values) -> list[list[float]] | None:
        if type(self.switch) is not Crisp or self.arch_order > 1 or self.garch_order > 1:
            return None
        regimes = []
        for suffix in reversed(_REGIMES):
            other = suffix if self._others is _REGIMES else ""
            beta = params[f"beta{other}[1]"] if self.garch_order else 0.0
            regimes.append([params[f"omega{other}"], params[f"alpha{suffix}[1]"], beta])
        return regimes

    def _rules(self, params: Values, names: tuple[str, ...], in_words: InWords) -> list[str]:
        return self.switch.describe(self.switch_params(params), self.names) + [
            f"IF I[t] is {2 - row} THEN {in_words({row})}" for row in _REGIMES.values()
        ]

    def _named_rules(self, params: Values, names: tuple[str, ...]) -> list[tuple[str, str]]:
        return self.switch._regimes(self.switch_params(params))

    def _legend(self, params: Values) -> list[str]:
        lines = self.switch._legend(self.switch_params(params), self.names)
        return ["A figure is missing where the regime never acts after such a move.", *lines]

    def _meets(self, weights: Array, shocks: Array) -> Array:
        # Until the switch has its window it is 1/2, which says nothing of it.
        seen = self.switch.lookback
        moves, after = shocks[seen - 1 : -1] / shocks.std(), weights[seen:]
        return np.array([(after[large] > 0).any(axis=0) for large in (moves < -1, moves > 1)])


def switch_entries(switch: Switch, sample: Sample) -> dict[str, Smooth | Stepped | float]:
    """Return the parameters and constants that a switch declares for the training rows."""
    series = sample.rows[:, 0] - (sample.mean if switch.reads_shocks else 0.0)
    series = np.append(np.zeros(max(switch.lookback - len(series), 0)), series)
    window = sliding_window_view(series, switch.lookback)
    return dict(switch.parameters(Past(window, sample.rows[-len(window) :], sample.names)))


def check_settings(switch: Switch, form: str, min_share: float) -> None:
    """Refuse settings that are out of range."""
    switch._check_parameters()
    check_integer("The switch's lookback", switch.lookback, 1, MAX_LOOKBACK)
    check_choice("form", form, ("gjr", "tgarch", "vsgarch", "shrunk"))
    check_number("min_share", min_share, 0, 0.5, "[)")
