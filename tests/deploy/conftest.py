import os
import shutil
from pathlib import Path

import pytest

from tests.deploy.debian import bootstrap


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    """BASE names a root that was bootstrapped before, to save the time."""
    if ready := os.environ.get("BASE"):
        yield Path(ready)
        return
    folder = bootstrap(tmp_path_factory.mktemp("debian") / "base")
    yield folder
    shutil.rmtree(folder)
