"""Forecast losses. Each takes (observed, forecast) and skips rows where nothing was observed."""

from typing import Any

import numpy as np

from skfuzzyvol._timeline import read_rows
from skfuzzyvol._typing import Array
from skfuzzyvol.metrics._paired import check_aligned


def qlike(observed: Any, forecast: Any) -> float:
    """Return the mean of ``ln(forecast) + observed / forecast``.

    This form allows a return of zero. It ranks variance forecasts correctly even when `observed`
    is as noisy as a squared return, and differences of it do not depend on the unit.

    Parameters
    ----------
    observed : array-like of shape (n_rows,)
        Squared returns or realized variances. Rows with NaN are skipped.
    forecast : array-like of shape (n_rows,)
        Positive variance forecasts.

    Examples
    --------
    >>> from skfuzzyvol.metrics import qlike
    >>> qlike([0.0, 4.0], [1.0, 1.0])
    2.0
    """
    return float(row_losses("qlike", observed, forecast).mean())


def msfe(observed: Any, forecast: Any) -> float:
    """Return the mean squared forecast error, ``mean((observed - forecast)²)``.

    Examples
    --------
    >>> from skfuzzyvol.metrics import msfe
    >>> msfe([0.0, 4.0], [1.0, 1.0])
    5.0
    """
    return float(row_losses("msfe", observed, forecast).mean())


def mafe(observed: Any, forecast: Any) -> float:
    """Return the mean absolute forecast error, ``mean(|observed - forecast|)``.

    Examples
    --------
    >>> from skfuzzyvol.metrics import mafe
    >>> mafe([0.0, 4.0], [1.0, 1.0])
    2.0
    """
    return float(row_losses("mafe", observed, forecast).mean())


def lafe(observed: Any, forecast: Any) -> float:
    """Return the largest absolute forecast error, ``max(|observed - forecast|)``.

    Examples
    --------
    >>> from skfuzzyvol.metrics import lafe
    >>> lafe([0.0, 4.0], [1.0, 1.0])
    3.0
    """
    return float(row_losses("mafe", observed, forecast).max())


def rmse(observed: Any, forecast: Any) -> float:
    """Return the root mean squared error, ``√mean((observed - forecast)²)``.

    Examples
    --------
    >>> from skfuzzyvol.metrics import rmse
    >>> rmse([0.0, 8.0], [1.0, 1.0])
    5.0
    """
    return msfe(observed, forecast) ** 0.5


def mape(observed: Any, forecast: Any) -> float:
    """Return the mean absolute percentage error, ``100 · mean(|1 - forecast / observed|)``.

    It is in percent, where scikit-learn's is a fraction. It suits prices, and refuses a zero.

    Examples
    --------
    >>> from skfuzzyvol.metrics import mape
    >>> mape([100.0, 200.0], [75.0, 200.0])
    12.5
    """
    return float(row_losses("mape", observed, forecast).mean())


# The columns of `compare`.
LOSSES = {"qlike": qlike, "msfe": msfe, "mafe": mafe, "lafe": lafe}
SCORED_LOSSES = LOSSES | {"rmse": rmse, "mape": mape}


def row_losses(name: str, observed: Any, forecast: Any) -> Array:
    """Return the loss of each observed row, under "qlike", "msfe", "mafe" or "mape"."""
    actual, predicted = read_rows(observed, "observed"), read_rows(forecast, "forecast")
    check_aligned(observed=actual, forecast=predicted)
    truth, guess = actual.values[:, 0], predicted.values[:, 0]
    known = ~np.isnan(truth)
    if not known.any():
        raise ValueError("observed is all NaN, so there is no loss to measure.")
    faults = {"forecast is NaN": np.isnan(guess)}
    if name == "qlike":
        faults["qlike compares variances, but forecast is not positive"] = guess <= 0
        faults["qlike takes squared returns or variances, but observed is negative"] = truth < 0
    if name == "mape":
        faults["mape divides by the observed value, which is zero"] = truth == 0
    for message, is_faulty in faults.items():
        if (is_faulty & known).any():
            raise ValueError(f"{message} in {actual.label(int((is_faulty & known).argmax()))}.")
    truth, guess = truth[known], guess[known]
    if name == "qlike":
        return np.log(guess) + truth / guess
    if name == "mape":
        return 100 * np.abs((truth - guess) / truth)
    return (truth - guess) ** 2 if name == "msfe" else np.abs(truth - guess)
