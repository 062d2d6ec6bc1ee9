import gc
import os
import warnings

import pytest
from hypothesis import HealthCheck, settings

from benchmarks.data import data_folder
from skfuzzyvol._engine.compile.policy import POLICY
from skfuzzyvol.cli._compile import jobs
from tests.engine.kernels import with_extra_signatures

# The workers, which inherit these, already fill the cores.
for variable in "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS":
    os.environ.setdefault(variable, "1")

# numba and the imports leave millions of objects, which each full collection would walk.
gc.set_threshold(50_000, 20, 100)

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=int(os.environ.get("SKFUZZYVOL_EXAMPLES", 10)),
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
POLICY.may_interpret = False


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
def workers_share_the_compiling():
    """Otherwise each would compile every kernel, at the same time."""
    if n_workers := int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 0)):
        first, *others = jobs()  # The first compiles the solver, and takes as long as the rest.
        own = int(os.environ["PYTEST_XDIST_WORKER"].removeprefix("gw"))
        for _, job in others[own - 1 :: n_workers - 1] if own else [first]:
            with warnings.catch_warnings(action="ignore"):  # The first test may make them errors.
                job()


@pytest.fixture(scope="session", autouse=True)
def each_kernel_has_one_signature():
    """Whatever any test passes in, nothing is compiled twice for another layout or type."""
    yield
    assert not with_extra_signatures()
