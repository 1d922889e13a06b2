"""A value that no manual knows is shown, can be replaced, and is put back by a refused change."""

import pytest

from agent.protocols.ucm60x import FAMILY
from agent.simulator.m100 import memory
from agent.simulator.registry import DEVICES
from tests.support.simulated import Gateway

ODD_SELECT = bytes.fromhex("E1 00000020 08 00 E2")
# The family, where the value lies and what it is, what `state` shows, and a value to replace it.
CASES = [
    ("ucm60x", "region", b"\x05\x2b\x35", {"region": "unknown:052B35"}, "eu"),
    ("ucm60x", "profile", 0xDD, {"link_profile": "DD"}, "D6"),
    ("ucm60x", "profile", 0x07, {"link_profile": "07"}, "D6"),
    ("ucm60x", "power", [42], {"power_dbm": 42}, 10),
    ("ucm60x", "session", b"\0\7", {"target": "unknown:07"}, "B"),
    ("ucm60x", "antennas", [9], {"antennas": "unknown:09"}, [1]),
    ("m100", "region", 9, {"region": "unknown:09"}, "eu"),
    ("m100", "receiver", b"\x09\x06\x01\xb0", {"mixer_gain_db": "unknown:09"}, 9),
    ("id01", 0xCE, 7, {"region": "unknown:07"}, "eu"),
    ("id01", 0x73, 0xFF, {"wiegand_bits": "unknown:FF"}, 26),
    ("id01", 0x7B, 0, {"repeat_filter": "unknown:00"}, False),
    ("id01", 0xC8, 0xFF, {"fast_read": "unknown:FF"}, False),
    ("id01", 0x65, 200, {"power_level": 200}, 100),
    ("id01", 0x71, 5, {"read_interval_ms": 50}, 100),
    ("id01", 0x90, 0xFF, {"channel": 255}, 3),
    ("id01", 0x8A, 0, {"antennas": []}, [1]),
]
EACH = pytest.mark.parametrize(("family", "where", "odd", "shown", "wanted"), CASES)


@pytest.fixture(autouse=True)
def an_m100_with_a_region_9(monkeypatch):
    monkeypatch.setitem(memory.REGIONS, 9, "other")
    monkeypatch.setitem(memory.CHANNEL_COUNTS, 9, 10)


def gateway_with(family, where, odd):
    device = DEVICES[family]()
    if family == "id01":
        device.eeprom[where] = odd
    else:
        setattr(device.ram, where, odd)
    gateway = Gateway(device, protocol=family, inventory={"enabled": False})
    gateway.until(lambda: gateway.session.online)
    return gateway


@EACH
def test_it_is_shown_and_replaced(family, where, odd, shown, wanted):
    gateway, (name,) = gateway_with(family, where, odd), shown
    assert gateway.do("get_state")["settings"][name] == shown[name]
    result = gateway.do("configure", settings={name: wanted}, save=family != "m100")
    assert name in result["changed"] and gateway.state["settings"][name] == wanted


@EACH
def test_a_refused_change_survives_going_back_to_it(family, where, odd, shown, wanted):
    gateway, (name,) = gateway_with(family, where, odd), shown
    device = gateway.device
    refused = {"ucm60x": {"keepalive_ms": 500}, "m100": {"q": 9}, "id01": {"output_id": "tid"}}
    if family == "id01":
        device.intercept = lambda r: "refuse" if r[2] == 0x60 and r[5] == 0xCD else None
    else:
        device.faults.refused = {0x4E, 0x0E}
    settings = {name: wanted, **refused[family]}
    error = gateway.fail("configure", settings=settings, save=family != "m100")
    assert error["setting"] in refused[family] and gateway.session.online
    # A simulated reader will not take back what is out of its range.
    if family == "id01" or where in ("profile", "region"):
        assert (device.eeprom[where] if family == "id01" else getattr(device.ram, where)) == odd


def test_a_ucm60x_in_region_5_moves_to_eu_before_it_reads():
    (frame,) = FAMILY.explain(bytes.fromhex("A0060079052B357C"))
    assert frame["region"] == "unknown:052B35"
    gateway = Gateway.online("ucm60x", "region-5", settings={"region": "eu"})
    assert {each.region for each in gateway.device.transmissions} == {"eu"}
    assert gateway.state["settings"]["region"] == "eu" and not gateway.state["refused"]


def test_a_select_with_an_unknown_target_is_shown_and_replaced():
    gateway = gateway_with("ucm60x", "select", b"\1" + ODD_SELECT)
    assert gateway.do("get_state")["settings"]["select"]["target"] == "unknown:07"
    gateway.device.faults.refused = {0x74}
    gateway.fail("configure", settings={"select": {"enabled": False}, "antennas": [2]})
    assert gateway.device.ram.select == b"\1" + ODD_SELECT
    gateway.do("configure", settings={"select": {"enabled": False}})
    assert not any(gateway.device.ram.select)
