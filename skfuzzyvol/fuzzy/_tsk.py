"""Takagi-Sugeno-Kang regression on a table."""

import math
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_consistent_length, validate_data

from skfuzzyvol._checks import (
    MAX_CELLS,
    check_choice,
    check_integer,
    check_number,
    check_numbers,
)
from skfuzzyvol._estimator import Estimator, Saved
from skfuzzyvol._timeline import fitted_names
from skfuzzyvol._typing import Array, Seed
from skfuzzyvol._warn import warn
from skfuzzyvol.fuzzy._cmeans import FuzzyCMeans, count_distinct
from skfuzzyvol.fuzzy._consequents import fit_consequents
from skfuzzyvol.fuzzy._rule_base import FIRINGS, RuleBase, column_groups
from skfuzzyvol.fuzzy._rule_table import rule_index, rule_table

MAX_RULES = 1000
ROWS_PER_COEFFICIENT = 5
# On standardised inputs, a ridge below this holds no rule back.
_NO_RIDGE = 1e-3
_READING: dict[str, Any] = {"dtype": np.float64, "ensure_all_finite": "allow-nan"}


class TSKRegressor(RegressorMixin, Estimator):
    """Takagi-Sugeno-Kang regression: linear models blended by fuzzy rules.

    Fuzzy c-means on the standardised inputs gives each rule k a firing strength w, and all the
    rules are fitted together by least squares::

        y = Σ_k w[k](x) · (intercept[k] + coef[k] · x),    Σ_k w[k](x) = 1

    Outside the range of the training rows the strengths keep the values that they have at its
    edge. A row with NaN, such as a transformer's warm-up, is left out of `fit` and `score`, and
    its prediction is NaN.

    Parameters
    ----------
    n_clusters : int or tuple of int, default=3
        A number clusters the inputs jointly, with one rule per cluster. A tuple clusters each
        input on its own, with one rule per combination; a count of 1 leaves that input out of
        the conditions. At most 1,000 rules.
    firing : {"product", "minimum"}, default="product"
        How a rule joins the memberships of inputs that were clustered on their own.
    m : float, default=2.0
        The fuzziness of the clusters, above 1.
    ridge : "auto" or float, default="auto"
        The penalty on the squared departures of the rules from one common linear model, on
        standardised inputs. 0 is plain least squares. "auto" takes the least leave-one-out error.
    random_state : int, Generator, RandomState or None, default=0
        Seeds the clustering.

    Attributes
    ----------
    cluster_centers_ : tuple of ndarray
        In the units of `X`: one array of shape (n_rules, n_features) for joint clusters, or one
        of shape (n_clusters[j], 1) per input. Rules run through the last input's clusters first.
    intercept_ : ndarray of shape (n_rules,)
    coef_ : ndarray of shape (n_rules, n_features)
        The consequents, in the units of `X` and `y`.
    ridge_ : float
        The penalty that was used.
    converged_ : bool
        Whether every clustering converged.

    Examples
    --------
    >>> import numpy as np
    >>> from skfuzzyvol import TSKRegressor
    >>> X = np.linspace(-1, 1, 101).reshape(-1, 1)
    >>> model = TSKRegressor(n_clusters=2, m=1.1).fit(X, 1 + np.abs(X[:, 0]))
    >>> model.predict([[-0.5], [2]]).round(2).tolist()
    [1.5, 3.0]
    >>> model.rules()[0]
    'IF x0 is near -0.5... THEN y = ... * x0'
    """

    _fitted: RuleBase

    def __init__(
        self,
        n_clusters: int | tuple[int, ...] = 3,
        *,
        firing: str = "product",
        m: float = 2.0,
        ridge: float | str = "auto",
        random_state: Seed = 0,
    ) -> None:
        self.n_clusters = n_clusters
        self.firing = firing
        self.m = m
        self.ridge = ridge
        self.random_state = random_state

    @classmethod
    def published_grid(cls) -> dict[str, list[Any]]:
        """Return a `param_grid` of joint clusters for any table. It is ours, and no paper's."""
        return {"n_clusters": [1, 2, 3, 4, 6, 9], "m": [1.5, 2.0, 3.0]}

    def fit(self, X: Any, y: Any) -> Self:
        """Cluster the inputs `X`, and fit the rules to `y`."""
        check_choice("firing", self.firing, FIRINGS)
        check_auto_or_number("ridge", self.ridge)
        X, y = validate_data(self, X, y, y_numeric=True, **_READING)
        complete = ~np.isnan(X).any(axis=1)
        if not complete.any():
            raise ValueError("Every row of X holds NaN, so there is nothing to fit.")
        X, y = X[complete], y[complete].astype(np.float64)
        _check_magnitudes(X, y)
        counts = self._read_counts(*X.shape)
        mean, spread = X.mean(axis=0), X.std(axis=0)
        varies = spread > 1e-12 * np.abs(mean)  # Otherwise the spread is rounding noise.
        unit = np.divide(1, spread, out=np.zeros_like(spread), where=varies)
        inputs = (X - mean) * unit
        groups = column_groups(len(counts))
        fits = [self._cluster(inputs, *pair) for pair in zip(groups, counts, strict=True)]
        conditions = RuleBase(
            centers=tuple(
                mean[group] + spread[group] * fit.cluster_centers_
                for group, fit in zip(groups, fits, strict=True)
            ),
            range=np.array([X.min(axis=0), X.max(axis=0)]),
            unit=unit,
            m=self.m,
            firing=self.firing,
            intercept=np.empty(0),
            coef=np.empty(0),
            ridge=0.0,
            converged=all(fit.converged_ for fit in fits),
        )
        firing = conditions.fire(X)
        consequents, ridge = fit_consequents(inputs, firing, y, self.ridge)
        coef = consequents[:, 1:] * unit
        intercept = consequents[:, 0] - coef @ mean
        activity = np.array([firing.mean(axis=0), firing[-1]])
        self._adopt(
            replace(conditions, intercept=intercept, coef=coef, ridge=ridge, activity=activity)
        )
        if not isinstance(self.ridge, str) and ridge < _NO_RIDGE and len(consequents) > 1:
            _warn_of_few_rows(firing, consequents.shape[1])
        return self

    def predict(self, X: Any) -> Array:
        """Return the output of the rules for each row."""
        X = self._read(X)
        return self._fitted.infer(X)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return R² over the rows of `X` that hold no NaN."""
        predicted = self.predict(X)
        check_consistent_length(predicted, y, sample_weight)
        kept = ~np.isnan(predicted)
        if not kept.any():
            raise ValueError("Every row of X holds NaN, so there is nothing to score.")
        weights = None if sample_weight is None else np.asarray(sample_weight)[kept]
        return float(r2_score(np.asarray(y)[kept], predicted[kept], sample_weight=weights))

    def memberships(self, X: Any, *, as_frame: bool = False) -> Any:
        """Return the firing strengths, of shape (n_samples, n_rules). Each row sums to 1.

        With `as_frame` they come under the index of `X` and the names of `rule_table`.
        """
        values = self._read(X)
        strengths = self._fitted.fire(values)
        if not as_frame:
            return strengths
        index = X.index if isinstance(X, pd.DataFrame) else None
        return pd.DataFrame(strengths, index, rule_index(self._fitted.named(fitted_names(self))))

    def rule_table(self) -> pd.DataFrame:
        """Return the rules by name, with a legend in ``attrs["legend"]``.

        Returns
        -------
        DataFrame
            ``condition``; ``share`` and ``weight``, the rule's firing strength on average and on
            the last training row; ``output``, what it gives at its centre; and ``per x0`` and so
            on, its slopes. A file that was saved without the strengths has NaN for them.
        """
        self._check_fitted()
        fitted, names = self._fitted, fitted_names(self)
        share, weight = (np.nan, np.nan) if fitted.activity is None else fitted.activity
        figures = {"share": share, "weight": weight, "output": fitted.outputs_at_centers()}
        figures |= {
            f"per {name}": slopes for name, slopes in zip(names, fitted.coef.T, strict=True)
        }
        legend = [
            "share, weight: the rule's mean weight in training, and on the last training row.",
            "output: what it gives at its centre. per ...: what one more unit of that input adds.",
        ]
        return rule_table(fitted.named(names), figures, legend)

    def rules(self) -> list[str]:
        """Return the rules as IF-THEN text, in the order of the columns of `memberships`."""
        self._check_fitted()
        return self._fitted.describe(fitted_names(self), "y")

    def membership_curves(self, feature: int | str = 0) -> pd.DataFrame:
        """Return the memberships of the fuzzy sets over the range of one input, which is the index.

        `feature` is the input's position or name. If the inputs were clustered jointly, the
        others are held at the mean of the centres.
        """
        self._check_fitted()
        return self._fitted.curves(fitted_names(self), feature)

    def _read(self, X: Any) -> Array:
        self._check_fitted()
        return validate_data(self, X, reset=False, **_READING)

    def _read_counts(self, n_rows: int, n_inputs: int) -> list[int]:
        """Return the number of clusters in each group of inputs."""
        counts: list[Any] = [self.n_clusters]
        if isinstance(self.n_clusters, tuple | list):
            counts = list(self.n_clusters)
            if len(counts) != n_inputs:
                raise ValueError(
                    f"n_clusters must be one number, or give a count for each of the {n_inputs} "
                    f"inputs; got {self.n_clusters!r}."
                )
        for count in counts:
            check_integer("n_clusters", count, 1)
        n_rules = math.prod(map(int, counts))
        limit = min(MAX_RULES, MAX_CELLS // (n_rows * (n_inputs + 1)))
        if n_rules > limit:
            raise ValueError(
                f"n_clusters={self.n_clusters!r} makes {n_rules:,} rules, above the limit of "
                f"{limit:,} for {n_rows:,} rows of {n_inputs} inputs. Use fewer clusters or rows, "
                "give some inputs a count of 1, or pass one small number to cluster them jointly."
            )
        return counts

    def _cluster(self, inputs: Array, group: slice, count: int) -> FuzzyCMeans:
        distinct = count_distinct(inputs[:, group], count)
        if distinct < count:
            what = "X" if group.start is None else f"Input {group.start}"
            warn(
                f"{what} takes only {distinct} distinct value(s), so it gets {distinct} "
                f"cluster(s) and not {count}."
            )
        clusterer = FuzzyCMeans(distinct, m=self.m, max_iter=10_000, random_state=self.random_state)
        return clusterer.fit(inputs[:, group])

    def _adopt(self, fitted: RuleBase) -> None:
        super()._adopt(fitted)
        self.cluster_centers_, self.converged_ = fitted.centers, fitted.converged
        self.intercept_, self.coef_, self.ridge_ = fitted.intercept, fitted.coef, fitted.ridge

    def _restore(self, saved: Saved) -> None:
        super()._restore(saved)
        check_numbers("unit", self._fitted.unit, (saved.n_columns,))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def check_auto_or_number(name: str, value: Any, high: float = math.inf) -> None:
    """Refuse anything but "auto" or a number from 0 to `high`."""
    if not (isinstance(value, str) and value == "auto"):
        check_number(f"{name}, unless it is 'auto',", value, 0, high)


def _warn_of_few_rows(firing: Array, per_rule: int) -> None:
    """Warn if the rules together, or any one of them, have too few rows for least squares."""
    (n_rows, n_rules), thinnest = firing.shape, firing.sum(axis=0).min()
    if n_rows < ROWS_PER_COEFFICIENT * n_rules * per_rule or thinnest < per_rule:
        warn(
            f"Least squares fits {n_rules * per_rule} coefficients to {n_rows} rows, and the "
            f"thinnest rule has the weight of {thinnest:.2g} rows for its {per_rule}, so it may "
            "predict wildly. Pass ridge='auto' or use fewer clusters."
        )


def _check_magnitudes(X: Array, y: Array) -> None:
    """Refuse a column whose squares would overflow or vanish."""
    for column, size in enumerate([*np.abs(X).max(axis=0), np.abs(y).max()]):
        if size and not 1e-60 < size < 1e60:
            what = f"Input {column}" if column < X.shape[1] else "y"
            raise ValueError(
                f"{what} reaches a size of {size:g}, outside the range of 1e-60 to 1e60 that the "
                "arithmetic allows. Rescale it."
            )
