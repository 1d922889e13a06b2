"""Names, GS1 and zones in events, and reloading them."""

from tests.support.site import EPC, OTHER, THIRD

SGTIN = "3074257BF7194E4000001A85"
AWKWARD = 'Bob\'s "cart" {{ 1 }} a/b+#\x1b[2J'


def zone_story(site):
    return [(e["event"], e.get("from"), e.get("to")) for e in site.published("zone", epc=EPC)]


def test_events_carry_the_name_and_the_gs1_keys(site):
    reader = site.reader()
    (site.folder / "tags.csv").write_text(f"EPC;Name\n{SGTIN};Größe 42\n", encoding="utf-16")
    for epc in (EPC, SGTIN, OTHER):
        reader.field.add(epc)
    site.start(names={EPC.lower(): AWKWARD}, names_file="tags.csv")
    assert site.wait("door/tag", epc=EPC)["name"] == AWKWARD
    item = site.wait("door/tag", epc=SGTIN)
    assert (item["name"], item["gs1"]["gtin"]) == ("Größe 42", "80614141123458")
    assert not {"name", "gs1"} & site.wait("door/tag", epc=OTHER).keys()
    assert site.published("zone") == []


def test_a_tag_passes_through_zones_across_readers_and_a_restart(site):
    door, hall = site.reader("4-port", settings={"antennas": [1, 2]}), site.reader(name="hall")
    daemon = site.start(zones={"outside": ["door:1"], "inside": ["door:2", "hall"]})
    tag = door.field.add(EPC, antenna=1)
    site.wait("zone", event="entered")
    tag.rssi_dbm = {1: -75, 2: -50}
    site.wait("zone", event="moved")
    daemon.kill()
    site.start()
    hall.field.add(EPC)
    site.wait("hall/tag")
    door.field.remove(EPC)
    site.wait("door/tag", event="departed")
    hall.field.remove(EPC)
    site.wait("zone", event="left")
    assert zone_story(site) == [
        ("entered", None, "outside"),
        ("moved", "outside", "inside"),
        ("left", "inside", None),
    ]


def test_sighup_reloads_without_false_events(site):
    reader = site.reader()
    reader.field.add(EPC)
    daemon = site.start(zones={"inside": ["door"]})
    site.wait("zone")
    site.config["zones"] = {"hall": ["door"]}
    door = {"settings": {"power_dbm": 11}, "tags": {"exclude": [THIRD]}, "baud": 9600}
    door["max_power_dbm"] = 15
    site.configure(names={EPC: "Bicycle"}, readers={"door": door}, mqtt={"keepalive_s": 9})
    daemon.reload()
    site.wait_state(lambda state: state["settings"]["power_dbm"] == 11)
    assert site.latest("door/state")["limits"]["max_power_dbm"] == 15
    assert daemon.logged("some changes need a restart")[0]["keys"] == ["mqtt", "readers.door.baud"]

    site.config_file.write_text("heartbeat_s = ")
    daemon.reload()
    assert "not valid TOML" in daemon.logged("not reloaded")[0]["cause"]
    reader.field.add(THIRD)
    reader.field.add(OTHER)
    site.wait("door/tag", epc=OTHER)
    site.let_pass(1)
    assert site.story() == ["arrived"] and site.story(epc=THIRD) == []
    reader.field.remove(EPC)
    assert site.wait("door/tag", event="departed")["name"] == "Bicycle"
    site.wait("zone", event="left")
    assert zone_story(site) == [("entered", None, "inside"), ("left", "hall", None)]
