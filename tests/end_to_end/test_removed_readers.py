"""A reader that is renamed or removed ends what it announced."""

from pydantic import TypeAdapter

from agent.model.payloads import TagEvent
from tests.support.site import EPC, OTHER


def test_a_renamed_reader_ends_its_tags_zones_and_alarms_once(site):
    site.reader(tags={"depart_after_s": 600}).field.add(EPC)
    site.reader(name="yard", tags={"depart_after_s": 600}).field.add(OTHER)
    site.start(zones={"bay": ["door"], "out": ["yard:1"]}, names={EPC: "Bicycle"})
    site.wait("zone", 2, event="entered")
    site.wires["door"].unplug()
    site.wait("door/alarm", alarm="reader_offline")
    site.daemon.kill()

    site.wires["door"].plug()
    site.config["readers"]["gate"] = site.config["readers"].pop("door")
    site.config["zones"] = {"dock": ["gate"], "out": ["yard:1"]}
    for _ in range(2):
        site.start()
        site.wait("zone", zone="dock")
        assert site.daemon.stop() == 0

    assert site.story() == ["arrived", "departed"] and site.story("gate") == ["arrived"]
    departed = TypeAdapter(TagEvent).validate_python(site.wait("door/tag", event="departed"))
    assert departed["name"] == "Bicycle" and departed["first_seen"] <= departed["last_seen"]
    zones = [(event["event"], event["zone"]) for event in site.published("zone", epc=EPC)]
    assert zones == [("entered", "bay"), ("left", "bay"), ("entered", "dock")]
    assert [alarm["event"] for alarm in site.published("door/alarm")] == ["raised", "cleared"]
    assert site.story("yard", OTHER) == ["arrived"] and len(site.published("zone", epc=OTHER)) == 1
