"""Rebuild the calendar's priors: python -m benchmarks.calendar_priors

They come from the development series before 2016. The holiday and season factors are pooled mean
squares, and the weights on the echo's strength maximise the likelihood of all the series.
"""

import json
from dataclasses import replace
from importlib import resources

import numpy as np

from benchmarks.bar_data import FIRST_TEST_DAY, training_panel
from skfuzzyvol import EWMA, CalendarVolatility
from skfuzzyvol.volatility._composed import effects
from skfuzzyvol.volatility._haar.estimation import has_measure, root_ratio

FILE = resources.files("skfuzzyvol.volatility._composed") / "priors.json"
GROUPS = ("holiday", "season")
# The echo needs some years of rows to tell anything.
ECHO_ROWS = 1000


def described(X):
    """Return a series' normalised squared returns, their dispersion, and the dates' features."""
    rows = X.to_numpy()
    # Only the fit's schedule is used, so the result does not depend on the priors being replaced.
    seasons = CalendarVolatility(EWMA()).fit(X["return"])._fitted.seasons
    seasons = replace(seasons, echo=1.0, root_ratio=root_ratio(rows) if has_measure(rows) else 0.0)
    features = seasons.features(seasons.start(), rows, X.index.to_numpy())[0]
    return *effects.normalised(rows[:, 0] ** 2, 10), features


def pooled_factors(series):
    """Fit each group's factors given the others', by backfitting. Class 0 has the factor 1."""
    squares = np.concatenate([own for own, _, _ in series])
    classes = {
        group: np.concatenate([features.classes[group] for *_, features in series])
        for group in ("weekday", *GROUPS)
    }
    factors = dict.fromkeys(classes, 1.0)
    for _ in range(10):
        for group, of_rows in classes.items():
            means = np.bincount(of_rows, squares) / np.bincount(of_rows)
            squares, factors[group] = squares / means[of_rows], factors[group] * means
    return {group: (factors[group] / factors[group][0]).round(2).tolist() for group in GROUPS}


def echo_weights(series):
    """Estimate the mixing weights by EM, with three made-up series at each strength."""
    logs = np.array(
        [
            effects.echo_log_likelihoods(features.echoes, squares, noise)
            for squares, noise, features in series
            if len(squares) >= ECHO_ROWS
        ]
    )
    likelihoods, weights = np.exp(logs - logs.max(axis=1, keepdims=True)), np.ones(logs.shape[1])
    for _ in range(500):
        counts = 3 + weights * (likelihoods / (likelihoods @ weights)[:, None]).sum(axis=0)
        weights = counts / counts.sum()
    return weights.round(2).tolist()


def priors():
    series = [described(X.dropna(subset="return")) for X in training_panel().values()]
    return {
        "trained_until": f"{FIRST_TEST_DAY - np.timedelta64(1, 'D'):%Y-%m-%d}",
        "n_series": len(series),
        **pooled_factors(series),
        "echo": echo_weights(series),
    }


if __name__ == "__main__":
    lines = (f'  "{name}": {json.dumps(value)}' for name, value in priors().items())
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
    print(f"Wrote {FILE}")
