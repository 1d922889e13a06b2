"""A reader whose setters each write flash, played by an r2000."""

import pytest

from tests.support.reading import reading

THREE = {"region": "eu", "power_dbm": 18, "buzzer": False}


def writes(gateway):
    """As the reader counts them, which must be what the daemon says."""
    assert gateway.do("get_state")["flash_writes"] == gateway.device.flash_writes
    return gateway.device.flash_writes


def powers(gateway):
    return {each.power for each in gateway.device.transmissions}


def test_without_save_the_power_is_temporary_and_the_rest_is_refused():
    gateway = reading("r2000", settings=THREE)
    assert gateway.state["refused"].keys() == {"region", "buzzer"}
    assert "save = true" in gateway.state["refused"]["region"]
    gateway.device.reboot()
    gateway.run(10)
    assert powers(gateway) == {18} and writes(gateway) == 0
    assert gateway.state["unsaved"] == ["power_dbm"]
    assert gateway.do("save") == {"saved": True} and gateway.do("save") == {"saved": False}
    assert gateway.device.flash.power == [18] and writes(gateway) == 1


def test_each_setter_counts_and_no_doubt_or_restart_repeats_one():
    gateway = reading("r2000", settings=THREE, save=True)
    flash = gateway.device.flash
    assert (flash.region_name, flash.power, flash.buzzer, writes(gateway)) == ("eu", [18], 0, 3)
    for upset in (gateway.device.reboot, gateway.start, lambda: gateway.do("reboot")):
        upset()
        gateway.run(10)
    gateway.do("configure", settings=THREE)
    assert writes(gateway) == 3 and gateway.state["settings"].items() >= THREE.items()
    assert gateway.do("beep", on_read=True) and flash.buzzer == 1 and writes(gateway) == 4


def test_a_change_that_the_budget_does_not_cover_whole_is_not_begun():
    gateway = reading("r2000", max_flash_writes_per_day=2)
    assert gateway.fail("configure", settings=THREE, save=True)["code"] == "busy"
    assert writes(gateway) == 0 and gateway.device.power == [30]
    gateway.do("configure", settings={"region": "eu", "buzzer": False}, save=True)
    assert gateway.do("configure", settings={"power_dbm": 18}, save=False)["saved"] is False
    assert writes(gateway) == 2


@pytest.mark.parametrize("mishap", ["ignore", "mute", "garble", "garble-reply", 1.5])
def test_a_write_that_is_not_confirmed_is_read_back_and_done_once(mishap):
    gateway = reading("r2000", save=True)
    gateway.device.once(0x78, mishap)
    assert gateway.do("configure", settings={"region": "eu"})["saved"]
    assert gateway.device.flash.region_name == "eu" and writes(gateway) == 1


def test_one_that_cannot_be_read_back_is_not_sent_again_and_not_claimed():
    gateway = reading("r2000", save=True)
    gateway.device.once(0x7A, "mute")
    assert "not confirm" in gateway.fail("configure", settings={"buzzer": False})["message"]
    gateway.run(30)
    assert writes(gateway) == 1 and "buzzer" not in gateway.state["settings"]


def test_a_refusal_puts_the_others_back_and_is_no_write():
    gateway = reading("r2000", save=True)
    settings = {"power_dbm": 18, "region": "eu", "link_profile": "DC"}
    assert gateway.fail("configure", settings=settings)["setting"] == "link_profile"
    device = gateway.device
    assert (device.power, device.flash.region_name, writes(gateway)) == ([30], "us", 2)


def test_a_link_profile_restarts_the_reader_which_keeps_its_power():
    gateway = reading("r2000", settings={"power_dbm": 18})
    gateway.do("configure", settings={"link_profile": "D3", "antenna_check": False}, save=True)
    gateway.run(5)
    flash = gateway.device.flash
    assert (flash.profile, flash.detector, flash.power) == (0xD3, 0, [18])
    assert powers(gateway) == {18} and writes(gateway) == 3 and not gateway.story()


