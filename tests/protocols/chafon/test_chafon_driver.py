"""A polled unit of either dialect: finding, reading and settings."""

import copy

import pytest

from agent.protocols.chafon import FAMILY
from agent.protocols.chafon.frames import request
from agent.simulator.chafon import Chafon
from agent.simulator.field import Field
from agent.simulator.r2000 import R2000
from tests.protocols.chafon.units import (
    DIALECTS,
    alarm,
    arrivals,
    online,
    started,
)
from tests.support.links import DeviceLink
from tests.support.simulated import BRIDGE, Gateway
from tests.support.site import EPC, OTHER


@pytest.mark.parametrize("port", ["/dev/simulated", BRIDGE])
@pytest.mark.parametrize("quirk", sorted(Chafon.QUIRKS.keys() - {"wiegand", "part-of-epc"}))
def test_every_unit_is_read_as_it_is_found(quirk, port):
    device = Chafon(quirks=[quirk])
    before = copy.deepcopy(device.flash)
    gateway = started(device, port=port)
    device.field.add(EPC)
    gateway.run(20)
    device.field.remove(EPC)
    assert 3.5 < gateway.until(lambda: "departed" in gateway.story()) < 8
    gateway.stop()
    assert gateway.story() == ["arrived", "departed"]
    assert ("signal" in arrivals(gateway)[0]) == device.is_288
    assert "rssi_dbm" not in arrivals(gateway)[0]
    assert (device.flash_writes, device.flash, device.ram) == (0, before, before)


@pytest.mark.parametrize(
    ("quirks", "model", "has"),
    [
        ((), "UHFReader18", {"work_mode", "output", "buzzer", "scan_time_ms"}),
        (("ru5102",), "UHFReader18", {"buzzer", "scan_time_ms"}),
        (("small-288",), "UHFReader288", {"buzzer", "session", "get_gpio"}),
        (("288", "active"), "UHFReader288", {"work_mode", "buzzer", "antennas"}),
        (
            ("288",),
            "UHFReader288",
            {"work_mode", "buzzer", "antennas", "session", "get_gpio", "get_temperature"},
        ),
    ],
)
def test_dialect_and_abilities_are_found_by_asking(quirks, model, has):
    varying = {"work_mode", "output", "buzzer", "scan_time_ms", "antennas", "session"}
    varying |= {"get_gpio", "get_temperature", "rssi"}
    state = online(*quirks).state
    assert (state["model"], varying & {*state["capabilities"]}) == (model, has)


def test_a_request_needs_silence_before_it_and_the_probe_leaves_that():
    link = DeviceLink(Chafon(address=7))
    link.send(bytes.fromhex("A0030072EB"))
    link.send(bytes.fromhex("04FF211995"))
    assert not link.receive(0.5)
    link.send(bytes.fromhex("A0030072EB"))
    assert FAMILY.identify(link, 0, b"").own_address == 7
    assert FAMILY.identify(link, 8, b"") is None


@DIALECTS
def test_many_tags_come_in_several_frames(unit):
    epcs = {f"{n:024X}" for n in range(80)} | {"ABCD", "12" * 62}
    gateway = online(*unit, tags=sorted(epcs))
    gateway.run(20)
    assert {event["epc"] for event in arrivals(gateway)} == epcs
    assert set(gateway.story()) == {"arrived"}


def test_an_18_with_a_long_scan_time_is_waited_for():
    device = Chafon(quirks=["whole-scan-time"])
    device.flash.scan_tenths = device.ram.scan_tenths = 50
    device.field.add(EPC, chance=1)
    gateway = started(device)
    gateway.run(60)
    assert gateway.story() == ["arrived"]
    gateway.do("configure", settings={"scan_time_ms": 300}, save=True)
    assert device.flash.scan_tenths == 3


def test_a_spoilt_round_costs_no_scan_time():
    gateway = online(tags=[EPC])
    device, began = gateway.device, gateway.clock.time
    spoil, emit = [True], device.emit
    device.emit = lambda frame: emit(frame[:-1] + b"?" if spoil and spoil.pop() else frame)
    gateway.run(2)
    assert 0.05 < max(device.transmissions.gaps(began, gateway.clock.time)) < 0.15


