"""The Haar wavelet decomposition of a series."""

from typing import Any

import numpy as np
import pandas as pd

from skfuzzyvol._checks import check_flag, check_integer
from skfuzzyvol._timeline import read_rows
from skfuzzyvol._typing import Array
from skfuzzyvol.preprocessing._columnwise import ColumnwiseTransformer, Expansion
from skfuzzyvol.preprocessing._decimated import HaarCoefficients, decimate, reconstruct

_MAX_LEVEL = 20


class HaarParts(Expansion):
    """The settings of `HaarDecomposition`."""

    level: int
    causal: bool
    details: bool

    def check(self) -> None:
        check_integer("level", self.level, 0, _MAX_LEVEL)
        check_flag("causal", self.causal)
        check_flag("details", self.details)

    def suffixes(self) -> list[str]:
        levels = range(1, self.level + 1) if self.details else ()
        return ["approximation", *(f"detail_{level}" for level in levels)]

    def expand(self, series: Array) -> Array:
        times = np.arange(len(series))
        smooth, details = series, []
        for level in range(self.level):
            finer = smooth
            if self.causal:
                smooth = (finer + finer[np.maximum(times - 2**level, 0)]) / 2
            else:
                blocks = times // 2 ** (level + 1)
                smooth = (np.bincount(blocks, series) / np.bincount(blocks))[blocks]
            if self.details:
                details.append(finer - smooth)
        return np.column_stack([smooth, *details])

    def n_kept(self, length: int) -> int:
        block = 2 ** int(self.level)
        return block - 1 if self.causal else length % block


class HaarDecomposition(ColumnwiseTransformer):
    """Split each column into a Haar approximation and details; ``causal=False`` looks ahead.

    With ``causal=False``, the block transform, a row is averaged with up to ``2^level - 1``
    *later* rows. It is the one exception to this library's rule of no look-ahead: use it to
    describe a series, never to forecast one.

    The default is the causal (à trous) form. In both, ``a[0]`` is the series, and::

        a[j][t] = mean of the 2^j rows that end at t          causal
        a[j][t] = mean of the block of 2^j rows that holds t  block
        d[j]    = a[j-1] - a[j]
        series  = a[level] + d[1] + ... + d[level]

    The parts add up for every row of a series of any length. The causal form takes the series to
    have stood at its first value before it began. Blocks are counted from the first row of
    `fit`, and an unfinished one is averaged over the rows that it has. A missing value gives NaN
    and is skipped by the other rows. `decimate` gives the block transform's own coefficients.

    Parameters
    ----------
    level : int, default=1
        The number of details, from 0 to 20. At 0 the approximation is the series.
    causal : bool, default=True
        Use trailing means. If False, use blocks, which look ahead.
    details : bool, default=True
        If False, keep the approximation only.

    Examples
    --------
    >>> from skfuzzyvol import HaarDecomposition
    >>> haar = HaarDecomposition(level=1)
    >>> haar.fit_transform([2, 4, 8, 6]).tolist()
    [[2.0, 0.0], [3.0, 1.0], [6.0, 2.0], [7.0, -1.0]]
    >>> haar.get_feature_names_out().tolist()
    ['x0_approximation', 'x0_detail_1']
    >>> HaarDecomposition(causal=False, details=False).fit_transform([2, 4, 8, 6]).ravel().tolist()
    [3.0, 3.0, 7.0, 7.0]
    """

    _fitted: HaarParts

    def __init__(self, level: int = 1, *, causal: bool = True, details: bool = True) -> None:
        self.level = level
        self.causal = causal
        self.details = details

    def decimate(self, X: Any) -> HaarCoefficients:
        """Return the decimated coefficients of Brychykova, Mogilevich and Shvedov (2019).

        Each level turns the pairs of the approximation before it, at first the series, into::

            s[k] = (y[2k] + y[2k+1]) / √2,    d[k] = (y[2k] - y[2k+1]) / √2

        Pairs are counted from the first row of `X`, rows with NaN are left out, and an odd last
        value is paired with itself, as in PyWavelets' ``wavedec``. `causal` and `details` play
        no part. A coefficient is known only when its block of rows is over.

        Returns
        -------
        HaarCoefficients
            A named tuple with the arrays ``approximation`` and ``details``, finest first. Change
            either with ``_replace``, and pass the result to `inverse_transform`.

        Examples
        --------
        >>> from skfuzzyvol import HaarDecomposition
        >>> haar = HaarDecomposition(level=2).fit([2, 4, 8, 6])
        >>> coefficients = haar.decimate([2, 4, 8, 6])
        >>> coefficients.approximation.round(6).tolist()
        [[10.0]]
        >>> haar.inverse_transform(coefficients._replace(approximation=[0])).round(6).T.tolist()
        [[-3.0, -1.0, 3.0, 1.0]]
        """
        return decimate(self._read_fitted(X), self._fitted.level)

    def inverse_transform(self, X: Any) -> Any:
        """Add up the parts of each column, or invert its decimated coefficients.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_outputs), or HaarCoefficients
            Columns as `transform` gives them, or the result of `decimate`.

        Returns
        -------
        ndarray or DataFrame of shape (n_rows, n_features_in_)
            The series, or with ``details=False`` their approximations.
        """
        n_outputs = len(self.get_feature_names_out())
        if isinstance(X, HaarCoefficients):
            series, index = reconstruct(X, self.n_features_in_), X.labels
        else:
            rows = read_rows(X)
            if rows.values.shape[1] != n_outputs:
                raise ValueError(
                    f"X must have the {n_outputs} columns that transform gives; "
                    f"got {rows.values.shape[1]}."
                )
            series = rows.values.reshape(len(rows), self.n_features_in_, -1).sum(axis=2)
            index = rows.index
        return series if index is None else pd.DataFrame(series, index, self._input_names())

    def _expansion(self) -> HaarParts:
        return HaarParts(level=self.level, causal=self.causal, details=self.details)
