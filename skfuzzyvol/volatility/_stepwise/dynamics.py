"""What tells one stepwise model from another."""

import math
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Protocol

import numpy as np

from skfuzzyvol._record import Record
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._common.densities import Density
from skfuzzyvol.volatility._estimation.likelihood import FilterRun, LikelihoodTerm
from skfuzzyvol.volatility._estimation.optimum import Optimum
from skfuzzyvol.volatility._estimation.parameters import Cap, Parameter, Values
from skfuzzyvol.volatility._estimation.sample import Options, Sample
from skfuzzyvol.volatility._stepwise.runner import Compiled, Runner

# Where a squared shock stands for a realized variance, this share of the usual variance is added
# before a logarithm is taken, since a shock can be zero.
OFFSET = 0.02


class Descend(Protocol):
    """Minimises again from `start`, with some parameters `held` and the tolerance scaled."""

    def __call__(self, start: Values, held: Values, tightness: float = 1.0) -> Optimum: ...


class StepDynamics(Record):
    """The settings of one fit, with its recursion.

    A subclass writes `parameters`, `presample`, `persistence` and a step function::

        step(p, constants, shock, measure, tape) -> ln h

    `p` has the parameters in order. The step works out this row's ln h from earlier rows,
    ``tape[series, -lag]``, and records what later rows need of this one in ``tape[series]``.
    Nothing checks its indices: `check` must bound whatever they follow from.
    """

    step: ClassVar[Callable[..., Any]]
    # Parameters that `presample` reads.
    presample_reads: ClassVar[tuple[str, ...]] = ()

    def parameters(self, sample: Sample) -> list[Parameter]:
        """Return the parameters. Arrays of starts have one length."""
        raise NotImplementedError

    def caps(self, sample: Sample, stationary: bool, held: Values) -> list[Cap]:
        """Return the linear constraints."""
        return []

    def presample(self, values: Values, variance: float, shocks: Array | None) -> Sequence[float]:
        """Return each series' value before the first row. A start from the sample has `shocks`."""
        raise NotImplementedError

    def persistence(self, values: Values, density: Density) -> float:
        """Return the share of a change in the variance that lasts from one row to the next."""
        raise NotImplementedError

    @property
    def depth(self) -> int:
        """The longest lag."""
        return 1

    def constants(self, typical: float) -> Sequence[float]:
        """Return the step's constants, which follow the logarithm of the usual variance."""
        return ()

    def runner(self, typical: float) -> Runner:
        """Return the recursion, for a series whose usual variance is `typical`."""
        constants = np.array([math.log(typical), *self.constants(typical)], dtype=float)
        return Compiled(type(self).step, constants, int(self.depth))

    def rescaled(self, values: Values, factor: float) -> dict[str, float]:
        """Return the parameters that change if the variances are multiplied by `factor`."""
        return {"omega": values["omega"] * factor}

    @property
    def coupled(self) -> tuple[str, ...]:
        """Name the parameters whose `rescaled` value depends on other parameters."""
        return ()

    @property
    def is_linear(self) -> bool:
        """Whether h is linear in the squared shocks, so that their expectations forecast it."""
        return False

    @property
    def is_bounded(self) -> bool:
        """Whether the step keeps ln h within reach of its usual level."""
        return False

    def measure_law(self, values: Values) -> tuple[float, float | None]:
        """Return `VarianceFit.measure_law` at these values."""
        return 1.0, None

    def target(self, sample: Sample) -> Array | None:
        """Return what h forecasts, if that is not the squared shock."""
        return sample.target

    def burn_in(self, n_rows: int) -> int:
        """Return how many of the first rows only start the recursion, and stay out of the loss."""
        return 0

    def terms(self, usual: LikelihoodTerm, run: FilterRun, sample: Sample) -> list[LikelihoodTerm]:
        """Return the equations of the loss, given the one that the options ask for."""
        return [usual]

    def trusts(self, values: Values) -> bool:
        """Tell whether estimates from a long sample are so ordinary that one start is enough."""
        return False

    def nested(self) -> list[Values]:
        """Return the values that reduce this to a nested model, whose fit is a further start."""
        return []

    def corners(self, sample: Sample) -> list[Values]:
        """Return further starts for the simpler models, on few rows or after an outlier."""
        return []

    def refined(self, best: Optimum, descend: Descend, sample: Sample, options: Options) -> Optimum:
        """Finish a search, for a model that descents alone do not settle."""
        return best


def lags(name: str, order: int, starts: Any, lower: float, upper: float) -> list[Parameter]:
    """Return name[1] to name[order]. The first lag has the starts, and the others begin at 0."""
    return [
        Parameter(f"{name}[{lag}]", np.array(starts) * (lag == 1), lower, upper)
        for lag in range(1, order + 1)
    ]


def on_lags(name: str, order: int, factor: float = 1.0) -> dict[str, float]:
    """Return `factor` times the sum of name[1] to name[order], as a constraint states it."""
    return {f"{name}[{lag}]": factor for lag in range(1, order + 1)}


def summed(values: Values, name: str) -> float:
    """Return the sum of a parameter over its lags."""
    return sum(value for own, value in values.items() if own.startswith(f"{name}["))


def positive(name: str, shares: Any, typical: float) -> Parameter:
    """Return an intercept that starts at these shares of its typical size."""
    return Parameter(name, np.array(shares) * typical, 1e-10 * typical, math.inf, typical)
