"""The vocabulary in which a model states its variance equation."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from skfuzzyvol._engine.recursion import CONSTANT, DISPERSION, NEGATIVE_SHOCK, SHOCK
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._estimation.parameters import Combination, Parameter
from skfuzzyvol.volatility._estimation.sample import Sample

# What the weights carry from one row to the next.
Carry: TypeAlias = Mapping[str, Array]

# The solver's starting points, as total weights on shocks, on lagged dispersions and on the typical
# one. A long sample uses the first alone, unless that ends somewhere doubtful. The last is a
# variance that only decays, a corner where calm samples can have their global maximum.
ALPHA_STARTS = np.array([0.08, 0.25, 0.02, 0.02, 0.0])
BETA_STARTS = np.array([0.91, 0.30, 0.975, 0.70, 0.999])
OMEGA_STARTS = np.array([0.01, 0.45, 0.005, 0.28, 0.0])
N_STARTS = len(ALPHA_STARTS)
# E|z|^power of a normal shock, by power.
MEAN_SIZE = {1: math.sqrt(2 / math.pi), 2: 1.0}


class Source(IntEnum):
    """What a term multiplies. Shocks count by their size, to the power of the dynamics."""

    CONSTANT = CONSTANT
    SHOCK = SHOCK
    NEGATIVE_SHOCK = NEGATIVE_SHOCK
    DISPERSION = DISPERSION  #: The variance, or at power 1 the volatility.


class Term(NamedTuple):
    """One term of an equation: ``coefficient · weights[row, t] · source[t - lag]``.

    Attributes
    ----------
    coefficient : Parameter
    source : Source
    lag : int, default=0
        At least 1, unless the source is the constant.
    row : int, default=0
        The row of the weights. Row 0 is all ones.
    """

    coefficient: Parameter
    source: int
    lag: int = 0
    row: int = 0


@dataclass
class Equation:
    """A variance equation with its constraints, which are linear in the parameters.

    Attributes
    ----------
    terms : list of Term
    persistence : list of dict
        Sums of parameters, each as factors by name, that ``stationary=True`` keeps below 1.
        The first is reported as the persistence.
    floors : list of (dict, float), optional
        Sums that stay at or above a number.
    shrinkage : list of dict, optional
        The loss gains half the square of each of these sums.
    smooth : sequence of Parameter, optional
        Parameters that the weights depend on smoothly.
    """

    terms: list[Term]
    persistence: list[Combination]
    floors: list[tuple[Combination, float]] = field(default_factory=list)
    shrinkage: list[Combination] = field(default_factory=list)
    # The mean is the sum of these parameters, each times a row of the weights.
    means: Mapping[str, int] = field(default_factory=lambda: {"mu": 0})
    smooth: Sequence[Parameter] = ()
    # Parameters that the weights depend on as step functions.
    stepped: Sequence[Parameter] = ()
    # The starts of smooth parameters and the candidates of stepped ones, where a search needs them.
    candidates: dict[str, Array] = field(default_factory=dict)
    # How the weights depend on the mean: "not", "smoothly" or "in steps".
    follows_mean: str = "not"
    # The weights of the training rows, if they depend on no parameter and are at hand.
    weights: Array | None = None
    # Tells whether a search may visit these weights of the training rows.
    admits: Callable[[Array], bool] | None = None

    def _scale_shocks(self, ratio: float) -> None:
        """Count shocks `ratio` times in the persistence, as they are that much above its scale."""
        dispersions = {term.coefficient.name for term in self.terms if term.source == DISPERSION}
        self.persistence = [
            {name: load * (1 if name in dispersions else ratio) for name, load in loads.items()}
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
        factors = {SHOCK: alpha, NEGATIVE_SHOCK: gamma, DISPERSION: beta}
        return {t.coefficient.name: factors[t.source] for t in self.terms if t.source != CONSTANT}


def garch_terms(
    sample: Sample,
    arch_order: int,
    garch_order: int,
    asymmetric: bool = False,
    suffix: str = "",
    row: int = 0,
) -> Regime:
    """Return omega, alpha[i], gamma[i] if `asymmetric`, and beta[j], on one row of the weights.

    The result has ``terms``, the ``floors`` that keep α + γ from going negative, and ``loads()``,
    each coefficient's part in the persistence. `suffix` goes into the names.
    """
    omega = [intercept(f"omega{suffix}", sample, row)]
    terms, floors = lagged_terms(int(arch_order), int(garch_order), bool(asymmetric), suffix, row)
    return Regime([*omega, *terms], [(dict(sums), floor) for sums, floor in floors])


@lru_cache(maxsize=256)
def lagged_terms(
    arch_order: int, garch_order: int, asymmetric: bool, suffix: str, row: int
) -> Regime:
    """Return the part of `garch_terms` that no sample changes."""
    betas = lagged(f"beta{suffix}", DISPERSION, garch_order, BETA_STARTS, row=row)
    if not asymmetric:
        return Regime(
            lagged(f"alpha{suffix}", SHOCK, arch_order, ALPHA_STARTS, row=row) + betas, []
        )
    alphas = lagged(f"alpha{suffix}", SHOCK, arch_order, 0.6 * ALPHA_STARTS, (0.0, 2.0), row)
    gammas = lagged(
        f"gamma{suffix}", NEGATIVE_SHOCK, arch_order, 0.8 * ALPHA_STARTS, (-2.0, 2.0), row
    )
    floors: list[tuple[Combination, float]] = [
        (total(pair), 0.0) for pair in zip(alphas, gammas, strict=True)
    ]
    return Regime(alphas + gammas + betas, floors)


def intercept(name: str, sample: Sample, row: int = 0) -> Term:
    """Return ω, which its lower bound keeps positive."""
    dispersion = sample.typical
    omega = Parameter(name, OMEGA_STARTS * dispersion, 1e-10 * dispersion, math.inf, dispersion)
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
    shares = starts / order if order > 1 else starts
    return [
        Term(Parameter(f"{name}[{lag}]", shares, *bounds), source, lag, row)
        for lag in range(1, order + 1)
    ]


def total(terms: Sequence[Term], factor: float = 1.0) -> dict[str, float]:
    """Return `factor` times the sum of the terms' coefficients."""
    return {term.coefficient.name: factor for term in terms}
