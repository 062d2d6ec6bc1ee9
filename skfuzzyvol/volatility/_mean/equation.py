"""What a mean equation adds to the constant of a variance model."""

import math
from typing import Any

import numpy as np
from scipy import signal

from skfuzzyvol._checks import check_choice, check_integer, check_number
from skfuzzyvol._record import Record
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._estimation.parameters import Parameter, Values

MAX_ORDER = 100
# A premium on the variance makes a shock, which makes more variance. Holding it to this share of
# the volatility keeps that from running away after a crash.
_MOST_PREMIUM = 0.5


def check_mean(ar_order: Any, ma_order: Any, in_mean: Any) -> None:
    """Refuse settings that are out of range."""
    check_integer("ar_order", ar_order, 0, MAX_ORDER)
    check_integer("ma_order", ma_order, 0, MAX_ORDER)
    check_choice("in_mean", in_mean, (False, True, "volatility", "variance"))


class MeanEquation(Record):
    """y[t] = μ + Σ ar[i] · y[t-i] + Σ ma[j] · u[t-j] + κ · g(h[t]) + u[t], less its μ."""

    ar: tuple[float, ...]
    ma: tuple[float, ...]
    in_mean: str | bool  # names g
    kappa: float = 0.0
    # Of the training returns.
    level: float
    variance: float

    def check(self) -> None:
        check_mean(len(self.ar), len(self.ma), self.in_mean)
        check_number("variance", self.variance, 0, ends="()")
        if not self.is_invertible:
            raise ValueError("The MA coefficients are not invertible, so the shocks would explode.")

    @property
    def is_invertible(self) -> bool:
        """Whether the shocks forget their start."""
        return sum(map(abs, self.ma)) < 1 or bool(np.abs(np.roots([1.0, *self.ma])).max() < 1)

    def parameters(self) -> list[Parameter]:
        """Return the parameters, within the bounds that any stable polynomial keeps."""
        found = [
            Parameter(f"{name}[{lag}]", 0.0, -(most := 0.9999 * math.comb(order, lag)), most)
            for name, order in (("ar", len(self.ar)), ("ma", len(self.ma)))
            for lag in range(1, order + 1)
        ]
        unit = self.variance**-0.5 if self.in_mean == "variance" else 1.0
        return found + [Parameter("kappa", 0.0, unit=unit)] * bool(self.in_mean)

    def values(self) -> dict[str, float]:
        """Return the coefficients by name."""
        names = (parameter.name for parameter in self.parameters())
        return dict(zip(names, (*self.ar, *self.ma, self.kappa), strict=False))

    def at(self, values: Values) -> "MeanEquation":
        """Return this equation with other coefficients."""
        return MeanEquation(
            ar=tuple(values[f"ar[{lag + 1}]"] for lag in range(len(self.ar))),
            ma=tuple(values[f"ma[{lag + 1}]"] for lag in range(len(self.ma))),
            in_mean=self.in_mean,
            kappa=values["kappa"] if self.in_mean else 0.0,
            level=self.level,
            variance=self.variance,
        )

    def premium(self, variances: Array) -> Array | float:
        """Return κ · g(h)."""
        if self.in_mean == "variance":
            most = _MOST_PREMIUM * np.sqrt(variances)
            return np.clip(self.kappa * variances, -most, most)
        return self.kappa * np.sqrt(variances) if self.in_mean else 0.0

    def from_returns(self, returns: Array) -> Array | float:
        """Return the AR part of each row and of the next, given earlier lags and then the rows."""
        return np.convolve(returns, self.ar, "valid") if self.ar else 0.0

    def from_shocks(self, lags: Array, unexplained: Array) -> tuple[Array | float, Array]:
        """Split rows into an MA part and a shock.

        Return that part of each row and of the next, and the shocks after their `lags`.
        """
        if not self.ma:
            return 0.0, unexplained
        carried = -np.convolve(lags, self.ma)[len(lags) - 1 :]
        if len(unexplained):
            lags = np.append(
                lags, signal.lfilter([1.0], [1.0, *self.ma], unexplained, zi=carried)[0]
            )
        return np.convolve(lags, self.ma, "valid"), lags

    def from_lags(self, returns: Array, shocks: Array) -> Array:
        """Return the ARMA part of each path's next row. Lags run down the rows, oldest first."""
        return np.array(self.ar[::-1]) @ returns + np.array(self.ma[::-1]) @ shocks

    def responses(self, horizon: int) -> Array:
        """Return the effect of a unit shock on its own return and on each later one."""
        return signal.lfilter(
            [1.0, *self.ma], np.append(1, -np.array(self.ar)), np.eye(1, horizon)[0]
        )
