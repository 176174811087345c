import signal

import pytest
from hypothesis import HealthCheck, settings
from needs import SHARED_DATA, require

pytest_plugins = ["skips", "study_folder"]

# A shell's background job ignores Ctrl-C, and so would every program that a test starts.
signal.signal(signal.SIGINT, signal.default_int_handler)

# No deadline: an example may be the one that compiles a function.
settings.register_profile(
    "peanopt",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("peanopt")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of reference data beside the checkout."""
    require("shared")
    return SHARED_DATA
