"""docs/guides/confirm-a-reader.md, followed as printed. Only the port and the broker differ."""

import json
import re
import subprocess
from pathlib import Path

from agent.simulator.registry import DEVICES
from tests.support.guides import Guide
from tests.support.manual import blocks
from tests.support.program import PROGRAM, environment
from tests.support.site import EPC
from tests.support.waiting import until


def test_the_steps_confirm_a_reader_and_leave_the_files_to_send(site):
    device = DEVICES["ucm60x"]()
    tag, wire = device.field.add(EPC), site.wire("door", [device])
    text = Guide("confirm-a-reader").text.replace("/dev/ttyUSB0", wire.port)
    text = text.replace("mqtt://localhost:1883", site.broker.url)
    (folder := site.folder / "empty").mkdir()
    shell = {"cwd": folder, "env": environment(PATH=str(Path(PROGRAM).parent)), "shell": True}
    lines = "".join(blocks(text, "sh")).splitlines()
    probe, run, state, scan, read, write, rescan, keep_state, decode = lines

    def typed(line):
        return subprocess.check_output(line, text=True, timeout=60, **shell)

    typed(probe)
    (folder / "confirm.toml").write_text(blocks(text, "toml")[0])
    daemon = subprocess.Popen(f"exec {run}", **shell)
    site.cleanup.callback(daemon.wait)
    site.cleanup.callback(daemon.kill)
    site.config["gateway"] = "bench"
    site.wait_status("door/status", "online")
    assert '"refused": {}' in typed(state) and not device.transmissions

    assert EPC in typed(scan)
    assert tag.banks[2][:4].hex().upper() in typed(read)
    typed(write)
    with wire.lock:
        device.power_cycle()
    until(lambda: device.radio().region == "eu", "the settings to be back")
    assert EPC != tag.epc.hex().upper() in typed(rescan)
    typed(keep_state)
    daemon.terminate()
    assert daemon.wait(30) == 0

    assert {(each.region, each.power) for each in device.transmissions} == {("eu", 18)}
    names = re.findall(r"`([\w/]+\.\w+)`", text.partition("Attach")[2])
    probed, log, kept, _recording = ((folder / name).read_text() for name in names)
    assert 'protocol = "ucm60x"' in probed and "reader online" in log
    assert '"region": "eu"' in kept and '"power_dbm": 18' in kept
    frames = [json.loads(line) for line in typed(decode).splitlines()]
    assert {EPC, tag.epc.hex().upper()} <= {frame.get("epc") for frame in frames}
