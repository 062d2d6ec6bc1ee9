"""Switches that compare the histogram of recent returns with a fuzzy threshold."""

from collections.abc import Mapping, Sequence

import numpy as np

from skfuzzyvol._checks import check_integer, check_number
from skfuzzyvol._typing import Array
from skfuzzyvol.switches._base import MAX_LOOKBACK, Past, Smooth, Stepped, Switch, typical_size


class Histogram(Switch):
    """Model 2 of Lepskiy and Suevalov: ``I[t] = 1`` if ``(min + max) / 2 > c``.

    The minimum and maximum are those of the last `window` returns, the ends of their
    histogram's support. c is the centre of the fuzzy threshold, whose spread has no effect.

    Parameters
    ----------
    window : int, default=5
        The number of returns.
    threshold : float, optional
        c, in the unit of `X`. By default it is searched among the observed midpoints.

    Examples
    --------
    >>> from skfuzzyvol import FuzzyGJRGARCH
    >>> from skfuzzyvol.datasets import simulate_garch
    >>> from skfuzzyvol.switches import Histogram
    >>> model = FuzzyGJRGARCH(Histogram(window=3)).fit(simulate_garch(500)["return"])
    >>> "threshold" in model.params_
    True
    """

    def __init__(self, window: int = 5, *, threshold: float | None = None) -> None:
        self.window = window
        self.threshold = threshold

    @property
    def lookback(self) -> int:
        """The length of ``past.window``."""
        return self.window

    def _check_parameters(self) -> None:
        check_integer("window", self.window, 1, MAX_LOOKBACK)
        if self.threshold is not None:
            check_number("threshold", self.threshold)

    def prepare(self, past: Past) -> Array:
        """Return the midpoint of each window's range."""
        return (past.window.min(axis=1) + past.window.max(axis=1)) / 2

    def parameters(self, past: Past) -> dict[str, Stepped | float]:
        """Return c, as the given number or as one candidate for each way to split the rows."""
        if self.threshold is not None:
            return {"threshold": self.threshold}
        observed = np.unique(self.prepare(past))
        is_gap = np.diff(observed) > 1e-9 * typical_size(past)
        candidates = (observed[1:] + observed[:-1])[is_gap] / 2 if is_gap.any() else observed[:1]
        return {"threshold": Stepped(candidates[len(candidates) // 2], candidates)}

    def degree(self, past: Array, params: Mapping[str, float]) -> Array:
        """Return I[t] for each midpoint."""
        return past > params["threshold"]

    def describe(self, params: Mapping[str, float], names: Sequence[str]) -> list[str]:
        """Say when the switch is on."""
        return [
            f"I[t] is 1 if the middle of the range of the last {self.window} returns is above "
            f"{params['threshold']:.3g}, and otherwise 0"
        ]

    def _regimes(self, params: Mapping[str, float]) -> list[tuple[str, str]]:
        subject, edge = f"the last {self.window} returns' midrange is", params["threshold"]
        return [
            ("returns high", f"{subject} above {edge:.3g}"),
            ("returns low", f"{subject} at most {edge:.3g}"),
        ]

    def _legend(self, params: Mapping[str, float], names: Sequence[str]) -> list[str]:
        return ["midrange: halfway between the least and the greatest."]


class BaasKwakernaak(Switch):
    """Model 3 of Lepskiy and Suevalov: the degree to which recent returns exceed a threshold.

    ::

        I[t] = sup over i ≥ j of min(μ_histogram(i), μ_threshold(j))
             = max over bins of min(height, clip((right edge - c + s) / s, 0, 1))

    The histogram of the last `window` returns has equal bins from their minimum to their
    maximum, and its tallest bin has height 1. The threshold is a triangle from c - s to c + s.

    Parameters
    ----------
    window : int, default=5
        The number of returns.
    n_bins : int, default=3
        The number of bins.
    threshold, spread : float, optional
        c and s, in the unit of `X`. By default they are estimated.

    Examples
    --------
    >>> import numpy as np
    >>> from skfuzzyvol.switches import BaasKwakernaak, Past
    >>> switch, returns = BaasKwakernaak(3, n_bins=2), np.array([[-2.0, -1.5, 2.0]])
    >>> bins = switch.prepare(Past(returns, returns[:, -1:], ("x0",)))
    >>> switch.degree(bins, {"threshold": 1.0, "spread": 1.0}).tolist()
    [0.5]
    """

    def __init__(
        self,
        window: int = 5,
        *,
        n_bins: int = 3,
        threshold: float | None = None,
        spread: float | None = None,
    ) -> None:
        self.window = window
        self.n_bins = n_bins
        self.threshold = threshold
        self.spread = spread

    @property
    def lookback(self) -> int:
        """The length of ``past.window``."""
        return self.window

    def _check_parameters(self) -> None:
        check_integer("window", self.window, 1, MAX_LOOKBACK)
        check_integer("n_bins", self.n_bins, 1, 100)
        if self.threshold is not None:
            check_number("threshold", self.threshold)
        if self.spread is not None:
            check_number("spread", self.spread, 0, ends="()")

    def prepare(self, past: Past) -> tuple[Array, Array]:
        """Return the bins' right edges and heights, each of shape (n_bins, n_rows)."""
        returns, n_rows = past.window.T.copy(), len(past.window)
        low = returns.min(axis=0)
        width = (returns.max(axis=0) - low) / self.n_bins
        # The allowance puts a return on an edge into the upper bin, whatever the rounding.
        bins = ((returns - low) / np.where(width > 0, width, 1) + 1e-9).astype(np.intp)
        cells = np.minimum(bins, self.n_bins - 1) * n_rows + np.arange(n_rows)
        counts = np.bincount(cells.ravel(), minlength=self.n_bins * n_rows).reshape(-1, n_rows)
        return low + width * np.arange(1, self.n_bins + 1)[:, None], counts / counts.max(axis=0)

    def parameters(self, past: Past) -> dict[str, Smooth | float]:
        """Return c and s, each as the given number or as a range to estimate in."""
        size, middle = typical_size(past), float(np.median(past.window[:, -1]))
        starts = [middle + size * offset for offset in (0.0, 0.5, 1.0, 2.0)]
        threshold = Smooth(starts, middle - 3 * size, middle + 6 * size)
        spread = Smooth((0.3 * size, 1.0 * size, 3.0 * size), 1e-6 * size, 10 * size)
        return {
            "threshold": threshold if self.threshold is None else self.threshold,
            "spread": spread if self.spread is None else self.spread,
        }

    def degree(self, past: tuple[Array, Array], params: Mapping[str, float]) -> Array:
        """Return I[t] for each histogram."""
        edges, heights = past
        reach = (edges - params["threshold"]) / params["spread"] + 1
        return np.minimum(heights, reach).max(axis=0).clip(min=0.0)

    def describe(self, params: Mapping[str, float], names: Sequence[str]) -> list[str]:
        """Say when the switch is on."""
        return [
            f"I[t] is the degree to which the last {self.window} returns exceed "
            f"{params['threshold']:.3g} ± {params['spread']:.3g}"
        ]

    def _regimes(self, params: Mapping[str, float]) -> list[tuple[str, str]]:
        subject, edge = f"the last {self.window} returns", params["threshold"]
        return [
            ("returns high", f"{subject} mostly reach {edge:.3g}"),
            ("returns low", f"{subject} stay below {edge - params['spread']:.3g}"),
        ]

    def _legend(self, params: Mapping[str, float], names: Sequence[str]) -> list[str]:
        return ["Between the two conditions the regimes are blended."]
