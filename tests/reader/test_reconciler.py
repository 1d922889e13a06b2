"""Settings, RAM and flash, in simulated time."""

import pytest

from tests.support.simulated import Gateway

SET_POWER = 0x76


def refuse_power(device):
    device.intercept = lambda request: "ignore" if request[3] == SET_POWER else None


def away(gateway):
    gateway.port.plugged = False
    gateway.until(lambda: "reader_offline" in gateway.session.alarms)


def back(gateway):
    gateway.port.plugged = True
    gateway.until(lambda: gateway.session.online)


def test_settings_go_to_ram_and_only_a_save_writes_flash():
    gateway = Gateway.online(settings={"power_dbm": 12})
    device = gateway.device
    assert (device.ram.power, device.flash.power, gateway.state["unsaved"]) == (
        [12], [20], ["power_dbm"],
    )  # fmt: skip
    assert [gateway.do("save")["saved"] for _ in range(2)] == [True, False]
    assert (device.flash.power, device.flash_writes, gateway.state["unsaved"]) == ([12], 1, [])


def test_a_refused_change_is_rolled_back_whole():
    gateway = Gateway.online()
    before = gateway.state
    refuse_power(gateway.device)
    error = gateway.fail(
        "configure", settings={"region": "eu", "power_dbm": 9}, tags={"min_reads": 3}
    )
    assert error["setting"] == "power_dbm" and gateway.state == before
    gateway.start()
    gateway.run(5)
    assert gateway.state == before


def test_changes_for_an_absent_reader_cost_one_write_and_outlast_a_crash():
    gateway = Gateway.online(save=True)
    away(gateway)
    for settings in ({"power_dbm": 9}, {"region": "eu"}):
        assert gateway.do("configure", settings=settings)["pending"]
    gateway.start()
    back(gateway)
    assert [answer["ok"] for answer in gateway.second_responses] == [True, True]
    assert (gateway.device.flash.power, gateway.device.flash_writes) == ([9], 1)


def test_of_several_waiting_changes_only_the_refused_one_is_rolled_back():
    gateway = Gateway.online()
    away(gateway)
    for settings in ({"region": "eu"}, {"power_dbm": 9}, {"session": 2}):
        gateway.do("configure", settings=settings)
    refuse_power(gateway.device)
    back(gateway)
    assert [answer["ok"] for answer in gateway.second_responses] == [True, False, True]
    assert gateway.state["overrides"] == {"settings": {"region": "eu", "session": 2}}


def test_the_flash_budget_comes_back_after_a_day_and_not_at_a_restart():
    gateway = Gateway.online(max_flash_writes_per_day=2, inventory={"enabled": False})
    for _ in range(2):
        gateway.do("save", force=True)
    gateway.stop()
    gateway.start()
    gateway.clock.time += 23 * 3600
    assert gateway.fail("save", force=True)["code"] == "busy"
    gateway.clock.time += 3600
    assert gateway.do("save", force=True)["saved"] and gateway.device.flash_writes == 3


def test_a_reload_holds_the_power_to_a_new_limit():
    gateway = Gateway.online()
    gateway.reload(max_power_dbm=11)
    assert gateway.device.ram.power == [11] and gateway.state["limits"]["max_power_dbm"] == 11


@pytest.mark.parametrize("family", ["ucm60x", "m100", "r2000"])
@pytest.mark.parametrize("table", [{}, {"max_power_dbm": 18}])
def test_a_setting_that_could_not_be_put_back_is_told_and_tried_again(family, table):
    gateway = Gateway.online(family, settings={"power_dbm": 18}, **table)
    gateway.device.faults.power_range = (19, 26)
    assert gateway.fail("configure", settings={"power_dbm": 16})["setting"] == "power_dbm"
    gateway.run(0.5)
    assert "power_dbm" in gateway.state["refused"]
    gateway.device.faults.power_range = None
    gateway.run(5)
    state = gateway.state
    assert (state["settings"]["power_dbm"], state["inventory"]) == (18, "running")
    assert not state["refused"] and "settings_refused" not in gateway.session.alarms
