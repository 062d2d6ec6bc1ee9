"""Fits of the classical models beside arch's, in turns, on the markets of the panel.

    python -m benchmarks.classic_speed [--series N] [--rows N] [--repeats N]

A ratio is arch's time over ours. The last column is the worst gap in log-likelihood.
"""

import argparse
import warnings

import numpy as np
from arch import arch_model

import skfuzzyvol as sk
from benchmarks.data import panel_returns
from benchmarks.scoring import show
from benchmarks.timing import median_seconds

CASES = [
    (sk.EGARCH(), {"vol": "EGARCH", "o": 1}),
    (sk.APARCH(), {"vol": "APARCH", "o": 1}),
    (sk.FIGARCH(), {"vol": "FIGARCH"}),
    (sk.GARCH(ar_order=1), {"mean": "AR", "lags": 1}),
    (sk.EGARCH(ar_order=1), {"vol": "EGARCH", "o": 1, "mean": "AR", "lags": 1}),
]


def compared(model, options, returns, repeats):
    """Return both times, and our log-likelihood less arch's on the rows that arch scores."""
    calls = {
        "ours": lambda: model.fit(returns),
        "arch": lambda: arch_model(returns, rescale=False, **options).fit(disp="off"),
    }
    seconds = median_seconds(calls, repeats)
    gap = model.score_samples(returns)[model.ar_order :].sum() - calls["arch"]().loglikelihood
    return seconds["ours"], seconds["arch"], gap


def main(n_series, n_rows, repeats):
    panel, rows = [each.to_numpy()[:n_rows] for each in panel_returns().values()][:n_series], {}
    for model, options in CASES:
        ours, theirs, gaps = np.array([compared(model, options, each, repeats) for each in panel]).T
        rows[repr(model)] = {
            "ours, ms": 1e3 * np.median(ours),
            "arch, ms": 1e3 * np.median(theirs),
            "median ratio": np.median(theirs / ours),
            "ratio of totals": theirs.sum() / ours.sum(),
            "least ratio": (theirs / ours).min(),
            "gap": gaps.min(),
        }
    show(f"One fit, on {len(panel)} series", rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, help="use only this many")
    parser.add_argument("--rows", type=int, help="use only this many of each")
    parser.add_argument("--repeats", type=int, default=5)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    main(given.series, given.rows, given.repeats)
