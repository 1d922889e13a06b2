"""Settings are reconciled, and flash is written only when asked and only when needed."""

import pytest

from tests.support.site import EPC, EVERYTHING
from tests.support.waiting import until

SETTERS = {0x4A, 0x4E, 0x5B, 0x5D, 0x5E, 0x5F, 0x66, 0x69, 0x74, 0x76, 0x78, 0x8D}


def setters(reader):
    return [request[3] for request in reader.requests if request[3] in SETTERS]


def send_config(site, body, retain=False):
    before = len(site.published("door/response"))
    site.watcher.publish(site.topic("door/config"), body, retain)
    return site.wait("door/response", before + 1)


def replug(site):
    site.wires["door"].unplug()
    site.wait_status("door/status", "offline")
    site.reboot()
    site.wires["door"].plug()
    site.wait_status("door/status", "online")


def test_many_changes_cost_one_write_and_none_costs_none(site):
    settings = {"power_dbm": 18, "region": "eu", "session": 0, "antennas": [1, 3]}
    reader = site.reader("4-port", save=True, settings=settings)
    daemon = site.start()
    assert setters(reader)[:4] == [0x78, 0x76, 0x74, 0x4A] and reader.flash.antennas == [1, 3]
    daemon.kill()
    site.start()
    replug(site)
    assert site.do("save") == {"saved": False}
    assert site.do("configure", settings={"power_dbm": 18}) == {"changed": [], "saved": False}
    state = site.do("get_state")
    assert (reader.flash_writes, state["flash_writes"], state["unsaved"]) == (1, 1, [])


def test_without_save_flash_is_left_alone_and_unsaved_is_true_to_the_reader(site):
    reader = site.reader(settings={"power_dbm": 18})
    site.start().kill()
    site.start()
    assert site.latest("door/state")["unsaved"] == ["power_dbm"] and setters(reader) == [0x76]
    site.do("configure", settings={"power_dbm": 20, "session": "S2"})
    assert site.latest("door/state")["unsaved"] == ["session"]
    site.do("configure", settings={"session": None})
    replug(site)
    assert site.latest("door/state")["unsaved"] == [] and reader.flash_writes == 0


def test_config_replaces_overrides_and_a_retained_copy_changes_nothing(site):
    reader = site.reader(settings={"power_dbm": 10})
    daemon = site.start()
    body = {"id": "c7", "settings": {"power_dbm": 18, "region": "ETSI"}, "save": True}
    result = send_config(site, body, retain=True)["result"]
    assert (sorted(result["changed"]), result["saved"]) == (["power_dbm", "region"], True)
    site.do("configure", settings={"power_dbm": 15}, tags={"min_reads": 2}, save=None)
    daemon.kill()
    site.start()
    overrides = {"settings": {"power_dbm": 15, "region": "eu"}, "tags": {"min_reads": 2}}
    assert site.do("get_state")["overrides"] == overrides
    assert send_config(site, body)["result"] == result
    assert send_config(site, {"settings": {"region": "eu"}}, retain=True)["ok"]
    site.do("configure", settings={"power_dbm": 15}, tags={"min_reads": 2})
    assert send_config(site, {"settings": {"region": "eu"}}, retain=True)["result"]["changed"] == []
    assert (reader.ram.power, reader.flash_writes) == ([15], 1)
    assert send_config(site, b"", retain=True)["result"]["changed"] == [
        "power_dbm",
        "tags.min_reads",
    ]
    assert (reader.ram.power, site.latest("door/state")["overrides"]) == ([10], {})


def test_a_refused_setting_is_named_and_the_others_are_put_back(site):
    reader = site.reader(max_power_dbm=19)
    site.start()
    assert reader.ram.power == [19]
    before = reader.snapshot()[0]
    change = {"region": "eu", "power_dbm": 12, "session": 2, "antennas": [1, 2]}
    error = site.fail("configure", settings=change, tags={"min_reads": 9}, save=True)
    assert (error["setting"], error["reader_code"]) == ("antennas", "0x41")
    state = site.do("get_state")
    assert (reader.ram, reader.flash_writes, state["overrides"]) == (before, 0, {})
    assert state["unsaved"] == ["power_dbm"]

    reader.requests.clear()
    for settings, complaint in (
        ({"power_dbm": 20}, "max_power_dbm"),
        ({"temporary_power_dbm": 20}, "max_power_dbm"),
        ({"power_dbm": 10.5}, "whole number"),
        ({"region": "kr"}, "must be"),
        ({"frequencies": {"start_khz": 915_000}, "link_profile": "D1"}, "needs save = true"),
    ):
        assert complaint in site.fail("configure", settings={"session": 3, **settings})["message"]
    assert setters(reader) == []


def test_a_setting_in_the_file_that_is_refused_does_not_stop_the_rest(site):
    reader = site.reader(settings={"power_dbm": 30, "region": "eu"})
    reader.field.add(EPC)
    site.start()
    assert "highest, 20 dBm" in site.wait("door/alarm", alarm="settings_refused")["message"]
    assert site.wait("door/tag")["frequency_khz"] < 870_000
    site.do("configure", settings={"session": 1})
    site.do("configure", settings={"power_dbm": 14})
    site.wait("door/alarm", alarm="settings_refused", event="cleared")


