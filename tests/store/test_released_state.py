"""A state folder written by release 46e2602 opens whole. `released/make.py` says what it holds."""

import gzip
import json

import pytest

from tests.store.released.make import FILE, HERE, LEAVES, RETAINED, STAYS
from tests.support.waiting import until

TOLD = json.loads((HERE / "told.json").read_text())
DISCOVERY = "homeassistant/{}/uhf2mqtt__dock/{}/config"


@pytest.fixture
def door(site):
    """The site as it was left, but that the door has cooled and one tag and its name are gone."""
    site.config["state_dir"].mkdir()
    database = gzip.decompress((HERE / "outbox.db.gz").read_bytes())
    (site.config["state_dir"] / "outbox.db").write_bytes(database)
    door = site.reader(baud=115200, temperature={"poll_s": 0.2, "quiet_s": 0.2})
    door.uuid = bytes.fromhex(TOLD["state"]["uuid"])
    door.flash.baud = door.ram.baud = 14400
    door.flash.power, door.ram.power = [18], [15]
    door.field.add(STAYS)
    site.reader(name="yard")
    site.reader(family="m100", name="gate")
    site.wires["gate"].unplug()
    site.watcher.publish(site.topic("door/config"), RETAINED, retain=True)
    until(lambda: site.watcher.on(site.topic("door/config")))
    site.start(wait=False, names={STAYS: "Bicycle"}, **FILE | {"outbox": {"max_mb": 1}})
    site.wait_status("door/status", "online")
    return door


def test_events_tags_zones_and_alarms_carry_on(site, door):
    departed = site.wait("door/tag", epc=LEAVES)
    assert (departed["event"], departed["pc"], departed["peak_rssi_dbm"]) == (
        "departed",
        "3000",
        -60,
    )
    assert departed["reads"] > 100 and departed["dwell_s"] > 1
    assert departed["first_seen"] <= TOLD["arrived"]["time"] < departed["last_seen"]
    assert site.wait("zone", epc=LEAVES, event="left")["zone"] == "bay"
    assert [tag["epc"] for tag in site.do("get_tags", id="l")["tags"]] == [STAYS]
    assert site.story(epc=STAYS) == [] and site.published("zone", epc=STAYS) == []

    assert site.wait("door/alarm", alarm="over_temperature")["event"] == "cleared"
    cleared = site.wait("alarm", alarm="outbox_overflow", event="cleared")
    assert TOLD["overflow"].items() <= cleared.items()

    leaves = {entry.split()[0] for entry in TOLD["backlog"]}
    sent = (
        f"{leaf} {message.json['id']}"
        for message in list(site.watcher.messages)
        if (leaf := message.topic.removeprefix(site.topic(""))) in leaves
    )
    assert list(dict.fromkeys(sent))[: len(TOLD["backlog"])] == TOLD["backlog"]


def test_settings_answers_and_a_pending_change_carry_on(site, door):
    state = site.do("get_state", id="s")
    assert TOLD["state"].items() <= state.items() and state["baud"] == 14400
    assert (state["flash_writes"], state["unsaved"]) == (2, ["power_dbm"])
    # Taken for a new message, the retained one would have replaced the later overrides.
    assert (state["overrides"]["settings"], door.ram.power) == ({"power_dbm": 15}, [15])
    assert door.flash_writes == 0

    again = site.ask("write_tag", id="w", epc=STAYS, bank="user", offset=0, data="1234")
    assert again == TOLD["answer"]
    assert site.do("read_tag", id="r", epc=STAYS, bank="user", words=1)["data"] == "0000"

    site.wires["gate"].plug()
    assert site.wait("gate/response", id="c2")["result"]["changed"] == ["region"]
    assert site.do("get_state", "gate", id="g")["settings"]["region"] == "eu"
    assert [alarm["event"] for alarm in site.published("gate/alarm")] == ["cleared"]


def test_home_assistant_is_told_what_it_was_and_no_longer_is(site, door):
    def first(*place):
        return until(lambda: site.watcher.on(DISCOVERY.format(*place)))[0]

    assert first("binary_sensor", LEAVES).payload == b""
    assert first("binary_sensor", STAYS).json["name"] == "Bicycle"
    assert first("device", "reader-gate").json["device"]["model"] == TOLD["gate_model"]
    assert site.wait("door/ha/last_tag") == TOLD["last_tag"]
