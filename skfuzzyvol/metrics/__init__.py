"""Losses, scorers and statistical tests that judge forecasts."""

from skfuzzyvol.metrics._confidence_set import model_confidence_set
from skfuzzyvol.metrics._diebold_mariano import diebold_mariano
from skfuzzyvol.metrics._losses import lafe, mafe, msfe, qlike
from skfuzzyvol.metrics._scorers import forecast_scorer
from skfuzzyvol.metrics._validity import neg_xie_beni, partition_coefficient
from skfuzzyvol.metrics._var_backtest import var_backtest

__all__ = [
    "diebold_mariano",
    "forecast_scorer",
    "lafe",
    "mafe",
    "model_confidence_set",
    "msfe",
    "neg_xie_beni",
    "partition_coefficient",
    "qlike",
    "var_backtest",
]
