"""Losses, scorers and statistical tests that judge forecasts."""

from skfuzzyvol.metrics._backtest import backtest
from skfuzzyvol.metrics._confidence_set import model_confidence_set
from skfuzzyvol.metrics._diebold_mariano import diebold_mariano
from skfuzzyvol.metrics._dynamic_quantile import dynamic_quantile_test
from skfuzzyvol.metrics._es_backtest import es_backtest
from skfuzzyvol.metrics._losses import lafe, mafe, mape, msfe, qlike, rmse
from skfuzzyvol.metrics._risk_losses import fissler_ziegel_loss, quantile_loss, risk_scorer
from skfuzzyvol.metrics._scorers import forecast_scorer
from skfuzzyvol.metrics._traffic_light import traffic_light
from skfuzzyvol.metrics._validity import neg_xie_beni, partition_coefficient
from skfuzzyvol.metrics._var_backtest import var_backtest

__all__ = [
    "backtest",
    "diebold_mariano",
    "dynamic_quantile_test",
    "es_backtest",
    "fissler_ziegel_loss",
    "forecast_scorer",
    "lafe",
    "mafe",
    "mape",
    "model_confidence_set",
    "msfe",
    "neg_xie_beni",
    "partition_coefficient",
    "qlike",
    "quantile_loss",
    "risk_scorer",
    "rmse",
    "traffic_light",
    "var_backtest",
]
