"""Has a released daemon write the state folder that test_released_state.py opens.

    python tests/store/released/make.py CHECKOUT

CHECKOUT is the release, installed in its own `.venv`, and is driven by its own test helpers.
This writes `outbox.db.gz`, and in `told.json` what that daemon said or was about to say.
"""

import contextlib
import gzip
import json
import os
import sqlite3
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
STAYS, LEAVES = "E28011700000020F11223344", "E28011700000020F55667788"
RETAINED = {"settings": {"power_dbm": 18}, "save": True}
FILE = {
    "allow": ["read", "control", "configure", "write", "maintain"],
    "outbox": {"max_mb": 0.02},
    "zones": {"bay": ["door"]},
    "homeassistant": {"enabled": True},
}


def fill(site):
    from tests.support.waiting import until

    door = site.reader(baud=115200, tags={"depart_after_s": 600})
    yard = site.reader(name="yard", tags={"depart_after_s": 0.1})
    site.reader(family="m100", name="gate")
    daemon = site.start(names={STAYS: "Bicycle", LEAVES: "Toolbox"}, **FILE)
    site.watcher.publish(site.topic("door/config"), RETAINED, retain=True)
    site.wait("door/response", command="config")
    site.do("set_baud", baud=14400)  # No search tries this rate.
    site.do("configure", settings={"power_dbm": 15}, tags={"min_reads": 2}, save=False)
    for epc in (STAYS, LEAVES):
        door.field.add(epc)
        site.wait("zone", epc=epc)
    door.temperature_c = 85
    site.wait("door/alarm", alarm="over_temperature")
    state = site.do("get_state")
    told = {
        "answer": site.ask("write_tag", id="w", epc=STAYS, bank="user", offset=0, data="1234"),
        "arrived": site.wait("door/tag", epc=LEAVES),
        "last_tag": site.wait("door/ha/last_tag", epc=LEAVES),
        "state": {key: state[key] for key in ("uuid", "overrides", "unsaved", "flash_writes")},
        "gate_model": site.do("get_state", "gate")["model"],
    }
    site.wires["gate"].unplug()
    site.wait("gate/alarm", alarm="reader_offline")
    assert site.do("configure", "gate", id="c2", settings={"region": "eu"})["pending"]

    site.broker.stop()
    for number in range(100):
        yard.field.add(f"E280{number:020X}")
    until(lambda: "outbox_overflow" in daemon.log)
    yard.field.tags = []
    reports = door.reports
    until(lambda: door.reports > reports + 200, "the yard's tags to depart")
    assert daemon.stop() == 0
    return told


def main(checkout):
    python = checkout / ".venv/bin/python"
    if Path(sys.executable) != python:
        os.execv(python, [python, "-B", __file__, checkout])
    sys.path[0] = str(checkout)
    from tests.support.site import Site

    with tempfile.TemporaryDirectory() as folder:
        site = Site(Path(folder))
        with site.cleanup:
            told = fill(site)
        state = site.config["state_dir"]
        # Besides the database there is only the reserve of disk space, which holds nothing.
        (HERE / "outbox.db.gz").write_bytes(gzip.compress((state / "outbox.db").read_bytes()))
        with contextlib.closing(sqlite3.connect(state / "outbox.db")) as database:
            rows = database.execute("SELECT topic, payload FROM outbox ORDER BY id").fetchall()
            (note,) = database.execute("SELECT value FROM notes WHERE key = 'overflow'").fetchone()
    told["backlog"] = [f"{topic} {json.loads(payload)['id']}" for topic, payload in rows]
    told["overflow"] = json.loads(note)
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in told.items())
    (HERE / "told.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