@pytest.mark.parametrize("tenths", range(16, 32, 3))
def test_a_hang_that_ends_at_the_last_question_is_no_time_of_reading(tenths):
    gateway = online("whole-scan-time", tags=[EPC])
    device, reports = gateway.device, len(gateway.device.reported)
    gateway.until(lambda: len(device.reported) > reports and not device.transmitting)
    device.hung = True
    gateway.clock.later(tenths / 10, lambda: setattr(device, "hung", False))
    device.field.remove(EPC)
    assert gateway.until(lambda: "departed" in gateway.story()) > tenths / 10 + 5


# Settings.


def test_an_18_writes_flash_only_with_save_and_only_once():
    settings = {"power_dbm": 18, "region": "eu", "buzzer": False}
    gateway = online(settings=settings, tags=[EPC])
    device = gateway.device
    assert gateway.state["refused"].keys() == settings.keys() and not device.flash_writes
    assert "save = true" in gateway.state["refused"]["region"] and arrivals(gateway)
    gateway.reload(save=True)
    for disturb in (device.power_cycle, gateway.start, device.reboot):
        disturb()
        gateway.run(20)
    assert (device.flash.powers, device.flash.frequencies) == ([18], (0x4E, 0))
    assert gateway.state["settings"].items() >= settings.items() and not gateway.state["refused"]
    assert device.flash_writes == gateway.state["flash_writes"] == 3


@pytest.mark.parametrize("mishap", ["ignore", "mute", "garble", "garble-reply"])
@pytest.mark.parametrize(
    ("code", "settings"), [(0x2F, {"power_dbm": 9}), (0x35, {"work_mode": "timed"})]
)
def test_a_setter_that_goes_wrong_is_still_one_flash_write(code, settings, mishap):
    gateway = online(tags=[EPC])
    gateway.device.once(code, mishap)
    assert gateway.do("configure", settings=settings, save=True)["saved"]
    gateway.run(20)
    assert gateway.device.flash_writes == gateway.state["flash_writes"] == 1
    assert gateway.story() == ["arrived"]


def test_a_saved_power_that_could_not_be_put_back_is_tried_again():
    gateway = online(settings={"power_dbm": 18}, max_power_dbm=18, save=True)
    gateway.device.faults.power_range = (19, 19)
    gateway.fail("configure", settings={"power_dbm": 16})
    gateway.until(lambda: gateway.state["inventory"] == "paused", 1)
    gateway.device.mend()
    gateway.until(lambda: gateway.state["inventory"] == "running", 70)
    assert gateway.device.flash.powers == [18] and not gateway.state["refused"]


def test_garbled_questions_do_not_pass_for_a_unit_without_a_work_mode():
    device = Chafon()
    device.refuse = lambda _request: device.send(0, 0xFE)
    device.once(0x36, "refuse", times=8)
    assert started(device).state["settings"]["work_mode"] == "polled"


def test_the_budget_holds():
    gateway = online(max_flash_writes_per_day=2, save=True)
    for dbm in (10, 11):
        gateway.do("configure", settings={"power_dbm": dbm})
    assert gateway.fail("configure", settings={"power_dbm": 12})["code"] == "busy"
    assert gateway.device.flash_writes == 2


@pytest.mark.parametrize("quirk", ["288", "16-ports"])
def test_a_large_288_takes_power_and_antennas_without_flash_and_again_after_a_reboot(quirk):
    settings = {"power_dbm": 17, "antennas": [1, 3], "session": 2, "q": 6, "target": "B"}
    gateway = online(quirk, settings=settings, max_power_dbm=20)
    device = gateway.device
    device.reboot()
    device.field.add(EPC, antenna=3)
    device.field.add(OTHER, antenna=2)
    gateway.run(10)
    assert [(e["epc"], e["antenna"], e["signal"]) for e in arrivals(gateway)] == [(EPC, 3, 85)]
    assert {each.power for each in device.transmissions} == {17} and not device.flash_writes
    assert {r[3:6] for r in device.requests if r[2] == 1} == {b"\6\2\1"}
    assert gateway.state["unsaved"] == ["antennas", "power_dbm"]
    gateway.do("save")
    assert (device.flash.powers[0], device.flash.antennas, device.flash_writes) == (17, 5, 2)


