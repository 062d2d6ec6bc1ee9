"""What is needed to write a variance model of your own."""

from skfuzzyvol.volatility._equation.dynamics import Dynamics
from skfuzzyvol.volatility._equation.model import RecursiveModel
from skfuzzyvol.volatility._equation.sample import Sample
from skfuzzyvol.volatility._equation.terms import Equation, Parameter, Source, Term, garch_terms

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
