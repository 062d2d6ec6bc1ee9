"""Renew the outputs and pictures in the README and the manual, by running their examples.

Run as `python -m benchmarks.manual`, or name the pages to renew.
"""

import sys
from contextlib import chdir
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

from matplotlib.figure import Figure
from PIL import Image
from sklearn.pipeline import make_pipeline

from skfuzzyvol import LogReturns, TSFuzzyGARCH
from skfuzzyvol.datasets import load_wti
from skfuzzyvol.plotting import plot_rule_weights, plot_volatility
from tests.browser import chromium
from tests.examples import PAGES, ROOT, examples_of, run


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


def save_small(source, path):
    """A palette makes the file a third of the size."""
    with Image.open(source) as image:
        image.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


def renew(page):
    text, outputs = page.read_text("utf-8"), []
    with TemporaryDirectory() as folder, chdir(folder):
        for example, printed in run(page):
            if example.output is not None:
                outputs.append((*example.output_span, printed))
            if example.picture:
                save_small(example.picture.name, example.picture)
        if Path("today.html").exists():
            chromium(
                Path("today.html"),
                "--screenshot=page.png",
                "--window-size=1000,750",
                "--hide-scrollbars",
            )
            save_small("page.png", ROOT / "docs" / "pictures" / "report.png")
    for start, end, printed in reversed(outputs):
        text = text[:start] + printed + text[end:]
    page.write_text(text, "utf-8")


if __name__ == "__main__":
    pages = [Path(name).resolve() for name in sys.argv[1:]] or PAGES
    for page in pages:
        if any(each.output is not None or each.picture for each in examples_of(page)):
            renew(page)
    if ROOT / "README.md" in pages:
        drawn = BytesIO()
        volatility_picture().savefig(drawn, dpi=120)
        save_small(drawn, ROOT / "docs" / "pictures" / "volatility.png")
