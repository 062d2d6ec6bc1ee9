"""One rule base for many series. Each pass reads a few at a time, and keeps only their sums."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from skfuzzyvol._timeline import read_rows
from skfuzzyvol._timeline.rows import index_by_date_column, to_pandas
from skfuzzyvol._typing import Array
from skfuzzyvol._warn import warn
from skfuzzyvol.volatility._common.training import Training
from skfuzzyvol.volatility._haar import estimation
from skfuzzyvol.volatility._haar.estimation import LARGEST_MISS, NOISE, PLAIN_RULE, Design
from skfuzzyvol.volatility._haar.kernels import N_INPUTS, run_weights
from skfuzzyvol.volatility._haar.rule_base import HaarRules, PooledRules

LEAST_ROWS = 60
# A constant, so that the order of the sums does not depend on the number of workers.
_BATCH = 8
_CLUSTERED_ROWS = 20_000


class _Survey(NamedTuple):
    n_rows: int
    is_measured: bool
    last_date: Any
    warnings: list[str]


class Panel:
    """Named series, each given as rows or as a function that loads them."""

    def __init__(self, series: Any, n_jobs: int | None) -> None:
        series = to_pandas(series)
        if isinstance(series, pd.DataFrame):
            series = dict(index_by_date_column(series).items())
        elif isinstance(series, np.ndarray) and series.ndim == 2:
            series = list(series.T)
        if isinstance(series, str) or not isinstance(series, Mapping | Sequence):
            raise TypeError(
                "fit_panel reads the series several times, so it needs a list, a dict or a table "
                f"of them; got {type(series).__name__}. To keep them out of memory, list "
                "functions that each load one."
            )
        self._series = series
        self._names = list(series if isinstance(series, Mapping) else range(len(series)))
        self._n_jobs = n_jobs

    def pool(
        self, n_rules: int, shrinkage: float, max_iter: int, tol: float
    ) -> tuple[PooledRules, bool]:
        """Return the pooled rules, and whether their search converged."""
        surveys = [each for batch in self._map(_survey, self._names) for each in batch]
        by_name = dict(zip(self._names, surveys, strict=True))
        for name, survey in by_name.items():
            for message in survey.warnings:
                warn(f"Series {name!r}: {message}")
        used = {name: survey for name, survey in by_name.items() if survey.n_rows}
        if not used:
            raise ValueError(f"None of the {len(surveys)} series has {LEAST_ROWS} rows that vary.")
        measured = [name for name, survey in used.items() if survey.is_measured]
        fits = [
            self._rules(names, n_columns, n_rules, shrinkage, max_iter, tol)
            for n_columns, names in ((1, list(used)), (2, measured))
            if names
        ]
        dates = [survey.last_date for survey in used.values() if survey.last_date is not None]
        pooled = PooledRules(
            bases=tuple(rules for rules, _ in fits),
            n_series=len(used),
            n_rows=sum(survey.n_rows for survey in used.values()),
            trained_until=str(np.datetime_as_string(max(dates), unit="auto")) if dates else None,
        )
        return pooled, all(converged for _, converged in fits)

    def _rules(
        self, names: list, n_columns: int, n_rules: int, shrinkage: float, max_iter: int, tol: float
    ) -> tuple[HaarRules, bool]:
        def total(measure: Callable[[Design], Array]) -> Any:
            return sum(self._map(partial(_total, measure, n_columns), names))

        some = names[:: -(-len(names) // _CLUSTERED_ROWS)]
        samples = self._map(partial(_sample, _CLUSTERED_ROWS // len(some), n_columns), some)
        centers, widths = estimation.place_sets(np.concatenate(list(samples)), n_rules)

        def total_loss(coefficients: Array) -> tuple[float, Array]:
            sums = total(partial(_loss, centers, widths, coefficients))
            return sums[0], sums[1:]

        coefficients, _, converged = estimation.minimise(
            total_loss,
            np.tile(PLAIN_RULE, (n_rules, 1)),
            shrinkage * NOISE * estimation.loose_prior(n_rules),
            total(partial(estimation.information, centers=centers, widths=widths)),
            max_iter,
            tol,
        )
        rules = HaarRules(
            centers=centers, widths=widths, coefficients=coefficients, reads_measure=n_columns == 2
        )
        return rules, converged

    def _map(self, work: Callable[[dict], Any], names: list) -> Iterator[Any]:
        batches = (
            {name: self._series[name] for name in names[at : at + _BATCH]}
            for at in range(0, len(names), _BATCH)
        )
        # The data travel inside the function, so that Dask does not tie them to one worker.
        tasks = (delayed(partial(work, batch))() for batch in batches)
        return Parallel(self._n_jobs, return_as="generator", max_nbytes=None)(tasks)


def _read(name: Any, series: Any) -> Training:
    rows = read_rows(series() if callable(series) else series, f"Series {name!r}")
    return Training.of(rows)


def _survey(batch: dict) -> list[_Survey]:
    surveys = []
    for name, series in batch.items():
        rows, dates, *_ = _read(name, series)
        if len(rows) < LEAST_ROWS or not np.ptp(rows[:, 0]):
            left_out = f"it is left out, as it does not have {LEAST_ROWS} rows that vary."
            surveys.append(_Survey(0, False, None, [left_out]))
            continue
        faults = []
        if (rows[:, 0] >= 0).all():
            faults.append("it is never negative, so it is no return. Use BarReturns on prices.")
        is_measured = estimation.has_measure(rows)
        if rows.shape[1] > 2 or (rows[:, 1:] < 0).any():
            faults.append("a further column is ignored. Column 1 alone can measure the variance.")
        surveys.append(
            _Survey(len(rows), is_measured, None if dates is None else dates[-1], faults)
        )
    return surveys


def _designs(n_columns: int, batch: dict) -> Iterator[Design]:
    for name, series in batch.items():
        rows = np.ascontiguousarray(_read(name, series).rows[:, :n_columns])
        yield estimation.design_of(rows, None, in_returns=True)


def _sample(n_rows: int, n_columns: int, batch: dict) -> Array:
    sample = [np.empty((0, N_INPUTS))]
    for design in _designs(n_columns, batch):
        sample.append(design.inputs[:: -(-len(design.inputs) // n_rows)].copy())
    return np.concatenate(sample)


def _total(measure: Callable[[Design], Array], n_columns: int, batch: dict) -> Any:
    return sum(map(measure, _designs(n_columns, batch)))


def _loss(centers: Array, widths: Array, coefficients: Array, design: Design) -> Array:
    weights = run_weights(design.inputs, centers, widths)
    return np.append(*estimation.loss(design, weights, coefficients, LARGEST_MISS))
