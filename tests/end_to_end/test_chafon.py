"""A Chafon that nobody has described, from its port to the broker."""

from agent.simulator.chafon import Chafon
from tests.support.site import EPC, EVERYTHING, OTHER


def test_a_polled_288_on_serial_and_an_active_18_on_tcp_are_found_and_read(site):
    door = site.reader("288", family="chafon", protocol="auto", settings={"antennas": [1, 2]})
    gate = Chafon(quirks=["active"], address=5)
    site.configure(readers={"gate": {"port": site.wire("gate", [gate], tcp_port=0).port}})
    door.field.add(EPC, antenna=2)
    gate.field.add(OTHER)
    daemon = site.start(allow=EVERYTHING)

    assert site.wait("door/tag").items() >= {"epc": EPC, "antenna": 2, "signal": 85}.items()
    assert site.wait("gate/tag")["epc"] == OTHER
    for name, model in (("door", "UHFReader288"), ("gate", "UHFReader18")):
        state = site.wait(f"{name}/state", inventory="running")
        assert (state["protocol"], state["model"]) == ("chafon", model)
    assert site.do("get_tags")["tags"][0]["signal"] == 85
    assert site.do("write_tag", epc=EPC, bank="user", offset=0, data="BEEF")["verified"]
    assert "work_mode" in site.fail("read_tag", "gate", epc=OTHER, bank="tid")["message"]
    assert daemon.stop() == 0 and not site.published("door/alarm") + site.published("gate/alarm")
    assert (door.flash_writes, gate.flash_writes) == (0, 0)
    assert gate.transmitting and not door.transmitting
