"""What a user sees in Home Assistant, and what its controls do to the reader."""

from tests.support.program import run
from tests.support.site import EPC, OTHER, THIRD
from tests.support.waiting import until

BICYCLE = "binary_sensor.dock_bicycle"


def of(seen, reader):
    return {e.replace(f"dock_{reader}_", "") for e in seen["entities"] if f".dock_{reader}_" in e}


def test_a_reader_appears_scans_and_obeys(site, home):
    reader = site.reader()
    site.start(names={EPC: "Bicycle"})
    home.wait_listening()
    home.use_blueprint("dock door", [BICYCLE])
    for entity, state in {
        "sensor.dock_door_temperature": "41",
        "sensor.dock_door_tags_present": "0",
        "number.dock_door_power": "20",
        "select.dock_door_region": "us",
        "switch.dock_door_inventory": "on",
        "switch.dock_door_pin_2": "off",
        "binary_sensor.dock_door_over_temperature": "off",
        "binary_sensor.dock_storage_failed": "off",
        "binary_sensor.dock_connection": "on",
        "sensor.dock_bicycle_last_seen": "unknown",
        BICYCLE: "off",
    }.items():
        home.wait_state(entity, state)
    assert home.look()["devices"]["dock door"] == ["UCChip", "UCM601", "2.4"]

    reader.field.add(OTHER)
    home.wait_state("sensor.dock_door_last_tag", OTHER)
    reader.field.add(EPC)
    home.wait_state("sensor.dock_door_last_tag", "Bicycle")
    home.wait_state("sensor.dock_door_tags_present", "2")
    home.wait_state(BICYCLE, "on")
    assert home.attributes(BICYCLE)["readers"] == ["door"]
    seen = home.wait(lambda seen: float(seen["states"]["sensor.dock_door_read_rate"][0]) > 0)
    assert seen["scans"] == [EPC] and seen["opened"] == [["cover.garage_door"]]
    reader.field.remove(EPC)
    home.wait_state(BICYCLE, "off")
    event = home.attributes("event.dock_door_tag")
    assert (event["event_type"], event["epc"], event["name"]) == ("departed", EPC, "Bicycle")

    home.call("number.dock_door_power", "set_value", value=14)
    home.wait_state("number.dock_door_power", "14")
    assert reader.ram.power == [14]
    home.call("select.dock_door_region", "select_option", option="eu")
    home.wait_state("select.dock_door_region", "eu")
    home.call("switch.dock_door_pin_2", "turn_on")
    home.wait_state("switch.dock_door_pin_2", "on")
    assert reader.gpio == bytes([0, 1, 0, 0])
    home.call("switch.dock_door_inventory", "turn_off")
    home.wait_state("switch.dock_door_inventory", "off")
    assert not reader.transmitting
    home.call("button.dock_door_save", "press")
    until(lambda: reader.flash.power == [14], "the save")
    boots = reader.boots
    home.call("button.dock_door_reboot", "press")
    until(lambda: reader.boots > boots, "the reboot")
    home.wait_state("switch.dock_door_pin_2", "off")

    plan = {"start_khz": 866_000, "count": 2}
    site.do("configure", settings={"region": "custom", "frequencies": plan})
    home.wait_state("select.dock_door_region", "unknown")
    reader.hung = True
    home.wait_state("binary_sensor.dock_door_reader_offline", "on")
    home.wait_state("number.dock_door_power", "unavailable")
    home.wait_state(BICYCLE, "unavailable")
    site.daemon.kill()
    home.wait_state("binary_sensor.dock_door_reader_offline", "unavailable")
    home.wait_state("binary_sensor.dock_connection", "off")
    assert len(home.look()["opened"]) == 1


def test_a_tag_that_is_named_shows_its_zone_and_its_moves(site, home):
    door, hall = site.reader(), site.reader(name="hall")
    site.start(allow=["read", "name"], zones={"outside": ["door"], "{{ in }}": ["hall"]})
    home.wait_listening()
    door.field.add(EPC)
    assert run("name", "dock", EPC, "Bicycle", "--broker", site.broker.url).returncode == 0
    home.wait_state(zone := "sensor.dock_bicycle_zone", "outside")
    hall.field.add(EPC, rssi_dbm=-40)
    home.wait_state(zone, "{{ in }}")
    move = {"event_type": "moved", "name": "Bicycle", "from": "outside", "to": "{{ in }}"}
    home.wait(lambda seen: move.items() <= seen["states"]["event.dock_zone"][1].items())
    door.field.remove(EPC)
    site.wait("door/tag", event="departed")
    hall.field.remove(EPC)
    home.wait_state(zone, "away")
    last_seen = site.wait("hall/tag", event="departed")["last_seen"]
    home.wait_state("sensor.dock_bicycle_last_seen", f"{last_seen[:19]}+00:00")

    site.configure(zones=None)
    site.daemon.reload()
    home.wait(lambda seen: not {zone, "event.dock_zone"} & {*seen["entities"]}, "zones to go")
    run("name", "dock", EPC, "", "--broker", site.broker.url)
    home.wait(lambda seen: not [e for e in seen["entities"] if "bicycle" in e], "the tag to go")


