import pytest

from benchmarks.data import panel_returns
from skfuzzyvol.datasets import simulate_garch


@pytest.fixture(scope="session")
def panel(data):
    return panel_returns()


@pytest.fixture
def returns():
    """Fat-tailed and asymmetric, with a variance near 10."""
    options = {"mu": 0.1, "omega": 0.4, "alpha": 0.04, "gamma": 0.14, "beta": 0.85, "nu": 8}
    return simulate_garch(2000, **options, random_state=3)["return"].to_numpy(copy=True)
