"""`inventory.trigger`, in simulated time."""

import pytest

from agent.simulator.registry import DEVICES
from tests.support.gate import WITH_OUTPUTS, Gate, set_input
from tests.support.reading import MODES
from tests.support.simulated import Gateway
from tests.support.site import EPC


def triggered(family, *quirks, **trigger):
    trigger = {"pin": 1 if family == "id01" else 2, "hold_s": 3, **trigger}
    mode = "poll" if family == "id01" else "stream"
    table = {"inventory": {"trigger": trigger, "mode": mode}, "tags": {"depart_after_s": 2}}
    return Gate(family, *quirks, config={"names": {EPC: "Car"}}, **table)


def wait_for(gate, activity):
    return gate.until(lambda: gate.state["inventory"] == activity)


@pytest.mark.parametrize("family", WITH_OUTPUTS)
@pytest.mark.parametrize("level", ["high", "low"])
def test_it_reads_while_the_input_is_active_and_for_the_hold(family, level):
    gate, active = triggered(family, level=level), level == "high"
    set_input(gate.device, not active)
    wait_for(gate, "paused")
    gate.device.field.add(EPC)
    flash_writes = gate.device.flash_writes
    gate.run(5)
    assert not gate.story() and not gate.device.transmitting

    set_input(gate.device, active)
    assert gate.until(gate.story) < 0.6
    gate.run(5)
    set_input(gate.device, not active)
    assert 3 <= wait_for(gate, "paused") < 4

    gate.device.field.remove(EPC)
    writes = gate.store.writes
    gate.run(10)
    assert gate.story() == ["arrived"] and not gate.device.transmitting
    assert (gate.store.writes, gate.device.flash_writes) == (writes, flash_writes)
    set_input(gate.device, active)
    assert 1.5 < gate.until(lambda: gate.story() == ["arrived", "departed"]) < 4.5


@pytest.mark.parametrize(("family", "mode"), MODES)
def test_in_every_mode_a_short_signal_starts_it_and_a_tag_stays(family, mode):
    gate = triggered(family, hold_s=6)
    gate.do("configure", inventory={"mode": mode})
    gate.device.field.add(EPC)
    for _ in range(2):
        gate.clock.later(0.3, lambda: set_input(gate.device, True))
        gate.clock.later(0.4, lambda: set_input(gate.device, False))
        wait_for(gate, "running")
        assert 5.5 < wait_for(gate, "paused") < 7
    assert gate.story() == ["arrived"] and not gate.device.transmitting


def test_on_a_shared_line_only_its_own_reader_waits():
    door, hall = devices = [DEVICES["ucm60x"](address=address) for address in (1, 2)]
    readers = {"door": {"address": 1, "inventory": {"trigger": {"pin": 2}}}, "hall": {"address": 2}}
    gateway = Gateway(*devices, readers=readers, protocol="ucm60x")
    door.field.add(EPC), hall.field.add(EPC)
    gateway.run(10)
    assert (gateway.story(reader="door"), gateway.story(reader="hall")) == ([], ["arrived"])
    set_input(door, True)
    gateway.until(lambda: gateway.story(reader="door", epc=EPC), 1)


def test_waiting_counts_as_time_away_and_a_stop_does_not():
    gate = triggered("ucm60x")

    def drive_by():
        gate.device.field.add(EPC)
        set_input(gate.device, True)
        gate.run(1)
        gate.device.field.remove(EPC)
        set_input(gate.device, False)
        wait_for(gate, "paused")
        return gate.events[-2][1]

    drive_by()
    gate.run(30)
    arrived = drive_by()
    assert arrived["away_s"] > 30 and "unwatched_s" not in arrived
    gate.do("stop")
    gate.run(30)
    gate.do("start")
    assert drive_by()["unwatched_s"] == pytest.approx(30, abs=1)


def test_a_scan_reads_all_the_same_and_the_trigger_can_be_set_from_afar():
    gate = Gate()
    gate.device.field.add(EPC)
    gate.do("configure", inventory={"trigger": {"pin": 2}})
    wait_for(gate, "paused")
    assert gate.do("scan")["count"] == 1
    wait_for(gate, "paused")
    gate.do("configure", inventory={"trigger": None})
    wait_for(gate, "running")


@pytest.mark.parametrize(("family", "quirks"), [("ucm60x", ["no-60-f3"]), ("id01", [])])
def test_without_that_input_it_reads_on_and_says_so(family, quirks):
    gate = triggered(family, *quirks, pin=2)
    gate.device.field.add(EPC)
    gate.until(lambda: gate.story(epc=EPC))
    assert "no input 2" in gate.state["refused"]["trigger"]
    assert gate.story(alarm="settings_refused") == ["raised"]


def test_an_input_that_fails_for_a_while_is_told_and_taken_up_again():
    gate = triggered("ucm60x")
    gate.device.faults.refused.add(0x60)
    wait_for(gate, "running")
    gate.device.faults.refused.clear()
    wait_for(gate, "paused")
    assert gate.story(alarm="settings_refused") == ["raised", "cleared"]


@pytest.mark.parametrize("family", WITH_OUTPUTS)
@pytest.mark.parametrize("fault", ["reboot", "hang"])
def test_a_fault_while_it_waits_starts_no_reading(family, fault):
    gate = triggered(family)
    gate.device.field.add(EPC)
    if fault == "reboot":
        gate.device.reboot()
    gate.device.hung = fault == "hang"
    gate.run(10)
    assert gate.session.online == (fault == "reboot")
    gate.device.hung = False
    gate.run(15)
    assert not gate.story(epc=EPC) and not gate.story(alarm="settings_refused")
    set_input(gate.device, True)
    gate.until(lambda: gate.story(epc=EPC), 2)
