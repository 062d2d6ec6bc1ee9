"""The vocabulary of an equation, at its address in release 0.1."""

from skfuzzyvol.volatility._equation.terms import Equation, Term, garch_terms
from skfuzzyvol.volatility._estimation.parameters import Parameter

__all__ = ["Equation", "Parameter", "Term", "garch_terms"]
