import os

# Before NumPy loads: test processes run side by side, and the matrices are small.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

from tests.offline import _mock_archive, _only_loopback, archive, closed_url, guard_log  # noqa: F401
from tests.support import REFERENCE, needs_reference
from xpcal.products.models import load_model

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference():
    """The folder of real data. A test that takes it skips where it is absent."""
    if not REFERENCE.is_dir():
        pytest.skip(needs_reference.kwargs["reason"])
    return REFERENCE


@pytest.fixture(scope="session")
def dr3():
    return load_model("dr3")
