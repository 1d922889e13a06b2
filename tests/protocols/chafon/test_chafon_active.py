"""A unit in active mode, which reads whatever it is told."""

import pytest

from agent.simulator.chafon import Chafon
from tests.protocols.chafon.units import (
    DIALECTS,
    GETTERS,
    POLLED,
    alarm,
    arrivals,
    codes,
    online,
    started,
)
from tests.support.site import EPC


@DIALECTS
def test_an_active_unit_is_only_asked_and_state_never_says_that_it_is_stopped(unit):
    gateway = online(*unit, "active", inventory={"enabled": False})
    device = gateway.device
    assert POLLED in gateway.fail("stop")["message"]
    assert POLLED in gateway.fail("read_tag", epc=EPC, bank="tid")["message"]
    device.field.add(EPC)
    gateway.run(30)
    assert {state["inventory"] for _, state in gateway.states} == {"running"}
    assert gateway.state["settings"]["work_mode"] == "timed" and arrivals(gateway)
    assert POLLED in alarm(gateway, "inventory_failed") and not alarm(gateway, "reader_offline")
    assert set(codes(device)) <= GETTERS

    gateway.do("configure", settings={"work_mode": "polled"}, save=True)
    gateway.run(3)
    assert gateway.state["inventory"] == "stopped" and not device.transmitting
    assert gateway.story(alarm="inventory_failed") == ["raised", "cleared"]
    assert gateway.do("read_tag", epc=EPC, bank="epc", offset=2)["data"] == EPC


@DIALECTS
def test_an_active_unit_above_the_power_limit_says_so_and_its_tags_still_depart(unit):
    gateway = online(*unit, "active", max_power_dbm=20, tags=[EPC])
    gateway.device.field.remove(EPC)
    assert gateway.until(lambda: "departed" in gateway.story()) < 6.5
    assert gateway.state["inventory"] == "running"
    assert "cannot be paused" in gateway.state["refused"]["max_power_dbm"]
    assert POLLED in alarm(gateway, "inventory_failed") and not gateway.device.flash_writes


@DIALECTS
def test_an_active_unit_that_hangs_is_offline_and_its_tags_stay(unit):
    gateway = online(*unit, "active", tags=[EPC])
    gateway.device.hung = True
    gateway.run(30)
    gateway.device.power_cycle()
    gateway.run(30)
    assert gateway.story() == ["arrived", "raised", "cleared"] and alarm(gateway, "reader_offline")


@pytest.mark.parametrize(
    ("quirks", "words", "cure"),
    [
        (["wiegand"], "Wiegand", {"output": "rs232"}),
        (["wiegand"], "Wiegand", {"work_mode": "polled"}),
        (["part-of-epc"], "not whole EPCs", {"output_id": "epc"}),
        (
            ["wiegand", "part-of-epc"],
            "Wiegand and are not",
            {"output": "rs232", "output_id": "epc"},
        ),
        (["288", "part-of-epc"], "not whole EPCs", {"work_mode": "polled"}),
    ],
)
def test_reports_that_are_of_no_use_are_named_with_their_cure(quirks, words, cure):
    gateway = online(*quirks, tags=[EPC])
    for message in (gateway.state["refused"]["mode"], alarm(gateway, "inventory_failed")):
        assert words in message and all(f'{k} = "{v}"' in message for k, v in cure.items())
    assert not arrivals(gateway) and set(codes(gateway.device)) <= GETTERS
    gateway.do("configure", settings=cure, save=True)
    gateway.run(10)
    assert [event["epc"] for event in arrivals(gateway)] == [EPC]
    assert not gateway.session.alarms.standing and gateway.device.flash_writes == 1


def test_six_words_of_the_epc_bank_are_read_with_a_warning():
    device = Chafon(quirks=["active"])
    device.ram.output[1:4] = [1, 2, 6]
    device.field.add(EPC)
    gateway = started(device)
    assert arrivals(gateway)[0]["epc"] == EPC and "96 bits" in alarm(gateway, "settings_refused")


def test_a_change_of_the_work_mode_leaves_its_other_bytes_alone():
    device = Chafon(quirks=["wiegand"])
    device.ram.output = [0x08, 2, 3, 4, 9]
    gateway = started(device)
    change = {"buzzer": False, "work_mode": "triggered", "trigger_level": "high"}
    gateway.do("configure", settings=change, save=True)
    assert (device.flash.mode, device.flash.output) == (3, [0x0C, 2, 3, 4, 9])


@DIALECTS
def test_a_triggered_unit_reads_while_its_input_is_low(unit):
    gateway = online(*unit, settings={"work_mode": "triggered"}, save=True, tags=[EPC])
    assert not gateway.story()
    gateway.device.input_high = False
    gateway.run(1)
    assert gateway.story() == ["arrived"]


def test_an_active_288_takes_other_settings_only_on_its_way_in_or_out():
    gateway = online("288", "active", save=True)
    device = gateway.device
    assert POLLED in gateway.fail("configure", settings={"power_dbm": 12})["message"]
    assert set(codes(device)) <= GETTERS and gateway.do("get_state")["flash_writes"] == 0
    gateway.do("configure", settings={"power_dbm": 12, "region": "eu", "work_mode": "polled"})
    assert gateway.do("get_state")["settings"]["session"] == 0
    gateway.do("configure", settings={"power_dbm": 14, "region": "us", "work_mode": "timed"})
    state = gateway.do("get_state")
    assert (device.flash.powers[0], device.flash.region, device.flash.mode) == (14, "us", 1)
    assert "session" not in state["settings"] and not state["unsaved"]
    assert device.flash_writes == state["flash_writes"] == 6


def test_the_heartbeat_of_an_active_288_names_a_missing_antenna():
    gateway = online("288", "active")
    gateway.device.missing_antennas = {1}
    gateway.until(lambda: "Antenna 1" in alarm(gateway, "antenna_missing"), 35)
    gateway.run(100)
    assert gateway.story() == ["raised"]


@pytest.mark.parametrize(
    ("quirks", "change", "shown"),
    [
        ((), {"mode": 1}, {"work_mode": "timed"}),
        (("288",), {"mode": 1}, {"work_mode": "timed"}),
        (("active",), {"mode": 0}, {"work_mode": "polled"}),
        ((), {"powers": [9]}, {"power_dbm": 9}),
    ],
)
def test_state_follows_what_another_program_has_saved(quirks, change, shown):
    gateway = online(*quirks, tags=[EPC])
    vars(gateway.device.flash).update(change)
    gateway.device.power_cycle()
    gateway.run(30)
    assert gateway.state["settings"].items() >= shown.items()
    assert gateway.story(epc=EPC) == ["arrived"] and not gateway.session.alarms.standing
