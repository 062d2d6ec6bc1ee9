"""Fuzzy volatility models as scikit-learn estimators."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from skfuzzyvol.fuzzy._cmeans import FuzzyCMeans as FuzzyCMeans
    from skfuzzyvol.fuzzy._haar_tsk import HaarTSKRegressor as HaarTSKRegressor
    from skfuzzyvol.fuzzy._tsk import TSKRegressor as TSKRegressor
    from skfuzzyvol.preprocessing import HaarDecomposition as HaarDecomposition
    from skfuzzyvol.preprocessing import LogReturns as LogReturns
    from skfuzzyvol.preprocessing import MovingAverageFeatures as MovingAverageFeatures
    from skfuzzyvol.volatility._classic.garch import GARCH as GARCH
    from skfuzzyvol.volatility._classic.gjr import GJRGARCH as GJRGARCH
    from skfuzzyvol.volatility._classic.tgarch import TGARCH as TGARCH
    from skfuzzyvol.volatility._multirate.model import MultirateGARCH as MultirateGARCH
    from skfuzzyvol.volatility._spline.model import ARSplineGARCH as ARSplineGARCH
    from skfuzzyvol.volatility._switching.fuzzy_gjr import FuzzyGJRGARCH as FuzzyGJRGARCH
    from skfuzzyvol.volatility._switching.vsgarch import VSGARCH as VSGARCH
    from skfuzzyvol.volatility._takagi_sugeno.model import TSFuzzyGARCH as TSFuzzyGARCH

__version__ = "0.1.0"

# Names load on first use, so that `skfuzzyvol --help` needs neither numba nor scikit-learn.
_HOMES = {
    "ARSplineGARCH": "volatility._spline.model",
    "FuzzyCMeans": "fuzzy._cmeans",
    "FuzzyGJRGARCH": "volatility._switching.fuzzy_gjr",
    "GARCH": "volatility._classic.garch",
    "GJRGARCH": "volatility._classic.gjr",
    "HaarDecomposition": "preprocessing",
    "HaarTSKRegressor": "fuzzy._haar_tsk",
    "LogReturns": "preprocessing",
    "MovingAverageFeatures": "preprocessing",
    "MultirateGARCH": "volatility._multirate.model",
    "TGARCH": "volatility._classic.tgarch",
    "TSFuzzyGARCH": "volatility._takagi_sugeno.model",
    "TSKRegressor": "fuzzy._tsk",
    "VSGARCH": "volatility._switching.vsgarch",
}
_MODULES = (
    "datasets",
    "exceptions",
    "io",
    "metrics",
    "model_selection",
    "modeling",
    "plotting",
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
