"""Any forecast distribution as one of sktime, which by itself offers only the normal."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri
from scipy.stats import norm
from sktime.base._proba._base import BaseDistribution

from skfuzzyvol._typing import Array

# Quantiles are tabulated at these normal scores, against which they are nearly linear.
_SCORES = np.linspace(-6, 6, 601)
LEVELS = ndtr(_SCORES)


class Tabulated(BaseDistribution):
    """A distribution for each cell of a table, given by its quantiles at `LEVELS`."""

    def __init__(
        self, quantiles: Array, means: Array, variances: Array, index: Any, columns: Any
    ) -> None:
        self.quantiles = quantiles
        self.means = means
        self.variances = variances
        super().__init__(index=index, columns=pd.Index(columns))

    def mean(self) -> pd.DataFrame:
        """Return the means."""
        return pd.DataFrame(self.means, self.index, self.columns)

    def var(self) -> pd.DataFrame:
        """Return the variances."""
        return pd.DataFrame(self.variances, self.index, self.columns)

    def ppf(self, p: pd.DataFrame) -> pd.DataFrame:
        """Return the quantiles at the probabilities `p`."""
        return self._by_cell(p, lambda at, quantiles: np.interp(ndtri(at), _SCORES, quantiles))

    def cdf(self, x: pd.DataFrame) -> pd.DataFrame:
        """Return the probabilities of values up to `x`."""
        return self._by_cell(x, lambda at, quantiles: ndtr(np.interp(at, quantiles, _SCORES)))

    def pdf(self, x: pd.DataFrame) -> pd.DataFrame:
        """Return the densities at `x`."""
        return self._by_cell(x, _density)

    def log_pdf(self, x: pd.DataFrame) -> pd.DataFrame:
        """Return the log densities at `x`."""
        return np.log(self.pdf(x))

    def _by_cell(self, x: pd.DataFrame, function: Callable[[float, Array], Any]) -> pd.DataFrame:
        tables = self.loc[x.index, x.columns].quantiles.reshape(x.size, -1)
        values = list(map(function, x.to_numpy().ravel(), tables))
        return pd.DataFrame(np.reshape(values, x.shape), x.index, x.columns)


def _density(at: float, quantiles: Array) -> float:
    score = np.interp(at, quantiles, _SCORES)
    low, high = np.interp([score - 0.1, score + 0.1], _SCORES, quantiles)
    # The span is zero where paths ran out, or at the atom of a thinly traded series.
    span = high - low if high > low else quantiles[-1] - quantiles[0]
    return float(norm.pdf(score) * 0.2 / span)
