"""Switches on one past shock."""

from collections.abc import Mapping, Sequence

from skfuzzyvol._checks import check_integer, check_number
from skfuzzyvol._typing import Array
from skfuzzyvol.switches._base import (
    MAX_LOOKBACK,
    Comparison,
    Past,
    Smooth,
    lag_in_words,
    typical_size,
)


class Crisp(Comparison):
    """The switch of the classical models: ``I[t] = 1`` if ``u[t-1] > 0``, and otherwise 0.

    Examples
    --------
    >>> import numpy as np
    >>> from skfuzzyvol.switches import Crisp, Past
    >>> shocks = np.array([[-1.0], [2.0]])
    >>> Crisp().degree(Past(shocks, shocks, ("x0",)), {}).tolist()
    [False, True]
    """

    reads_shocks = True

    def degree(self, past: Past, params: Mapping[str, float]) -> Array:
        """Return I[t] for each row of `past`."""
        return past.window[:, -1] > 0

    def describe(self, params: Mapping[str, float], names: Sequence[str]) -> list[str]:
        """Say when the switch is on."""
        return ["I[t] is 1 if u[t-1] > 0, and otherwise 0"]

    def _edges(self, params: Mapping[str, float]) -> tuple[str, float, float]:
        return "the last shock", 0.0, 0.0


class SShape(Comparison):
    """A ramp, ``I[t] = clip((u[t-d] - a + Δ) / 2Δ, 0, 1)``: model 1 of Lepskiy and Suevalov.

    At ``delay=1`` it contains `Crisp`, and a fit never ends below that switch's likelihood.

    Parameters
    ----------
    delay : int, default=1
        d, the lag of the shock.
    center, half_width : float, optional
        a and Δ, in the unit of `X`. By default they are estimated.

    Examples
    --------
    >>> import numpy as np
    >>> from skfuzzyvol.switches import Past, SShape
    >>> shocks = np.array([[-1.0], [0.25], [2.0]])
    >>> SShape().degree(Past(shocks, shocks, ("x0",)), {"center": 0, "half_width": 0.5}).tolist()
    [0.0, 0.75, 1.0]
    """

    reads_shocks = True
    _is_continuous = True

    def __init__(
        self, delay: int = 1, *, center: float | None = None, half_width: float | None = None
    ) -> None:
        self.delay = delay
        self.center = center
        self.half_width = half_width

    @property
    def lookback(self) -> int:
        """The length of ``past.window``."""
        return self.delay

    def _check_parameters(self) -> None:
        check_integer("delay", self.delay, 1, MAX_LOOKBACK)
        if self.center is not None:
            check_number("center", self.center)
        if self.half_width is not None:
            check_number("half_width", self.half_width, 0, ends="()")

    def parameters(self, past: Past) -> dict[str, Smooth | float]:
        """Return a and Δ, each as the given number or as a range to estimate in."""
        size = typical_size(past)
        center = Smooth((-0.5 * size, 0.5 * size), -3 * size, 3 * size)
        half_width = Smooth((0.3 * size, 1.5 * size), 1e-12 * size, 6 * size)
        return {
            "typical_size": size,
            "center": center if self.center is None else self.center,
            "half_width": half_width if self.half_width is None else self.half_width,
        }

    def degree(self, past: Past, params: Mapping[str, float]) -> Array:
        """Return I[t] for each row of `past`."""
        ramp = (past.window[:, 0] - params["center"]) * (0.5 / params["half_width"]) + 0.5
        return ramp.clip(0.0, 1.0, out=ramp)

    def describe(self, params: Mapping[str, float], names: Sequence[str]) -> list[str]:
        """Say when the switch is on."""
        _, low, high = self._edges(params)
        if low == high:
            return [f"I[t] steps from 0 to 1 at u[t-{self.delay}] = {low:.3g}"]
        return [f"I[t] rises from 0 at u[t-{self.delay}] = {low:.3g} to 1 at {high:.3g}"]

    def _edges(self, params: Mapping[str, float]) -> tuple[str, float, float]:
        low, high = params["center"] - params["half_width"], params["center"] + params["half_width"]
        if high - low < 1e-6 * params["typical_size"]:
            low = high = 0 if abs(low) < 1e-6 * params["typical_size"] else low
        return lag_in_words("shock", self.delay), low, high
