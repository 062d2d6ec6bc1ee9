"""Parameters by name, and linear constraints on them."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeAlias

from skfuzzyvol._checks import check_number
from skfuzzyvol._typing import Array

# Parameters, by name.
Values: TypeAlias = Mapping[str, float]
# A linear combination of parameters, as factors by name.
Combination: TypeAlias = Mapping[str, float]
# A linear constraint: a combination, and the number that it may not exceed.
Cap: TypeAlias = tuple[Combination, float]

# The cap that stands for a strict inequality, such as persistence < 1.
BELOW_ONE = 1 - 1e-8


class Parameter(NamedTuple):
    """A number to estimate.

    Attributes
    ----------
    name : str
        Its name in ``params_``.
    start : float or ndarray of shape (5,)
        One starting value, or one for each of the solver's starts.
    lower, upper : float, optional
    unit : float, default=1.0
        Its typical size.
    """

    name: str
    start: float | Array
    lower: float = -math.inf
    upper: float = math.inf
    unit: float = 1.0


def check_values(what: str, values: Values, parameters: Iterable[Parameter]) -> None:
    """Refuse an unknown name, or a value that its parameter cannot have in any sample."""
    known = {parameter.name: parameter for parameter in parameters} if values else {}
    for name, value in values.items():
        if name not in known:
            raise ValueError(f"{what} names {name!r}, but the parameters are {list(known)}.")
        lower, upper = known[name].lower, known[name].upper
        if upper == math.inf and lower > 0:  # Such a bound scales with the sample.
            check_number(f"{what}[{name!r}]", value, 0, ends="()")
        else:  # A tail parameter comes back from its reciprocal with rounding error.
            span = lower - 1e-12 * abs(lower), upper + 1e-12 * abs(upper)
            check_number(f"{what}[{name!r}]", value, *span)
