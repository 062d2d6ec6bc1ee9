"""What tells one model from another: its equation, and the weights of the equation's terms."""

from collections.abc import Callable, Collection

import numpy as np

from skfuzzyvol._checks import check_choice
from skfuzzyvol._record import Record
from skfuzzyvol._typing import Array, Dates
from skfuzzyvol.volatility._equation.terms import Carry, Equation
from skfuzzyvol.volatility._estimation.parameters import Values
from skfuzzyvol.volatility._estimation.sample import Sample, check_orders

# Writes out the fitted terms that stand on some rows of the weights.
InWords = Callable[[Collection[int]], str]


class Dynamics(Record):
    """The settings and constants of one fit, with its variance equation.

    A subclass is a frozen dataclass: annotate its fields, and build it by keyword. It writes
    `equation`, and `weights` if its terms have any. With s the variance, or at power 1 the
    volatility, the model is::

        s[t] = Σ_m coefficient[m] · weights[row[m], t] · source[m][t - lag[m]]

    Attributes
    ----------
    arch_order, garch_order : int, default=1
    power : {1, 2}, default=2
    """

    arch_order: int = 1
    garch_order: int = 1
    power: int = 2

    def check(self) -> None:
        """Raise a ValueError if a field is out of range."""
        check_orders(self.arch_order, self.garch_order)
        check_choice("power", self.power, (1, 2))

    def equation(self, sample: Sample) -> Equation:
        """Return the terms and restrictions of the variance equation."""
        raise NotImplementedError

    def weights(
        self, params: Values, rows: Array, carry: Carry, dates: Dates | None
    ) -> tuple[Array, Carry]:
        """Return the weights for each of `rows` and for the row after, and the new carry.

        Parameters
        ----------
        params : mapping of str to float
            The current estimates. A mean that is not estimated is 0.
        rows : ndarray of shape (n, n_paths, n_columns)
            Weights at t may use the rows before t only.
        carry : mapping of str to ndarray
            What the last call returned, or nothing before the first row. Its arrays have the
            paths on their last axis, and must be neither changed nor views of `rows`.
        dates : ndarray of shape (n + 1,) or None
            If `reads_dates` is true and the rows have dates: those of the rows and of the row
            after, on the market's clock. The carry must not depend on the last.

        Returns
        -------
        weights : ndarray of shape (n_weights, n + 1, n_paths)
            Row 0 is all ones.
        carry : mapping of str to ndarray
        """
        return np.ones((1, len(rows) + 1, rows.shape[1])), carry

    @property
    def n_rules(self) -> int:
        """How many rows of the weights, after row 0, are memberships."""
        return 0

    @property
    def reads_columns(self) -> bool:
        """Whether `weights` reads further columns of `X`."""
        return False

    @property
    def reads_dates(self) -> bool:
        """Whether `weights` reads the dates."""
        return False

    # The rest serves our own families.

    def _weigher(
        self, rows: Array, carry: Carry, dates: Dates | None
    ) -> Callable[[Values], tuple[Array, Carry]]:
        """Return `weights` as a function of the parameters, which a fit calls many times."""
        return lambda params: self.weights(params, rows, carry, dates)

    def _next_weights(
        self, params: Values, rows: Array, carry: Carry, dates: Dates | None
    ) -> tuple[Array, Carry]:
        """Do as `weights` for a simulation, which needs only those of the row after `rows`."""
        return self.weights(params, rows, carry, dates)

    @property
    def _is_linear(self) -> bool:
        """Whether this is an equation in h without weights, whose forecasts have a closed form."""
        return False

    def _sign_regimes(self, params: Values) -> list[list[float]] | None:
        """Return (ω, α, β) after a fall and after a rise, if they are the whole equation.

        Forecasts then have a closed form too.
        """
        return None

    def _persistence(self, parts: Values) -> float:
        """Return the persistence, given each term's part in the equation's first constraint."""
        return sum(parts.values())

    def _rules(self, params: Values, names: tuple[str, ...], in_words: InWords) -> list[str]:
        """Return the fitted rules as sentences, given the names of the columns."""
        return []
