"""What the daemon puts on the broker for Home Assistant. tests/homeassistant has the real one."""

import json
from pathlib import Path

from agent.protocols.registry import FAMILIES
from tests.support.site import EPC, OTHER, THIRD
from tests.support.waiting import until

ON = {"enabled": True}
NODE = "uhf2mqtt__dock"
BIRTH = "homeassistant/status"


def device(reader):
    return f"homeassistant/device/{NODE}/reader-{reader}/config"


def sensor(epc):
    return f"homeassistant/binary_sensor/{NODE}/{epc}/config"


def entities(message):
    return {key: entity for key, entity in message.json["components"].items() if len(entity) > 1}


def wait_entities(site, reader, condition=bool):
    def met():
        last = site.watcher.on(device(reader))[-1:]
        return last and last[0].payload and condition(found := entities(last[0])) and found

    return until(met, f"the entities of {reader}")


def wait_latest(site, leaf, **fields):
    until(lambda: fields.items() <= (site.latest(leaf) or {}).items(), f"{leaf} {fields}")


def retained(site):
    """What a Home Assistant that starts now would find."""
    late = site.watch()
    until(lambda: any(not message.retained for message in late.messages))
    late.close()
    ours = (m for m in late.messages if m.topic.startswith("homeassistant/") or "/ha/" in m.topic)
    return {message.topic: message for message in ours if message.retained}


def test_every_family_is_a_device_with_its_maker_and_a_region(site):
    for name in FAMILIES:
        site.reader(family=name, name=name)
    site.start(homeassistant=ON)
    for name in FAMILIES:
        region, state = wait_entities(site, name)["region"], site.latest(f"{name}/state")
        needs_save = "region" in state["limits"].get("needs_save", ())
        assert ("save" in region["command_template"]) == needs_save
        assert needs_save == (name in ("id01", "chafon", "r2000"))
        assert state["details"]["manufacturer"]


def test_each_family_gets_what_it_can_do_and_its_controls_work(site):
    door = site.reader(max_power_dbm=18)
    site.reader(family="m100", name="shelf")
    site.reader(family="id01", name="gate")
    site.start(homeassistant=ON)
    found = {name: wait_entities(site, name) for name in ("door", "shelf", "gate")}
    varying = {
        "temperature",
        "over_temperature",
        "antenna_missing",
        "power",
        "power_level",
        "relay",
    }
    assert {name: varying & keys.keys() for name, keys in found.items()} == {
        "door": {"temperature", "over_temperature", "antenna_missing", "power"},
        "shelf": {"power"},
        "gate": {"power_level", "relay"},
    }
    assert (found["door"]["power"]["min"], found["door"]["power"]["max"]) == (0, 18)
    wait_latest(site, "door/ha/state", pin_1=False, inventory=True, temperature_c=41)

    def use(reader, key, field, value=""):
        control = found[reader][key]
        site.watcher.publish(control["command_topic"], control[field].replace("{{ value }}", value))

    use("door", "power", "command_template", "14")
    use("door", "inventory", "payload_off")
    use("shelf", "pin_3", "payload_on")
    use("gate", "relay", "payload_on")
    wait_latest(site, "door/ha/state", power_dbm=14, inventory=False)
    wait_latest(site, "shelf/ha/state", pin_3=True)
    wait_latest(site, "gate/ha/state", relay=True)
    assert door.ram.power == [14]
    use("gate", "power_level", "command_template", "90")
    wait_latest(site, "gate/ha/state", power_level=90)

    site.configure(allow=["read", "configure"])
    site.daemon.reload()
    assert "power" in wait_entities(site, "door", lambda found: "inventory" not in found)
    use("door", "inventory", "payload_on")
    assert site.wait("door/response", command="start")["error"]["code"] == "forbidden"


