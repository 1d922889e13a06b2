"""`probe`, and `simulate` as its counterpart."""

import errno
import subprocess
import tomllib

import pytest
import serial

from agent.line.ports import open_port, stable_name
from agent.model.errors import LineError
from agent.simulator.ucm60x import Ucm60x
from agent.simulator.wire import Wire
from tests.support.program import PROGRAM, run


def test_probe_prints_a_block_to_paste_for_a_simulated_reader(tmp_path):
    link = tmp_path / "tty"
    command = [PROGRAM, "simulate", "--link", link, "--baud", "9600", "--quirk", "4-port"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as simulator:
        try:
            assert simulator.stdout.readline() == f"{link}\n"
            result = run("probe", link)
            print("status", file=simulator.stdin, flush=True)
            assert "flash writes 0, boots 0, radio off" in simulator.stdout.readline()
        finally:
            simulator.terminate()
    assert simulator.returncode == 0 and not link.is_symlink()
    assert "UCM608" in result.stdout and "2.4" in result.stdout
    door = {"port": str(link), "protocol": "ucm60x", "baud": 9600}
    assert tomllib.loads(result.stdout) == {"readers": {"door": door}}


@pytest.mark.parametrize(
    ("trouble", "complaint"),
    [
        ("absent", "no such port"),
        ("taken", "in use by another program"),
        ("hung", "Nothing answers"),
        ("chatter", "no known protocol"),
    ],
)
def test_probe_tells_its_failures_apart(tmp_path, trouble, complaint):
    reader = Ucm60x()
    reader.hung = True
    with (
        Wire([reader], tmp_path / "tty") as wire,
        serial.Serial(wire.port, exclusive=trouble == "taken"),
    ):
        if trouble == "chatter":
            wire.on_tick.append(lambda _now: wire.inject(b"$GPGGA,,,,*56\r\n"))
        result = run("probe", wire.port + "x" * (trouble == "absent"), "--baud", "115200")
    assert result.returncode == 1 and complaint in result.stderr


def test_the_name_that_lasts_is_preferred(tmp_path):
    for kind, name, device in (("by-path", "a", "0"), ("by-path", "b", "1"), ("by-id", "c", "1")):
        (tmp_path / "serial" / kind).mkdir(parents=True, exist_ok=True)
        (tmp_path / "serial" / kind / name).symlink_to(f"../../tty{device}")
    names = [stable_name(f"{tmp_path}/tty{n}", tmp_path / "serial") for n in "012"]
    assert names == [f"{tmp_path}/{end}" for end in ("serial/by-path/a", "serial/by-id/c", "tty2")]


def test_no_permission_names_the_group(monkeypatch):
    def refuse(*_arguments):  # The tests may run as root, whom nothing is refused.
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr("serial.serialposix.os.open", refuse)
    with pytest.raises(LineError, match='permission denied. Add this user to the group "dialout"'):  # noqa: RUF043
        open_port("/dev/null", 9600, None, None)
