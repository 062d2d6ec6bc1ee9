"""A next-day forecaster of levels: Haar smoothing, moving-average inputs and TSK rules."""

from itertools import product
from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils.validation import column_or_1d

from skfuzzyvol._checks import check_integer, read_weights
from skfuzzyvol._timeline import Rows, Start, TimeOrdered, read_rows, read_target
from skfuzzyvol._typing import Array, Seed
from skfuzzyvol._warn import warn
from skfuzzyvol.fuzzy._level_faults import Usual, warn_of_levels
from skfuzzyvol.fuzzy._next_level import LevelInputs, NextLevel
from skfuzzyvol.fuzzy._rule_table import rule_index
from skfuzzyvol.fuzzy._shrinkage import MIN_ROWS, choose_shrinkage
from skfuzzyvol.fuzzy._tsk import TSKRegressor, check_auto_or_number
from skfuzzyvol.preprocessing._haar import HaarParts
from skfuzzyvol.preprocessing._moving_average import AverageAndDeviation

MAX_HORIZON = 10_000
_NO_DENSITY = "it forecasts a level, with no variance or distribution around it"
_VARIANCE_ONLY = {
    "value_at_risk": f"{_NO_DENSITY}. Fit a variance model, such as GJRGARCH, to the returns",
    "expected_shortfall": f"{_NO_DENSITY}. Fit a variance model, such as GJRGARCH, to the returns",
    "simulate": f"{_NO_DENSITY} to draw from. Use forecast(horizon) for the path it expects",
    "standard_errors": "it is fitted by penalised least squares, not by likelihood. See rules()",
    "summary": "it has no likelihood or standardised residuals to report. See rules()",
}


