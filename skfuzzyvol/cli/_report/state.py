"""Keep one model in a file from run to run."""

import os
from argparse import Namespace

import pandas as pd
from filelock import FileLock, Timeout

from skfuzzyvol import PriceVolatility
from skfuzzyvol.io import load_model, save_model

_PATIENCE = 120  # seconds


def current_model(
    planned: PriceVolatility, bars: pd.DataFrame, options: Namespace
) -> tuple[PriceVolatility, str]:
    """Load, update and save the model, and say what was done to it.

    The lock is the operating system's, so a crash releases it, and the file is replaced at once.
    """
    path = options.state
    try:
        with FileLock(f"{os.path.realpath(path)}.lock", timeout=_PATIENCE):
            if path.exists():
                model, done = _brought_up(load_model(path), planned, bars, options)
            else:
                model, done = planned.fit(bars), "a new fit"
            save_model(model, path)
    except Timeout:
        raise OSError(f"{path}: Another run has held this file for {_PATIENCE} seconds.") from None
    return model, done


def _brought_up(
    saved: object, planned: PriceVolatility, bars: pd.DataFrame, options: Namespace
) -> tuple[PriceVolatility, str]:
    if not (isinstance(saved, PriceVolatility) and getattr(saved, "last_date_", None)):
        raise ValueError(f"{options.state}: This model is not a report's state. Name another file.")
    held = type(saved.estimator_).__name__, saved.changes
    if held != (options.model, options.changes):
        raise ValueError(
            f"{options.state}: This state has --model {held[0]} and --changes {held[1]}. Pass "
            "those, or name another file."
        )
    n_before = len(saved.prices_)
    prices = saved.update(bars).prices_
    done = f"{len(prices) - n_before:,} new row(s)"
    n_since = int((prices.index > saved.fitted_until_).sum())
    # A date to skip is kept once it has been given, and takes a new fit.
    skip = sorted({*(saved.skip or ()), *(planned.skip or ())})
    if n_since >= options.refit_every or skip != sorted(saved.skip or ()):
        return saved.set_params(skip=skip or None).fit(prices), f"{done}, and a refit"
    return saved, f"{done}; the next refit is in {options.refit_every - n_since:,}"
