"""Fit a variance model to each column, and say which column a message is about."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from sklearn.base import clone

from skfuzzyvol._checks import check_number
from skfuzzyvol._timeline import Rows
from skfuzzyvol._typing import Array, Dates
from skfuzzyvol._warn import warn
from skfuzzyvol.model_selection._batches import run_batches
from skfuzzyvol.model_selection._warnings import recorded_warnings
from skfuzzyvol.volatility._common.checks import warn_of_prices
from skfuzzyvol.volatility._common.fit import VarianceFit
from skfuzzyvol.volatility._common.patterns import warn_of_later_rows
from skfuzzyvol.volatility._common.training import Training
from skfuzzyvol.volatility._model import VarianceModel

T = TypeVar("T")
# A warning, and the column that it is about.
Note = tuple[Warning, int]

_COLUMNS_PER_BATCH = 25
_MOST_LISTED = 10
# A constant column's variance over the least of the others: harmless, yet above rounding.
_RISKLESS = 1e-8


class Unmodelled(VarianceFit):
    """The margin of a column with nothing to model. That of an empty one has no variance."""

    mean: float = 0.0
    variance: float | None = None

    def check(self) -> None:
        super().check()
        if self.variance is not None:
            check_number("variance", self.variance, 0, ends="()")

    def start(self, n_columns: int) -> tuple[()]:
        return ()

    def filter(self, state: Any, observed: Array, dates: Dates | None) -> tuple[Array, Any]:
        return np.tile([self.mean, self.variance or np.nan], (len(observed) + 1, 1)), state

    def params(self, state: Any) -> dict[str, float]:
        return {}


def column_of(rows: Rows, column: int) -> Rows:
    """Return one column as a table of its own."""
    names = rows.names and rows.names[column : column + 1]
    return replace(rows, values=rows.values[:, [column]], names=names)


def fit_margins(
    estimator: VarianceModel, rows: Rows, n_jobs: int | None
) -> tuple[tuple[VarianceFit, ...], list[Note]]:
    """Return a fit for each column, and the warnings that they gave."""
    columns = [column_of(rows, at) for at in range(rows.values.shape[1])]
    batches = run_batches(
        lambda span: partial(_fit_batch, estimator, columns[span], span.start, rows.names),
        len(columns),
        _COLUMNS_PER_BATCH,
        n_jobs=n_jobs,
        progress=False,
        label="",
    )
    fits, notes = [], []
    for batch, raised in batches:
        fits += batch
        notes += raised
    live = [not isinstance(fit, Unmodelled) for fit in fits]
    if not any(live):
        raise ValueError(
            "Every column of X is constant, all NaN or has only 1 sample that is observed, so "
            "there is no variance to model."
        )
    least = _RISKLESS * float(np.nanvar(rows.values[:, live], axis=0).min())
    riskless = [isinstance(fit, Unmodelled) and fit.variance is not None for fit in fits]
    pairs = zip(fits, riskless, strict=True)
    return tuple(replace(fit, variance=least) if flat else fit for fit, flat in pairs), notes


def _fit_batch(
    estimator: VarianceModel, columns: list[Rows], first: int, names: Sequence[str] | None
) -> tuple[list[VarianceFit], list[Note]]:
    places = range(first, first + len(columns))
    return _by_column(lambda at: _fit_one(estimator, columns[at - first]), places, names)


def _fit_one(estimator: VarianceModel, column: Rows) -> VarianceFit:
    observed = column.values[~np.isnan(column.values)]
    if len(observed) < 2:
        warn(
            "A column of X has fewer than 2 observed rows, as before a listing, so its "
            "covariances are NaN. Fit again once it has rows, or drop it.",
        )
        return Unmodelled()
    # What is left once halts are taken out must vary too.
    traded = Training.of(column).rows
    if len(traded) < 2 or np.ptp(traded) <= 1e-12 * np.abs(traded).max():
        warn(
            "A column of X is constant, so it counts as riskless and uncorrelated. Drop it unless "
            "it is cash: a minimum-variance portfolio would hold nothing else.",
        )
        return Unmodelled(mean=float(np.median(observed)), variance=1.0)
    return clone(estimator).fit(column)._fitted


def review_later_rows(margins: Sequence[VarianceFit], rows: Rows, variances: Array) -> None:
    """Warn of rows, given after the fit, that do not suit the `variances` forecast for them."""

    def review(at: int) -> None:
        margin, column, first = margins[at], column_of(rows, at), variances[:1, at]
        returns = column.values[:, 0]
        if not isinstance(margin, Unmodelled):
            warn_of_prices(returns, first)
            warn_of_later_rows(column, column, np.array([[0.0, first[0]]]), margin)
        elif (moved := (returns - margin.mean) ** 2 > first).any():
            warn(
                f"A column that was constant in the rows of fit moves in "
                f"{rows.label(int(moved.argmax()))}, but still counts as riskless. Fit again."
            )

    warn_by_column(_by_column(review, range(len(margins)), rows.names)[1], rows.names)


def _by_column(
    work: Callable[[int], T], columns: Iterable[int], names: Sequence[str] | None
) -> tuple[list[T], list[Note]]:
    """Do `work` for each column. Collect its warnings, and name the column in its errors."""
    results, notes = [], []
    with recorded_warnings() as caught:
        for column in columns:
            try:
                results.append(work(column))
            except ValueError as error:
                raise ValueError(_about(error, [column], names)) from error
            notes += [(warning, column) for warning in caught]
            caught.clear()
    return results, notes


def warn_by_column(notes: list[Note], names: Sequence[str] | None) -> None:
    """Give each distinct warning once, with all the columns that it is about."""
    columns: dict[tuple[type[Warning], str], list[int]] = {}
    for warning, column in notes:
        columns.setdefault((type(warning), str(warning)), []).append(column)
    for (category, message), concerned in columns.items():
        warn(_about(message, concerned, names), category)


def listed(columns: Iterable[int], names: Sequence[str] | None) -> str:
    """Name columns for a message."""
    labels = [repr(names[at]) if names else str(at) for at in dict.fromkeys(columns)]
    more = f" and {len(labels) - _MOST_LISTED} more" if len(labels) > _MOST_LISTED else ""
    return f"column{'s' * (len(labels) > 1)} {', '.join(labels[:_MOST_LISTED])}{more}"


def _about(message: object, columns: list[int], names: Sequence[str] | None) -> str:
    # A margin sees its column alone, and so calls it column 0.
    text = str(message).replace("Column 0 of X", "A column of X")
    return f"{text.replace('column 0 of X', 'a column of X')} This is {listed(columns, names)}."
