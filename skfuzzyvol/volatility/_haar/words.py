"""Rules in words and in plain figures."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from skfuzzyvol._checks import check_choice
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._haar import kernels
from skfuzzyvol.volatility._haar.kernels import LEVERED, MOVES, N_INPUTS, SIZES, TRENDS
from skfuzzyvol.volatility._haar.optional_inputs import KINDS, PRESENCE, RISE, OptionalInput
from skfuzzyvol.volatility._haar.rule_base import PREMISE_NAMES, HaarRules

# For each premise: its subject, and its words from a low centre to a high one.
_WORDS = (
    ("the last rows are", ("calm", "ordinary", "agitated")),
    ("the level is", ("high", "usual", "low")),
    ("the trend is", ("down", "flat", "up")),
)
_LEGEND = (
    f"S is the average size of a move over {kernels.SCALE_MEMORY} rows. The last rows are judged "
    "against S, and the level is S against the last year. share is a rule's mean weight in "
    "training, weight its weight today, and volatility what it alone forecasts today. multiple is "
    "its usual forecast over S. after_burst and after_fall are the percent by which that forecast "
    "changes if the last few moves are a tenth larger, or if the trends over 3 to 40 rows are a "
    "standard deviation lower."
)


def rule_table(rules: HaarRules, inputs: Array, scales: Array, leverage: float) -> pd.DataFrame:
    """Describe each rule, from the training rows' `inputs` and `scales`, and last today's."""
    weights = kernels.run_weights(inputs, rules.centers, rules.widths)
    multiples = np.exp(inputs @ rules.coefficients.T / 2)
    grades = np.digitize(rules.centers / rules.widths, [-0.4, 0.4])
    labels = [[words[at] for (_, words), at in zip(_WORDS, row, strict=True)] for row in grades]
    burst, fall = np.zeros((2, N_INPUTS))
    burst[SIZES : SIZES + 3] = burst[MOVES] = np.log((1.1 + kernels.FLOOR) / (1 + kernels.FLOOR))
    fall[TRENDS + 1 : TRENDS + 4], fall[LEVERED + 1 : LEVERED + 4] = -1.0, -leverage
    past = weights[:-1] + 1e-300
    names = [f"{at}: {row[0]}, {row[1]} level, {row[2]}" for at, row in enumerate(labels, 1)]
    table = pd.DataFrame(
        {
            "condition": [
                " AND ".join(f"{it} {label}" for (it, _), label in zip(_WORDS, row, strict=True))
                for row in labels
            ],
            "share": weights[:-1].mean(axis=0),
            "weight": weights[-1],
            "volatility": scales[-1] * multiples[-1],
            "multiple": np.average(multiples[:-1], axis=0, weights=past),
            "after_burst": 100 * np.expm1(rules.coefficients @ burst / 2),
            "after_fall": 100 * np.expm1(rules.coefficients @ fall / 2),
        },
        pd.Index(names, name="rule"),
    )
    table.attrs["legend"] = _LEGEND
    return table


def with_inputs(
    table: pd.DataFrame, inputs: Sequence[OptionalInput], features: list[Array]
) -> pd.DataFrame:
    """Add each rule's response to the optional inputs, given today's `features` of each."""
    for each, today in zip(inputs, features, strict=True):
        slopes = each.gain * each.coefficients[0]
        table["volatility"] *= np.exp(slopes @ today[:PRESENCE] / 2)
        table[f"after_{each.name}"] = 100 * np.expm1(slopes @ RISE * today[PRESENCE] / 2)
        table.attrs["legend"] += (
            f" after_{each.name} is the same if the {KINDS[each.name].label} rises by a tenth."
        )
    return table


def sentences(table: pd.DataFrame) -> list[str]:
    """Return each row of a rule table as an IF-THEN sentence."""
    labels = {f"after_{name}": kind.label for name, kind in KINDS.items()}
    return [
        ("ALWAYS" if len(table) == 1 else f"IF {rule.condition} THEN")
        + f" σ is about {rule.multiple:.2f}·S, {rule.after_burst:+.1f}% if the last moves are a "
        f"tenth larger, and {rule.after_fall:+.1f}% in a falling market"
        + "".join(
            f"; {getattr(rule, column):+.1f}% if the {label} rises by a tenth"
            for column, label in labels.items()
            if column in table
        )
        for rule in table.itertuples()
    ]


def membership_curves(rules: HaarRules, feature: int | str) -> pd.DataFrame:
    """Return each rule's weight along one premise, with the other two at their usual value."""
    check_choice("feature", feature, (0, 1, 2, *PREMISE_NAMES))
    at = PREMISE_NAMES.index(feature) if isinstance(feature, str) else feature
    centers, widths, _ = rules.arrays
    reach = 2 * widths[at]
    grid = np.linspace(centers[:, at].min() - reach, centers[:, at].max() + reach, 401)
    inputs = np.zeros((len(grid), N_INPUTS))
    inputs[:, kernels.PREMISES] = centers.mean(axis=0)
    inputs[:, kernels.PREMISES[at]] = grid
    return pd.DataFrame(
        kernels.run_weights(inputs, centers, widths),
        pd.Index(grid, name=PREMISE_NAMES[at]),
        [f"rule {rule + 1}" for rule in range(len(centers))],
    )
