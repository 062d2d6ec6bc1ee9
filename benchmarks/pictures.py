"""Draw docs/volatility.png, the picture in the README.

Run as `python -m benchmarks.pictures`.
"""

from io import BytesIO
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image
from sklearn.pipeline import make_pipeline

from skfuzzyvol import LogReturns, TSFuzzyGARCH
from skfuzzyvol.datasets import load_wti
from skfuzzyvol.plotting import plot_rule_weights, plot_volatility


def volatility_picture():
    prices = load_wti()
    train, test = prices[:"2013"], prices["2014":"2016"]
    model = make_pipeline(LogReturns(), TSFuzzyGARCH(distribution="t")).fit(train)
    figure = Figure(figsize=(8, 4.2), layout="constrained")
    above, below = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    above.set_title("WTI crude oil, out of sample: TSFuzzyGARCH fitted to 1986-2013", loc="left")
    plot_volatility(model, test, ax=above)
    plot_rule_weights(model, test, ax=below)
    below.set_title("", loc="left")
    below.set(ylabel="rule weights", ylim=(0, 1), yticks=[0, 1])
    for area, color in zip(below.collections, ["#d1604d", "#e6e6e6", "#4a90c2"], strict=True):
        area.set_color(color)
    below.legend(
        below.collections,
        ["trend down", "flat", "trend up"],
        loc="lower left",
        bbox_to_anchor=(0, 1),
        borderaxespad=0,
        ncols=3,
        fontsize="small",
        frameon=False,
    )
    for ax in (above, below):
        ax.spines[["top", "right"]].set_visible(False)
    figure.align_ylabels()
    return figure


if __name__ == "__main__":
    path = Path(__file__).parents[1] / "docs" / "volatility.png"
    drawn = BytesIO()
    volatility_picture().savefig(drawn, dpi=120)
    # A palette makes the file a third of the size.
    Image.open(drawn).convert("RGB").quantize(128).save(path, optimize=True)
