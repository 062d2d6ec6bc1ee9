"""The comparison that the AR-spline paper leaves to future work, walk-forward on the panel.

python -m benchmarks.papers.ar_spline
"""

from benchmarks.data import panel_returns
from benchmarks.scoring import halves, losses, show
from skfuzzyvol import GARCH, GJRGARCH, ARSplineGARCH

SPLINES = {
    "news, the default": ARSplineGARCH(),
    "news, shrinkage=0": ARSplineGARCH(shrinkage=0),
    "time, published()": ARSplineGARCH.published(),
    "time, published(n_knots=3)": ARSplineGARCH.published(n_knots=3),
}


def main():
    panel = panel_returns()
    splines = {name: losses(model, panel) for name, model in SPLINES.items()}
    for model in (GARCH(), GJRGARCH()):
        baseline = losses(model, panel)
        rows = {name: halves(ours, baseline) for name, ours in splines.items()}
        show(f"QLIKE one day ahead, less that of {model}", rows)


if __name__ == "__main__":
    main()
