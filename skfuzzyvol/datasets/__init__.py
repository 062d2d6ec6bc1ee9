"""A bundled price series, and simulators with known parameters."""

from skfuzzyvol.datasets._garch import simulate_garch
from skfuzzyvol.datasets._multirate import simulate_multirate
from skfuzzyvol.datasets._wti import load_wti

__all__ = ["load_wti", "simulate_garch", "simulate_multirate"]