def test_a_power_for_each_port_needs_flash():
    gateway, power = reading("r2000", "8-port"), [20] * 7 + [25]
    assert "save = true" in gateway.fail("configure", settings={"power_dbm": power})["message"]
    gateway.do("configure", settings={"power_dbm": power}, save=True)
    assert gateway.device.flash.power == power and writes(gateway) == 1
    gateway.reload(max_power_dbm=22)  # Port 8 shows only in 97.
    assert max(gateway.device.power) == 22


def test_the_limit_is_held_without_flash():
    gateway = reading("r2000", max_power_dbm=18.5)
    gateway.device.brown_out()
    gateway.run(10)
    assert powers(gateway) == {18} and writes(gateway) == 0


no_temporary_power = pytest.mark.parametrize(
    "quirks", [["no-66"], ["66-from-20"], ["no-66", "refuses-unknown"]], ids=" ".join
)


@no_temporary_power
@pytest.mark.parametrize("through_broker", [False, True])
def test_where_only_flash_can_hold_the_limit_it_is_paused_until_save_is_set(quirks, through_broker):
    gateway = reading("r2000", *quirks, max_power_dbm=18)
    gateway.run(5)
    assert gateway.state["inventory"] == "paused" and not powers(gateway) and writes(gateway) == 0
    assert "save = true" in gateway.state["refused"]["power_dbm"]
    gateway.do("configure", save=True) if through_broker else gateway.reload(save=True)
    gateway.run(5)
    assert powers(gateway) == {18} and writes(gateway) == 1


@no_temporary_power
def test_with_save_a_refused_temporary_power_goes_to_flash_at_once(quirks):
    gateway = reading("r2000", *quirks, settings={"power_dbm": 18}, max_power_dbm=18, save=True)
    assert powers(gateway) == {18} and writes(gateway) == 1 and not gateway.story()
    assert gateway.do("configure", settings={"power_dbm": 17})["saved"]
    gateway.device.reboot()
    gateway.run(10)
    assert powers(gateway) == {17, 18} and writes(gateway) == 2


def test_flash_in_place_of_a_temporary_power_is_tried_again_only_at_the_pace_of_flash():
    gateway = reading("r2000", "no-66", "refuses-unknown", save=True)
    gateway.device.faults.power_range = (20, 33)
    gateway.reload(max_power_dbm=18)
    gateway.device.reboot()
    gateway.run(50)
    assert gateway.state["inventory"] == "paused" and writes(gateway) == 1
    gateway.device.mend()
    gateway.run(15)
    assert gateway.state["inventory"] == "running" and gateway.device.flash.power == [18]


def test_without_save_a_passing_refusal_of_the_temporary_power_is_soon_made_up_for():
    gateway = reading("r2000", max_power_dbm=18)
    gateway.device.once(0x66, "refuse", times=2)
    gateway.device.reboot()
    gateway.run(10)
    assert gateway.state["inventory"] == "running" and not gateway.device.faults.planned[0x66]
    assert powers(gateway) == {18} and writes(gateway) == 0


def test_a_power_that_the_reader_has_clamped_is_not_saved():
    gateway = reading("r2000", settings={"power_dbm": 18}, save=True, max_power_dbm=18)
    gateway.device.faults.power_range = (20, 33)
    gateway.fail("configure", settings={"power_dbm": 15})
    gateway.run(100)
    assert gateway.device.flash.power == [18] and writes(gateway) == 1 and powers(gateway) == {18}


def test_rate_and_address_need_save_and_count():
    gateway = reading("r2000", settings={"power_dbm": 18})
    for command, arguments in (("set_baud", {"baud": 38400}), ("set_address", {"address": 7})):
        assert "save" in gateway.fail(command, **arguments)["message"]
        assert gateway.do(command, **arguments, save=True) == {**arguments, "saved": True}
    gateway.run(5)
    flash = gateway.device.flash
    assert (flash.baud, flash.address, flash.power, writes(gateway)) == (38400, 7, [30], 2)
    assert powers(gateway) == {18} and not gateway.story()


@pytest.mark.parametrize("family", ["chafon", "r2000"])
def test_an_address_that_the_reader_cannot_have_is_no_write(family):
    gateway = reading(family)
    assert "0 to 254" in gateway.fail("set_address", address=255, save=True)["message"]
    assert writes(gateway) == 0