def test_the_documented_acl_is_enough(site):
    manual = (Path(__file__).parents[2] / "docs/reference/broker.md").read_text()
    lines = [line.replace("dock-3", "dock") for line in manual.splitlines()]
    ours = [line for line in lines if line.startswith("topic ") and "homeassistant/" in line]
    acl = site.folder / "acl"
    acl.write_text("\n".join(["topic readwrite #", "user dock", "topic uhf2mqtt/dock/#", *ours]))
    site.broker.restart(f"acl_file {acl}")
    site.reader()
    site.start(homeassistant=ON, names={EPC: "Bicycle"}, mqtt={"username": "dock"})
    wait_entities(site, "door")
    site.watcher.publish(BIRTH, "online")
    until(lambda: len(site.watcher.on(sensor(EPC))) > 1, "the answer to the birth message")
    assert not site.published("alarm")


def test_presence_spans_readers_reloads_and_restarts(site):
    door, hall = site.reader(), site.reader(name="hall")
    site.start(homeassistant=ON, names={EPC: "Bicycle"})
    wait_latest(site, f"names/ha/{EPC}", readers=[])
    for reader, epc in ((door, EPC), (hall, EPC), (hall, OTHER)):
        reader.field.add(epc)
    wait_latest(site, f"names/ha/{EPC}", readers=["door", "hall"])
    door.field.remove(EPC)
    wait_latest(site, f"names/ha/{EPC}", readers=["hall"])
    site.wait("hall/tag", epc=OTHER)
    site.configure(names={OTHER: "Cart"})
    site.daemon.reload()
    wait_latest(site, f"names/ha/{OTHER}", readers=["hall"])
    assert [scan["epc"] for scan in site.published("hall/ha/scan")] == [EPC]
    assert {m.qos for m in site.watcher.messages if m.topic.endswith(("/scan", "/event"))} == {0}

    site.daemon.stop()
    hall.field.remove(OTHER)
    site.wait_status("status", "offline")
    site.watcher.messages.clear()
    site.start()
    wait_latest(site, f"names/ha/{OTHER}", readers=[])
    site.wait_status("names/ha/status", "online")
    assert [state["readers"] for state in site.published(f"names/ha/{EPC}")] == [["hall"]]
    assert not site.published("hall/ha/scan")
    assert site.latest("door/ha/last_tag")["tag"] == "Bicycle"
    assert not [topic for topic in retained(site) if topic.endswith(("/scan", "/event"))]


def test_a_new_name_gets_its_sensors_and_zone_events_are_live(site):
    door, hall = site.reader(), site.reader(name="hall")
    site.start(homeassistant=ON, allow=["name"], zones={"out": ["door"], "in": ["hall"]})
    door.field.add(EPC)
    site.wait("names/ha/zone", event_type="entered", to="out")
    naming = {"id": 1, "command": "set_name", "epc": EPC, "name": "Bicycle"}
    site.watcher.publish(site.topic("hall/command"), naming)
    wait_latest(site, f"names/ha/{EPC}", readers=["door"], zone="out")
    hall.field.add(EPC, rssi_dbm=-40)
    site.wait("names/ha/zone", event_type="moved", name="Bicycle", **{"from": "out", "to": "in"})
    wait_latest(site, f"names/ha/{EPC}", zone="in")
    configs = {topic: m.json for topic, m in retained(site).items() if EPC in topic}
    assert {c["unique_id"]: c["name"] for c in configs.values() if "name" in c} == {
        f"{NODE}__{EPC}": "Bicycle",
        f"{NODE}__{EPC}-last_seen": "Bicycle last seen",
        f"{NODE}__{EPC}-zone": "Bicycle zone",
    }
    site.watcher.publish(site.topic("door/command"), naming | {"name": None})
    until(lambda: not [topic for topic in retained(site) if EPC in topic], "the sensors to go")


