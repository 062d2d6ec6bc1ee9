"""Series, and models that fail on demand, for the tests of this folder."""

import os
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from skfuzzyvol import GARCH
from skfuzzyvol.datasets import simulate_garch


def returns(n_rows=460, seed=0, holidays=()):
    """Dated returns whose variance is far from 1."""
    drawn = simulate_garch(n_rows, mu=0.2, omega=0.5, gamma=0.15, beta=0.82, random_state=seed)
    values = drawn["return"].to_numpy(copy=True)
    values[list(holidays)] = np.nan
    return pd.Series(values, pd.bdate_range("2020-01-01", periods=n_rows), name="r")


def prices(n_rows=460, seed=0, holidays=()):
    return 50 * np.exp(returns(n_rows, seed, holidays).cumsum() / 100)


def panel(n_series, n_rows=300):
    return pd.DataFrame({f"s{seed}": returns(n_rows, seed) for seed in range(n_series)})


class Faulty(GARCH):
    """A GARCH that fails, or stops short with spoilt estimates, on samples of given lengths."""

    def __init__(self, *, raises=(), stalls=(), warm_start=False):
        super().__init__(warm_start=warm_start, tol=1e-12)
        self.raises, self.stalls = raises, stalls

    def fit(self, X, y=None):
        if len(X) in self.raises:
            raise ValueError(f"No fit to {len(X)} rows.")
        super().fit(X, y)
        if len(X) in self.stalls:
            spoilt = GARCH(fixed={"omega": 99.0}).fit(X, y)
            self._fitted, self.converged_ = spoilt._fitted, False
            warnings.warn("Stalled.", ConvergenceWarning, stacklevel=2)
        return self


class Logged(GARCH):
    """A GARCH that logs the process of each fit.

    The first process that has done `stop_after` fits dies in its next one, as in a crash.
    """

    def __init__(self, *, folder=None, stop_after=None, garch_order=1, warm_start=False):
        super().__init__(garch_order=garch_order, warm_start=warm_start)
        self.folder, self.stop_after = folder, stop_after

    def fit(self, X, y=None):
        if self.folder is not None:
            log = Path(self.folder, "fits")
            with log.open("a") as file:
                file.write(f"{os.getpid()}\n")
            if log.read_text().split().count(str(os.getpid())) - 1 == self.stop_after:
                with suppress(FileExistsError), Path(self.folder, "stopped").open("x") as file:
                    print(os.getpid(), file=file, flush=True)
                    os._exit(1)
        return super().fit(X, y)