def test_a_small_288_has_no_temporary_power_and_stays_off_above_the_limit():
    gateway = online("small-288", max_power_dbm=20)
    assert gateway.state["inventory"] == "paused" and not gateway.device.transmissions
    gateway.do("configure", save=True)
    gateway.run(1)
    assert gateway.state["inventory"] == "running" and gateway.device.flash.powers == [20]


def test_a_288_that_refuses_a_temporary_power_takes_it_in_flash():
    gateway = online("288")
    device, handle = gateway.device, gateway.device.handle
    device.handle = lambda r: handle(request(0, 0x2F, b"\x7f") if r[2:4] == b"\x2f\x92" else r)
    assert "save = true" in gateway.fail("configure", settings={"power_dbm": 18})["message"]
    assert not device.flash_writes
    gateway.do("configure", settings={"power_dbm": 18}, save=True)
    assert (device.flash.powers[0], device.flash_writes) == (18, 1)


def test_the_limit_holds_for_the_power_of_every_port():
    device = Chafon(quirks=["ex10"])
    device.ram.powers = [10, 33, 10, 10]
    gateway = started(device, max_power_dbm=20)
    assert device.ram.powers == gateway.state["settings"]["power_dbm"] == [10, 20, 10, 10]


@pytest.mark.parametrize(
    ("quirks", "settings", "words"),
    [
        ((), {"power_dbm": 31}, "up to 30"),
        ((), {"power_dbm": 20.5}, "whole number"),
        (("288",), {"power_dbm": [1, 2, 3, 4]}, "one value"),
        (("288",), {"antennas": [5]}, "1 to 4"),
        (("no-eu",), {"region": "eu"}, "refused"),
        ((), {"output_id": "tid"}, '"epc"'),
        ((), {"trigger_level": "high"}, "triggered"),
    ],
)
def test_what_a_unit_cannot_take_is_refused_by_name(quirks, settings, words):
    gateway = online(*quirks)
    error = gateway.fail("configure", settings=settings, save=True)
    assert error["setting"] in settings and words in error["message"]
    assert gateway.device.flash_writes == gateway.do("get_state")["flash_writes"] == 0


def test_a_band_without_a_name_is_shown_and_put_back():
    device = Chafon()
    device.flash.frequencies = device.ram.frequencies = (0x3E, 0)
    gateway = started(device)
    assert gateway.state["settings"]["region"] == "unknown:3E00"
    device.faults.refused = {0x25}
    gateway.fail("configure", settings={"region": "us", "scan_time_ms": 500}, save=True)
    assert device.flash.frequencies == (0x3E, 0) and device.flash_writes == 2


@pytest.mark.parametrize("quirk", ["288", "small-288", "ru5102"])
def test_a_buzzer_that_cannot_be_read_back_is_written_once(quirk):
    gateway = online(quirk, settings={"buzzer": False}, save=True)
    for disturb in (gateway.device.reboot, gateway.start):
        disturb()
        gateway.run(10)
    assert (gateway.device.flash.buzzer, gateway.device.flash_writes) == (0, 1)
    assert gateway.state["settings"]["buzzer"] is False


def test_a_power_that_the_unit_does_not_tell_is_not_taken_to_be_within_the_limit():
    assert online("unknown-power", max_power_dbm=20).state["inventory"] == "paused"
    gateway = online("unknown-power", max_power_dbm=20, settings={"power_dbm": 20}, save=True)
    assert gateway.state["inventory"] == "running" and gateway.device.flash_writes == 1


