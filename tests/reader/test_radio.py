"""Keeping a reader reading, in simulated time."""

import pytest

from agent.simulator.registry import DEVICES
from tests.support.simulated import Gateway
from tests.support.site import EPC

every_family = pytest.mark.parametrize("family", DEVICES)


def test_a_still_tag_stays_for_an_hour_and_nothing_is_written():
    gateway = Gateway.online(tags=[EPC], settings={"power_dbm": 12})
    writes = gateway.store.writes
    gateway.run(3600)
    assert gateway.story() == ["arrived"] and gateway.store.writes == writes


@every_family
def test_a_tag_departs_on_time(family):
    gateway = Gateway.online(family, tags=[EPC])
    gateway.until(gateway.story)
    gateway.device.field.remove(EPC)
    assert 4.5 < gateway.until(lambda: "departed" in gateway.story()) < 6.5


@every_family
@pytest.mark.parametrize("fault", ["hang", "unplug"])
def test_an_outage_makes_no_tag_depart(family, fault):
    gateway = Gateway.online(family, tags=[EPC])
    gateway.device.hung, gateway.port.plugged = fault == "hang", fault != "unplug"
    gateway.run(300)
    gateway.device.reboot()
    gateway.port.plugged = True
    gateway.until(lambda: gateway.session.online)
    gateway.run(30)
    assert gateway.story(epc=EPC) == ["arrived"]
    assert gateway.story(alarm="reader_offline") == ["raised", "cleared"]


@pytest.mark.parametrize("family", ["ucm60x", "m100"])
def test_after_a_silent_reboot_settings_are_back_and_reading_goes_on(family):
    gateway = Gateway.online(family, tags=[EPC], settings={"power_dbm": 17, "region": "eu"})
    device, presence = gateway.device, gateway.session.tags.presence
    before = device.ram
    device.reboot()
    gateway.run(0.3)
    reads = presence.reads
    assert gateway.until(lambda: presence.reads > reads) < 2.5
    assert device.ram is not before and (device.ram.power, device.ram.region) == (
        before.power, before.region,
    )  # fmt: skip
    gateway.run(30)
    assert gateway.story() == ["arrived"]


@every_family
def test_a_clean_stop_leaves_the_radio_off(family):
    gateway = Gateway.online(family, tags=[EPC])
    gateway.stop()
    gateway.port.rest(0.5)
    assert not gateway.device.transmitting
