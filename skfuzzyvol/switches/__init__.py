"""The switches of `FuzzyGJRGARCH`, and what is needed to write another."""

from skfuzzyvol.switches._base import Past, Smooth, Stepped, Switch
from skfuzzyvol.switches._histogram import BaasKwakernaak, Histogram
from skfuzzyvol.switches._rules import Rules
from skfuzzyvol.switches._shock import Crisp, SShape

__all__ = [
    "BaasKwakernaak",
    "Crisp",
    "Histogram",
    "Past",
    "Rules",
    "SShape",
    "Smooth",
    "Stepped",
    "Switch",
]
