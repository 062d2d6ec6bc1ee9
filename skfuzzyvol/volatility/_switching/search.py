"""Estimate a switch's parameters, starting from the fit with a crisp switch."""

import math
from dataclasses import replace

from skfuzzyvol._warn import warn
from skfuzzyvol.switches import Crisp, SShape
from skfuzzyvol.volatility._equation.fitting.minimiser import Minimiser
from skfuzzyvol.volatility._equation.fitting.search import search_smooth, search_stepped
from skfuzzyvol.volatility._estimation.optimum import Optimum, best_of
from skfuzzyvol.volatility._estimation.parameters import Values
from skfuzzyvol.volatility._switching.dynamics import Switching


def search_switch(minimiser: Minimiser, warm: Values | None) -> Optimum:
    """Search the thresholds first, and then descend in the smooth parameters."""
    objective, dynamics = minimiser.objective, minimiser.objective.dynamics
    assert isinstance(dynamics, Switching)
    if not dynamics.estimated:
        return minimiser.minimise(warm)
    crisp = replace(dynamics, switch=Crisp(), min_share=0.0, constants={}, estimated=())
    start = minimiser.feasible(objective.vector(minimiser.estimates_of(crisp, warm)))
    found, settled = [], minimiser
    if objective.equation.stepped:
        found.append(search_stepped(minimiser, start))
        start, settled = found[0].x, minimiser.on(objective.at(found[0].values))
    if objective.equation.smooth:
        found.append(search_smooth(settled, start))
    if isinstance(dynamics.switch, SShape):
        # The narrowest ramp that is 0 at a shock of zero is the crisp switch.
        hair = 1e-12 * objective.sample.variance**0.5
        ramp = objective.vector({"center": 2 * hair, "half_width": hair}, start)
        found.append(settled.with_outer_held(ramp))
    best = best_of(found)
    if best.loss == math.inf and objective.equation.admits:
        warn(
            f"No setting of the switch gives each regime min_share={dynamics.min_share} of the "
            "rows, so the fit goes on without that limit.",
            UserWarning,
        )
        return search_switch(minimiser.on(objective.unrestricted()), warm)
    return best
