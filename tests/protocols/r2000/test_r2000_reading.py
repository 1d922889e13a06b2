"""Rounds, antennas and tag access of an r2000, with the real session in simulated time."""

import copy

import pytest

from agent.protocols.r2000 import FAMILY
from agent.simulator.field import TID, Field
from agent.simulator.r2000 import R2000
from agent.simulator.ucm60x import Ucm60x
from tests.support.links import connect, do, failing
from tests.support.reading import reading
from tests.support.simulated import Gateway
from tests.support.site import EPC, OTHER, THIRD

modes = pytest.mark.parametrize("mode", ["stream", "switch"])


def arrivals(gateway):
    return {e["epc"]: e for _, e in gateway.events if e["event"] == "arrived"}


@modes
@pytest.mark.parametrize("quirk", R2000.QUIRKS)
def test_every_quirk_reads(quirk, mode):
    gateway = reading("r2000", quirk, tags=[EPC], inventory={"mode": mode})
    gateway.device.field.remove(EPC)
    assert gateway.until(lambda: gateway.story() == ["arrived", "departed"]) < 7.5
    assert arrivals(gateway)[EPC]["rssi_dbm"] == -60 and gateway.device.flash_writes == 0
    assert ("get_temperature" in gateway.state["capabilities"]) == (quirk != "d100")


@modes
@pytest.mark.parametrize("session", [{}, {"session": 2, "target": "B"}], ids=["plain", "session"])
def test_each_of_eight_antennas_has_its_turn(mode, session):
    settings = {"antennas": list(range(1, 9)), **session}
    gateway = reading("r2000", "8-port", settings=settings, inventory={"mode": mode})
    for antenna in range(1, 9):
        gateway.device.field.add(f"{antenna:024}", antenna)
    gateway.until(lambda: len(arrivals(gateway)) == 8, 5)
    gateway.run(20)
    assert gateway.story() == ["arrived"] * 8
    for epc, event in arrivals(gateway).items():
        assert event["antenna"] == int(epc) and 902_000 <= event["frequency_khz"] <= 928_000
    last = next(r for r in reversed(gateway.device.requests) if r[3] in (0x89, 0x8A, 0x8B))
    assert not session or (last[4:6] if mode == "stream" else last[26:28]) == b"\2\1"


@modes
def test_a_missing_antenna_is_named_and_the_others_read_on(mode):
    table = {"settings": {"antennas": [1, 2]}, "inventory": {"mode": mode}}
    gateway = reading("r2000", "4-port", tags=[EPC], **table)
    gateway.device.missing_antennas = {2}
    gateway.run(20)
    assert gateway.do("check_antenna") == {"connected": False, "antennas": {"1": True, "2": False}}
    gateway.device.missing_antennas = set()
    gateway.run(10)
    assert gateway.story(alarm="antenna_missing") == ["raised", "cleared"]
    assert gateway.story(epc=EPC) == ["arrived"]
    assert gateway.fail("configure", settings={"antennas": [1, 5]})["setting"] == "antennas"


def test_without_its_only_antenna_no_tag_departs_and_the_line_is_not_flooded():
    gateway = reading("r2000", tags=[EPC])
    gateway.device.missing_antennas, before = {1}, len(gateway.device.requests)
    gateway.run(20)
    assert gateway.story() == ["arrived", "raised"]
    assert len(gateway.device.requests) - before < 20 * 25


def test_the_antenna_and_the_tid_outlast_a_reboot():
    gateway = reading("r2000", "4-port", settings={"antennas": [3]}, inventory={"data": "tid"})
    gateway.device.reboot()
    tag = gateway.device.field.add(EPC, antenna=3)
    gateway.until(lambda: arrivals(gateway), 4)
    assert arrivals(gateway)[EPC]["tid"] == tag.banks[TID].hex().upper()
    assert arrivals(gateway)[EPC]["pc"] == "3000" and gateway.device.flash_writes == 0


def test_a_custom_region_gives_no_frequency():
    plan = {"start_khz": 915_250, "step_khz": 250, "count": 4}
    gateway = reading("r2000", settings={"frequencies": plan}, save=True)
    gateway.device.field.add(EPC)
    gateway.run(1)
    assert gateway.device.flash.region.hex() == "0419040df732"
    assert "frequency_khz" not in arrivals(gateway)[EPC]
    error = gateway.fail("configure", settings={"frequencies": plan | {"step_khz": 255}})
    assert "multiple of 10" in error["message"]


