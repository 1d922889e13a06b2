"""Exit 2 keeps systemd from restarting the daemon, so a disk that may recover must not cause it."""

import errno
from pathlib import Path

import pytest

from agent.config.load import load
from agent.model.errors import ConfigError
from tests.support.program import run

UNREADABLE = "/proc/self/mem"  # Reading it from its start fails with EIO.
DOOR = "\n[readers.door]\nport = '/dev/null'\n"


@pytest.mark.parametrize(
    "text",
    [
        None,
        "names_file = '{}'",
        "mqtt.username = 'a'\nmqtt.password_file = '{}'",
        "mqtt.url = 'mqtts://localhost'\nmqtt.ca_file = '{}'",
    ],
)
@pytest.mark.parametrize(("name", "status"), [(UNREADABLE, 1), ("/nonexistent", 2)])
def test_a_read_error_exits_1_and_a_wrong_name_2(tmp_path, text, name, status):
    file = tmp_path / "config.toml"
    file.write_text(text.format(name) + DOOR) if text else file.symlink_to(name)
    result = run("run", "--config", file)
    assert result.returncode == status and "Cannot read" in result.stderr


def test_a_failing_disk_is_not_taken_for_a_missing_default_file(monkeypatch):
    def lstat(_path):
        raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(Path, "lstat", lstat)
    with pytest.raises(ConfigError, match="input/output error") as caught:
        load(None)
    assert caught.value.exit_status == 1
