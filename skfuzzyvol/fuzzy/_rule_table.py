"""The table in which every fuzzy model shows its rules."""

from collections import Counter
from collections.abc import Mapping, Sequence

import pandas as pd

from skfuzzyvol._typing import Array

SHARE_AND_WEIGHT = "share, weight: the rule's mean weight in training, and in the next forecast."


def rule_table(
    rules: Sequence[tuple[str, str]], figures: Mapping[str, Array | float], legend: Sequence[str]
) -> pd.DataFrame:
    """Lay out each rule's name and condition, then `figures`, which begin with share and weight."""
    columns = {"condition": [condition for _, condition in rules], **figures}
    table = pd.DataFrame(columns, rule_index(rules))
    table.attrs["legend"] = "\n".join(legend)
    return table


def rule_index(rules: Sequence[tuple[str, str]]) -> pd.Index:
    """Return the rules' names. Those that would be alike get their rule's number."""
    counts = Counter(name for name, _ in rules)
    names = [name if counts[name] == 1 else f"{name} ({k})" for k, (name, _) in enumerate(rules, 1)]
    return pd.Index(names, name="rule")
