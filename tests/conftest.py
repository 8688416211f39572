import warnings

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

from spinal import _checks
from spinal._runtime.threads import notice_serial_build

matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _serial_build_is_known():
    """A build without OpenMP warns once in a process, which must not fail the test that it hits."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        notice_serial_build(2)


@pytest.fixture
def ax():
    from matplotlib.figure import Figure

    return Figure().add_subplot()


@pytest.fixture
def rows_are_frames():
    """For batches of any length, in which a column is meant as frames of one symbol."""
    with _checks.rows_are_frames():
        yield
