"""What a switch is."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator

from skfuzzyvol._typing import Array

MAX_LOOKBACK = 1000


class Past(NamedTuple):
    """All that a switch may see. Row t holds only what was known before period t.

    Attributes
    ----------
    window : ndarray of shape (n_rows, lookback)
        The latest returns, or shocks, oldest first: ``window[:, -1]`` is the previous one.
    inputs : ndarray of shape (n_rows, n_columns)
        The previous row of `X`. Further columns may hold NaN.
    names : tuple of str
        The names of the columns of `X`; ``x0``, ``x1`` and so on if it has none.
    """

    window: Array
    inputs: Array
    names: tuple[str, ...]


class Smooth(NamedTuple):
    """A parameter in which the switch is continuous. It is estimated with derivatives.

    Attributes
    ----------
    starts : sequence of float
        Starting values. Every combination of the parameters' starts is tried.
    lower, upper : float
        Finite bounds.
    """

    starts: Sequence[float]
    lower: float
    upper: float


class Stepped(NamedTuple):
    """A parameter in which the switch jumps. It is estimated by a search.

    Attributes
    ----------
    start : float
        The value to beat.
    candidates : sequence of float
        The values to search, in ascending order.
    """

    start: float
    candidates: Sequence[float] | Array


class Switch(BaseEstimator):
    """The base of a switch I[t] in [0, 1], the weight of the upper regime in period t.

    A subclass writes `degree`. It may also set the attributes below, and write `parameters`.
    Until `lookback` rows have been seen, the switch is 1/2.

    Attributes
    ----------
    lookback : int, default=1
        The length of ``past.window``.
    reads_shocks : bool, default=False
        Whether the window holds shocks, which are returns less the mean, instead of returns.
    reads_columns : bool, default=False
        Whether the switch uses further columns of `X`.

    Examples
    --------
    >>> from skfuzzyvol import FuzzyGJRGARCH
    >>> from skfuzzyvol.datasets import simulate_garch
    >>> from skfuzzyvol.switches import Switch
    >>> class ShareOfGains(Switch):
    ...     lookback = 5
    ...
    ...     def degree(self, past, params):
    ...         return (past.window > 0).mean(axis=1)
    >>> FuzzyGJRGARCH(ShareOfGains()).fit(simulate_garch(1000)["return"]).converged_
    True
    """

    reads_shocks: ClassVar[bool] = False
    reads_columns: ClassVar[bool] = False
    # Whether the switch moves continuously with a shock, so that the mean has a derivative.
    _is_continuous: ClassVar[bool] = False

    @property
    def lookback(self) -> int:
        """The length of ``past.window``."""
        return 1

    def degree(self, past: Any, params: Mapping[str, float]) -> Array:
        """Return I[t] for each row of `past`, from that row alone.

        Parameters
        ----------
        past : Past
            Or whatever `prepare` makes of it.
        params : mapping of str to float
            The current value of each entry of `parameters`.
        """
        raise NotImplementedError

    def parameters(self, past: Past) -> Mapping[str, Smooth | Stepped | float]:
        """Return the parameters by name, given the training rows. A number is a constant."""
        return {}

    def prepare(self, past: Past) -> Any:
        """Do once whatever work of `degree` does not depend on the parameters."""
        return past

    def describe(self, params: Mapping[str, float], names: Sequence[str]) -> list[str]:
        """Return sentences that say when the switch is on, for the model's `rules`."""
        return [f"I[t] is given by {self!r}"]

    def _check_parameters(self) -> None:
        """Refuse bad constructor arguments."""

    def _regimes(self, params: Mapping[str, float]) -> list[tuple[str, str]]:
        """Return the name and the condition of the upper regime, and of the lower."""
        return [("switch on", "I[t] is 1"), ("switch off", "I[t] is 0")]

    def _legend(self, params: Mapping[str, float], names: Sequence[str]) -> list[str]:
        """Say what the conditions of `_regimes` leave unsaid."""
        return self.describe(params, names)


class Comparison(Switch):
    """One of our switches, which is on above one level of something and off below another."""

    def _edges(self, params: Mapping[str, float]) -> tuple[str, float, float]:
        """Return that thing in words, and the levels at which the switch is 0 and 1."""
        raise NotImplementedError

    def _regimes(self, params: Mapping[str, float]) -> list[tuple[str, str]]:
        subject, low, high = self._edges(params)
        upper, lower = f"{subject} is above {high:.3g}", f"{subject} is at most {low:.3g}"
        return [("after a rise", upper), ("after a fall", lower)]

    def _legend(self, params: Mapping[str, float], names: Sequence[str]) -> list[str]:
        _, low, high = self._edges(params)
        return ["Between the two conditions the regimes are blended."] if low < high else []


def lag_in_words(what: str, delay: int) -> str:
    """Name the shock or the return of `delay` rows ago."""
    return f"the last {what}" if delay == 1 else f"the {what} {delay} rows ago"


def typical_size(past: Past) -> float:
    """Return the standard deviation of the returns or shocks, the unit of most parameters."""
    return float(np.std(past.window[:, -1])) or 1.0
