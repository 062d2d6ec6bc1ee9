"""Read what is held, and turn the assets' returns into what it gains."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skfuzzyvol._checks import check_choice, check_flag
from skfuzzyvol._typing import Array
from skfuzzyvol._warn import warn

# Hardly any market moves by under 0.1% a row, or by over 50%.
_LEAST_PERCENT, _MOST_FRACTION = 0.1, 0.5


class Unit(NamedTuple):
    """What the numbers in X are. `whole` stands for 100%."""

    whole: float
    log: bool

    @classmethod
    def of(cls, percent: bool | None, log: bool, variances: Array) -> "Unit":
        """Read the arguments, and warn if the assets' variances belie them."""
        check_choice("percent", percent, (None, True, False))
        check_flag("log", log)
        typical, advice = float(np.sqrt(np.median(variances))), None
        if percent is None and typical < _LEAST_PERCENT:
            advice = "percent. Pass percent=False if they are fractions, or else percent=True"
        elif percent is not None and not percent and typical > _MOST_FRACTION:
            advice = "fractions. Pass percent=True if they are in percent"
        if advice:
            message = f"The returns have a volatility of {typical:.2g}, but are read as {advice}."
            warn(message)
        return cls(100.0 if percent is None or percent else 1.0, log)

    def growth(self, returns: Array) -> Array:
        """Return what 1 held from the start has gained after each step, along the first axis."""
        if self.log:
            return np.expm1(returns.cumsum(axis=0) / self.whole)
        return np.maximum(1 + returns / self.whole, 0).cumprod(axis=0) - 1


PERCENT = Unit(100.0, log=True)


def check_no_unit(percent: bool | None, log: bool) -> None:
    """Refuse the arguments that describe returns, for a model that is given prices."""
    if percent not in (None, True) or log is not True:
        raise ValueError("PriceCovariance makes its own returns. Leave percent and log out.")


def choose(weights: Any, positions: Any) -> tuple[str, Any]:
    """Return the name and the value of whichever was given."""
    if (weights is None) == (positions is None):
        raise ValueError("Pass either weights, as shares of the capital, or positions, in money.")
    return ("positions", positions) if weights is None else ("weights", weights)


def read_amounts(name: str, given: Any, assets: pd.Index) -> Array:
    """Return one amount for each asset. Amounts by label leave the other assets at 0."""
    if isinstance(given, str) and given == "equal" and name == "weights":
        return np.full(len(assets), 1 / len(assets))
    if isinstance(given, Mapping | pd.Series):
        given = by_asset(name, pd.Series(given).to_frame().T, assets)[0]
    amounts = _numbers(name, given)
    if amounts.shape != (len(assets),):
        raise ValueError(
            f"{name} must hold one number for each of the {len(assets)} assets, or map their "
            f"names to numbers; got shape {amounts.shape}."
        )
    if not amounts.any():
        raise ValueError(f"{name} are all zero, so nothing is held.")
    return amounts


def by_asset(name: str, table: pd.DataFrame, assets: pd.Index) -> Array:
    """Return the rows of `table` with a column for each asset, in their order."""
    if unknown := [label for label in table.columns if label not in assets]:
        raise ValueError(
            f"{name} name {unknown[:10]}, which X lacks. Its columns begin {list(assets[:10])}; "
            "those without text names go by position."
        )
    if not (table.columns.is_unique and assets.is_unique):
        raise ValueError(f"{name} go by name, but a name stands twice in them or in X.")
    return _numbers(name, table.reindex(columns=assets, fill_value=0.0))


def _numbers(name: str, given: Any) -> Array:
    try:
        amounts = np.array(given, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be numbers. {str(error).capitalize()}.") from None
    if not np.isfinite(amounts).all():
        raise ValueError(f"{name} must be finite. Use 0 for an asset that is not held.")
    return amounts
