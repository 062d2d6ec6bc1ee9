"""Rebuild the calendar's priors: python -m benchmarks.calendar_priors

They come from the development series before 2016. The holiday and season factors are pooled mean
squares, and the weights on the echo's strength maximise the likelihood of those that have one.
"""

import json
from importlib import resources

import numpy as np

from benchmarks.bar_data import FIRST_TEST_DAY, training_panel
from skfuzzyvol._timeline import read_rows
from skfuzzyvol.volatility._common.training import Training
from skfuzzyvol.volatility._composed import effects
from skfuzzyvol.volatility._composed.seasons import Seasons

FILE = resources.files("skfuzzyvol.volatility._composed") / "priors.json"
GROUPS = ("holiday", "season")
# The echo needs some years of rows to tell anything.
ECHO_ROWS = 1000
# A series counts toward a class from this many rows, so that one closure, as in 2001, does not.
CLASS_ROWS = 8


def described(X):
    """Return a series' squared returns, and the features of its dates."""
    rows, dates = X.to_numpy(), X.index.to_numpy()
    # Nothing that is read here depends on the priors that are being replaced.
    seasons = Seasons.of(Training.of(read_rows(X)), {}, dates[:0], reads_measure=True)[0]
    return rows[:, 0] ** 2, seasons.features(seasons.start(), rows, dates)[0]


def pooled_factors(series):
    """Fit each group's factors given the others', by backfitting. Class 0 has the factor 1."""
    tables = {group: np.ones(len(effects.LABELS[group])) for group in ("weekday", *GROUPS)}
    for group in [*tables] * 10:
        sums, counts = np.ones((2, len(tables[group])))
        for squares, features in series:
            factors = np.prod([table[features.classes[name]] for name, table in tables.items()], 0)
            ratios, classes = effects.normalised(squares / factors, 10)[0], features.classes[group]
            own = np.bincount(classes, minlength=len(sums))
            sums += (own >= CLASS_ROWS) * np.bincount(classes, ratios, len(sums))
            counts += (own >= CLASS_ROWS) * own
        tables[group] *= sums / counts / (sums[0] / counts[0])
    return {group: tables[group].round(2).tolist() for group in GROUPS}


def echo_weights(series):
    """Estimate the mixing weights by EM, with a pseudo-count of 3 at each strength."""
    logs = np.array(
        [
            effects.echo_log_likelihoods(features.echoes, *effects.normalised(squares, 10))
            for squares, features in series
            if features.echoes is not None and len(squares) >= ECHO_ROWS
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
