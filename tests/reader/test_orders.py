"""The radio does what `state` says."""

import itertools

import pytest

from agent.simulator.registry import DEVICES
from tests.support.reading import MODES, reading
from tests.support.site import EPC

STOP = {"ucm60x": 0x8C, "m100": 0x28, "id01": 0xA8}
"""A family that reads in finite rounds has none, and loses whatever requests come next."""


def stop_by(reason, gateway):
    if reason == "command":
        gateway.do("stop")
    elif reason == "config":
        gateway.do("configure", inventory={"enabled": False})
    elif reason == "reload":
        gateway.reload(inventory={"enabled": False})
    else:
        gateway.stop()


@pytest.mark.parametrize("lost", [1, 2])
@pytest.mark.parametrize("tags", [(), (EPC,)], ids=["empty", "tag"])
@pytest.mark.parametrize("reason", ["command", "config", "reload", "shutdown"])
@pytest.mark.parametrize("family", DEVICES)
def test_off_means_off_though_stops_go_unheard(family, reason, tags, lost):
    gateway = reading(family, tags=tags)
    gateway.device.once(STOP.get(family), "ignore", times=lost)
    stop_by(reason, gateway)
    assert gateway.state["inventory"] == ("offline" if reason == "shutdown" else "stopped")
    assert not gateway.device.transmitting


def test_only_the_missing_acknowledgement_shows_that_many_stops_were_lost():
    gateway = reading("ucm60x", "acknowledges")
    gateway.device.once(0x8C, "ignore", times=5)
    gateway.do("stop")
    assert not gateway.device.transmitting


def test_a_stop_is_repeated_in_case_all_before_it_were_lost():
    gateway = reading("ucm60x")
    gateway.device.once(0x8C, "ignore", times=5)
    gateway.do("stop")
    assert gateway.until(lambda: not gateway.device.transmitting) < 3


@pytest.mark.parametrize("family", ["ucm60x", "id01"])
def test_a_reader_that_does_not_obey_is_never_called_stopped(family):
    gateway = reading(family, tags=[EPC])
    gateway.device.faults.deaf_while_reading = True
    assert gateway.fail("stop")["code"] == "outcome_unknown"
    gateway.run(30)
    assert gateway.state["inventory"] == "running" and gateway.device.transmitting
    gateway.device.faults.deaf_while_reading = False
    gateway.run(5)
    assert gateway.state["inventory"] == "stopped" and not gateway.device.transmitting
    assert gateway.story(alarm="inventory_failed") == ["raised", "cleared"]


def test_a_stopped_unit_that_streams_from_power_up_is_stopped_again():
    gateway = reading("id01")
    gateway.do("stop")
    gateway.run(200)
    gateway.device.power_cycle()
    gateway.run(2)
    assert not gateway.device.transmitting


@pytest.mark.parametrize("settings", [{}, {"power_dbm": 12}], ids=str)
@pytest.mark.parametrize("quirks", [(), ("refuses-power",)], ids=str)
def test_a_board_that_cannot_keep_to_the_limit_stays_paused(quirks, settings):
    gateway = reading("m100", *quirks, tags=[EPC], max_power_dbm=14, settings=settings)
    gateway.device.reboot()
    gateway.run(600)
    assert gateway.state["inventory"] == "paused" and not gateway.device.transmissions
    ((_, alarm),) = gateway.events
    assert alarm["alarm"] == "settings_refused" and "max_power_dbm (14)" in alarm["message"]
    for command, arguments in (
        ("scan", {}),
        ("scan_jammers", {}),
        ("carrier", {"duration_s": 1}),
        ("read_tag", {"epc": EPC, "bank": "tid"}),
    ):
        assert "max_power_dbm" in gateway.fail(command, **arguments)["message"]
    assert gateway.do("configure", settings={"region": "eu"})["changed"] == ["region"]
    gateway.reload(max_power_dbm=15, settings={"power_dbm": 15})
    gateway.until(lambda: gateway.story(epc=EPC), 2)
    assert {each.power for each in gateway.device.transmissions} == {15}


def test_where_the_wanted_power_is_refused_the_limit_is_set():
    gateway = reading("m100", "refuses-power", max_power_dbm=20, settings={"power_dbm": 10})
    assert {each.power for each in gateway.device.transmissions} == {20}
    assert list(gateway.state["refused"]) == ["power_dbm"]