def test_each_family_has_what_it_can_do(site, home):
    site.reader(family="m100", name="shelf")
    gate = site.reader(family="id01", name="gate")
    site.start()
    home.wait_listening("dock_shelf")
    home.wait_listening("dock_gate")
    home.wait_state("switch.dock_gate_relay", "unknown")
    home.wait_state("switch.dock_shelf_pin_4", "off")
    seen = home.wait(lambda seen: "number.power_level" in of(seen, "gate"))
    assert not {"sensor.temperature", "number.power", "switch.pin_1"} & of(seen, "gate")
    assert not {"sensor.temperature", "switch.relay"} & of(seen, "shelf")

    for entity, service, data, state in (
        ("switch.dock_gate_relay", "turn_on", {}, "on"),
        ("select.dock_gate_region", "select_option", {"option": "eu"}, "eu"),
        ("number.dock_gate_power_level", "set_value", {"value": 90}, "90"),
        ("switch.dock_shelf_pin_4", "turn_on", {}, "on"),
        ("number.dock_shelf_power", "set_value", {"value": 18}, "18"),
        ("select.dock_shelf_region", "select_option", {"option": "kr"}, "kr"),
    ):
        home.wait(lambda seen, entity=entity: seen["states"][entity][0] != "unavailable")
        home.call(entity, service, **data)
        home.wait_state(entity, state)
    assert gate.flash_writes > 0


def test_a_reader_whose_setters_write_flash_is_set_all_the_same(site, home):
    gate = site.reader(family="chafon", name="gate")
    site.reader("288", family="chafon", name="hall")
    site.start()
    home.wait_listening("dock_gate")
    home.wait_listening("dock_hall")
    for entity, service, data, state in (
        ("number.dock_gate_power", "set_value", {"value": 18}, "18"),
        ("select.dock_gate_region", "select_option", {"option": "eu"}, "eu"),
        ("switch.dock_hall_pin_2", "turn_off", {}, "off"),
    ):
        home.wait(lambda seen, e=entity: seen["states"].get(e, ["unavailable"])[0] != "unavailable")
        home.call(entity, service, **data)
        home.wait_state(entity, state)
    seen = home.wait(lambda seen: "binary_sensor.antenna_missing" in of(seen, "hall"))
    assert "switch.pin_3" not in of(seen, "hall") and gate.flash_writes == 2


def test_odd_names_stay_text(site, home):
    digits = "300000000000000000000001"
    names = {EPC: "{{ 7 * 7 }} \"a\" 'b' {% x", OTHER: "a/b #+ \\ \x1b[31m\nc", digits: "None"}
    readers = [site.reader(name=name) for name in ("a.b", "a b")]
    site.start(names=names, mqtt={"base_topic": "it's {{ here }}/uhf"}, wait=False)
    home.wait_listening("dock_a_b")
    home.wait_state("binary_sensor.dock_a_b_reader_offline_2", "off")
    for epc in names:
        readers[1].field.add(epc)
        shown = epc if epc == digits else names[epc]
        home.wait(lambda seen, shown=shown: shown in (s for s, _ in seen["states"].values()), shown)
    seen = home.wait(
        lambda seen: sum(s == "on" and "readers" in a for s, a in seen["states"].values()) == 3
    )
    sensors = {a["epc"]: a["friendly_name"] for _, a in seen["states"].values() if "readers" in a}
    assert sensors == {epc: f"dock {name}" for epc, name in names.items()}
    assert seen["scans"] == list(names) and seen["devices"].keys() == {
        "dock",
        "dock a.b",
        "dock a b",
    }


def test_what_is_removed_disappears(site, home):
    site.reader()
    site.reader(name="hall")
    site.start(names={EPC: "Bicycle", OTHER: "Cart", THIRD: "Dog"})
    home.wait_state("binary_sensor.dock_cart", "off")
    home.wait_state("number.dock_hall_power", "20")

    site.configure(names={OTHER: None, THIRD: "Rex"}, allow=["read", "control"])
    site.daemon.reload()
    gone = {"binary_sensor.dock_cart", "number.dock_door_power", "button.dock_door_save"}
    seen = home.wait(lambda seen: not gone & set(seen["entities"]), "the removals")
    assert "switch.dock_door_inventory" in seen["entities"]
    home.wait(lambda s: s["states"]["binary_sensor.dock_dog"][1]["friendly_name"] == "dock Rex")

    # The daemon is back on the broker before Home Assistant, which so misses the deletions.
    site.daemon.stop()
    site.broker.stop()
    site.start(wait=False, readers={"hall": None}, names={THIRD: None})
    until(lambda: site.daemon.logged("broker unavailable"))
    site.broker.start()
    seen = home.wait(lambda seen: "dock hall" not in seen["devices"], "the reader to go")
    assert not of(seen, "hall")
    home.wait(lambda seen: "binary_sensor.dock_dog" not in seen["entities"], "the name to go")
    home.wait_state(BICYCLE, "off")

    site.daemon.stop()
    site.start(homeassistant={"enabled": False})
    home.wait(lambda seen: not seen["entities"] and not seen["devices"], "everything to go")


def test_thousands_of_names(site, home):
    names = {f"E2{number:022X}": f"Box {number}" for number in range(2000)}
    site.reader().field.add(list(names)[-1])
    site.start(names=names)

    def all_there(seen):
        states = [s for e, (s, _) in seen["states"].items() if "binary_sensor.dock_box_" in e]
        return (states.count("off"), states.count("on")) == (1999, 1)

    home.wait(all_there, "every sensor", timeout_s=120)
    home.stop()
    home.start()
    home.wait(all_there, "every sensor after a restart", timeout_s=120)