class HaarTSKRegressor(RegressorMixin, TimeOrdered):
    """Forecast the next level of a series, after Brychykova, Mogilevich and Shvedov (2019).

    It chains the causal `HaarDecomposition`, `MovingAverageFeatures` of the approximation, and
    a `TSKRegressor`. With f the output of the rules and s the shrinkage::

        forecast[t+1] = x[t] + (1 - s) · f(average[t], deviation[t], details[t])

    Until ``2^level + window - 2`` rows precede the latest one, the forecast is the latest value.
    Row 0 has no latest value, and gets the first training value. Later steps of `forecast` take
    the earlier ones as data.

    Parameters
    ----------
    level : int, default=1
        The level of the Haar approximation. 0 leaves the series as it is.
    window : int, default=6
        The number of rows in the moving average.
    n_clusters : int or tuple of two int, default=9
        A number clusters all the inputs jointly, with one rule per cluster. A pair clusters the
        average and the deviation each on its own, with one rule per combination. From
        ``level=3``, joint clusters can coincide and draw a warning: lower `m`, or pass a pair.
    details : bool, default=True
        Give the rules the Haar details as further inputs, so that smoothing loses nothing.
    percent : bool, default=False
        Measure the deviation in percent of the average, which needs a series of one sign.
    target : {"change", "level"}, default="change"
        What the rules predict. For "level", f above is their output minus ``x[t]``.
    shrinkage : "auto" or float, default="auto"
        The weight s, from 0 to 1, of "tomorrow equals today". "auto" walks forward over the
        last four fifths of the training rows, and regresses the actual changes on the forecast
        ones. With the slope b and its robust standard error e, ``1 - s = b · (1 - (2e / b)²)``,
        clipped to [0, 1]. s is 1 if b ≤ 2e, or on fewer than 60 rows.
    firing, m, ridge, random_state
        As in `TSKRegressor`.

    Attributes
    ----------
    tsk_ : TSKRegressor
        The fitted rules.
    shrinkage_ : float
        The weight s that is used. At 1 the forecast is the latest value.
    converged_ : bool
        Whether the clustering converged.

    References
    ----------
    Brychykova, Mogilevich and Shvedov (2019), "On Wavelet Transform for Stock Price Modeling by
    Fuzzy Systems", HSE Economic Journal 23(3). In Russian.

    Examples
    --------
    >>> import numpy as np
    >>> from skfuzzyvol import HaarTSKRegressor
    >>> wave = 10 + np.sin(np.arange(200) * np.pi / 10)
    >>> model = HaarTSKRegressor().fit(wave)
    >>> model.forecast(horizon=3)["mean"].round(2).tolist()
    [10.0, 10.31, 10.59]
    """

    _fitted: NextLevel

    def __init__(
        self,
        *,
        level: int = 1,
        window: int = 6,
        n_clusters: int | tuple[int, int] = 9,
        details: bool = True,
        percent: bool = False,
        target: str = "change",
        shrinkage: float | str = "auto",
        firing: str = "product",
        m: float = 2.0,
        ridge: float | str = "auto",
        random_state: Seed = 0,
    ) -> None:
        self.level = level
        self.window = window
        self.n_clusters = n_clusters
        self.details = details
        self.percent = percent
        self.target = target
        self.shrinkage = shrinkage
        self.firing = firing
        self.m = m
        self.ridge = ridge
        self.random_state = random_state

    @classmethod
    def published(cls, **overrides: Any) -> Self:
        """Return the model as its paper configures it, but with the causal Haar transform.

        The rules see the level-1 approximation only, and predict the level by plain least
        squares. The paper searches `n_clusters` up to (10, 10) for each series; (3, 3) is ours.
        """
        paper = cls(
            n_clusters=(3, 3), details=False, percent=True, target="level", shrinkage=0.0, ridge=0.0
        )
        return paper.set_params(**overrides)

    @classmethod
    def published_grid(cls) -> dict[str, list[Any]]:
        """Return the paper's `param_grid`: levels 0 to 3, by 1 to 10 clusters for each input."""
        return {"level": [0, 1, 2, 3], "n_clusters": list(product(range(1, 11), repeat=2))}

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit the rules.

        Parameters
        ----------
        X : array-like of shape (n_rows,) or (n_rows, 1)
            The series, such as prices, oldest first. NaN marks a missing row.
        y : array-like of shape (n_rows,), optional
            A level in the units of `X` to forecast for each row, in place of the row's own.

        Returns
        -------
        self
        """
        design = LevelInputs(
            haar=HaarParts(level=self.level, causal=True, details=self.details),
            moving=AverageAndDeviation(window=self.window, percent=self.percent),
            target=self.target,
        )
        design.check()
        check_auto_or_number("shrinkage", self.shrinkage, 1)
        tsk, rows = self._make_tsk(), read_rows(X)
        self._warn_unused_columns(rows.values)
        observed = ~np.isnan(rows.values[:, 0])
        series, levels = rows.values[observed, 0], _read_levels(y, rows)[observed]
        self._check_series(series, design.warm_up)
        warn_of_levels(rows)
        inputs, latest = design.of(series)[:-1], series[:-1]
        base = design.base(latest)
        target, naive = levels[1:] - base, latest - base
        usable = ~np.isnan(inputs).any(axis=1) & ~np.isnan(target)
        if not usable.any():
            raise ValueError("No row after the warm-up has both its inputs and a target y.")
        inputs, target, naive = inputs[usable], target[usable], naive[usable]
        if len(target) < MIN_ROWS:
            warn(
                f"X is a short sample, with fewer than {MIN_ROWS} rows to fit after the warm-up, "
                "so the rules are imprecise and shrinkage='auto' gives them no weight."
            )
        tsk.fit(inputs, target)
        if isinstance(self.shrinkage, str):
            shrinkage = choose_shrinkage(tsk, inputs, target, naive)
        else:
            shrinkage = float(self.shrinkage)
        fitted = NextLevel(inputs=design, tsk=tsk, shrinkage=shrinkage, first=float(series[0]))
        self._begin(fitted, rows)
        return self

    def predict(self, X: Any, *, start: Start = "auto") -> Array:
        """Forecast the level of each row from the rows before it.

        Parameters
        ----------
        X : array-like of shape (n_rows,) or (n_rows, 1)
            One row per period, oldest first.
        start : {"auto", "continue", "restart"}, default="auto"
            Whether `X` follows the rows seen so far or starts the series again.

        Returns
        -------
        ndarray of shape (n_rows,)
        """
        return self._run(X, start)[1][:, 0].copy()

    def score(
        self, X: Any, y: Any = None, *, start: Start = "auto", sample_weight: Any = None
    ) -> float:
        """Return R² of `predict` against `y`, or else the series, over the observed rows.

        `sample_weight` weighs the rows. If none is observed, as in a test fold that is a holiday,
        the score is 0.
        """
        rows, results = self._run(X, start)
        levels = _read_levels(y, rows)
        weights = read_weights(sample_weight, len(rows))
        scored = ~np.isnan(levels) & ~np.isnan(rows.values[:, 0]) & (weights > 0)
        if not scored.any():
            return 0.0
        return float(r2_score(levels[scored], results[scored, 0], sample_weight=weights[scored]))

    def forecast(self, horizon: int = 1) -> pd.DataFrame:
        """Forecast the rows after the last one seen, taking each forecast as the next row.

        Returns a DataFrame with the column ``mean``, indexed by step from 1 to `horizon`.
        """
        means, state = [self._next()[0]], self._history.state
        check_integer("horizon", horizon, 1, MAX_HORIZON)
        for step in range(1, horizon):
            if not abs(means[-1]) < 1e100:
                raise ValueError(
                    f"The forecasts grow without bound, to {means[-1]:.3g} at step {step}. "
                    "Use a shorter horizon, or more ridge or shrinkage."
                )
            results, state = self._fitted.filter(state, np.array([means[-1:]]), None)
            means.append(results[-1, 0])
        return pd.DataFrame({"mean": means}, pd.RangeIndex(1, horizon + 1, name="step"))

    def memberships(self, X: Any, *, start: Start = "auto", as_frame: bool = False) -> Any:
        """Return the firing strengths behind `predict`, of shape (n_rows, n_rules).

        A row sums to 1, except in the warm-up, where no rule fires and it is NaN. With `as_frame`
        they come under the dates of `X` and the names of `rule_table`.
        """
        rows, results = self._run(X, start)
        strengths = self.tsk_.memberships(results[:, 1:])
        if not as_frame:
            return strengths
        names = rule_index(self.tsk_._fitted.named(self._fitted.inputs.names))
        return pd.DataFrame(strengths, rows.index, names)

    def rule_table(self) -> pd.DataFrame:
        """Return the rules by name, with a legend in ``attrs["legend"]``.

        Returns
        -------
        DataFrame
            ``condition``; ``share`` and ``weight``, the rule's firing strength on average in
            training and in the next forecast; ``fall`` and ``rise``, the mean change that it
            forecasts after each, before shrinkage; and ``memory``, the rows that it reads.
        """
        next_inputs, series = self._next()[1:], self._history.training.values[:, 0]
        return self._fitted.rule_table(series[~np.isnan(series)], next_inputs)

    def rules(self) -> list[str]:
        """Return the rules as IF-THEN text. Their output is that before shrinkage."""
        self._check_fitted()
        design = self._fitted.inputs
        return self.tsk_._fitted.describe(design.names, design.target)

    def membership_curves(self, feature: int | str = 0) -> pd.DataFrame:
        """Return the memberships of the fuzzy sets over the range of one input, which is the index.

        `feature` is the input's position or name. If the inputs were clustered jointly, the
        others are held at the mean of the centres.
        """
        self._check_fitted()
        return self.tsk_._fitted.curves(self._fitted.inputs.names, feature)

    def decompose(self, X: Any, *, start: Start = "auto") -> pd.DataFrame:
        """Return the Haar approximation of each row, and any details, that the rules work from."""
        rows = self._read_fitted(X)
        haar, earlier = self._fitted.inputs.haar, self._state_at(self._history.locate(rows, start))
        parts = haar.advance((earlier,), rows.values[:, :1], None)[0]
        return pd.DataFrame(parts, rows.index, haar.suffixes())

    def _adopt(self, fitted: NextLevel) -> None:
        super()._adopt(fitted)
        self.tsk_, self.shrinkage_ = fitted.tsk, fitted.shrinkage
        self.converged_ = fitted.tsk.converged_
        self._usual = Usual.of(self._history.training.values[:, 0])

    def _review(self, rows: Rows, results: Array) -> None:
        self._usual.review(rows, results[:, 0], self._history.state)

    def _make_tsk(self) -> TSKRegressor:
        counts: Any = self.n_clusters
        if isinstance(counts, tuple | list):
            if len(counts) != 2:
                raise ValueError(
                    "n_clusters must be one number, or a pair for the average and the "
                    f"deviation; got {counts!r}."
                )
            counts = (*counts, *[1] * (self.level if self.details else 0))
        return TSKRegressor(
            counts, firing=self.firing, m=self.m, ridge=self.ridge, random_state=self.random_state
        )

    def _check_series(self, series: Array, warm_up: int) -> None:
        if len(series) == 0:
            raise ValueError("Column 0 of X is all NaN: none of its rows is observed.")
        if len(series) < warm_up + 2:
            raise ValueError(
                f"X has {len(series)} sample(s) observed, but level={self.level} and "
                f"window={self.window} need at least {warm_up + 2}."
            )
        if series.min() == series.max():
            raise ValueError(f"Column 0 of X is constant: every observed row holds {series[0]:g}.")
        if self.percent and series.min() < 0 < series.max():
            warn("X changes sign, so a deviation in percent is unbounded. Pass percent=False.")

    def __getattr__(self, name: str) -> NoReturn:
        # An AttributeError, so that hasattr still tells this from a variance model.
        if name in _VARIANCE_ONLY:
            raise AttributeError(f"{type(self).__name__} has no {name}: {_VARIANCE_ONLY[name]}.")
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = False
        tags.regressor_tags.poor_score = True  # On a table whose rows are not time.
        return tags


def _read_levels(y: Any, rows: Rows) -> Array:
    if y is None:
        return rows.values[:, 0]
    levels = read_target(y, rows)
    column_or_1d(levels[:, None] if np.asarray(y).ndim == 2 else levels, warn=True)
    return levels
