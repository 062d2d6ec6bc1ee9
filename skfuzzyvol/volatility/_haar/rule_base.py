"""A rule base as a value, and the readable file in which pooled rules are shipped."""

import json
from functools import cache
from importlib import resources

import numpy as np
import pandas as pd

from skfuzzyvol._checks import check_integer, check_numbers
from skfuzzyvol._record import Record
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._haar.kernels import N_INPUTS, PREMISES, SIZE_MEMORIES, TREND_MEMORIES

MAX_RULES = 30
INPUTS = (
    *(f"size_{memory}" for memory in SIZE_MEMORIES),
    *(f"trend_{memory}" for memory in TREND_MEMORIES),
    *(f"levered_{memory}" for memory in TREND_MEMORIES),
    *("last_move", "moves_4", "tails", "zeros", "constant"),
)
PREMISE_NAMES = [INPUTS[at] for at in PREMISES]
# By whether the rules read a measure of variance.
BASE_NAMES = ("returns alone", "returns and a measure")


class HaarRules(Record):
    """Each rule's centre on the premises, the sets' widths, and each rule's conclusion."""

    centers: Array
    widths: Array
    coefficients: Array
    reads_measure: bool

    def check(self) -> None:
        check_numbers("centers", self.centers, (None, len(PREMISES)))
        check_integer("the number of rules", len(self.centers), 1, MAX_RULES)
        check_numbers("widths", self.widths, (len(PREMISES),), 0, "(")
        check_numbers("coefficients", self.coefficients, (len(self.centers), N_INPUTS))

    @property
    def arrays(self) -> tuple[Array, Array, Array]:
        """The rules as the kernels take them."""
        return self.centers, self.widths, self.coefficients


class PooledRules(Record):
    """What `fit_panel` learns: rules for returns alone, then any for returns with a measure."""

    bases: tuple[HaarRules, ...]
    n_series: int
    n_rows: int
    trained_until: str | None
    version: int | None = None  # of the rules that come with the package

    def check(self) -> None:
        if [base.reads_measure for base in self.bases] not in ([False], [False, True]):
            raise ValueError("bases must hold rules for returns alone, then any for a measure")
        last_date(self.trained_until)

    def __str__(self) -> str:
        until = f", until {self.trained_until}" if self.trained_until else ""
        return f"<{len(self.bases[0].centers)} rules from {self.n_series} series{until}>"

    def __repr__(self) -> str:
        return str(self)


def last_date(text: str | None) -> pd.Timestamp | None:
    """Read the date of the last row that pooled rules have seen."""
    return None if text is None else pd.Timestamp(text)


@cache
def bundled() -> PooledRules:
    """Read the pooled rules that come with the package."""
    tree = json.loads(resources.files(__package__).joinpath("pretrained.json").read_text("utf-8"))
    bases = tuple(
        HaarRules(
            centers=np.column_stack([tree[kind]["centers"][name] for name in PREMISE_NAMES]),
            widths=np.array([tree[kind]["widths"][name] for name in PREMISE_NAMES]),
            coefficients=np.column_stack([tree[kind]["coefficients"][name] for name in INPUTS]),
            reads_measure=reads_measure,
        )
        for reads_measure, kind in zip((False, True), BASE_NAMES, strict=True)
    )
    facts = {name: tree[name] for name in ("version", "n_series", "n_rows", "trained_until")}
    return PooledRules(bases=bases, **facts)
