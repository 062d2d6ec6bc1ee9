import os

import pytest
from hypothesis import HealthCheck, settings

from benchmarks.data import data_folder

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=int(os.environ.get("SKFUZZYVOL_EXAMPLES", 10)),
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of market data, which is not ours to redistribute."""
    try:
        return data_folder()
    except FileNotFoundError as error:
        if os.environ.get("CI"):
            pytest.fail(str(error))
        pytest.skip(str(error))
