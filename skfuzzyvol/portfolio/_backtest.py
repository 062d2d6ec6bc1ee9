"""Out-of-sample risk forecasts of a portfolio, with periodic refits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from skfuzzyvol._checks import check_integer, check_level
from skfuzzyvol._timeline import Rows, read_rows
from skfuzzyvol._typing import Array, Integers, Seed
from skfuzzyvol._warn import warn
from skfuzzyvol.model_selection._batches import run_batches
from skfuzzyvol.model_selection._refits import risk_columns
from skfuzzyvol.model_selection._walk_forward import warn_of_pretraining
from skfuzzyvol.model_selection._warnings import distinct, recorded_warnings
from skfuzzyvol.portfolio._dcc import DCC
from skfuzzyvol.portfolio._holdings import Unit, by_asset, choose, read_amounts
from skfuzzyvol.portfolio._scenarios import Scenarios, loss_tail


def walk_forward_portfolio(
    estimator: DCC,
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

    Parameters
    ----------
    estimator : DCC
        It is cloned, not changed.
    X : array-like of shape (n_rows, n_assets)
        Returns, oldest first.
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
    if not isinstance(estimator, DCC):
        raise TypeError(
            f"estimator must be a DCC, and X returns, as LogReturns makes them; got {estimator!r}."
        )
    estimator._checked_margin()
    counts = {"min_train": min_train, "refit_every": refit_every, "horizon": horizon}
    for name, count in (counts | {"stride": stride, "n_paths": n_paths}).items():
        check_integer(name, count, 1)
    if window is not None:
        check_integer("window", window, 1)
    levels = tuple(np.atleast_1d(var_levels).tolist())
    for level in levels:
        check_level(level)
    rows = read_rows(X)
    observed = np.flatnonzero(~np.isnan(rows.values).all(axis=1))
    if not len(origins := observed[observed >= min_train][::stride]):
        raise ValueError(f"min_train={min_train} leaves none of the {len(rows)} rows to forecast.")
    index = pd.RangeIndex(len(rows)) if rows.index is None else rows.index
    name, given = choose(weights, positions)
    held = _schedule(name, given, rows, index, origins)
    spreads = pd.DataFrame(rows.values).var().to_numpy()
    unit = Unit.of(percent, log, spreads[spreads > 0] if (spreads > 0).any() else np.ones(1))
    held = held * (unit.whole if name == "weights" else 1)
    seed = int(np.random.default_rng(random_state).integers(2**63))
    walk = _Walk(estimator, rows, unit, window, horizon, levels, n_paths, seed)
    refits = origins - (origins - min_train) % refit_every
    work = [(at, origins[refits == at], held[refits == at]) for at in np.unique(refits).tolist()]
    batches = run_batches(
        lambda span: partial(walk.run, *work[span.start]),
        len(work),
        1,
        n_jobs=n_jobs,
        progress=progress,
        label="DCC",
    )
    blocks, raised = zip(*batches, strict=True)
    for warning in distinct([warning for batch in raised for warning in batch]):
        warn(str(warning), type(warning))
    warn_of_pretraining(estimator, estimator.trained_until_, rows[min_train:])
    if n_failed := sum(not block[0, 1] for block in blocks):
        message = f"{n_failed} of {len(work)} refits of DCC did not converge: see `converged`."
        warn(message, ConvergenceWarning)
    forecast, converged, *tails = np.concatenate(blocks).T
    gains, squares = _outcomes(rows.values[observed], observed.searchsorted(origins), held, walk)
    columns = {"forecast": forecast, "observed": squares, "converged": converged > 0}
    columns |= {"return": gains} | dict(zip(risk_columns(levels), tails, strict=True))
    table = pd.DataFrame(columns, index=index[origins])
    table.attrs = {"horizon": horizon, "stride": stride}
    return table


@dataclass(frozen=True)
class _Walk:
    estimator: DCC
    rows: Rows
    unit: Unit
    window: int | None
    horizon: int
    levels: tuple[float, ...]
    n_paths: int
    seed: int

    def run(self, refit: int, origins: Integers, held: Array) -> tuple[Array, list[Warning]]:
        """Fit to the rows before `refit`, and forecast from each of `origins`."""
        first = 0 if self.window is None else max(refit - self.window, 0)
        with recorded_warnings() as caught:
            try:
                model = clone(self.estimator).fit(self.rows[first:refit])
                draw = self._one_row if self.horizon == 1 else self._many_rows
                table = [
                    [gains.var(), model.converged_, *self._tails(gains)]
                    for gains in draw(model, refit, origins, held)
                ]
            except ValueError as error:
                error.add_note(f"This was the fit before {self.rows.label(refit)}.")
                raise
        # The table reports convergence instead.
        return np.array(table), distinct(
            [w for w in caught if not isinstance(w, ConvergenceWarning)]
        )

    def _tails(self, gains: Array) -> list[float]:
        return [figure for level in self.levels for figure in loss_tail(gains, level)]

    def _one_row(self, model: DCC, refit: int, origins: Integers, held: Array) -> Iterator[Array]:
        scenarios = Scenarios.of(model, self.unit, np.random.default_rng([self.seed, refit]))
        _, moments, q = model._placed(self.rows[refit : origins[-1] + 1], "continue")
        holdings = dict(zip((origins - refit).tolist(), held, strict=True))
        for span, correlations in model._along(q, moments.z):
            for row, correlation in enumerate(correlations, span.start):
                if row in holdings:
                    known = moments.means[row], moments.variances[row], correlation
                    yield scenarios.next_row(*known, holdings[row]).sum(axis=1)

    def _many_rows(self, model: DCC, refit: int, origins: Integers, held: Array) -> Iterator[Array]:
        rng, done = np.random.default_rng([self.seed, refit]), refit
        scenarios = Scenarios.of(model, self.unit, rng)
        for origin, amounts in zip(origins.tolist(), held, strict=True):
            if origin > done:
                model.update(self.rows[done:origin], start="continue")
            ahead, done = model._ahead(self.horizon, self.n_paths), origin
            yield scenarios.paths(ahead, amounts, self.n_paths, rng)[0][-1]


def _schedule(name: str, given: Any, rows: Rows, index: pd.Index, origins: Integers) -> Array:
    """Return what is held at each origin."""
    assets = pd.Index(rows.names or range(rows.values.shape[1]))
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


def _outcomes(returns: Array, firsts: Integers, held: Array, walk: _Walk) -> tuple[Array, Array]:
    """Return each period's gain, and the sum of the squared gains of its rows."""
    gains, squares = np.full((2, len(firsts)), np.nan)
    for at, (first, amounts) in enumerate(zip(firsts, held, strict=True)):
        period = returns[first : first + walk.horizon]
        if len(period) == walk.horizon and not np.isnan(period[:, amounts != 0]).all():
            path = walk.unit.growth(np.nan_to_num(period)) @ amounts
            gains[at], squares[at] = path[-1], np.square(np.diff(path, prepend=0)).sum()
    return gains, squares
