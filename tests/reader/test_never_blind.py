"""A passing tag is not missed, and an intact report always counts."""

import pytest

from agent.protocols.rounds import RoundDriver
from agent.simulator.registry import DEVICES
from tests.support.reading import reading
from tests.support.simulated import BRIDGE
from tests.support.site import EPC, OTHER

SIX_SETTINGS = {
    "ucm60x": {
        "power_dbm": 18, "region": "eu", "session": 0, "target": "A", "antennas": [1],
        "buzzer": False,
    },
    "m100": {"power_dbm": 18, "region": "eu", "channel": 3, "q": 3, "session": 0, "if_gain_db": 30},
}  # fmt: skip
SETTERS = {"ucm60x": b"\x5b\x66\x74\x76\x78\x7a", "m100": b"\x07\x0c\x0e\x12\xab\xad\xb6\xf0"}


def numbered(number):
    return f"E280{number:020X}"


@pytest.mark.parametrize("tags", [(), (EPC,)], ids=["empty", "tag"])
@pytest.mark.parametrize("link", [{}, {"baud": 9600}, {"port": BRIDGE, "pack_s": 0.1}], ids=str)
@pytest.mark.parametrize("save", [False, True])
@pytest.mark.parametrize("family", SIX_SETTINGS)
def test_checks_neither_stop_the_radio_nor_write_anything(family, save, link, tags):
    save &= family != "m100"
    gateway = reading(family, tags=tags, settings=SIX_SETTINGS[family], save=save, **link)
    device, began = gateway.device, gateway.clock.time
    assert gateway.state["refused"] == {}
    device.requests.clear()
    gateway.run(45)
    assert device.transmissions.gaps(began, gateway.clock.time) == []
    assert not {device.code_of(request) for request in device.requests} & set(SETTERS[family])
    assert gateway.story() == ["arrived"] * len(tags)


@pytest.mark.parametrize(
    "table", [{"enabled": False}, {"mode": "poll"}, {"mode": "poll", "period_ms": 1500}], ids=str
)
def test_an_m100_is_sent_its_fixed_channel_once_in_any_mode(table):
    gateway = reading("m100", settings={"channel": 3}, inventory=table)
    writes = gateway.device.flash_writes
    gateway.run(60)
    gateway.do("configure", tags={"min_reads": 2})
    assert gateway.device.flash_writes == writes == 2


@pytest.mark.parametrize(
    "table", [{"enabled": False}, {"mode": "poll", "period_ms": 1500}], ids=str
)
def test_a_lost_probe_does_not_send_an_m100_its_fixed_channel_again(table):
    gateway = reading("m100", settings={"channel": 3}, inventory=table)
    for mishap in ("ignore", "mute"):
        gateway.device.once(0x03, mishap)
        gateway.run(5)
    assert not gateway.device.faults.planned[0x03] and gateway.device.flash_writes == 2
    assert gateway.state["settings"].items() >= {"channel": 3, "hopping": False}.items()


@pytest.mark.parametrize("channel", [0, 3])
@pytest.mark.parametrize("table", [{"enabled": False}, {"mode": "poll"}, {}], ids=str)
def test_an_m100_has_its_fixed_channel_back_after_a_reboot(table, channel):
    gateway = reading("m100", settings={"channel": channel}, inventory=table)
    gateway.device.reboot()
    gateway.run(5)
    assert (gateway.device.ram.channel, gateway.device.ram.hopping) == (channel, False)


def test_a_saved_buzzer_costs_no_stop_after_a_lost_probe_and_an_unsaved_one_is_sent_again():
    gateway = reading("ucm60x", settings={"buzzer": False}, save=True)
    device, began = gateway.device, gateway.clock.time
    device.requests.clear()
    device.once(0x72, "ignore")
    gateway.run(5)
    assert not device.faults.planned[0x72]
    assert device.transmissions.gaps(began, gateway.clock.time) == []
    assert not {device.code_of(request) for request in device.requests} & set(SETTERS["ucm60x"])
    gateway.do("configure", settings={"buzzer": True}, save=False)
    device.reboot()
    gateway.run(5)
    assert (device.flash.buzzer, device.ram.buzzer) == (0, 1)


