"""What a user can count on, whichever family the reader is of."""

import pytest

from agent.protocols.registry import FAMILIES
from agent.simulator.registry import DEVICES
from tests.support.site import EPC, EVERYTHING, OTHER, THIRD
from tests.support.waiting import until

pytestmark = pytest.mark.parametrize("family", FAMILIES)


def test_a_visit_and_the_commands_that_every_reader_has(site, family):
    assert family in DEVICES
    reader = site.reader(family=family)
    daemon = site.start()
    state = site.wait("door/state", inventory="running")
    assert state["protocol"] == family and state["model"] and state["firmware"]
    assert {"read_tag", "write_tag", "set_baud", "mode_stream", "region"} <= {
        *state["capabilities"]
    }

    reader.field.add(EPC)
    arrived = site.wait("door/tag")
    same = {"gateway": "dock", "reader": "door", "epc": EPC, "antenna": 1}
    assert arrived.items() >= {**same, "event": "arrived", "seq": 1}.items()
    assert ("rssi_dbm" in arrived) == ("rssi" in state["capabilities"])
    assert [tag["epc"] for tag in site.do("get_tags")["tags"]] == [EPC]
    measures = "get_temperature" in state["capabilities"]
    answer = site.ask("get_temperature")
    assert answer["ok"] if measures else answer["error"]["code"] == "unsupported"
    assert site.fail("write_epc", epc=EPC, new_epc=OTHER)["code"] == "forbidden"

    assert site.do("stop") == {"inventory": "stopped"}
    until(lambda: not reader.transmitting, "the radio to go off")
    assert [tag["epc"] for tag in site.do("scan", duration_s=1)["tags"]] == [EPC]
    site.do("start")
    reader.field.remove(EPC)
    departed = site.wait("door/tag", event="departed")
    assert departed.items() >= same.items() and departed["reads"] > 1
    assert site.story() == ["arrived", "departed"] and not site.published("door/alarm")

    assert daemon.stop() == 0 and not reader.transmitting
    site.wait_status("door/status", "offline")


def test_settings_and_reading_outlast_faults(site, family):
    reader = site.reader(family=family)
    reader.field.add(EPC)
    daemon = site.start(allow=EVERYTHING)
    capabilities = site.wait("door/state", inventory="running")["capabilities"]
    power = "power_dbm" if "power_dbm" in capabilities else "power_level"
    settings, save = {"region": "eu", power: 18}, "save" in capabilities
    result = site.do("configure", settings=settings, save=save)
    assert set(result["changed"]) >= set(settings) and result["saved"] == save
    error = site.fail("configure", settings={power: 17, "region": "custom"})
    assert error["code"] in ("invalid", "unsupported") and error["setting"] == "region"
    writes = reader.flash_writes

    site.reboot()
    reader.field.add(OTHER)
    site.wait("door/tag", epc=OTHER)
    site.wires["door"].noise(300, seed=1)
    site.wires["door"].unplug()
    site.wait("door/alarm", alarm="reader_offline", event="raised")
    assert site.fail("read_tag", epc=EPC, bank="tid")["code"] == "offline"
    site.reboot()
    reader.field.add(THIRD)
    site.wires["door"].plug()
    site.wait("door/alarm", alarm="reader_offline", event="cleared")
    site.wait("door/tag", epc=THIRD)
    assert site.do("get_state")["settings"].items() >= settings.items()
    assert reader.flash_writes == writes and site.story() == ["arrived"]

    assert site.do("set_baud", baud=38400, save=save) == {"baud": 38400, "saved": save}
    daemon.kill()
    reader.field.add("AB" * 12)
    site.start()
    site.wait("door/tag", epc="AB" * 12)
    assert site.do("get_state")["baud"] == reader.baud == 38400


def test_the_life_of_a_tag(site, family):
    reader = site.reader(family=family)
    bystander, tag = reader.field.add(THIRD), reader.field.add(EPC)
    site.start(allow=EVERYTHING)
    it = {"epc": EPC, "any_tag": True}
    answer = site.ask("write_tag", **it, bank="user", offset=9, data="BEEF")
    assert any(tag.banks[3]) == answer["ok"] and not any(bystander.banks[3])
    reader.field.remove(THIRD)

    assert site.do("read_tag", epc=EPC, bank="tid")["data"] == tag.banks[2].hex().upper()
    assert site.fail("read_tag", epc=THIRD, bank="user")["code"] == "no_tag"
    assert site.do("write_tag", **it, bank="user", offset=1, data="c0ff ee00")["verified"]
    assert site.do("read_tag", **it, bank="user", words=3)["data"] == "0000C0FFEE00"

    assert site.do("write_epc", **it, new_epc=OTHER)["new_epc"] == OTHER
    site.wait("door/tag", epc=OTHER, event="arrived")
    it["epc"] = OTHER
    site.do("write_tag", **it, bank="reserved", offset=0, data="11111111 22222222")
    site.do("lock_tag", **it, area="user", password="22222222")
    site.fail("write_tag", **it, bank="user", offset=1, data="0000")
    site.fail("kill_tag", **it, password="33333333")
    assert tag.banks[3][2:4] == b"\xc0\xff" and not tag.killed
    assert site.do("kill_tag", **it, password="11111111") == {"epc": OTHER, "killed": True}
    site.wait("door/tag", epc=OTHER, event="departed")
