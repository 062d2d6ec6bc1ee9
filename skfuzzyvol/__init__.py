"""Fuzzy volatility models as scikit-learn estimators."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from skfuzzyvol.fuzzy._cmeans import FuzzyCMeans as FuzzyCMeans
    from skfuzzyvol.fuzzy._haar_tsk import HaarTSKRegressor as HaarTSKRegressor
    from skfuzzyvol.fuzzy._tsk import TSKRegressor as TSKRegressor
    from skfuzzyvol.portfolio._book.model import PriceCovariance as PriceCovariance
    from skfuzzyvol.portfolio._dcc import DCC as DCC
    from skfuzzyvol.preprocessing import BarReturns as BarReturns
    from skfuzzyvol.preprocessing import HaarDecomposition as HaarDecomposition
    from skfuzzyvol.preprocessing import LogReturns as LogReturns
    from skfuzzyvol.preprocessing import MovingAverageFeatures as MovingAverageFeatures
    from skfuzzyvol.volatility._classic.aparch import APARCH as APARCH
    from skfuzzyvol.volatility._classic.component import ComponentGARCH as ComponentGARCH
    from skfuzzyvol.volatility._classic.egarch import EGARCH as EGARCH
    from skfuzzyvol.volatility._classic.ewma import EWMA as EWMA
    from skfuzzyvol.volatility._classic.figarch import FIGARCH as FIGARCH
    from skfuzzyvol.volatility._classic.garch import GARCH as GARCH
    from skfuzzyvol.volatility._classic.gjr import GJRGARCH as GJRGARCH
    from skfuzzyvol.volatility._classic.har import HAR as HAR
    from skfuzzyvol.volatility._classic.mf2 import MF2GARCH as MF2GARCH
    from skfuzzyvol.volatility._classic.realized import RealizedGARCH as RealizedGARCH
    from skfuzzyvol.volatility._classic.tgarch import TGARCH as TGARCH
    from skfuzzyvol.volatility._composed.auto import AutoFuzzyVolatility as AutoFuzzyVolatility
    from skfuzzyvol.volatility._composed.average import AverageVolatility as AverageVolatility
    from skfuzzyvol.volatility._composed.calendar import CalendarVolatility as CalendarVolatility
    from skfuzzyvol.volatility._composed.prices import PriceVolatility as PriceVolatility
    from skfuzzyvol.volatility._haar.model import HaarTSKVariance as HaarTSKVariance
    from skfuzzyvol.volatility._multirate.model import MultirateGARCH as MultirateGARCH
    from skfuzzyvol.volatility._spline.model import ARSplineGARCH as ARSplineGARCH
    from skfuzzyvol.volatility._switching.fuzzy_gjr import FuzzyGJRGARCH as FuzzyGJRGARCH
    from skfuzzyvol.volatility._switching.vsgarch import VSGARCH as VSGARCH
    from skfuzzyvol.volatility._takagi_sugeno.model import TSFuzzyGARCH as TSFuzzyGARCH

__version__ = "0.2.0"

# Names load on first use, so that `skfuzzyvol --help` needs neither numba nor scikit-learn.
_HOMES = {
    "APARCH": "volatility._classic.aparch",
    "ARSplineGARCH": "volatility._spline.model",
    "AutoFuzzyVolatility": "volatility._composed.auto",
    "AverageVolatility": "volatility._composed.average",
    "BarReturns": "preprocessing",
    "CalendarVolatility": "volatility._composed.calendar",
    "ComponentGARCH": "volatility._classic.component",
    "DCC": "portfolio._dcc",
    "EGARCH": "volatility._classic.egarch",
    "EWMA": "volatility._classic.ewma",
    "FIGARCH": "volatility._classic.figarch",
    "FuzzyCMeans": "fuzzy._cmeans",
    "FuzzyGJRGARCH": "volatility._switching.fuzzy_gjr",
    "GARCH": "volatility._classic.garch",
    "GJRGARCH": "volatility._classic.gjr",
    "HAR": "volatility._classic.har",
    "HaarDecomposition": "preprocessing",
    "HaarTSKRegressor": "fuzzy._haar_tsk",
    "HaarTSKVariance": "volatility._haar.model",
    "LogReturns": "preprocessing",
    "MF2GARCH": "volatility._classic.mf2",
    "MovingAverageFeatures": "preprocessing",
    "MultirateGARCH": "volatility._multirate.model",
    "PriceCovariance": "portfolio._book.model",
    "PriceVolatility": "volatility._composed.prices",
    "RealizedGARCH": "volatility._classic.realized",
    "TGARCH": "volatility._classic.tgarch",
    "TSFuzzyGARCH": "volatility._takagi_sugeno.model",
    "TSKRegressor": "fuzzy._tsk",
    "VSGARCH": "volatility._switching.vsgarch",
}
_MODULES = (
    "compat",
    "datasets",
    "exceptions",
    "io",
    "metrics",
    "model_selection",
    "modeling",
    "plotting",
    "portfolio",
    "preprocessing",
    "switches",
)

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    if name in _MODULES:
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*_HOMES, *_MODULES, "__version__"]
