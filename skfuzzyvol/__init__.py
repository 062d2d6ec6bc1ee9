"""Fuzzy volatility models as scikit-learn estimators."""

import re
from importlib import import_module
from pathlib import Path
from typing import Any

__version__ = "0.3.0"

# Names load on first use, so that `skfuzzyvol --help` needs neither numba nor scikit-learn.
_STUB = Path(__file__).with_suffix(".pyi").read_text("utf-8")
_HOMES = {name: home for home, name in re.findall(r"^from (\S+) import \(?\s*(\w+)", _STUB, re.M)}
# Those that fit returns with no argument. The others here are built around another model.
_VARIANCE_MODELS = tuple(
    name
    for name, home in sorted(_HOMES.items())
    if ".volatility." in home
    and name not in ("AverageVolatility", "CalendarVolatility", "PriceVolatility")
)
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

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    if name in _MODULES:
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*_HOMES, *_MODULES, "__version__"]
