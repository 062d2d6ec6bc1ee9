"""The fit of `HaarTSKRegressor`."""

from typing import Any

import numpy as np

from skfuzzyvol._checks import check_choice, check_number, check_numbers
from skfuzzyvol._record import Record
from skfuzzyvol._timeline import ForecastFit
from skfuzzyvol._typing import Array, Dates
from skfuzzyvol.fuzzy._tsk import TSKRegressor
from skfuzzyvol.preprocessing._haar import HaarParts
from skfuzzyvol.preprocessing._moving_average import AverageAndDeviation


class LevelInputs(Record):
    """What the rules read, and what they predict."""

    haar: HaarParts
    moving: AverageAndDeviation
    target: str

    def check(self) -> None:
        self.haar.check()
        self.moving.check()
        check_choice("causal", self.haar.causal, (True,))
        check_choice("target", self.target, ("change", "level"))

    @property
    def names(self) -> list[str]:
        return [*self.moving.suffixes(), *self.haar.suffixes()[1:]]

    @property
    def warm_up(self) -> int:
        """The number of earlier rows that the inputs of a row are made from."""
        return 2 ** int(self.haar.level) + self.moving.window - 2

    def of(self, series: Array) -> Array:
        parts = self.haar.expand(series)
        inputs = np.column_stack([self.moving.expand(parts[:, 0]), parts[:, 1:]])
        inputs[: self.warm_up] = np.nan
        return inputs

    def base(self, latest: Array) -> Array:
        """Return what the output of the rules is added to."""
        return latest if self.target == "change" else np.zeros_like(latest)


class NextLevel(ForecastFit):
    """A result is the forecast followed by its inputs. The state is the last few values."""

    inputs: LevelInputs
    tsk: TSKRegressor
    shrinkage: float
    first: float  # the first training value

    def check(self) -> None:
        check_number("shrinkage", self.shrinkage, 0, 1)
        check_numbers("unit", self.tsk._fitted.unit, (len(self.inputs.names),))

    def start(self, n_columns: int) -> Array:
        return np.empty(0)

    def filter(self, state: Array, observed: Array, dates: Dates | None) -> tuple[Array, Array]:
        series = np.concatenate([state, observed[:, 0]])
        latest = np.concatenate([[self.first], series])[len(state) :]
        blank = np.full(self.tsk.n_features_in_, np.nan)
        inputs = np.vstack([blank, self.inputs.of(series)])[len(state) :]
        change = self.tsk._fitted.infer(inputs) - (latest - self.inputs.base(latest))
        forecast = latest + (1 - self.shrinkage) * np.where(np.isnan(change), 0, change)
        return np.column_stack([forecast, inputs]), series[-self.inputs.warm_up - 1 :].copy()

    def check_state(self, state: Any, template: Any) -> None:
        check_numbers("state", state, template.shape)
