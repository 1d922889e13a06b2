import contextlib
import gc
import os

import pytest
from hypothesis import settings

from tests.support.program import forking
from tests.support.site import Site

settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Spares the collector of cycles the modules and tests, which stay to the end."""
    gc.freeze()
    gc.set_threshold(10_000)


@pytest.fixture(scope="session", autouse=True)
def _forking():
    """With NO_FORK=1, each start of the program loads it anew."""
    with contextlib.nullcontext() if os.environ.get("NO_FORK") else forking():
        yield


@pytest.fixture
def site(tmp_path):
    site = Site(tmp_path)
    with site.cleanup:
        yield site
    for log in {daemon.log for daemon in site.launched}:
        print(log)
