import contextlib

import pytest

from tests.support.disks import Disk, NoDisk


@pytest.fixture
def disk(tmp_path):
    with contextlib.ExitStack() as stack:
        try:
            mounted = stack.enter_context(Disk(tmp_path / "disk"))
        except NoDisk as cause:
            pytest.skip(str(cause))
        yield mounted
