"""The unit file, as systemd's own tools judge it."""

import re
import subprocess
from pathlib import Path

from agent.config.load import CREDENTIAL, DEFAULT_FILE
from tests.support.program import PROGRAM

UNIT = Path(__file__).parents[2] / "systemd/uhf2mqtt.service"
TEXT = UNIT.read_text()


def analyze(*arguments):
    return subprocess.run(["systemd-analyze", *arguments], capture_output=True, text=True)


def values(key):
    return re.findall(rf"(?m)^{key}=(.*)$", TEXT)


def test_it_verifies_without_a_warning(tmp_path):
    (tmp_path / "program").symlink_to(PROGRAM)  # verify wants it to exist.
    copy = tmp_path / UNIT.name
    copy.write_text(TEXT.replace("/opt/uhf2mqtt/current/bin/uhf2mqtt", f"{tmp_path}/program"))
    result = analyze("verify", "--recursive-errors=no", copy)
    assert result.returncode == 0 and UNIT.name not in result.stderr, result.stderr


def test_its_exposure_is_at_most_2():
    result = analyze("security", "--offline=true", UNIT)
    assert float(re.search(r"Overall exposure level .*: (\d+\.\d)", result.stdout)[1]) <= 2.0


def test_the_sandbox_leaves_serial_ports_and_the_clocks_state_in_reach():
    for key in ("PrivateDevices", "DevicePolicy", "DeviceAllow", "ProtectClock"):
        assert values(key) == []
    assert {"adjtimex", "clock_adjtime", "clock_adjtime64"} <= set(
        values("SystemCallFilter")[-1].split()
    )


def test_the_sandbox_leaves_the_process_metrics_in_reach():
    """They need the boot time in /proc/stat."""
    assert values("ProcSubset") == []


def test_it_agrees_with_the_program():
    assert values("ExecStart")[0].endswith(f" run --config {DEFAULT_FILE}")
    assert values("LoadCredential")[0].startswith(f"{CREDENTIAL}:")
    assert values("RestartPreventExitStatus") == ["2"]
