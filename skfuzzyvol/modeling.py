"""What is needed to write a variance model of your own."""

from skfuzzyvol.volatility._equation.dynamics import Dynamics
from skfuzzyvol.volatility._equation.model import RecursiveModel
from skfuzzyvol.volatility._equation.terms import Equation, Source, Term, garch_terms
from skfuzzyvol.volatility._estimation.parameters import Parameter
from skfuzzyvol.volatility._estimation.sample import Sample

__all__ = [
    "Dynamics",
    "Equation",
    "Parameter",
    "RecursiveModel",
    "Sample",
    "Source",
    "Term",
    "garch_terms",
]
