"""Online means able to read: what keeps a reader from reading is named, and no tag departs."""

import pytest

from agent.simulator.field import Field
from agent.simulator.registry import DEVICES
from tests.support.reading import MODES, reading
from tests.support.simulated import BRIDGE, Gateway
from tests.support.site import EPC, OTHER, THIRD

WITH_FF = "E28011700000020F1122FF44"


def raised(gateway, alarm):
    return next((e for _, e in gateway.events if e.get("alarm") == alarm), None)


def alarms(gateway):
    return {event["alarm"] for _, event in gateway.events if "alarm" in event}


@pytest.mark.parametrize("settings", [{}, {"power_dbm": 19}], ids=str)
@pytest.mark.parametrize(("family", "mode"), [*MODES, ("id01", "poll"), ("id01", "buffer")])
def test_a_module_that_resets_when_it_transmits_names_its_supply(family, mode, settings):
    quirks, settings = (("polled",), {}) if family == "id01" else ((), settings)
    gateway = reading(family, *quirks, tags=[EPC], settings=settings, inventory={"mode": mode})
    device = gateway.device
    device.faults.resets_above = 0
    assert gateway.until(lambda: raised(gateway, "reader_resetting")) < 15
    assert "supply" in raised(gateway, "reader_resetting")["message"]
    gateway.run(15)
    boots = device.boots
    gateway.run(60)
    assert device.boots - boots < 20
    device.faults.resets_above = None
    gateway.run(40)
    assert gateway.story(alarm="reader_resetting") == ["raised", "cleared"]
    assert gateway.story(epc=EPC) == ["arrived"]


@pytest.mark.parametrize("family", DEVICES)
def test_a_deaf_radio_shows_by_the_reference_tag_which_makes_no_events(family):
    gateway = reading(family, tags=[EPC, OTHER])
    gateway.do("configure", tags={"reference": THIRD})
    gateway.device.field.add(THIRD)
    gateway.run(60)
    gateway.device.faults.radio_deaf = True
    assert gateway.until(lambda: raised(gateway, "radio_deaf")) < 13
    gateway.run(60)
    gateway.device.faults.radio_deaf = False
    gateway.run(10)
    assert gateway.story() == ["arrived", "arrived", "raised", "cleared"]
    gateway.device.field.tags = [gateway.device.field.tags[-1]]
    assert gateway.until(lambda: gateway.story().count("departed") == 2) < 6.5
    gateway.do("stop")
    gateway.run(60)
    assert gateway.story(alarm="radio_deaf") == ["raised", "cleared"]


@pytest.mark.parametrize("family", DEVICES)
def test_a_port_in_telnet_mode_is_named(family):
    gateway = reading(family, port=BRIDGE, tags=[EPC, OTHER, WITH_FF])
    gateway.port.bridge.telnet = True
    assert gateway.until(lambda: raised(gateway, "line_garbled")) < 6
    assert "rfc2217://" in raised(gateway, "line_garbled")["message"]
    for _ in range(6):
        gateway.device.once(None, "ignore")
        gateway.run(10)
    gateway.port.bridge.telnet = False
    gateway.run(40)
    assert gateway.story() == [*["arrived"] * 3, "raised", "cleared"]


@pytest.mark.parametrize("family", DEVICES)
def test_frames_that_keep_failing_raise_an_alarm_and_a_few_do_not(family):
    gateway = reading(family, tags=[EPC, OTHER])
    gateway.device.faults.noise(0.03)
    gateway.run(200)
    assert not alarms(gateway)
    gateway.device.field.remove(OTHER)
    assert gateway.until(lambda: "departed" in gateway.story()) < 8
    gateway.device.faults.garbled_frames = 0.6
    gateway.until(lambda: raised(gateway, "line_garbled"), 30)
    assert raised(gateway, "line_garbled")["reason"] == "noise"
    assert gateway.story(epc=EPC) == ["arrived"]


