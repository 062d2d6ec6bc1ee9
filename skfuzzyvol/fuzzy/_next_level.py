"""The fit of `HaarTSKRegressor`."""

from typing import Any

import numpy as np
import pandas as pd

from skfuzzyvol._checks import check_choice, check_number, check_numbers
from skfuzzyvol._record import Record
from skfuzzyvol._timeline import ForecastFit
from skfuzzyvol._typing import Array, Dates
from skfuzzyvol.fuzzy._rule_table import SHARE_AND_WEIGHT, rule_table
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

    def rule_table(self, series: Array, next_inputs: Array) -> pd.DataFrame:
        """Sum up each rule on the training series."""
        rules, inputs = self.tsk._fitted, self.inputs.of(series)[:-1]
        usable = ~np.isnan(inputs).any(axis=1)
        inputs, latest = inputs[usable], series[:-1][usable]
        moves, firing = np.diff(series, prepend=np.nan)[:-1][usable], rules.fire(inputs)
        changes = rules.intercept + inputs @ rules.coef.T
        changes -= (latest - self.inputs.base(latest))[:, None]
        figures: dict[str, Array | float] = {
            "share": firing.mean(axis=0),
            "weight": rules.fire(next_inputs[None])[0],
        }
        for name, rows in ("fall", moves < 0), ("rise", moves > 0):
            mass = firing[rows].sum(axis=0)
            figures[name] = (firing * changes)[rows].sum(axis=0) / np.where(mass > 0, mass, np.nan)
        legend = [
            SHARE_AND_WEIGHT,
            "fall, rise: the change that it forecasts after a fall and after a rise, on average.",
            "memory: the rows that it reads.",
            f"The forecast takes {1 - self.shrinkage:.0%} of the change that the rules forecast.",
        ]
        figures["memory"] = self.inputs.warm_up + 1
        return rule_table(rules.named(self.inputs.names), figures, legend)

    def check_state(self, state: Any, template: Any) -> None:
        check_numbers("state", state, template.shape)
