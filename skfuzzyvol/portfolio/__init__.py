"""The risk of a portfolio, from a fitted `skfuzzyvol.PriceCovariance` or `skfuzzyvol.DCC`."""

from skfuzzyvol.portfolio._backtest import walk_forward_portfolio
from skfuzzyvol.portfolio._risk import PortfolioRisk, portfolio_risk
from skfuzzyvol.portfolio._stress import stress_test

__all__ = ["PortfolioRisk", "portfolio_risk", "stress_test", "walk_forward_portfolio"]
