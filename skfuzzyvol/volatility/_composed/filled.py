"""Give a GARCH model a measure of variance that has no gaps."""

from typing import Any

import numpy as np

from skfuzzyvol._checks import check_number
from skfuzzyvol._typing import Array, Dates
from skfuzzyvol.volatility._common.fit import Walk
from skfuzzyvol.volatility._common.summary import Report
from skfuzzyvol.volatility._common.training import Training
from skfuzzyvol.volatility._composed.members import Wrapper


class FilledMeasure(Wrapper, saved_as="Refilled"):
    """Hands on column 0, and any measure with the squared return in its gaps.

    A regressor's last value would stand through a gap, and some files lack ranges for years.
    """

    ratio: float  # of the measure to the squared return, or 0 to hand on no measure

    def check(self) -> None:
        super().check()
        check_number("ratio", self.ratio, 0)

    def handed(self, training: Training) -> Training:
        return filled_training(training, self.ratio)

    def check_parts(self, state: Any, template: Any) -> None:
        self.inner.check_state(state, template)

    def start(self, n_columns: int) -> Any:
        return self.inner.start(1 + bool(self.ratio))

    def filter(self, state: Any, observed: Array, dates: Dates | None) -> tuple[Array, Any]:
        return self.inner.filter(state, _filled(observed, self.ratio), None)

    def walk(self, state: Any, n_paths: int, n_columns: int, dates: Dates | None) -> Walk:
        inner = self.inner.walk(state, n_paths, 1 + bool(self.ratio), None)
        moments = next(inner)
        while True:
            moments = inner.send(_filled((yield moments), self.ratio))

    def params(self, state: Any) -> dict[str, float]:
        return self.inner.params(state)

    def standard_errors(self, training: Training, kind: str) -> dict[str, float]:
        return self.inner.standard_errors(self.handed(training), kind)

    def report(self, state: Any, training: Training) -> Report:
        return self.inner.report(state, self.handed(training))


def _filled(rows: Array, ratio: float) -> Array:
    kept = rows[:, : 1 + bool(ratio)].copy()
    if ratio:
        kept[:, -1] = np.where(kept[:, -1] > 0, kept[:, -1], ratio * kept[:, 0] ** 2)
    return kept


def filled_training(training: Training, ratio: float) -> Training:
    """Return the training rows with `ratio` · r² in the gaps of the measure."""
    rows = _filled(training.rows, ratio)
    return training._replace(rows=rows, names=training.names[: rows.shape[1]])
