"""Cubic Hermite splines that depend on their nodal values alone."""

from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from skfuzzyvol._typing import Array


@lru_cache(maxsize=32)
def hermite_basis(n_knots: int) -> CubicHermiteSpline:
    """Return the basis on the knots 0 to n_knots - 1, as one vector-valued spline.

    A node's slope is that of the parabola through it and its neighbours, so inside the range this
    is the Catmull-Rom basis.
    """
    nodes = np.eye(n_knots)
    return CubicHermiteSpline(np.arange(n_knots), nodes, np.gradient(nodes, axis=0, edge_order=2))


def control_points(n_knots: int) -> Array:
    """Return the Bézier points, which bound the spline, as rows that weigh the nodal values."""
    nodes = np.eye(n_knots)
    handles = hermite_basis(n_knots)(np.arange(n_knots), 1) / 3
    return np.vstack([nodes, (nodes + handles)[:-1], (nodes - handles)[1:]])


def news_basis(shocks: Array, knots: Array) -> Array:
    """Evaluate the basis on equally spaced knots, with one leading entry per knot.

    Beyond the outer knots it grows as the square of the shock, as GARCH does.
    """
    inside = shocks.clip(knots[0], knots[-1])
    basis = hermite_basis(len(knots))((inside - knots[0]) / (knots[1] - knots[0]))
    growth = np.maximum(1.0, np.maximum(shocks / knots[0], shocks / knots[-1])) ** 2
    return np.moveaxis(basis, -1, 0) * growth


@lru_cache(maxsize=32)
def end_value_filter(window: int, n_knots: int) -> Array:
    """Return the weights that give the last value of a least-squares spline through a window."""
    basis = hermite_basis(n_knots)(np.linspace(0, n_knots - 1, window))
    return basis[-1] @ np.linalg.pinv(basis)
