"""Our models in the shape that skfolio and sktime expect.

Neither package comes with skfuzzyvol. Each adapter imports its own on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from skfuzzyvol.compat._skfolio import DCCCovariance
    from skfuzzyvol.compat._sktime import VolatilityForecaster

__all__ = ["DCCCovariance", "VolatilityForecaster"]

_PACKAGES = {"DCCCovariance": "skfolio", "VolatilityForecaster": "sktime"}


def __getattr__(name: str) -> Any:
    if name not in _PACKAGES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    package = _PACKAGES[name]
    try:
        import_module(package)
    except ImportError as error:
        raise ImportError(
            f"{name} needs {package}. Install it with: pip install {package}"
        ) from error
    return getattr(import_module(f"{__name__}._{package}"), name)