@pytest.mark.parametrize("tags", [(), (EPC,)], ids=["empty", "tag"])
@pytest.mark.parametrize("power", ["power_dbm", "temporary_power_dbm"])
@pytest.mark.parametrize(("family", "mode"), MODES)
def test_after_a_reboot_at_any_moment_settings_come_first(family, mode, power, tags):
    settings = {power: 17} if family == "ucm60x" else {"power_dbm": 17, "region": "eu"}
    gateway = reading(family, tags=tags, settings=settings, inventory={"mode": mode})
    device = gateway.device
    for number in range(20):
        gateway.clock.later(number * 0.137, device.brown_out)
        gateway.run(number * 0.137 + 0.01)
        began, boots = gateway.clock.time, device.boots
        gateway.until(lambda began=began: device.transmissions[-1].start > began, 2.6)
        gateway.run(2)
        assert device.boots == boots
    assert {each.power for each in device.transmissions} == {17}
    assert gateway.story(epc=EPC) == ["arrived"] * len(tags)


def test_a_reboot_that_takes_no_time_is_noticed_too():
    gateway = reading("ucm60x", settings={"power_dbm": 17})
    gateway.run(0.2)
    gateway.device.power_on()
    gateway.run(3)
    assert gateway.device.transmitting
    assert {each.power for each in gateway.device.transmissions} == {17}


def test_a_refused_setting_is_tried_again_with_growing_pauses_and_stays_under_watch():
    gateway = reading("m100", settings={"region": "eu"})
    device, tries = gateway.device, []
    device.faults.refused = {0x07}
    device.intercept = lambda request: tries.append(device.now) if request[2] == 0x07 else None
    device.reboot()
    gateway.run(140)
    assert gateway.state["settings"]["region"] == "us" and "region" in gateway.state["refused"]
    pauses = [b - a for a, b in itertools.pairwise(tries) if b - a > 0.9]
    assert pauses == sorted(pauses) and 6 < len(pauses) < 12
    device.faults.refused = set()
    gateway.run(130)
    assert gateway.state["settings"]["region"] == "eu"
    assert gateway.story(alarm="settings_refused") == ["raised", "cleared"]


def test_one_error_17_does_not_give_up_the_region():
    gateway = reading("m100", settings={"region": "eu"})
    gateway.device.once(0x07, "refuse")  # BB01FF000117187E
    gateway.device.reboot()
    gateway.run(5)
    assert {each.region for each in gateway.device.transmissions} == {"eu"} and not gateway.events


def test_a_setting_that_costs_flash_is_tried_again_only_a_few_times_a_day():
    gateway = reading("id01", inventory={"enabled": False})
    gateway.device.faults.power_range = (120, 150)
    gateway.reload(save=True, settings={"power_level": 100})
    for _ in range(48):
        gateway.clock.time += 1800
        gateway.run(1)
    assert 3 < gateway.state["flash_writes"] < 16


@pytest.mark.parametrize("enabled", [True, False])
@pytest.mark.parametrize("family", ["ucm60x", "m100"])
def test_state_never_shows_a_value_that_the_reader_has_lost(family, enabled):
    gateway = reading(family, inventory={"enabled": enabled})
    factory = gateway.state["settings"]
    more = {"channel": 3} if family == "m100" else {"session": 2}
    gateway.do("configure", settings={"power_dbm": 17, **more})
    gateway.do("configure", settings=dict.fromkeys(["power_dbm", *more]))
    assert gateway.state["settings"]["power_dbm"] == 17
    gateway.device.reboot()
    gateway.run(3)
    assert gateway.state["settings"] == factory


def test_a_setting_that_changes_behind_our_back_is_put_back():
    gateway = reading("ucm60x", tags=[EPC], settings={"power_dbm": 17})
    gateway.device.ram.power = [20]
    gateway.until(lambda: gateway.device.ram.power == [17], 60)


def test_the_buzzer_stays_silent_through_reboots():
    gateway = reading("ucm60x", tags=[EPC], settings={"buzzer": False})
    for _ in range(2):
        gateway.device.reboot()
        gateway.run(30)
    assert gateway.device.reports > 500 and gateway.device.beeps == 0


@pytest.mark.parametrize(
    ("family", "getters", "settings"),
    [
        ("ucm60x", {0x5C}, {"duty_cycle": {"on_ms": 0, "off_ms": 0}}),
        ("m100", {0x0D}, {"q": 2}),
        ("id01", {0x61, 0x63}, {"power_level": 100}),
    ],
)
def test_a_setting_that_seemed_missing_is_looked_for_again(family, getters, settings):
    gateway = reading(family, settings=settings, save=family == "id01")
    gateway.device.faults.refused = getters
    gateway.start()
    gateway.run(10)
    assert settings.keys() <= gateway.state["refused"].keys()
    gateway.device.faults.refused = set()
    gateway.run(20)
    assert gateway.state["refused"] == {} and settings.keys() <= {*gateway.state["capabilities"]}