def test_an_outage_brings_back_states_and_no_scans(site):
    reader, uplink = site.reader(), site.uplink()
    site.start(homeassistant=ON, names={EPC: "Bicycle", OTHER: "Cart"}, mqtt={"keepalive_s": 2})
    site.wait_status("names/ha/status", "online")
    uplink.silent = True
    reader.field.add(EPC)
    until(lambda: site.daemon.logged("broker unavailable"), "the daemon to notice")
    site.watcher.messages.clear()
    uplink.silent = False
    site.wait("door/tag", epc=EPC)
    site.wait_status("names/ha/status", "online")
    watched = (site.topic("names/ha/status"), site.topic(f"names/ha/{EPC}"))
    story = [m.payload for m in site.watcher.messages if m.topic in watched]
    assert (story[0], json.loads(story[1])["readers"]) == (b"offline", ["door"])
    assert site.watcher.on(device("door")) and site.watcher.on(sensor(EPC))

    reader.field.add(OTHER)
    site.wait("door/ha/event", epc=OTHER)
    assert not site.published("door/ha/scan", epc=EPC) + site.published("door/ha/event", epc=EPC)


def test_what_is_removed_goes_and_an_offline_reader_stays(site):
    site.reader()
    site.reader(name="hall").field.add(EPC)
    site.start(homeassistant=ON, names={EPC: "Bicycle", OTHER: "Cart", THIRD: "Dog"})
    before = wait_entities(site, "door")
    wait_entities(site, "hall")
    site.wait("hall/ha/last_tag", tag="Bicycle")
    site.configure(names={THIRD: None})
    site.daemon.reload()
    until(lambda: site.watcher.on(sensor(THIRD))[-1].payload == b"", "the sensor to go")
    site.daemon.stop()

    # A whole run without the broker.
    site.broker.stop()
    port = site.config["readers"]["door"]["port"]
    site.configure(readers={"door": {"port": f"{port}-unplugged"}})
    site.start(wait=False, readers={"hall": None}, names={OTHER: None})
    until(lambda: site.daemon.logged("alarm raised"), "the reader to count as offline")
    site.daemon.stop()
    site.broker.start()
    until(site.watcher.client.is_connected)
    announced = len(site.watcher.on(device("door")))
    site.start(wait=False)
    until(lambda: len(site.watcher.on(device("door"))) > announced, "the offline reader")
    found = retained(site)
    assert entities(found[device("door")]) == before
    assert found.keys() == {
        f"homeassistant/device/{NODE}/gateway/config",
        device("door"),
        sensor(EPC),
        f"homeassistant/sensor/{NODE}/{EPC}-last_seen/config",
        *map(site.topic, ("door/ha/state", "names/ha/status", f"names/ha/{EPC}")),
    }
    assert found[site.topic(f"names/ha/{EPC}")].json["readers"] == []

    # For a Home Assistant that missed the deletion.
    told = len(site.watcher.on(device("hall")))
    site.watcher.publish(BIRTH, "online")
    removal = until(lambda: site.watcher.on(device("hall"))[told:], "the removal")[0]
    assert before.keys() <= removal.json["components"].keys() and not entities(removal)

    site.daemon.stop()
    site.start(wait=False, homeassistant={"enabled": False})
    until(lambda: site.texts("names/ha/status")[-1] == "", "the last deletion")
    assert retained(site) == {}


def test_thousands_of_names_make_no_large_message_and_idling_writes_nothing(site):
    names = {f"E2{number:022X}": f"Box {number}" for number in range(2001)}
    site.reader()
    site.start(homeassistant={**ON, "max_sensors": 2000}, names=names)
    wait_entities(site, "door")
    site.wait_status("names/ha/status", "online")
    sensors = [m for m in site.watcher.messages if "/binary_sensor/" in m.topic]
    assert {message.topic for message in sensors} == set(map(sensor, list(names)[:2000]))
    assert max(len(message.payload) for message in sensors) < 700
    assert max(len(message.payload) for message in site.watcher.messages) < 10_000
    assert site.daemon.logged("only the first names")[0]["names"] == 2001

    def written():
        return {path: path.stat().st_mtime_ns for path in (site.folder / "state").iterdir()}

    def quiet():
        before = written()
        site.watcher.publish(BIRTH, "online")
        site.let_pass(1.5)
        return written() == before

    until(quiet, "the disk to be left alone")
    until(lambda: len(site.watcher.on(sensors[-1].topic)) > 1, "the answer to the birth message")
