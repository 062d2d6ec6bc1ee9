"""The multirate ARMA process of Romanenko and Bilyi's example."""

import math

import numpy as np
import pandas as pd

from skfuzzyvol._checks import check_integer, check_number, check_size
from skfuzzyvol._typing import Seed


def simulate_multirate(
    n_rows: int,
    *,
    n_fast: int = 11,
    omega: float = 0.1,
    alpha: float = 0.2,
    beta: float = 0.7,
    random_state: Seed = 0,
) -> tuple[pd.DataFrame, pd.Series]:
    """Simulate an output that is sampled once in every `n_fast` steps of its disturbances.

    ``y[t] = 0.19746 + 0.80253 · y[t-1] + Σ_i exp(-0.02·i) · ξ[t, m-i]``, for i from 0 to m - 1,
    is the example of Romanenko and Bilyi. They do not say how the variance of ξ moves. Here the m
    disturbances of period t are normal with variance ``v[t] = ω + α · ξ²[t-1, m] + β · v[t-1]``,
    so that the last one of each period is a GARCH(1,1) series.

    Parameters
    ----------
    n_rows : int
        The number of slow periods.
    n_fast : int, default=11
        The number m of fast steps in a period.
    omega, alpha, beta : float
        The coefficients of the variance. ``alpha + beta`` must be below 1.
    random_state : int, Generator or None, default=0
        Seeds the disturbances.

    Returns
    -------
    X : DataFrame of shape (n_rows, 1 + n_fast)
        The output and its period's disturbances, laid out as by `stack_periods`.
    variance : Series
        The true v[t], which is the variance of y[t] given all disturbances but the last. Given
        the previous period alone, the variance is ``v[t] · Σ_i exp(-0.04·i)``.

    Examples
    --------
    >>> from skfuzzyvol.datasets import simulate_multirate
    >>> X, variance = simulate_multirate(500)
    >>> X.shape, variance.shape
    ((500, 12), (500,))
    """
    check_integer("n_rows", n_rows, 1)
    check_integer("n_fast", n_fast, 1)
    check_size("n_rows × n_fast", n_rows, n_fast)
    check_number("omega", omega, 0, ends="()")
    check_number("alpha", alpha, 0)
    check_number("beta", beta, 0)
    check_number("alpha + beta", alpha + beta, 0, 1, "[)")
    shocks = np.random.default_rng(random_state).standard_normal((n_rows, n_fast))
    impulses = shocks @ np.exp(-0.02 * np.arange(n_fast))[::-1]
    # Both recursions start at their long-run means.
    outputs, variances = [1.0], [omega / (1 - alpha - beta)]
    for impulse, last in zip(impulses.tolist(), shocks[:, -1].tolist(), strict=True):
        outputs.append(0.19746 + 0.80253 * outputs[-1] + math.sqrt(variances[-1]) * impulse)
        variances.append(omega + (alpha * last**2 + beta) * variances[-1])
    variance = np.array(variances[:-1])
    table = np.column_stack([outputs[1:], shocks * np.sqrt(variance)[:, None]])
    columns = ["slow", *(f"fast[{i + 1}]" for i in range(n_fast))]
    return pd.DataFrame(table, columns=columns), pd.Series(variance, name="variance")
