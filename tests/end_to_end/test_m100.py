"""What is special to an m100, from the serial line to the broker."""

from tests.support.site import EPC, EVERYTHING, OTHER
from tests.support.waiting import until


def test_it_cannot_save_and_is_set_up_again_after_every_reset(site):
    settings = {"region": "eu", "power_dbm": 20.5, "channels": [2, 4], "select": {"mask": EPC}}
    reader = site.reader("aa-dd", "late-rounds", family="m100", settings=settings)
    reader.field.add(EPC)
    reader.field.add(OTHER)
    site.start()
    state = site.wait("door/state", inventory="running")
    assert not {"save", "get_temperature", "reboot"} & set(state["capabilities"])
    assert state["details"]["framing"] == "AA..DD" and state["limits"]["max_power_dbm"] == 26
    assert site.fail("save")["code"] == site.fail("configure", save=True)["code"] == "unsupported"

    def set_up():
        ram = reader.ram
        return reader.transmitting and (ram.region, ram.power, ram.channels) == (3, 2050, b"\2\4")

    for reset in (reader.watchdog_reset, reader.reboot):
        until(set_up, "the settings")
        with site.wires["door"].lock:
            reset()
    until(set_up, "the settings")
    assert site.story() == ["arrived"]

    error = site.fail("configure", settings={"power_dbm": 10, "q": 2})
    assert "reads back as 15" in error["message"]
    state = site.do("get_state")
    assert state["settings"].items() >= {"power_dbm": 20.5, "q": 4, "hopping": True}.items()
    assert (state["unsaved"], state["refused"], state["flash_writes"]) == ([], {}, 0)
    site.do("configure", settings={"select": {"enabled": False}, "channels": []})
    site.wait("door/tag", epc=OTHER)
    assert (reader.ram.channels, reader.ram.hopping) == (b"", True)


def test_sleep_carrier_pins_and_scans(site):
    reader = site.reader("slow-wake", family="m100", settings={"select": {"mask": EPC}})
    site.start(allow=EVERYTHING)
    assert site.do("sleep") == {"inventory": "sleeping"}
    reader.field.add(OTHER)
    reader.field.add(EPC)
    site.let_pass(0.5)
    assert reader.asleep
    site.do("start")
    site.wait("door/tag", epc=EPC)

    site.do("carrier", duration_s=60)
    assert reader.ram.carrier
    site.do("carrier", duration_s=0)
    assert not reader.ram.carrier
    assert site.do("set_gpio", pin=3, value=True)["pins"]["3"]
    assert len(site.do("scan_channels")["channels"]) == 52
    assert site.do("read_tag", epc=OTHER, bank="epc", offset=2)["data"] == OTHER
    assert not site.story(epc=OTHER) and not site.published("door/alarm")
