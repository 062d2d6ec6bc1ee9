"""Mamdani rules on the sets falls, flat and rises: how they are written, and what they infer."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from skfuzzyvol._typing import Array

LABELS = ("falls", "flat", "rises")
_LABEL = "|".join(LABELS)
_RULE = re.compile(
    rf"IF\s+(?P<conditions>.+?)\s+THEN\s+(?:(?P<subject>.+?)\s+)??(?:is\s+)?(?P<outcome>{_LABEL})"
    r"(?:\s+WITH\s+(?P<weight>\d*\.?\d+))?",
    re.IGNORECASE,
)
_CONDITION = re.compile(rf"\s*(.+?)\s+(?:is\s+)?({_LABEL})(?:\s+AND\s|\s*$)", re.IGNORECASE)


class Rule(NamedTuple):
    """Conditions as (column, label) pairs, the outcome's label, and the weight if one is given."""

    conditions: tuple[tuple[int, int], ...]
    outcome: int
    weight: float | None = None

    def premise(self, names: Sequence[str]) -> str:
        """Return the conditions in words."""
        return " AND ".join(f"{names[column]} {LABELS[label]}" for column, label in self.conditions)


@lru_cache(maxsize=1024)
def parse_rule(text: str, names: tuple[str, ...]) -> Rule:
    """Read ``IF <column> <label> [AND ...] THEN [threshold] <label> [WITH <weight>]``."""
    rule = _RULE.fullmatch(text.strip())
    found = list(_CONDITION.finditer(rule["conditions"])) if rule else []
    if rule is None or "".join(match[0] for match in found) != rule["conditions"]:
        raise ValueError(
            f"Cannot read the rule {text!r}. Write it like 'IF usdrub rises AND imoex flat THEN "
            f"falls WITH 0.7', with the sets {', '.join(LABELS)}."
        )
    for match in found:
        if match[1] not in names:
            raise ValueError(f"The rule {text!r} names {match[1]!r}, but X has {list(names)}.")
    if rule["subject"] not in (None, "threshold", names[0]):
        raise ValueError(f"The rule {text!r} must conclude about the threshold or {names[0]!r}.")
    weight = None if rule["weight"] is None else float(rule["weight"])
    if weight is not None and weight > 1:
        raise ValueError(f"The weight of the rule {text!r} must be from 0 to 1.")
    conditions = tuple((names.index(match[1]), LABELS.index(match[2].lower())) for match in found)
    return Rule(conditions, LABELS.index(rule["outcome"].lower()), weight)


def input_memberships(x: Array) -> tuple[Array, Array, Array]:
    """Return the memberships of falls, flat and rises, which peak at -1, 0 and 1 and sum to 1."""
    x = x.clip(-1.0, 1.0)
    return np.maximum(-x, 0.0), 1 - np.abs(x), np.maximum(x, 0.0)


def centroid(heights: Array) -> Array:
    """Return the centroid of three triangles at -1, 0 and 1 of half-width 1, cut at `heights`.

    Their union is the triangles less the overlaps, each of which is a cut triangle of height 1/2.
    Where nothing fires the result is 0.
    """
    areas = heights * (2 - heights)
    cuts = np.minimum(np.minimum(heights[:2], heights[1:]), 0.5)
    overlaps = cuts * (1 - cuts)
    area = areas[0] + areas[1] + areas[2] - overlaps[0] - overlaps[1]
    return (areas[2] - areas[0] - (overlaps[1] - overlaps[0]) / 2) / np.maximum(area, 1e-300)
