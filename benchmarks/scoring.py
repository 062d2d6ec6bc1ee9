"""The walk-forward measure that the accuracy script and the papers' scripts share."""

import numpy as np
import pandas as pd

from skfuzzyvol.metrics import diebold_mariano
from skfuzzyvol.model_selection import walk_forward

MIN_TRAIN, REFIT_EVERY = 1000, 250


def row_qlike(observed, forecast):
    return np.log(forecast) + observed / forecast


def one_day(model, X):
    """Return the QLIKE of each day's forecast."""
    walk = walk_forward(model, X, min_train=MIN_TRAIN, refit_every=REFIT_EVERY)
    return row_qlike(walk["observed"], walk["forecast"])


def losses(model, panel):
    return {name: one_day(model, returns) for name, returns in panel.items()}


def against(ours, baseline):
    """Return each series' mean loss less the baseline's, with its Diebold-Mariano p-value."""
    tests = {name: diebold_mariano(ours[name], baseline[name]) for name in ours}
    rows = {name: (test.mean_difference, test.p_value) for name, test in tests.items()}
    return pd.DataFrame.from_dict(rows, orient="index", columns=["difference", "p_value"])


def in_detail(ours, baseline):
    """Add to `against` the part of each difference that is owed to a single day."""
    rows = against(ours, baseline).to_dict("index")
    for name, row in rows.items():
        gaps = (ours[name] - baseline[name]) / len(ours[name])
        day = gaps.abs().idxmax()
        row |= {"largest day": gaps[day], "on": str(day)[:10]}
    return rows


def halves(ours, baseline):
    """Sum up the panel. The defaults were tuned on its first, third, fifth, ... series."""
    table = against(ours, baseline)
    gaps, is_clear = table["difference"], table["p_value"] < 0.05
    return {
        "mean": gaps.mean(),
        "tuning": gaps.iloc[::2].mean(),
        "confirming": gaps.iloc[1::2].mean(),
        "median": gaps.median(),
        "won": (gaps < 0).sum(),
        "worst": gaps.max(),
        "on": gaps.idxmax(),
        "better": (is_clear & (gaps < 0)).sum(),
        "worse": (is_clear & (gaps > 0)).sum(),
    }


def show(title, rows):
    table = pd.DataFrame.from_dict(rows, orient="index")
    print(f"\n{title}\n{table.to_string(float_format='{:.4f}'.format)}", flush=True)
