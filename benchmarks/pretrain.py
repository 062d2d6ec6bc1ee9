"""Rebuild the rules of `HaarTSKVariance.pretrained`: python -m benchmarks.pretrain"""

from importlib import resources

from benchmarks.bar_data import training_panel
from skfuzzyvol import HaarTSKVariance

FILE = resources.files("skfuzzyvol.volatility._haar") / "pretrained.json"


def pooled_text():
    return HaarTSKVariance().fit_panel(training_panel()).prior.to_text()


if __name__ == "__main__":
    FILE.write_text(pooled_text(), "utf-8")
    print(f"Wrote {FILE}")