@pytest.mark.parametrize("family", DEVICES)
def test_a_reader_that_streams_and_answers_nothing_loses_no_report(family):
    gateway = reading(family, tags=[OTHER], temperature={"poll_s": 1})
    device, now = gateway.device, gateway.clock.time
    for number in range(100):
        device.field.pass_by(numbered(number), now + number / 10, 0.25)
    gateway.run(2)
    device.faults.deaf_while_reading = True
    gateway.post("get_gpio")
    gateway.run(6)
    device.faults.deaf_while_reading = False
    gateway.run(5)
    reported = {report.epc.hex().upper() for report in device.reported}
    assert len(reported) > 50
    assert {event["epc"] for _, event in gateway.events if "epc" in event} == reported
    assert gateway.story(epc=OTHER) == ["arrived"]


@pytest.mark.parametrize("stall_s", [4, 12])
@pytest.mark.parametrize("family", DEVICES)
def test_reports_that_a_stall_held_up_count(family, stall_s):
    gateway = reading(family, *["active"] * (family == "chafon"), port=BRIDGE, tags=[OTHER])
    gateway.do("configure", tags={"depart_after_s": 2})
    gateway.run(1)
    gateway.port.bridge.stall(stall_s)
    # Nobody can ask for another round during the stall, so there the tag meets the last one.
    in_rounds = isinstance(gateway.session.connected.driver, RoundDriver)
    gateway.device.field.pass_by(EPC, gateway.clock.time + (not in_rounds), 1)
    gateway.run(30)
    assert gateway.story(epc=EPC) == ["arrived", "departed"]
    assert gateway.story(epc=OTHER) == ["arrived"]
    assert bool(gateway.story(alarm="reader_offline")) == (stall_s > 6)


@pytest.mark.parametrize(("family", "quirks"), [*((f, ()) for f in DEVICES), ("id01", ("mute",))])
def test_a_hung_port_is_opened_again_and_its_old_data_makes_no_arrival(family, quirks):
    gateway = reading(family, *quirks, port=BRIDGE, tags=[OTHER])
    bridge, field = gateway.port.bridge, gateway.device.field
    bridge.backlog_bytes = 100_000
    bridge.hang()
    field.pass_by(EPC, gateway.clock.time + 0.5, 1)
    gateway.run(40)
    field.add(numbered(1))
    gateway.until(lambda: gateway.story(epc=numbered(1)), 3)
    assert (gateway.story(epc=EPC), gateway.story(epc=OTHER)) == ([], ["arrived"])


def test_a_hung_port_under_a_silent_unit_is_cured_in_an_empty_field_and_tags_still_depart():
    gateway = reading("id01", "mute", port=BRIDGE, tags=[OTHER])
    gateway.device.field.remove(OTHER)
    assert gateway.until(lambda: "departed" in gateway.story()) < 8
    gateway.port.bridge.hang()
    gateway.run(65)
    gateway.device.field.add(EPC)
    gateway.until(lambda: gateway.story(epc=EPC), 2)


@pytest.mark.parametrize(
    "quirks", [("old",), ("firmware-2.3",), ("firmware-2.3", "no-60-f3"), ()], ids=str
)
def test_the_form_of_8b_goes_by_the_firmware_version(quirks):
    gateway = reading("ucm60x", *quirks, inventory={"mode": "session"})
    began = gateway.clock.time
    gateway.run(30)
    sizes = {len(request) for request in gateway.device.requests if request[3] == 0x8B}
    assert sizes == {7 if "old" in quirks else 8}
    assert gateway.device.transmissions.gaps(began, gateway.clock.time) == []


@pytest.mark.parametrize("quirks", [(), ("single-tag",)], ids=str)
def test_an_id01_whose_records_go_to_its_other_port_is_asked_for_its_tags(quirks):
    gateway = reading("id01", "other-port", *quirks)
    for epc in (EPC, OTHER):
        gateway.device.field.add(epc)
    gateway.run(60)
    assert gateway.story() == ["arrived"] * 2
    gateway.device.field.remove(EPC)
    assert gateway.until(lambda: "departed" in gateway.story(epc=EPC)) < 7


@pytest.mark.parametrize("quirk", ["busy", "mute-7b", "flaky-7b", "ends-when-empty"])
def test_awkward_firmware_still_reads_nearly_all_the_time(quirk):
    gateway = reading("ucm60x", quirk, settings=SIX_SETTINGS["ucm60x"])
    gateway.run(5)
    began = gateway.clock.time
    gateway.run(120)
    gaps = gateway.device.transmissions.gaps(began, gateway.clock.time)
    assert sum(gaps) < 120 * 0.05 and max(gaps, default=0) < 0.5
    gateway.device.field.pass_by(EPC, gateway.clock.time, 1)
    assert gateway.until(lambda: "departed" in gateway.story()) < 7.5
    assert gateway.session.temperature.celsius == 41 and gateway.story() == ["arrived", "departed"]
