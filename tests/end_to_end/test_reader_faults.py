"""The daemon heals by itself, and a reader's fault makes no tag depart."""

import sys

import pytest

from tests.support.frames import field_frames
from tests.support.program import Daemon
from tests.support.site import EPC, OTHER
from tests.support.waiting import until


def alarms(site, name):
    return [alarm["event"] for alarm in site.published("door/alarm", alarm=name)]


def test_a_reader_that_is_absent_at_start_is_reported_once_and_found_later(site):
    site.reader().field.add(EPC)
    site.wires["door"].unplug()
    daemon = site.start(wait=False)
    alarm = site.wait("door/alarm", alarm="reader_offline")
    assert alarm["reason"] == "no_such_port" and "plugged in" in alarm["message"]
    assert site.fail("get_temperature")["code"] == "offline"
    assert site.do("get_state")["inventory"] == "offline"
    site.let_pass(1.5)
    site.wires["door"].plug()
    site.wait("door/tag", epc=EPC)
    assert alarms(site, "reader_offline") == ["raised", "cleared"]
    assert daemon.log.count("no such port") == 1


@pytest.mark.parametrize("fault", ["unplug", "hang"])
def test_an_outage_raises_an_alarm_and_makes_no_tag_depart(site, fault):
    reader = site.reader(settings={"power_dbm": 12})
    reader.field.add(EPC)
    site.start()
    site.wait("door/tag")
    site.wires["door"].unplug() if fault == "unplug" else setattr(reader, "hung", True)
    site.wait_status("door/status", "offline")
    site.let_pass(1)
    site.reboot()
    reader.field.add(OTHER)
    site.wires["door"].plug()
    site.wait("door/tag", epc=OTHER)
    assert reader.ram.power == [12]
    site.let_pass(1)
    assert site.story() == ["arrived"] and alarms(site, "reader_offline") == ["raised", "cleared"]


@pytest.mark.parametrize("settings", [{}, {"power_dbm": 12, "region": "eu"}], ids=["none", "some"])
def test_after_a_silent_reboot_settings_come_before_tags(site, settings):
    reader = site.reader(settings=settings)
    reader.field.add(EPC)
    site.start()
    site.wait("door/tag")
    powers = []
    with site.wires["door"].lock:
        reader.intercept = lambda r: powers.append(reader.ram.power[0]) if r[3] == 0x89 else None
        reader.reboot()
        reader.field.add(OTHER)
    arrived = site.wait("door/tag", epc=OTHER)
    assert set(powers) == {settings.get("power_dbm", 20)}
    assert (arrived["frequency_khz"] < 870_000) == bool(settings)
    site.let_pass(1)
    assert site.story() == ["arrived"]


def test_a_missing_antenna_raises_an_alarm_and_makes_no_tag_depart(site):
    reader = site.reader()
    reader.field.add(EPC)
    site.start()
    site.wait("door/tag")
    reader.missing_antennas = {1}
    site.wait("door/alarm", alarm="antenna_missing")
    site.wires["door"].inject(bytes.fromhex(field_frames("ucm60x")[0]))  # A loose contact.
    site.let_pass(2.5)
    reader.missing_antennas = set()
    site.wait("door/alarm", alarm="antenna_missing", event="cleared")
    assert site.story() == ["arrived"] and alarms(site, "antenna_missing") == ["raised", "cleared"]


def test_the_last_working_rate_is_tried_first(site):
    reader = site.reader()
    reader.flash.baud = reader.ram.baud = 9600
    site.start().stop()
    reader.quirks.add("hangs-on-wrong-rate")
    site.start()
    assert site.latest("door/state")["baud"] == 9600 and not reader.hung


def test_the_readers_warning_raises_one_alarm_that_clears_with_hysteresis(site):
    limits = {"poll_s": 0.2, "quiet_s": 0.8, "raise_c": 90, "clear_c": 70, "pause": True}
    reader = site.reader(temperature=limits)
    reader.field.add(EPC)
    site.start()
    site.wait("door/tag")
    reader.temperature_c = 81
    raised = site.wait("door/alarm", alarm="over_temperature")
    assert (raised["source"], raised["temperature_c"]) == ("reader", 81)
    site.wait_state(lambda state: state["inventory"] == "paused")
    site.let_pass(1)
    reader.temperature_c = 72
    site.let_pass(1.5)
    assert alarms(site, "over_temperature") == ["raised"] and not reader.transmitting
    assert site.fail("scan")["code"] == "busy"
    reader.temperature_c = 70
    assert site.wait("door/alarm", event="cleared")["temperature_c"] == 70
    until(lambda: reader.transmitting)
    assert site.story() == ["arrived"]


def test_a_polled_alarm_is_cleared_after_a_restart(site):
    reader = site.reader("busy", temperature={"poll_s": 0.2})  # Asked only once it is stopped.
    reader.field.add(EPC)
    daemon = site.start()
    reader.temperature_c = 76
    assert site.wait("door/alarm", alarm="over_temperature")["source"] == "poll"
    daemon.kill()
    site.start()
    assert site.latest("heartbeat")["readers"]["door"]["alarms"] == ["over_temperature"]
    reader.temperature_c = 60
    site.wait("door/alarm", event="cleared")
    assert alarms(site, "over_temperature") == ["raised", "cleared"]


def patched(site, code):
    """Starts the daemon after running some code in its process."""
    launcher = (sys.executable, "-c", f"{code}\nfrom agent.cli import main\nmain()")
    site.configure()
    site.daemon = site.launch(Daemon(site.config_file, launcher=launcher))
    return site.daemon


def test_a_jump_of_the_wall_clock_makes_no_tag_depart(site):
    reader = site.reader()
    reader.field.add(EPC)
    flag = site.folder / "clock-is-set"
    patched(
        site,
        "import os, time\nreal = time.time\n"
        f"time.time = lambda: real() - (0 if os.path.exists({str(flag)!r}) else 30 * 365 * 86400)",
    )
    assert site.wait("door/tag")["time"] < "2010"
    flag.touch()
    site.let_pass(1)
    assert site.story() == ["arrived"]
    reader.field.remove(EPC)
    departed = site.wait("door/tag", event="departed")
    assert departed["first_seen"] > "2020" and 0 < departed["dwell_s"] < 100


@pytest.mark.parametrize(
    "part",
    [
        "agent.tags.presence.Presence.observe",
        "agent.store.outbox.Outbox.deliver",
        "agent.mqtt.outgoing.Outgoing.accepted",
    ],
)
def test_when_any_part_dies_the_process_ends(site, part):
    reader = site.reader()
    reader.field.add(EPC)
    daemon = patched(site, f"import {part.rsplit('.', 2)[0]}\n{part} = lambda *_: 1 / 0")
    assert daemon.process.wait(40) == 1
    assert "ZeroDivisionError" in daemon.logged("a part of the daemon died")[0]["exception"]
    site.wait_status("status", "offline")
    assert not reader.transmitting
