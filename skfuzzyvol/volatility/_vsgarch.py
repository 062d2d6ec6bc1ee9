"""The volatility-switching GARCH of Fornari and Mele."""

from skfuzzyvol.volatility._parts.switching import SwitchingModel


class VSGARCH(SwitchingModel):
    """The volatility-switching GARCH, as Lepskiy and Suevalov state it after Fornari and Mele.

    The sign of the last shock picks the whole equation. With r = pos if ``u[t-1] > 0``, and
    r = neg otherwise::

        y[t] = μ_r + u[t]
        h[t] = ω_r + Σ α_r,i · u²[t-i] + Σ β_r,j · h[t-j]

    Stationarity is that the two regimes' ``Σα + Σβ`` average less than 1. The likelihood jumps
    whenever a change of the means flips a shock's sign, so the means are found by alternating
    with the signs, and are a local optimum. The parameters and attributes are those of `GARCH`.

    Examples
    --------
    >>> from skfuzzyvol import VSGARCH
    >>> from skfuzzyvol.datasets import simulate_garch
    >>> VSGARCH(mean="zero").fit(simulate_garch(2000)["return"]).params_.index.tolist()
    ['omega_pos', 'omega_neg', 'alpha_pos[1]', 'alpha_neg[1]', 'beta_pos[1]', 'beta_neg[1]']
    """
