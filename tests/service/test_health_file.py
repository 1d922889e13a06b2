"""The file that a container's health check removes."""

import os
import signal
import sys

import pytest

from agent.model.errors import ConfigError
from agent.service.health_file import HealthFile
from tests.service import hanging
from tests.support.program import Daemon
from tests.support.waiting import until


def test_it_comes_back_with_no_reader_and_no_broker_but_not_while_a_thread_is_stuck(site):
    site.broker.stop()
    site.configure(readers={"door": {"port": site.folder / "absent"}})
    file, order = site.folder / "health", site.folder / "hang"
    order.touch()
    env = {"HEALTH_FILE": str(file), "HANG": str(order)}
    daemon = site.launch(Daemon(site.config_file, env, (sys.executable, hanging.__file__)))
    for _ in range(2):
        until(file.exists)
        file.unlink()

    order.write_text("store")
    until(lambda: daemon.logged("a part of the daemon is stuck"))
    daemon.reload()  # A turn of the loop that would make the file.
    assert not file.exists()
    order.write_text("")
    until(file.exists)
    assert daemon.stop(signal.SIGINT) == 0 and not file.exists()


def test_nothing_is_written_between_two_checks(tmp_path):
    health = HealthFile(file := tmp_path / "health")
    assert not file.exists()
    health.show(progress=True)
    os.utime(file, (0, 0))
    health.show(progress=True)
    assert (file.stat().st_mtime, file.stat().st_size) == (0, 0)


def test_a_wrong_path_is_named_and_nobodys_file_is_removed(tmp_path):
    (notes := tmp_path / "notes").write_text("mine")
    for path, cause in (
        (notes, "not an empty"),
        (tmp_path, "not an empty"),
        (notes / "a", "Not a"),
    ):
        with pytest.raises(ConfigError, match=f"{path} as the health file.*{cause}"):
            HealthFile(path)
    assert notes.read_text() == "mine"
