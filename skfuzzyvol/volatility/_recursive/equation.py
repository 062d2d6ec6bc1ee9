"""The vocabulary in which a model states its variance equation."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from skfuzzyvol._engine.recursion import CONSTANT, LEVEL, NEGATIVE_SHOCK, SHOCK
from skfuzzyvol._typing import Array

# A linear combination of parameters, by name.
Combination: TypeAlias = Mapping[str, float]
# Parameters and constants, by name.
Values: TypeAlias = Mapping[str, Any]
# What the weights carry from one row to the next.
Memory: TypeAlias = Mapping[str, Array]

# The solver's starting points, as total weights on shocks, on lagged levels and on the typical
# level. A long sample uses the first alone, unless that ends somewhere doubtful. The last is a
# variance that only decays, a corner where calm samples can have their highest peak.
ALPHA_STARTS = np.array([0.08, 0.25, 0.02, 0.02, 0.0])
BETA_STARTS = np.array([0.91, 0.30, 0.975, 0.70, 0.999])
OMEGA_STARTS = np.array([0.01, 0.45, 0.005, 0.28, 0.0])
# E|z|^power of a normal shock, by power.
MEAN_SIZE = {1: math.sqrt(2 / math.pi), 2: 1.0}


class Sample(NamedTuple):
    """The observed training rows, and the figures that set the scale of a model."""

    rows: Array
    names: tuple[str, ...]
    centre: float  # the sample mean, or 0 under mean="zero"
    variance: float  # about the centre
    level: float  # the typical level: the target's mean, as a variance or as a volatility
    presample: float  # the variance that stands for everything before the first row


class Parameter(NamedTuple):
    """A number to estimate. `unit` is its typical size; `start` has one or all starting values."""

    name: str
    start: float | Array
    lower: float = -math.inf
    upper: float = math.inf
    unit: float = 1.0


class Term(NamedTuple):
    """coefficient × weights[row] × source[t - lag]."""

    coefficient: Parameter
    source: int
    lag: int = 0
    row: int = 0


@dataclass
class Equation:
    """A variance equation with its restrictions."""

    terms: list[Term]
    # Under stationary=True each of these stays below 1. The first is the persistence.
    persistence: list[Combination]
    # Each of these combinations stays at or above its floor.
    floors: list[tuple[Combination, float]] = field(default_factory=list)
    # The loss gains half the square of each of these.
    shrinkage: list[Combination] = field(default_factory=list)
    # The mean is the sum of these parameters, each times a row of the weights.
    means: Mapping[str, int] = field(default_factory=lambda: {"mu": 0})
    # Parameters that the weights depend on smoothly, and as step functions.
    smooth: Sequence[Parameter] = ()
    stepped: Sequence[Parameter] = ()
    # The starts of smooth parameters and the candidates of stepped ones, where a search needs them.
    candidates: dict[str, Array] = field(default_factory=dict)
    # How the weights depend on the mean: "not", "smoothly" or "in steps".
    follows_mean: str = "not"
    # Whatever else the weights need from the training rows.
    constants: dict[str, Any] = field(default_factory=dict)

    def scale_shocks(self, ratio: float) -> None:
        """Count shocks `ratio` times in the persistence, as they are that much above the level."""
        levels = {term.coefficient.name for term in self.terms if term.source == LEVEL}
        self.persistence = [
            {name: load * (1 if name in levels else ratio) for name, load in loads.items()}
            for loads in self.persistence
        ]


class Regime(NamedTuple):
    """The terms of one GARCH equation, and the floors that keep it positive."""

    terms: list[Term]
    floors: list[tuple[Combination, float]]

    def loads(self, mean_size: float = 1.0) -> dict[str, float]:
        """Return each coefficient's part in the persistence, where E|z|^power is `mean_size`."""
        return self.combination(mean_size, mean_size / 2, 1.0)

    def combination(self, alpha: float, gamma: float, beta: float) -> dict[str, float]:
        """Return these factors on every lag of α, γ and β."""
        factors = {SHOCK: alpha, NEGATIVE_SHOCK: gamma, LEVEL: beta}
        return {t.coefficient.name: factors[t.source] for t in self.terms if t.source != CONSTANT}


def garch_terms(
    sample: Sample,
    arch_order: int,
    garch_order: int,
    asymmetric: bool = False,
    suffix: str = "",
    row: int = 0,
) -> Regime:
    """Return omega, alpha[i], gamma[i] if `asymmetric`, and beta[j], on one row of the weights."""
    omega = [intercept(f"omega{suffix}", sample, row)]
    betas = lagged(f"beta{suffix}", LEVEL, garch_order, BETA_STARTS, row=row)
    if not asymmetric:
        return Regime(
            omega + lagged(f"alpha{suffix}", SHOCK, arch_order, ALPHA_STARTS, row=row) + betas, []
        )
    alphas = lagged(f"alpha{suffix}", SHOCK, arch_order, 0.6 * ALPHA_STARTS, (0.0, 2.0), row)
    gammas = lagged(
        f"gamma{suffix}", NEGATIVE_SHOCK, arch_order, 0.8 * ALPHA_STARTS, (-2.0, 2.0), row
    )
    return Regime(
        omega + alphas + gammas + betas,
        [(total(pair), 0.0) for pair in zip(alphas, gammas, strict=True)],
    )


def intercept(name: str, sample: Sample, row: int = 0) -> Term:
    """Return ω, which its lower bound keeps positive."""
    level = sample.level
    omega = Parameter(name, OMEGA_STARTS * level, 1e-10 * level, math.inf, level)
    return Term(omega, CONSTANT, 0, row)


def lagged(
    name: str,
    source: int,
    order: int,
    starts: Array,
    bounds: tuple[float, float] = (0.0, 1.0),
    row: int = 0,
) -> list[Term]:
    """Return name[1] to name[order] on the lags of a source. They share `starts` equally."""
    return [
        Term(Parameter(f"{name}[{lag}]", starts / order, *bounds), source, lag, row)
        for lag in range(1, order + 1)
    ]


def total(terms: Sequence[Term], factor: float = 1.0) -> dict[str, float]:
    """Return `factor` times the sum of the terms' coefficients."""
    return {term.coefficient.name: factor for term in terms}
