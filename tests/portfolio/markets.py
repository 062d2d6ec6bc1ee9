"""Simulated markets, and DCC as plain loops written from its formulas."""

from functools import cache

import numpy as np
import pandas as pd
from scipy import stats


def equicorrelated(k, rho):
    return np.where(np.eye(k), 1.0, rho)


def normalised(q):
    return q / np.sqrt(np.outer(np.diag(q), np.diag(q)))


@cache
def _simulated(n, k, alpha, beta, rho, seed):
    rng, target = np.random.default_rng(seed), equicorrelated(k, rho)
    q, h, returns = target, np.ones(k), np.empty((n, k))
    for t in range(n):
        z = np.linalg.cholesky(normalised(q)) @ rng.standard_normal(k)
        returns[t] = np.sqrt(h) * z
        q = (1 - alpha - beta) * target + alpha * np.outer(z, z) + beta * q
        h = 0.05 + 0.08 * returns[t] ** 2 + 0.87 * h
    return 0.03 + returns * np.linspace(0.7, 2, k)


def market(n=600, k=3, alpha=0.05, beta=0.9, rho=0.5, seed=0, gaps=False):
    """Dated log returns in percent. With gaps, column 0 lists late and each has its holidays."""
    returns = _simulated(n, k, alpha, beta, rho, seed).copy()
    if gaps:
        returns[np.random.default_rng(seed).random((n, k)) < 0.05] = np.nan
        returns[: n // 6, 0] = returns[n // 2] = np.nan
    names = [f"asset{at}" for at in range(k)]
    return pd.DataFrame(returns, pd.bdate_range("2000-01-03", periods=n), names)


def prices_of(returns):
    """Closes on the weekdays from 2020 on, after all that the pooled rules have seen."""
    days = pd.bdate_range("2020-01-06", periods=len(returns))
    return 100 * np.exp(returns.cumsum() / 100).set_axis(days)


def residuals_and_variances(estimator, X):
    tables = [estimator.fit(X[name]).predict_frame(X[name]) for name in X]
    means, variances = (np.column_stack([t[of] for t in tables]) for of in ("mean", "variance"))
    return (X.to_numpy() - means) / np.sqrt(variances), variances


def correlations_by_loop(z, alpha, beta, target):
    """A gap takes the normal distribution of the target, given the rest of its row."""
    q, found = target, []
    for row in z:
        found.append(normalised(q))
        seen, lost = ~np.isnan(row), np.isnan(row)
        if seen.any():
            slopes = target[lost][:, seen] @ np.linalg.inv(target[seen][:, seen])
            row = row.copy()
            row[lost] = slopes @ row[seen]
            product = np.outer(row, row)
            product[np.ix_(lost, lost)] += target[lost][:, lost] - slopes @ target[seen][:, lost]
            q = (1 - alpha - beta) * target + alpha * product + beta * q
    return np.array(found)


def log_densities(shocks, covariances):
    return np.array(
        [
            stats.multivariate_normal.logpdf(row[seen], cov=each[seen][:, seen])
            if (seen := ~np.isnan(row)).any()
            else np.nan
            for row, each in zip(shocks, covariances, strict=True)
        ]
    )
