"""What `compile` does: run a small job through every kernel, which leaves its code on disk."""

import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import skfuzzyvol as sfv
from skfuzzyvol._engine.compile.policy import POLICY
from skfuzzyvol._engine.loss import loss
from skfuzzyvol.cli._terminal import status, write_output
from skfuzzyvol.datasets import simulate_garch


def run(options: Namespace) -> None:
    """Compile what is not compiled yet."""
    if not hasattr(loss, "stats"):
        raise OSError("Nothing can be compiled while NUMBA_DISABLE_JIT is set.")
    if loss.stats.cache_path is None:
        raise OSError("No folder for the machine code can be written. Set NUMBA_CACHE_DIR to one.")
    POLICY.may_interpret = False
    listed = list(jobs())
    for done, (name, job) in enumerate(listed, 1):
        with status(f"Compiling {done} of {len(listed)}: {name}"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            job()
    write_output("Every model is compiled for this processor.", is_data=False)


def jobs() -> Iterator[tuple[str, Callable[[], Any]]]:
    """Yield named jobs that between them call every kernel."""
    dates = pd.bdate_range("2020-01-01", periods=600)
    returns = simulate_garch(len(dates), gamma=0.05)["return"].set_axis(dates)
    closes = 100 * np.exp(returns.cumsum() / 100)
    bars = pd.DataFrame({"high": closes * 1.01, "low": closes * 0.99, "close": closes})
    measured = pd.DataFrame({"return": returns, "measure": 0.5 + returns**2 / 2})
    yield "PriceVolatility", partial(_use, sfv.PriceVolatility(), bars)
    yield "its optional inputs", partial(_with_every_input, returns)
    for name in sfv._VARIANCE_MODELS:
        model = getattr(sfv, name)()
        X = measured if getattr(model, "exogenous", False) else returns
        yield name, partial(_use, model, X)
    with_jump = returns.mask(dates == dates[300], 100.0)
    yield "the checks of the rows", partial(sfv.EWMA().fit, with_jump)
    yield "FuzzyCMeans", partial(sfv.FuzzyCMeans().fit_transform, measured)
    table = np.random.default_rng(0).normal(size=(len(dates), 3)) + returns.to_numpy()[:, None]
    for method in "full", "composite":
        yield "DCC", partial(_covariances, sfv.DCC(sfv.EWMA(), likelihood=method), table)
    published = sfv.TSFuzzyGARCH.published(centers="cmeans")
    yield "TSFuzzyGARCH.published", partial(_use, published, returns)


def _use(model: Any, X: Any) -> None:
    model.fit(X).forecast(2, level=0.01, method="calibrated", n_paths=100)
    model.summary()


def _with_every_input(returns: pd.Series) -> None:
    """Use a share that jumps every quarter, both with its earnings dates and without."""
    reports = returns.index[20::65]
    returns = returns.mask(returns.index.isin(reports), 8.0)
    closes, sizes = 100 * np.exp(returns.cumsum() / 100), 1 + returns.abs()
    bars = pd.DataFrame({"close": closes, "volume": 1e6 * sizes, "implied": 15 + sizes})
    for earnings in None, list(reports):
        _use(sfv.PriceVolatility(earnings=earnings), bars)


def _covariances(model: Any, table: Any) -> None:
    model.fit(table).predict(table)
