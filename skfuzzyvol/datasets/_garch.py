"""Returns from a GJR-GARCH process with known parameters."""

import math

import numpy as np
import pandas as pd

from skfuzzyvol._checks import check_integer, check_number, check_size
from skfuzzyvol._typing import Seed


def simulate_garch(
    n_rows: int,
    *,
    mu: float = 0.0,
    omega: float = 0.05,
    alpha: float = 0.05,
    gamma: float = 0.0,
    beta: float = 0.9,
    nu: float | None = None,
    random_state: Seed = 0,
) -> pd.DataFrame:
    """Simulate ``h[t] = ω + (α + γ·1[u[t-1] < 0]) · u²[t-1] + β · h[t-1]``.

    The process starts at its long-run variance. To simulate any other model, fit it and call
    its `simulate`.

    Parameters
    ----------
    n_rows : int
        The length of the series.
    mu, omega, alpha, gamma, beta : float
        The mean return and the coefficients. ``alpha + gamma / 2 + beta`` must be below 1.
    nu : float, optional
        Degrees of freedom of Student-t shocks. By default shocks are normal.
    random_state : int, Generator or None, default=0
        Seeds the shocks.

    Returns
    -------
    DataFrame
        The columns ``return`` and ``variance``, which is the true conditional variance.

    Examples
    --------
    >>> from skfuzzyvol.datasets import simulate_garch
    >>> simulate_garch(1000, gamma=0.05).shape
    (1000, 2)
    """
    check_integer("n_rows", n_rows, 1)
    check_size("n_rows", n_rows)
    check_number("mu", mu)
    check_number("omega", omega, 0, ends="()")
    for name, value in {"alpha": alpha, "beta": beta, "alpha + gamma": alpha + gamma}.items():
        check_number(name, value, 0)
    persistence = alpha + gamma / 2 + beta
    check_number("alpha + gamma / 2 + beta", persistence, 0, 1, "[)")
    rng = np.random.default_rng(random_state)
    if nu is None:
        shocks = rng.standard_normal(n_rows)
    else:
        check_number("nu", nu, 2, ends="()")
        shocks = rng.standard_t(nu, n_rows) * math.sqrt((nu - 2) / nu)
    variances = [omega / (1 - persistence)]
    for growth in ((alpha + gamma * (shocks < 0)) * shocks**2 + beta)[:-1].tolist():
        variances.append(omega + growth * variances[-1])
    return pd.DataFrame({"return": mu + np.sqrt(variances) * shocks, "variance": variances})
