"""One table that ranks several models out of sample."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import is_regressor

from skfuzzyvol._checks import check_choice, check_number
from skfuzzyvol._typing import Array, Seed
from skfuzzyvol.metrics import diebold_mariano, model_confidence_set
from skfuzzyvol.metrics._losses import LOSSES, row_losses
from skfuzzyvol.metrics._risk_losses import RISK_LOSSES, risk_row_losses
from skfuzzyvol.metrics._steps import planned_model
from skfuzzyvol.model_selection._refits import risk_columns
from skfuzzyvol.model_selection._walk_forward import walk_forward


def compare(
    estimators: Mapping[str, Any],
    X: Any,
    y: Any = None,
    *,
    min_train: int,
    refit_every: int = 1,
    window: int | None = None,
    horizon: int = 1,
    stride: int = 1,
    level: float | None = None,
    method: str = "auto",
    baseline: str | None = None,
    loss: str | None = None,
    size: float = 0.1,
    random_state: Seed = 0,
    n_jobs: int | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Walk each model forward over the same rows, and test their differences.

    Parameters
    ----------
    estimators : dict of str to estimator or Pipeline
        Models that forecast the same thing, in the same unit.
    X, y, min_train, refit_every, window, horizon, stride, method, n_jobs, progress
        As in `walk_forward`.
    level : float, optional
        A tail probability, at which to judge the value at risk and expected shortfall too.
    baseline : str, optional
        The model that the others are tested against. By default, the first.
    loss : {"qlike", "msfe", "mafe", "quantile", "fissler_ziegel"}, optional
        The loss that the tests use. By default "qlike" for variances and "msfe" for levels.
        The last two judge risk figures, by default at a `level` of 0.01.
    size : float, default=0.1
        The chance that the confidence set leaves out the best model, at most 0.5.
    random_state : int, Generator or None, default=0
        Seeds the bootstrap of the confidence set.

    Returns
    -------
    DataFrame
        Indexed by name. It has the losses; ``difference``, the tested loss less the baseline's;
        ``p_value``, of the two-sided Diebold-Mariano test against the baseline;
        ``confidence_set_p_value`` and ``in_confidence_set``; and ``converged``, the share of rows
        forecast by a refit that converged. A level adds ``quantile``, ``fissler_ziegel`` and
        ``breach_rate``.

    Examples
    --------
    >>> from skfuzzyvol import GARCH, GJRGARCH
    >>> from skfuzzyvol.datasets import simulate_garch
    >>> from skfuzzyvol.model_selection import compare
    >>> returns = simulate_garch(5000, alpha=0.0, gamma=0.25, beta=0.85)["return"]
    >>> models = {"GARCH": GARCH(), "GJR": GJRGARCH()}
    >>> compare(models, returns, min_train=1000, refit_every=500)["in_confidence_set"].tolist()
    [False, True]
    """
    if not isinstance(estimators, Mapping) or len(estimators) < 2:
        raise ValueError("estimators must be a dict of at least two models, by name.")
    kinds = {is_regressor(planned_model(each, "predict")) for each in estimators.values()}
    if len(kinds) > 1:
        raise ValueError("Forecasts of levels and of variances cannot be compared in one table.")
    names = [name for name in LOSSES if name != "qlike" or kinds == {False}]
    loss = names[0] if loss is None else loss
    baseline = next(iter(estimators)) if baseline is None else baseline
    check_choice("loss", loss, [*names[:-1], *RISK_LOSSES])
    level = 0.01 if level is None and loss in RISK_LOSSES else level
    check_choice("baseline", baseline, estimators)
    check_number("size", size, 0, 0.5, "(]")

    walk_with = partial(
        walk_forward,
        X=X,
        y=y,
        min_train=min_train,
        refit_every=refit_every,
        window=window,
        horizon=horizon,
        stride=stride,
        var_levels=() if level is None else level,
        method=method,
        n_jobs=n_jobs,
        progress=progress,
    )
    walks = {}
    for name, estimator in estimators.items():
        try:
            walks[name] = walk_with(estimator)
        except ValueError as error:
            error.add_note(f"This was the walk-forward of {name!r}.")
            raise
    observed = walks[baseline]["observed"]
    for name, walk in walks.items():
        if not np.allclose(walk["observed"], observed, rtol=1e-9, atol=0, equal_nan=True):
            raise ValueError(
                f"{name!r} and {baseline!r} forecast different series, so their losses cannot be "
                "compared. Give them the same preprocessing."
            )
    risks = {name: {} if level is None else _risk_rows(walk, level) for name, walk in walks.items()}
    losses = pd.DataFrame(
        {
            name: risks[name][loss]
            if loss in RISK_LOSSES
            else row_losses(loss, observed, walk["forecast"])
            for name, walk in walks.items()
        }
    )
    confidence_set = model_confidence_set(losses, size=size, random_state=random_state)
    table = {}
    for name, walk in walks.items():
        test = diebold_mariano(losses[name], losses[baseline], horizon=-(-horizon // stride))
        table[name] = {
            **{metric: LOSSES[metric](observed, walk["forecast"]) for metric in names},
            **{metric: rows.mean() for metric, rows in risks[name].items()},
            "difference": test.mean_difference,
            "p_value": np.nan if name == baseline else test.p_value,
            "confidence_set_p_value": confidence_set.loc[name, "p_value"],
            "in_confidence_set": bool(confidence_set.loc[name, "included"]),
            "converged": walk["converged"].mean(),
        }
    return pd.DataFrame.from_dict(table, orient="index").rename_axis("model")


def _risk_rows(walk: pd.DataFrame, level: float) -> dict[str, Array]:
    """Return each observed row's risk losses, and whether it was a breach."""
    returns, limit, beyond = walk[["return", *risk_columns((level,))]].dropna().to_numpy().T
    losses = {name: risk_row_losses(name, returns, limit, beyond, level) for name in RISK_LOSSES}
    return losses | {"breach_rate": returns < -limit}
