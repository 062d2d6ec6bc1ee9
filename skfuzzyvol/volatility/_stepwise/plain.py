"""What `dual` gives to machine code, in Python, for when numba is switched off."""

from typing import Any

import numpy as np

from skfuzzyvol._typing import Array


class Dual:
    """A value with its slopes."""

    __array_ufunc__ = None  # So that NumPy's floats leave the arithmetic to this class.

    def __init__(self, number: Any, slopes: Any) -> None:
        self.number, self.slopes = number, slopes

    def __add__(self, other: Any) -> "Dual":
        return Dual(self.number + value(other), self.slopes + _slopes(other))

    def __mul__(self, other: Any) -> "Dual":
        slopes = self.slopes * value(other) + _slopes(other) * self.number
        return Dual(self.number * value(other), slopes)

    def __sub__(self, other: Any) -> "Dual":
        return self + -1 * other

    def __rsub__(self, other: Any) -> "Dual":
        return self * -1 + other

    def __truediv__(self, other: Any) -> "Dual":
        return self * (np.float64(1) / other)

    def __rtruediv__(self, other: Any) -> "Dual":
        return Dual(1 / self.number, -self.slopes / self.number**2) * other

    __radd__, __rmul__ = __add__, __mul__


def _slopes(number: Any) -> Any:
    return number.slopes if isinstance(number, Dual) else 0.0


def value(number: Any) -> Any:
    """Return a number without its slopes."""
    return number.number if isinstance(number, Dual) else np.float64(number)


def chain(number: Any, result: float, slope: float) -> Any:
    """Return f(number), given the value and the derivative of f there."""
    return Dual(np.float64(result), number.slopes * slope) if isinstance(number, Dual) else result


class Cursor:
    """A place in a table: [j] is cell j of its row, and [j, -k] that cell k rows up."""

    def __init__(self, table: Array, row: int) -> None:
        self.width, self.holds_duals = table.shape[1], table.ndim == 3
        self.cells, self.first = table.reshape(-1, *table.shape[2:]), row * self.width

    def __getitem__(self, index: Any) -> Any:
        cell = self.cells[self._place(index)]
        return Dual(cell[0], cell[1:].copy()) if self.holds_duals else cell

    def __setitem__(self, index: Any, number: Any) -> None:
        place = self._place(index)
        if self.holds_duals:
            self.cells[place, 0], self.cells[place, 1:] = value(number), _slopes(number)
        else:
            self.cells[place] = number

    def _place(self, index: Any) -> int:
        column, row = index if isinstance(index, tuple) else (index, 0)
        return int(self.first + column + row * self.width)