def test_the_link_profile_goes_last_and_saves_no_passing_state(site):
    reader = site.reader("leaky-temporary", settings={"power_dbm": 10, "temporary_power_dbm": 20})
    reader.field.add(EPC)
    site.start().kill()
    site.start()
    result = site.do("configure", settings={"link_profile": "D8", "region": "eu"}, save=True)
    assert result == {"changed": ["region", "link_profile"], "saved": True}
    assert (reader.flash_writes, reader.flash.profile, reader.flash.region[0]) == (1, 0xD8, 2)
    assert (reader.flash.power, reader.flash.match, reader.temporary_power) == ([10], None, 20)
    site.do("configure", settings={"power_dbm": 11})
    assert (reader.flash_writes, reader.flash.power, reader.temporary_power) == (2, [11], 20)
    assert site.do("get_state")["settings"]["power_dbm"] == 11
    assert site.story() == ["arrived"]


def test_a_change_for_an_offline_reader_is_pending_and_answered_again(site):
    reader = site.reader(save=True, settings={"region": "eu"})
    site.wires["door"].unplug()
    daemon = site.start(wait=False)
    site.wait("door/alarm", alarm="reader_offline")
    site.wait_status("status", "online")
    assert send_config(site, {"id": "c1", "settings": {"power_dbm": 7}})["result"]["pending"]
    daemon.kill()
    site.wires["door"].plug()
    site.start()
    assert site.wait("door/response", 2, id="c1")["result"]["saved"]
    assert (reader.flash.power, reader.flash_writes) == ([7], 1)

    site.wires["door"].unplug()
    site.wait_status("door/status", "offline")
    assert site.do("configure", id="c2", settings={"power_dbm": 30})["pending"]
    site.wires["door"].plug()
    assert site.wait("door/response", 2, id="c2")["error"]["setting"] == "power_dbm"
    assert site.do("get_state")["overrides"] == {"settings": {"power_dbm": 7}}


def test_a_runaway_automation_is_stopped_by_the_daily_budget(site):
    reader = site.reader(save=True, max_flash_writes_per_day=2)
    daemon = site.start()
    for power in (1, 2):
        assert site.do("configure", settings={"power_dbm": power})["saved"]
    daemon.kill()
    site.start()
    assert "budget of 2" in site.fail("configure", settings={"power_dbm": 3})["message"]
    assert site.fail("save", force=True)["code"] == "busy"
    assert not site.do("configure", settings={"power_dbm": 3}, save=False)["saved"]
    assert (reader.flash_writes, reader.ram.power) == (2, [3])


def kill_at(site, reader, code, fault):
    """Kills the daemon as a request arrives, which the reader then carries out, or misses."""
    process = site.daemon.process

    def intercept(request):
        if request[3] == code and process.poll() is None:
            process.kill()
            process.wait()
            return fault
        return None

    reader.intercept = intercept


@pytest.mark.parametrize(
    ("code", "fault", "writes"),
    [(0x78, "ignore", 1), (0x78, None, 1), (0x76, None, 1), (0x4A, "ignore", 1), (0x4A, None, 2)],
)
def test_a_crash_at_any_step_of_a_save_ends_in_a_save(site, code, fault, writes):
    reader = site.reader()
    daemon = site.start()
    kill_at(site, reader, code, fault)
    site.post("configure", id="c", settings={"power_dbm": 9, "region": "eu"}, save=True)
    daemon.process.wait(40)
    site.start()
    assert site.wait("door/response", id="c")["result"]["saved"]
    assert (reader.flash.power, reader.flash.region[0], reader.flash_writes) == ([9], 2, writes)
    assert site.latest("door/state")["unsaved"] == []


@pytest.mark.parametrize("fault", ["ignore", None])
@pytest.mark.parametrize(
    ("command", "arguments", "code"),
    [
        ("set_baud", {"baud": 14400}, 0x71),
        ("set_baud", {"baud": 14400}, 0x4A),
        ("set_address", {"address": 6}, 0x73),
    ],
)
def test_a_crash_at_any_step_of_a_move_does_not_lose_the_reader(
    site, command, arguments, code, fault
):
    reader = site.reader("new-rate-reply", baud=115200, address=5)
    reader.flash.address = reader.ram.address = 5
    daemon = site.start(allow=EVERYTHING)
    kill_at(site, reader, code, fault)
    site.post(command, save=True, **arguments)
    daemon.process.wait(40)
    site.start()
    state = site.latest("door/state")
    assert (state["baud"], state["address"]) == (reader.ram.baud, reader.ram.address)
    assert bool(state["unsaved"]) or reader.ram == reader.flash


def test_a_move_that_was_not_saved_is_undone_by_a_reboot_and_the_reader_found_again(site):
    reader = site.reader(baud=115200)
    site.start(allow=EVERYTHING)
    assert site.do("set_baud", baud=9600) == {"baud": 9600, "saved": False}
    site.do("reboot")
    site.wait_state(lambda state: (state["baud"], state["unsaved"]) == (115200, []))
    until(lambda: reader.transmitting)