@DIALECTS
def test_rate_and_address_need_save_and_are_followed(unit):
    gateway = online(*unit)
    device = gateway.device
    assert gateway.fail("set_address", address=9)["code"] == "invalid"
    device.once(0x24, "mute")
    gateway.do("set_address", address=9, save=True)
    gateway.do("set_baud", baud=9600, save=True)
    device.power_cycle()
    gateway.start()
    device.field.add(EPC)
    gateway.until(lambda: arrivals(gateway), 5)
    assert (gateway.state["address"], gateway.state["baud"], device.flash_writes) == (9, 9600, 2)


def test_a_missing_antenna_is_named_and_the_others_read_on():
    device = Chafon(quirks=["288"])
    device.flash.antenna_check = device.ram.antenna_check = 0
    device.field.add(EPC)
    gateway = started(device, settings={"antennas": [1, 2], "antenna_check": True}, save=True)
    gateway.device.missing_antennas = {2}
    gateway.run(20)
    gateway.device.missing_antennas = set()
    gateway.run(10)
    assert gateway.story() == ["arrived", "raised", "cleared"]
    assert "Antenna 2" in alarm(gateway, "antenna_missing")


def test_pins_beep_and_temperature():
    gateway = online("288")
    device = gateway.device
    device.temperature_c, device.input_high = -7, False
    assert gateway.do("get_temperature") == {"temperature_c": -7}
    assert gateway.do("set_gpio", pin=2, value=False)["pins"] == {"1": True, "2": False, "3": False}
    assert device.outputs == 1 and gateway.fail("set_gpio", pin=3, value=1)["code"] == "unsupported"
    gateway.do("beep")
    assert (device.beeps, device.flash_writes) == (1, 0)


def test_its_input_is_a_trigger_and_its_output_can_be_timed():
    gateway = online("288", inventory={"trigger": {"pin": 3, "level": "low"}}, tags=[EPC])
    device = gateway.device
    assert gateway.state["inventory"] == "paused" and not device.transmissions
    device.input_high = False
    gateway.until(lambda: arrivals(gateway), 1)
    gateway.do("set_gpio", pin=1, value=False, duration_s=2)
    assert device.outputs == 2 and 1.8 < gateway.until(lambda: device.outputs == 3) < 2.3


def test_several_on_one_line_by_address():
    devices = [Chafon(Field(n), quirks, address=n) for n, quirks in ((1, []), (2, ["288"]))]
    gateway = Gateway(*devices, readers={"door": {"address": 1}, "hall": {"address": 2}})
    devices[0].field.add(EPC)
    devices[1].field.add(OTHER)
    gateway.run(40)
    assert {(e["reader"], e["epc"]) for e in arrivals(gateway)} == {("door", EPC), ("hall", OTHER)}
    assert gateway.story() == ["arrived"] * 2
    assert gateway.do("read_tag", "hall", epc=OTHER, bank="epc", offset=2)["data"] == OTHER
    devices[1].hung = True
    devices[0].field.remove(EPC)
    gateway.until(lambda: gateway.story(alarm="reader_offline") and gateway.story(epc=EPC)[1:], 30)
    assert gateway.story(epc=OTHER) == ["arrived"]


def test_the_frames_of_another_family_on_its_line_are_no_noise():
    devices = [Chafon(Field(1), baud=115200, address=1), R2000(Field(2), address=2)]
    gateway = Gateway(*devices, readers={"door": {"address": 1}, "hall": {"address": 2}})
    devices[0].field.add(EPC)
    devices[1].field.add(OTHER)
    gateway.run(15)
    devices[0].field.remove(EPC)
    gateway.run(10)
    assert gateway.story(reader="door") == ["arrived", "departed"]
    assert gateway.story(reader="hall") == ["arrived"]


def test_an_active_unit_on_a_shared_line_is_named_and_its_tags_go_to_no_other_reader():
    devices = [Chafon(Field(1), address=1), Chafon(Field(2), ["active"], address=2)]
    gateway = Gateway(*devices, readers={"door": {"address": 1}, "hall": {"address": 2}})
    devices[0].field.add(EPC)
    devices[1].field.add(OTHER)
    gateway.run(20)
    assert "cannot share a line" in alarm(gateway, "settings_refused")
    assert [event["epc"] for event in arrivals(gateway) if event["reader"] == "door"] == [EPC]
