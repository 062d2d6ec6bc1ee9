"""Out-of-sample risk forecasts of a portfolio, with periodic refits."""

from collections.abc import Sequence
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from skfuzzyvol._checks import check_integer, check_level
from skfuzzyvol._timeline import Rows, read_rows
from skfuzzyvol._typing import Array, Integers, Seed
from skfuzzyvol._warn import warn
from skfuzzyvol.model_selection._batches import run_batches
from skfuzzyvol.model_selection._refits import risk_columns
from skfuzzyvol.model_selection._walk_forward import warn_of_pretraining
from skfuzzyvol.model_selection._warnings import distinct, recorded_warnings
from skfuzzyvol.portfolio._book.instruments import MILESTONES, named
from skfuzzyvol.portfolio._book.model import PriceCovariance
from skfuzzyvol.portfolio._book.walk import BookWalk
from skfuzzyvol.portfolio._dcc.model import DCC
from skfuzzyvol.portfolio._dcc.walk import DCCWalk
from skfuzzyvol.portfolio._holdings import (
    PERCENT,
    Unit,
    by_asset,
    check_no_unit,
    choose,
    read_amounts,
)
from skfuzzyvol.portfolio._periods import Plan, Stretch


def walk_forward_portfolio(
    estimator: PriceCovariance | DCC,
    X: Any,
    weights: Any = None,
    *,
    positions: Any = None,
    min_train: int,
    refit_every: int = 250,
    window: int | None = None,
    horizon: int = 1,
    stride: int = 1,
    var_levels: float | Sequence[float] = 0.01,
    percent: bool | None = None,
    log: bool = True,
    n_paths: int = 10_000,
    random_state: Seed = 0,
    n_jobs: int | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Forecast a portfolio's risk in each row after the first `min_train`, from earlier rows.

    Each row stands for the portfolio that is bought just before it and held for `horizon` rows.
    An asset gains nothing in a gap. Rows in which no asset was observed are left out.

    For a `PriceCovariance`, a row's forecast is what `portfolio_risk` gives after a `fit` to the
    prices before the refit and an `update` with those before the row. A holding that has under 10
    prices by then, or stale ones, is in neither the forecast nor the gain.

    Parameters
    ----------
    estimator : PriceCovariance or DCC
        It is not changed.
    X : prices, or array-like of shape (n_rows, n_assets)
        What the estimator's `fit` takes. The rows of prices are the union of their days.
    weights, positions
        As in `portfolio_risk`, or a DataFrame with a column per asset and labels like those of
        `X`. A row of it is what is held *after* the row of that label, until the next.
    min_train : int
        The rows before the first forecast.
    refit_every : int, default=250
        The rows between refits. Between them the state moves on and the parameters stay.
    window : int, optional
        Fit on at most this many recent rows. By default, on all earlier rows.
    horizon : int, default=1
        The rows for which each portfolio is held.
    stride : int, default=1
        Forecast from every so many rows. With `horizon`, the periods do not overlap.
    var_levels : float or sequence of float, default=0.01
        The probabilities of the loss tail.
    percent, log, n_paths, random_state
        As in `portfolio_risk`.
    n_jobs : int, optional
        Workers, as in joblib. The result does not depend on it.
    progress : bool, default=False
        Show a progress bar on standard error.

    Returns
    -------
    DataFrame
        As from `walk_forward`: ``forecast``, the variance of the gain; ``observed``, the sum of
        the squared gains of the period's rows; ``converged``; ``return``, the gain; and, for
        example, ``value_at_risk_0.01`` and ``expected_shortfall_0.01``. What was observed is NaN
        where a period runs past the end, or nothing that is held traded in it.
        ``attrs["left_out"]`` counts, by holding, the rows that it was left out of.

    Examples
    --------
    >>> import numpy as np
    >>> from skfuzzyvol import DCC
    >>> from skfuzzyvol.metrics import var_backtest
    >>> from skfuzzyvol.portfolio import walk_forward_portfolio
    >>> X = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 1], [1, 4]], 1500)
    >>> table = walk_forward_portfolio(DCC(), X, [0.6, 0.4], min_train=1000)
    >>> var_backtest(table["return"], table["value_at_risk_0.01"]).n_rows
    500
    """
    counts = {"min_train": min_train, "refit_every": refit_every, "horizon": horizon}
    for name, count in (counts | {"stride": stride, "n_paths": n_paths}).items():
        check_integer(name, count, 1)
    if window is not None:
        check_integer("window", window, 1)
    levels = tuple(np.atleast_1d(var_levels).tolist())
    for level in levels:
        check_level(level)
    walk, assets, unit = _walk(estimator, X, percent, log)
    rows, label = walk.rows, type(estimator).__name__
    observed = np.flatnonzero(~np.isnan(rows.values).all(axis=1))
    if not len(origins := observed[observed >= min_train][::stride]):
        raise ValueError(f"min_train={min_train} leaves none of the {len(rows)} rows to forecast.")
    index = pd.RangeIndex(len(rows)) if rows.index is None else rows.index
    name, given = choose(weights, positions)
    held = _schedule(name, given, rows, index, assets, origins)
    held = held * (unit.whole if name == "weights" else 1)
    seed = int(np.random.default_rng(random_state).integers(2**63))
    if isinstance(walk, BookWalk) and isinstance(random_state, Integral):
        seed = int(random_state)  # The same paths as in the live forecast.
    plan = Plan(window, horizon, levels, n_paths, seed)
    refits = origins - (origins - min_train) % refit_every
    work = [(at, origins[refits == at], held[refits == at]) for at in np.unique(refits).tolist()]
    batches = run_batches(
        lambda span: partial(_refit, walk, plan, *work[span.start]),
        len(work),
        1,
        n_jobs=n_jobs,
        progress=progress,
        label=label,
    )
    stretches, raised = zip(*batches, strict=True)
    for warning in distinct([warning for batch in raised for warning in batch]):
        warn(str(warning), type(warning))
    warn_of_pretraining(estimator, estimator.trained_until_, rows[min_train:])
    if n_failed := sum(not each.converged.all() for each in stretches):
        message = f"{n_failed} of {len(work)} refits of {label} did not converge: see `converged`."
        warn(message, ConvergenceWarning)
    found = Stretch(*map(np.concatenate, zip(*stretches, strict=True)))
    (forecast, *tails), (gains, squares) = found.figures.T, found.outcomes.T
    columns = {"forecast": forecast, "observed": squares, "converged": found.converged}
    columns |= {"return": gains} | dict(zip(risk_columns(levels), tails, strict=True))
    table = pd.DataFrame(columns, index=index[origins])
    table.attrs = {"horizon": horizon, "stride": stride}
    if isinstance(walk, BookWalk):
        table.attrs["left_out"] = _left_out(found.left_out, assets)
    return table


def _walk(
    estimator: Any, X: Any, percent: bool | None, log: bool
) -> tuple[BookWalk | DCCWalk, pd.Index, Unit]:
    """Read `X` for either model, and return the names of its assets and the unit of returns."""
    if isinstance(estimator, PriceCovariance):
        check_no_unit(percent, log)
        walk = BookWalk.of(estimator, X)
        return walk, pd.Index(list(walk.download.prices), tupleize_cols=False), PERCENT
    if not isinstance(estimator, DCC):
        raise TypeError(
            "estimator must be a DCC, and X returns, as LogReturns makes them; or a "
            f"PriceCovariance, and X prices. Got {estimator!r}."
        )
    estimator._checked_margin()
    rows = read_rows(X)
    spreads = pd.DataFrame(rows.values).var().to_numpy()
    unit = Unit.of(percent, log, spreads[spreads > 0] if (spreads > 0).any() else np.ones(1))
    return DCCWalk(estimator, rows, unit), pd.Index(rows.names or range(len(spreads))), unit


def _refit(
    walk: BookWalk | DCCWalk, plan: Plan, refit: int, origins: Integers, held: Array
) -> tuple[Stretch, list[Warning]]:
    with recorded_warnings() as caught:
        try:
            stretch = walk.run(plan, refit, origins, held)
        except ValueError as error:
            error.add_note(f"This was the fit before {walk.rows.label(refit)}.")
            raise
    # The table reports convergence instead.
    return stretch, distinct([w for w in caught if not isinstance(w, ConvergenceWarning)])


def _left_out(marks: Array, assets: pd.Index) -> dict[Any, int]:
    counts = {name: n for name, n in zip(assets, marks.sum(axis=0).tolist(), strict=True) if n}
    if counts:
        warn(
            f"The backtest leaves {named(counts)} out of {marks.any(axis=1).sum():,} of its "
            f"{len(marks):,} rows, for having stale prices or under {MILESTONES[0]} by then. Those "
            "rows test the other holdings."
        )
    return counts


def _schedule(
    name: str, given: Any, rows: Rows, index: pd.Index, assets: pd.Index, origins: Integers
) -> Array:
    """Return what is held at each origin."""
    if not isinstance(given, pd.DataFrame):
        return np.tile(read_amounts(name, given, assets), (len(origins), 1))
    if not (given.index.is_monotonic_increasing and given.index.is_unique):
        raise ValueError(f"The rows of {name} must be oldest first, with one row per label.")
    try:
        latest = given.index.get_indexer(index[origins - 1], method="ffill")
    except TypeError as error:
        raise ValueError(f"The rows of {name} must be labelled like those of X. {error}") from None
    if latest[0] < 0:
        raise ValueError(
            f"{name} must begin by {rows.label(int(origins[0]) - 1)}, the row before the first "
            "forecast. Raise min_train."
        )
    return by_asset(name, given, assets)[latest]
