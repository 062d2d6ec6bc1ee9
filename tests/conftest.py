import os

import pytest
from hypothesis import HealthCheck, settings

from benchmarks.data import data_folder
from skfuzzyvol._engine.jit import PATIENCE
from tests.engine.kernels import with_extra_signatures

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=int(os.environ.get("SKFUZZYVOL_EXAMPLES", 10)),
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
PATIENCE.lasts = False


@pytest.fixture(scope="session")
def data():
    """The folder of market data, which is not ours to redistribute."""
    try:
        return data_folder()
    except FileNotFoundError as error:
        if os.environ.get("CI"):
            pytest.fail(str(error))
        pytest.skip(str(error))


@pytest.fixture(scope="session", autouse=True)
def each_kernel_has_one_signature():
    """Whatever any test passes in, nothing is compiled twice for another layout or type."""
    yield
    assert not with_extra_signatures()
