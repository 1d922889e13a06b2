"""Firmware that is quiet or slow by its nature is not taken for a reader in trouble."""

import pytest

from agent.simulator.registry import DEVICES
from agent.simulator.timing import Timing
from tests.support.reading import reading
from tests.support.simulated import BRIDGE, Gateway
from tests.support.site import EPC, OTHER

FOUR = {"antennas": [1, 2, 3, 4]}


def sharing(*quirks, **table):
    devices = [DEVICES["ucm60x"](quirks=("4-port", "in-turns", *quirks), address=n) for n in (1, 2)]
    for device in devices:
        device.timing = Timing(**vars(device.timing) | {"round_s": (0.1, 0.11)})
    readers = {"door": {"address": 1}, "hall": {"address": 2}}
    return Gateway(*devices, readers=readers, protocol="ucm60x", settings=FOUR, **table), devices


@pytest.mark.parametrize("period_ms", [100, 300, 1000])
def test_a_busy_reader_whose_antennas_the_daemon_switches_is_not_resetting(period_ms):
    table = {"settings": FOUR, "inventory": {"period_ms": period_ms}}
    gateway = reading("ucm60x", "busy", "old", "4-port", tags=[EPC], **table)
    gateway.device.field.remove(EPC)
    gateway.run(30)
    assert gateway.story() == ["arrived", "departed"]


@pytest.mark.parametrize("poll_s", [1, 2])
def test_a_tag_departs_from_a_busy_reader_that_is_stopped_again_and_again(poll_s):
    gateway = reading("ucm60x", "busy", tags=[EPC], temperature={"poll_s": poll_s})
    gateway.device.field.remove(EPC)
    assert gateway.until(lambda: gateway.story() == ["arrived", "departed"]) < 9


def test_reboots_that_are_minutes_apart_do_not_add_up():
    gateway = reading("ucm60x", "busy")
    for _ in range(6):
        gateway.device.reboot()
        gateway.run(70)
    assert gateway.story() == []


@pytest.mark.parametrize("mode", ["stream", "switch"])
@pytest.mark.parametrize("quirks", [(), ("reports-empty",)], ids=str)
def test_a_slow_round_on_a_shared_line_reaches_its_last_antenna(quirks, mode):
    gateway, (door, _hall) = sharing(*quirks, inventory={"mode": mode})
    door.field.add(EPC, antenna=1), door.field.add(OTHER, antenna=4)
    gateway.run(10)
    door.field.remove(EPC)
    gateway.run(30)
    assert gateway.story(epc=EPC) == ["arrived", "departed"]
    assert gateway.story(epc=OTHER) == ["arrived"]
    assert gateway.story(alarm="reader_resetting") == []


def test_readers_that_are_given_a_rest_leave_their_shared_line_idle():
    gateway, devices = sharing()
    for device in devices:
        device.faults.resets_above = 0
    gateway.until(lambda: gateway.story(alarm="reader_resetting") == ["raised"] * 2)
    began = gateway.clock.time
    for _ in range(1000):
        gateway.step()
    assert gateway.clock.time - began > 10


def test_an_m100_whose_rounds_run_out_is_asked_again_at_once():
    gateway = reading("m100", "runs-out", settings={"channel": 3})
    device, began, writes = gateway.device, gateway.clock.time, gateway.device.flash_writes
    gateway.run(20)
    assert 0 < max(device.transmissions.gaps(began, gateway.clock.time)) < 0.15
    assert device.flash_writes == writes


def test_a_stall_while_the_buffer_is_fetched_takes_no_reader_offline():
    gateway = reading("ucm60x", port=BRIDGE, tags=[EPC], inventory={"mode": "buffer"})
    gateway.port.bridge.stall(4)
    gateway.run(12)
    assert gateway.story() == ["arrived"]