@pytest.mark.parametrize("tags", [(), (EPC,)], ids=["empty", "tag"])
def test_checks_go_between_rounds_and_the_radio_is_on_99_per_cent_of_the_time(tags):
    gateway = reading("r2000", tags=tags, settings={"power_dbm": 18})
    device, began, during = gateway.device, gateway.clock.time, []
    device.intercept = lambda request: during.append(request) if device.run else None
    device.requests.clear()
    gateway.run(30)
    gaps = device.transmissions.gaps(began, began + 30)
    assert sum(gaps) < 0.3 and max(gaps) < 0.06 and not during
    assert {request[3] for request in device.requests} == {0x89, 0x77, 0x7B}


def test_rounds_shrink_in_a_crowd_so_that_a_stop_stays_quick():
    gateway = reading("r2000", tags=[f"{n:024X}" for n in range(100)])
    gateway.run(10)
    began = gateway.clock.time
    gateway.do("stop")
    assert gateway.clock.time - began < 1.2 and not gateway.device.transmitting


def test_reports_that_come_unasked_count_and_are_not_called_stopped():
    gateway = reading("r2000", inventory={"enabled": False})
    report = bytes.fromhex("A0130189043000E2003016FD3FEB3C9250B797458F")
    for number in range(100):
        gateway.clock.later(number / 10, lambda: gateway.port.inject(report))
    gateway.run(8)
    assert gateway.state["inventory"] == "running"
    assert gateway.story(alarm="inventory_failed") == ["raised"] and arrivals(gateway)


def test_several_on_one_line_beside_a_ucm60x():
    devices = {"a": R2000(Field(1), address=1), "b": R2000(Field(2), address=0x99)}
    devices["c"] = Ucm60x(Field(3), address=3)
    epcs = dict(zip(devices, (EPC, OTHER, THIRD), strict=True))
    for name, device in devices.items():
        device.field.add(epcs[name])
    tables = {name: {"address": device.flash.address} for name, device in devices.items()}
    gateway = Gateway(*devices.values(), readers=tables, settings={"power_dbm": 18})
    gateway.run(15)
    assert {event["reader"]: epc for epc, event in arrivals(gateway).items()} == epcs
    devices["a"].reboot()
    gateway.run(10)
    assert {each.power for each in devices["a"].transmissions} == {18}
    assert gateway.do("read_tag", "b", epc=OTHER, bank="tid", words=2)["data"] == "E2801170"
    devices["a"].hung = True
    devices["b"].field.remove(OTHER)
    gateway.run(25)
    assert gateway.story(reader="b") == ["arrived", "departed"]
    assert gateway.story(reader="a") == ["arrived", "raised"]


@pytest.mark.parametrize("quirk", ["drops-match", "ignores-match"])
@pytest.mark.parametrize(
    ("command", "arguments"),
    [
        ("write_tag", {"bank": "user", "offset": 0, "data": "BEEF"}),
        ("write_epc", {"new_epc": THIRD}),
        ("lock_tag", {"area": "user"}),
        ("kill_tag", {"password": "11111111"}),
    ],
)
def test_nothing_is_changed_without_a_match_that_works(quirk, command, arguments):
    device = R2000(quirks=[quirk])
    for epc in (EPC, OTHER):
        device.field.add(epc)
    before = copy.deepcopy([tag.banks for tag in device.field.tags])
    assert (
        failing(do, connect(FAMILY, device), command, epc=EPC, **arguments).code == "reader_error"
    )
    assert not {0x82, 0x83, 0x84} & {request[3] for request in device.requests}
    assert [tag.banks for tag in device.field.tags] == before


def test_a_match_is_cleared_on_connecting_and_after_use_and_set_again_after_a_reboot():
    device = R2000(quirks=["4-port"])
    tag, other = device.field.add(EPC, antenna=2), device.field.add(OTHER, antenna=2)
    device.match = b"\x11"
    driver = connect(FAMILY, device)
    assert device.match is None
    due = [True]
    device.intercept = lambda r: (r[3] == 0x82 and due and due.pop() and device.reboot()) or None
    do(driver, "write_tag", epc=EPC, antenna=2, bank="user", offset=0, data="BEEF")
    assert tag.banks[3][:2] == b"\xbe\xef" and not any(other.banks[3]) and device.match is None


def test_two_tags_with_one_epc_are_not_written():
    device = R2000(Field(chance=1))
    tags = [device.field.add(EPC), device.field.add(EPC)]
    failure = failing(
        do, connect(FAMILY, device), "write_tag", epc=EPC, bank="user", offset=0, data="BEEF"
    )
    assert failure.code == "invalid" and not any(any(tag.banks[3]) for tag in tags)


def test_the_pins():
    driver = connect(FAMILY, device := R2000())
    device.inputs[2] = 1
    assert do(driver, "get_gpio") == {"pins": {"1": False, "2": True}}
    assert do(driver, "set_gpio", pin=4, value=True) == {"pins": {"4": True}} and device.outputs[4]
    assert failing(do, driver, "set_gpio", pin=1, value=True).code == "unsupported"
