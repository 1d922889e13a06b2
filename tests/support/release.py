"""The source of the first release, from the repository's history."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.program import Daemon

COMMIT = "46e2602"


def unpack(folder):
    archive = subprocess.run(
        ["git", "-C", Path(__file__).parent.parent.parent, "archive", COMMIT], capture_output=True
    )
    if archive.returncode:
        pytest.skip(f"this is no clone with the commit {COMMIT}")
    folder.mkdir()
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


def daemon(source, config_file):
    return Daemon(config_file, {"PYTHONPATH": str(source)}, (sys.executable, "-P", "-m", "agent"))
