"""Losses that rank forecasts of value at risk and expected shortfall, and their scorer."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from skfuzzyvol._checks import check_choice, check_level
from skfuzzyvol._timeline import read_rows
from skfuzzyvol._typing import Array
from skfuzzyvol.metrics._paired import check_aligned
from skfuzzyvol.metrics._risk_rows import check_signs, warn_of_other_level
from skfuzzyvol.metrics._steps import last_step, planned_model

RISK_LOSSES = ("quantile", "fissler_ziegel")


def quantile_loss(returns: Any, value_at_risk: Any, level: float = 0.01) -> float:
    """Return the mean of ``(level - breach) · (return + VaR)``. Lower is better.

    The true value at risk has the lowest expected loss. It is in the unit of `returns`.

    Parameters
    ----------
    returns : array-like of shape (n_rows,)
        The returns that came about. Rows with NaN are skipped.
    value_at_risk : array-like of shape (n_rows,)
        The forecast for each row, with losses positive.
    level : float, default=0.01
        The probability of a breach that the forecasts were made for.

    Examples
    --------
    >>> from skfuzzyvol.metrics import quantile_loss
    >>> quantile_loss([2.0, -3.0], [2.0, 2.0], level=0.25)
    0.875
    """
    return float(risk_row_losses("quantile", returns, value_at_risk, None, level).mean())


def fissler_ziegel_loss(
    returns: Any, value_at_risk: Any, expected_shortfall: Any, level: float = 0.01
) -> float:
    """Return the mean joint loss of value at risk and expected shortfall. Lower is better.

    Expected shortfall has no loss of its own, but the true pair minimises those of Fissler and
    Ziegel. This one is Patton, Ziegel and Chen's FZ0, whose differences have no unit::

        (VaR + max(loss - VaR, 0) / level) / ES + ln(ES) - 1

    Parameters
    ----------
    returns, value_at_risk, level
        As in `quantile_loss`.
    expected_shortfall : array-like of shape (n_rows,)
        The forecast mean loss beyond `value_at_risk`. It must be positive.

    References
    ----------
    Fissler and Ziegel (2016), "Higher Order Elicitability and Osband's Principle", Annals of
    Statistics 44(4).

    Patton, Ziegel and Chen (2019), "Dynamic Semiparametric Models for Expected Shortfall (and
    Value-at-Risk)", Journal of Econometrics 211(2).

    Examples
    --------
    >>> from skfuzzyvol.metrics import fissler_ziegel_loss
    >>> fissler_ziegel_loss([2.0, -1.5], [0.5, 0.5], [1.0, 1.0], level=0.25)
    1.5
    """
    losses = risk_row_losses("fissler_ziegel", returns, value_at_risk, expected_shortfall, level)
    return float(losses.mean())


def risk_row_losses(
    name: str, returns: Any, value_at_risk: Any, expected_shortfall: Any, level: float
) -> Array:
    """Return the loss of each observed row. "quantile" does not read `expected_shortfall`."""
    check_level(level)
    given = {"returns": returns, "value_at_risk": value_at_risk}
    if name != "quantile":
        given["expected_shortfall"] = expected_shortfall
    warn_of_other_level(level, *given.values())
    read = {key: read_rows(values, key) for key, values in given.items()}
    check_aligned(**read)
    columns = {key: rows.values[:, 0] for key, rows in read.items()}
    known = ~np.isnan(columns["returns"])
    if not known.any():
        raise ValueError("returns is all NaN, so there is no loss to measure.")
    faults = {f"{key} is NaN": np.isnan(values) for key, values in columns.items()}
    if name != "quantile":
        message = (
            "The Fissler-Ziegel loss takes its logarithm, but expected_shortfall is not a loss"
        )
        faults[message] = columns["expected_shortfall"] <= 0
    for message, is_faulty in faults.items():
        if (is_faulty & known).any():
            row = int((is_faulty & known).argmax())
            raise ValueError(f"{message} in {read['returns'].label(row)}.")
    outcome, limit, *shortfall = (values[known] for values in columns.values())
    check_signs(level, outcome, limit, *shortfall)
    depth = np.maximum(-outcome - limit, 0)
    if name == "quantile":
        return level * (outcome + limit) + depth
    return (limit + depth / level) / shortfall[0] + np.log(shortfall[0]) - 1


def risk_scorer(
    loss: str = "quantile", level: float = 0.01, method: str | None = None
) -> Callable[..., float]:
    """Return a `scoring` function that gives minus the loss of one-step risk forecasts.

    It works on a variance model, or on a Pipeline that ends in one. The forecasts are compared
    with the returns that reach the model, whether or not there is a `y`. A fold in which nothing
    is observed scores 0 for every candidate.

    Parameters
    ----------
    loss : {"quantile", "fissler_ziegel"}, default="quantile"
        `quantile_loss` or `fissler_ziegel_loss`.
    level : float, default=0.01
        The probability of the loss tail.
    method : str, optional
        Where the tail comes from, as in the model's `value_at_risk`. By default, its default.

    Examples
    --------
    >>> from skfuzzyvol import GARCH
    >>> from skfuzzyvol.datasets import simulate_garch
    >>> from skfuzzyvol.metrics import risk_scorer
    >>> returns = simulate_garch(1000)["return"]
    >>> risk_scorer("quantile", level=0.05)(GARCH().fit(returns[:800]), returns[800:]) < 0
    True
    """
    check_choice("loss", loss, RISK_LOSSES)
    check_level(level)
    return _RiskScorer(loss, level, method)


@dataclass(frozen=True, repr=False)
class _RiskScorer:
    loss: str
    level: float
    method: str | None

    def __call__(self, estimator: Any, X: Any, y: Any = None) -> float:
        planned_model(estimator, "value_at_risk")
        model, inputs = last_step(estimator, X)
        options = {"method": self.method or "auto"}
        frame = model.predict_frame(inputs, levels=self.level, **options)
        returns = frame["return"]
        if returns.isna().all():
            return 0.0
        limit = frame[f"value_at_risk_{self.level:g}"]
        shortfall = frame[f"expected_shortfall_{self.level:g}"]
        return -float(risk_row_losses(self.loss, returns, limit, shortfall, self.level).mean())

    def __repr__(self) -> str:
        return f"risk_scorer({self.loss!r}, level={self.level!r}, method={self.method!r})"