@pytest.mark.parametrize("others", [(), (OTHER,)], ids=["alone", "with others"])
@pytest.mark.parametrize(("family", "mode"), MODES)
def test_one_odd_tag_is_no_outage(family, mode, others):
    gateway = reading(family, tags=[EPC, *others], inventory={"mode": mode, "data": "user"})
    gateway.device.faults.odd_tag = True  # In custom mode: A004005543C4 in each round.
    gateway.run(20)
    gateway.device.field.remove(EPC)
    assert gateway.until(lambda: "departed" in gateway.story(epc=EPC)) < 7.5
    assert not alarms(gateway)


@pytest.mark.parametrize("frame", ["A004008931A2", "A004008911C2"])
def test_one_failed_round_is_no_outage(frame):
    gateway = reading("ucm60x")
    for _ in range(3):
        gateway.port.inject(bytes.fromhex(frame))
        gateway.run(10)
    assert not gateway.events and gateway.session.garbled.bad_frames == 0


@pytest.mark.parametrize(("family", "code"), [("ucm60x", 0x89), ("m100", 0x27)])
def test_inventory_that_keeps_failing_raises_an_alarm(family, code):
    gateway = reading(family, tags=[EPC])
    gateway.device.faults.refused = {code}
    gateway.do("get_gpio")
    gateway.run(60)
    gateway.device.faults.refused = set()
    gateway.run(10)
    assert gateway.story() == ["arrived", "raised", "cleared"]
    assert alarms(gateway) == {"inventory_failed"}


class TwoLines:
    """Two readers on lines of their own, which share one store."""

    def __init__(self, seeds=(1, 2)):
        self.devices = [DEVICES["ucm60x"](Field(seed)) for seed in seeds]
        self.gateways = []
        for name, device, epc in zip(("door", "yard"), self.devices, (EPC, OTHER), strict=True):
            device.field.add(epc)
            self.gateways.append(Gateway(device, readers={name: {}}))
        door, yard = self.gateways
        notes = yard.store.notes = door.store.notes
        yard.store.reopen = lambda: None
        yard.start()
        assert yard.session.notes is notes
        self.run(5)

    def run(self, duration_s):
        for _ in range(duration_s):
            for gateway in self.gateways:
                gateway.run(1)

    def swap(self):
        """Each port gets the other's reader, with its tags."""
        first, second = self.devices
        first.uuid, second.uuid = second.uuid, first.uuid
        first.field, second.field = second.field, first.field
        for device in self.devices:
            device.power_cycle(off_s=1)
        self.run(30)


def test_readers_that_swapped_ports_are_paused_until_they_are_back():
    lines = TwoLines()
    lines.swap()
    for gateway, other in zip(lines.gateways, ("yard", "door"), strict=True):
        assert f"was {other}" in raised(gateway, "reader_swapped")["message"]
        assert gateway.state["inventory"] == "paused" and not gateway.device.transmitting
    assert lines.gateways[0].fail("set_gpio", pin=1, value=True)["code"] == "busy"
    lines.swap()
    for gateway in lines.gateways:
        assert gateway.story(alarm="reader_swapped") == ["raised", "cleared"]
        assert [e["event"] for _, e in gateway.events if "epc" in e] == ["arrived"]


def test_modules_that_all_have_one_id_are_not_taken_for_swapped():
    for gateway in TwoLines(seeds=(1, 1)).gateways:
        assert gateway.story() == ["arrived"]


def test_a_swap_on_purpose_is_accepted_once_for_both():
    lines = TwoLines()
    lines.swap()
    door, yard = lines.gateways
    assert door.do("accept_reader") == {"uuid": door.device.uuid.hex().upper()}
    lines.run(10)
    assert door.story(epc=OTHER) == yard.story(epc=EPC) == ["arrived"]


@pytest.mark.parametrize(("port", "cure"), [("/dev/simulated", "rts"), (BRIDGE, "latency_ms")])
def test_silence_names_the_setting_that_may_cure_it(port, cure):
    gateway = Gateway(DEVICES["ucm60x"](), port=port)
    gateway.device.hung = True
    gateway.until(lambda: gateway.events)
    assert cure in raised(gateway, "reader_offline")["message"]
