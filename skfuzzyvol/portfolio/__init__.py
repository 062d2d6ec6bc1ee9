"""The risk of a portfolio, from the covariances that `skfuzzyvol.DCC` forecasts."""

from skfuzzyvol.portfolio._backtest import walk_forward_portfolio
from skfuzzyvol.portfolio._risk import PortfolioRisk, portfolio_risk

__all__ = ["PortfolioRisk", "portfolio_risk", "walk_forward_portfolio"]
