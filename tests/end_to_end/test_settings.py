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
    reader = site.reader("old-rate-reply", baud=115200, address=5)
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


def test_a_setter_or_getter_that_gets_no_answer_is_a_refusal_and_no_outage(site):
    reader = site.reader(save=True)
    reader.intercept = lambda request: "ignore" if request[3] in (0x66, 0x6A) else None
    site.start()
    assert "link_profile" not in site.latest("door/state")["settings"]
    assert site.fail("configure", settings={"temporary_power_dbm": 20})["code"] == "reader_error"
    assert site.texts("door/status").count("online") == 1 and reader.flash_writes == 0


def test_a_refused_link_profile_and_an_unanswered_save_cost_no_more_writes(site):
    reader = site.reader(save=True, settings={"link_profile": "D1"})
    reader.intercept = lambda r: (reader.reply(0x69, b"\x41") or "ignore") if r[3] == 0x69 else None
    site.start()
    assert (reader.flash_writes, site.latest("door/state")["flash_writes"]) == (0, 0)
    reader.intercept = lambda request: "mute" if request[3] == 0x4A else None
    assert "did not answer" in site.do("configure", settings={"power_dbm": 9})["warning"]
    site.let_pass(2.5)
    assert reader.flash_writes == 1 and site.texts("door/status")[-1] == "online"


def test_a_reload_does_not_save_the_carrier(site):
    reader = site.reader(save=True)
    site.start(allow=EVERYTHING)
    site.do("carrier", duration_s=60)
    site.configure(readers={"door": {"settings": {"power_dbm": 9}}})
    site.daemon.reload()
    until(lambda: reader.flash_writes)
    assert not reader.flash.carrier


def test_of_retained_configurations_the_last_holds_and_a_bad_one_changes_nothing(site):
    reader = site.reader()
    daemon = site.start()
    send_config(site, {"settings": {"power_dbm": 10}}, retain=True)
    for power in (11, 10):
        site.watcher.publish(site.topic("door/config"), {"settings": {"power_dbm": power}}, True)
    site.wait("door/response", 3)
    assert site.do("configure", settings={"session": 2})["changed"] and reader.ram.power == [10]
    assert not send_config(site, "{oops")["ok"]
    daemon.stop()
    site.start()
    assert site.do("get_state")["overrides"] == {"settings": {"power_dbm": 10, "session": 2}}


def test_one_bad_pending_change_does_not_take_the_others_with_it(site):
    reader = site.reader()
    site.start()
    site.wires["door"].unplug()
    site.wait_status("door/status", "offline")
    changes = {"a": {"region": "eu"}, "b": {"power_dbm": 30}, "c": {"session": 1}}
    for name, settings in changes.items():
        site.do("configure", id=name, settings=settings)
    site.wires["door"].plug()
    assert [site.wait("door/response", 2, id=name)["ok"] for name in changes] == [True, False, True]
    assert (reader.ram.region[0], reader.ram.power, reader.ram.session[0]) == (2, [20], 1)


def test_what_cannot_be_read_back_stays_true(site):
    reader = site.reader("4-port")
    reader.field.add(EPC, antenna=3)
    daemon = site.start(allow=EVERYTHING)
    site.do("configure", settings={"antennas": [1, 3]}, save=True)
    for saved in (True, False):
        assert site.do("set_address", address=5)["saved"] == saved
    site.do("configure", settings={"antennas": None, "power_dbm": 10}, save=None)
    site.do("configure", settings={"temporary_power_dbm": 20})
    daemon.stop()
    site.reboot()
    site.start()
    state = site.do("get_state")
    assert (state["address"], state["settings"]["antennas"]) == (5, [1, 3])
    assert (reader.ram.power[0], reader.temporary_power, reader.flash_writes) == (10, 20, 2)
    assert site.do("scan", duration_s=0.3)["count"] == 1


def test_an_m100_is_not_left_on_a_channel_by_a_refused_change(site):
    reader = site.reader(family="m100")
    site.start()
    site.do("stop")
    before = reader.snapshot()
    assert site.fail("configure", settings={"channel": 3, "power_dbm": 5})["setting"] == "power_dbm"
    assert reader.snapshot() == before
