"""The forecasts of a `DCC` from one refit to the next."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from sklearn.base import clone

from skfuzzyvol._timeline import Rows
from skfuzzyvol._typing import Array, Integers
from skfuzzyvol.portfolio._dcc.model import DCC
from skfuzzyvol.portfolio._dcc.scenarios import Scenarios, loss_tail
from skfuzzyvol.portfolio._holdings import Unit
from skfuzzyvol.portfolio._periods import Plan, Stretch, outcomes


@dataclass(frozen=True)
class DCCWalk:
    """Each forecast is read off scenarios of the portfolio's gain."""

    estimator: DCC
    rows: Rows
    unit: Unit

    def run(self, plan: Plan, refit: int, origins: Integers, held: Array) -> Stretch:
        """Fit to the rows before `refit`, and forecast from each of `origins`."""
        model = clone(self.estimator).fit(self.rows[plan.first_row(refit) : refit])
        draw = self._one_row if plan.horizon == 1 else self._many_rows
        figures = [
            [gains.var(), *(figure for at in plan.levels for figure in loss_tail(gains, at))]
            for gains in draw(model, plan, refit, origins, held)
        ]
        observed = np.flatnonzero(~np.isnan(self.rows.values).all(axis=1))
        returns, firsts = self.rows.values[observed], observed.searchsorted(origins)
        return Stretch(
            np.array(figures),
            outcomes(returns, firsts, held, plan.horizon, self.unit),
            np.full(len(origins), model.converged_),
            np.zeros(held.shape, bool),
        )

    def _one_row(
        self, model: DCC, plan: Plan, refit: int, origins: Integers, held: Array
    ) -> Iterator[Array]:
        scenarios = Scenarios.of(model, self.unit, np.random.default_rng([plan.seed, refit]))
        _, moments, q = model._placed(self.rows[refit : origins[-1] + 1], "continue")
        holdings = dict(zip((origins - refit).tolist(), held, strict=True))
        for span, correlations in model._along(q, moments.z):
            for row, correlation in enumerate(correlations, span.start):
                if row in holdings:
                    known = moments.means[row], moments.variances[row], correlation
                    yield scenarios.next_row(*known, holdings[row]).sum(axis=1)

    def _many_rows(
        self, model: DCC, plan: Plan, refit: int, origins: Integers, held: Array
    ) -> Iterator[Array]:
        rng, done = np.random.default_rng([plan.seed, refit]), refit
        scenarios = Scenarios.of(model, self.unit, rng)
        for origin, amounts in zip(origins.tolist(), held, strict=True):
            if origin > done:
                model.update(self.rows[done:origin], start="continue")
            ahead, done = model._ahead(plan.horizon, plan.n_paths), origin
            yield scenarios.paths(ahead, amounts, plan.n_paths, rng)[0][-1]
