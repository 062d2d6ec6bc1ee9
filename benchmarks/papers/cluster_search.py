"""Does a search over cluster variances beat the default TSFuzzyGARCH out of sample?

    python -m benchmarks.papers.cluster_search

Each search sees the first 2,000 returns of a series. Its winner then walks forward over the rest.
"""

from collections import Counter
from itertools import product

from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from benchmarks.data import panel_returns
from benchmarks.scoring import REFIT_EVERY, halves, row_qlike, show
from skfuzzyvol import GJRGARCH, TSFuzzyGARCH
from skfuzzyvol.metrics import forecast_scorer
from skfuzzyvol.model_selection import walk_forward

N_SEARCHED = 2000
CLUSTERED = TSFuzzyGARCH(centers="cmeans")
GRIDS = {"one factor": [1, 2, 4, 8, 16], "a factor per rule": list(product((1, 4, 16), repeat=3))}


def later_losses(model, returns):
    walk = walk_forward(model, returns, min_train=N_SEARCHED, refit_every=REFIT_EVERY)
    return row_qlike(walk["observed"], walk["forecast"])


def winner(scales, returns):
    cv, grid = TimeSeriesSplit(3, test_size=333), {"variance_scale": scales}
    search = GridSearchCV(CLUSTERED, grid, cv=cv, scoring=forecast_scorer(), refit=False)
    return clone(CLUSTERED).set_params(**search.fit(returns.iloc[:N_SEARCHED]).best_params_)


def main():
    panel = panel_returns()
    models = {"GJRGARCH": dict.fromkeys(panel, GJRGARCH())}
    models["c-means, no search"] = dict.fromkeys(panel, CLUSTERED)
    for label, scales in GRIDS.items():
        models[label] = {name: winner(scales, returns) for name, returns in panel.items()}
        print(label, Counter(m.variance_scale for m in models[label].values()).most_common(5))
    default = {name: later_losses(TSFuzzyGARCH(), returns) for name, returns in panel.items()}
    rows = {
        label: halves({name: later_losses(own[name], panel[name]) for name in panel}, default)
        for label, own in models.items()
    }
    show("QLIKE one day ahead, less that of TSFuzzyGARCH()", rows)


if __name__ == "__main__":
    main()
