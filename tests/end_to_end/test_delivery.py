"""Nothing is lost and order is kept, whatever the broker and the disk do."""

import contextlib
import resource
import sqlite3

import pytest

from agent.simulator.field import Field
from agent.simulator.ucm60x import Ucm60x
from tests.support.broker import Watcher
from tests.support.program import Daemon, run, to_toml
from tests.support.site import EPC, OTHER
from tests.support.waiting import until


def epcs(first, count):
    return [f"E280{number:020X}" for number in range(first, first + count)]


def show(site, reader, tags):
    """Puts tags before the reader, and returns once it has reported them all twice over."""
    with site.wires["door"].lock:
        reader.field.tags = []
        for epc in tags:
            reader.field.add(epc)
        reported = reader.reports
    until(lambda: reader.reports >= reported + 3 * len(tags), "the reader to report")


def arrivals(site):
    return [event["epc"] for event in site.published("door/tag", event="arrived")]


@pytest.fixture
def reader(site):
    """A flood of tags, each round in the same order."""
    return site.reader(device=Ucm60x(Field(chance=1)).speed_up(), tags={"depart_after_s": 600})


def test_a_broker_that_is_down_at_start_or_restarts_loses_nothing(site, reader):
    site.broker.stop()
    daemon = site.start(wait=False)
    show(site, reader, epcs(0, 30))
    assert daemon.stop() == 0
    daemon.start()
    show(site, reader, epcs(30, 30))
    site.broker.start()
    site.wait("door/tag", 60)
    site.broker.stop()
    show(site, reader, epcs(60, 30))
    site.broker.start()
    site.wait("door/tag", 90)
    assert arrivals(site) == epcs(0, 90)
    assert [event["seq"] for event in site.published("door/tag")] == [*range(1, 31), *range(1, 61)]
    site.wait_health(lambda beat: beat["outbox"]["queued"] == 0)
    assert len(daemon.logged("broker unavailable")) <= 5


def test_a_silent_broker_loses_nothing_even_across_a_kill(site, reader):
    uplink = site.uplink()
    daemon = site.start(mqtt={"keepalive_s": 2})
    uplink.silent = True
    show(site, reader, [EPC])
    until(lambda: daemon.logged("broker unavailable"))
    assert "silent" in daemon.log and EPC.encode() in uplink.swallowed
    daemon.kill()
    uplink.silent = False
    site.start()
    show(site, reader, [OTHER])
    site.wait("door/tag", epc=OTHER)
    assert arrivals(site) == [EPC, OTHER]
    assert site.watcher.on(site.topic("door/tag"))[0].payload in uplink.swallowed


@pytest.mark.parametrize("victim", [b"online", b"arrived"])
def test_a_link_that_keeps_breaking_strands_no_message(site, reader, victim):
    uplink = site.uplink()
    uplink.resets_at = victim
    site.start(wait=False)
    show(site, reader, epcs(0, 3))
    until(lambda: uplink.connections >= 5)
    uplink.resets_at = None
    site.wait("door/tag", 3)
    site.wait_status("status", "online")
    assert arrivals(site) == epcs(0, 3)


def test_a_signal_ends_the_daemon_while_the_broker_is_silent(site, reader):
    uplink = site.uplink()
    daemon = site.start()
    uplink.silent = True
    show(site, reader, [EPC])
    assert daemon.stop() == 0 and not reader.transmitting


def test_it_falls_back_to_mqtt_311(site, reader):
    site.uplink().only_311 = True
    daemon = site.start()
    show(site, reader, [EPC])
    site.wait("door/tag", epc=EPC)
    assert daemon.logged("broker connected")[0]["mqtt"] == "3.1.1"
    assert site.do("get_temperature") == {"temperature_c": 41}


def test_a_full_outbox_drops_the_oldest_tag_events_and_no_alarm(site, reader):
    site.broker.stop()
    reader.temperature_c = 85
    daemon = site.start(wait=False, outbox={"max_mb": 0.02})
    until(lambda: "over_temperature" in daemon.log)
    for first in range(0, 200, 50):
        show(site, reader, epcs(first, 50))
    site.broker.start()
    cleared = site.wait("alarm", alarm="outbox_overflow", event="cleared")
    site.wait("door/tag", epc=epcs(199, 1)[0])
    assert cleared["dropped"] > 100 and arrivals(site) == epcs(0, 200)[cleared["dropped"] :]
    assert cleared["dropped_from"] <= cleared["dropped_until"] <= site.wait("door/tag")["time"]
    site.wait("door/alarm", alarm="over_temperature")
    site.wait_health(lambda beat: beat["outbox"]["dropped"] == cleared["dropped"])


def test_with_a_full_disk_it_publishes_on_and_recovers(site, reader):
    daemon = site.start()
    unlimited = resource.RLIM_INFINITY
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (0, unlimited))
    show(site, reader, epcs(0, 20))
    assert site.wait("alarm", alarm="storage_failed")["reason"] == "unwritable"
    site.wait("door/tag", 20)
    site.broker.stop()
    show(site, reader, epcs(20, 20))
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
    until(lambda: daemon.logged("alarm cleared"))
    daemon.kill()
    site.broker.start()
    show_again = epcs(0, 41)
    site.start()
    show(site, reader, show_again)
    site.wait("door/tag", epc=show_again[-1])
    assert arrivals(site) == show_again


def test_a_damaged_database_is_set_aside(site, reader):
    folder = site.config["state_dir"]
    folder.mkdir()
    (folder / "outbox.db").write_bytes(b"not a database" * 500)
    site.start()
    show(site, reader, [EPC])
    site.wait("door/tag", epc=EPC)
    assert site.wait("alarm", alarm="storage_failed")["reason"] == "damaged"
    assert (folder / "outbox.db.damaged-1").read_bytes() == b"not a database" * 500
    site.wait("alarm", alarm="storage_failed", event="cleared")


def test_a_database_of_a_later_format_is_refused_and_left_alone(site, reader):
    site.start().stop()
    file = site.config["state_dir"] / "outbox.db"
    with contextlib.closing(sqlite3.connect(file)) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (2,)
        database.execute("PRAGMA user_version = 99")
    before = file.read_bytes()
    result = run("run", "--config", site.config_file)
    assert (result.returncode, file.read_bytes()) == (2, before) and "format 99" in result.stderr


def test_a_second_daemon_on_the_state_folder_is_refused(site, reader):
    site.start()
    result = run("run", "--config", site.config_file)
    assert result.returncode == 1 and "already running" in result.stderr
    assert site.texts("status") == ["online"]


def test_nothing_is_written_while_nothing_happens(site, reader):
    def files():
        return {file.name: file.stat().st_mtime_ns for file in site.config["state_dir"].iterdir()}

    site.start(readers={"door": {"settings": {"power_dbm": 10, "temporary_power_dbm": 12}}})
    show(site, reader, [EPC])
    site.wait("door/tag")
    site.wait_health(lambda beat: beat["outbox"]["queued"] == 0)
    site.let_pass(1)
    before = files()
    site.let_pass(1)
    reader.field.tags = []
    site.let_pass(2.5)
    assert files() == before


@pytest.mark.parametrize("queue", [1000, 0])  # With 0, Mosquitto 2.0 also hangs up at a denial.
def test_a_denied_topic_blocks_no_other_and_is_delivered_once_allowed(site, reader, queue):
    acl = site.folder / "acl"
    everyone = "user watcher\ntopic #\nuser dock\ntopic #\n"
    acl.write_text(f"{everyone}topic deny uhf2mqtt/dock/door/tag\n")
    site.broker.restart(f"acl_file {acl}\nmax_queued_messages {queue}")
    site.watcher = Watcher(site.broker.port, username="watcher")
    site.cleanup.callback(site.watcher.close)
    daemon = site.start(mqtt={"username": "dock"})
    show(site, reader, epcs(0, 5))
    assert "door/tag: not authorised" in site.wait("alarm", alarm="publish_refused")["message"]
    reader.temperature_c = 85
    site.wait("door/alarm", alarm="over_temperature")
    show(site, reader, epcs(5, 5))
    acl.write_text(everyone)
    site.broker.process.send_signal(1)
    site.wait("alarm", alarm="publish_refused", event="cleared")
    assert arrivals(site) == epcs(0, 10) and daemon.log.count("not authorised") == 1


@pytest.mark.parametrize(
    ("limit", "version"),
    [("max_packet_size", "5"), ("max_packet_size", "3.1.1"), ("message_size_limit", "5")],
)
def test_a_message_that_is_too_large_blocks_no_other(site, reader, limit, version):
    site.broker.restart(f"{limit} 480")
    site.start(wait=False, names={EPC: "\u20ac" * 200}, mqtt={"version": version})
    show(site, reader, [EPC, OTHER])
    site.wait("door/tag", epc=OTHER)
    site.wait("alarm", alarm="publish_refused")
    assert site.wait_health(lambda beat: beat["outbox"]["refused"] == 2)["outbox"]["queued"] >= 1


def test_a_broker_without_retained_messages_still_gets_everything(site, reader):
    site.broker.restart("retain_available false")
    site.start()
    show(site, reader, [EPC])
    assert site.wait("door/tag")["epc"] == EPC and site.texts("status") == ["online"]


def test_two_gateways_with_one_name_are_noticed(site, reader):
    site.start()
    clone = site.folder / "clone.toml"
    readers = {"door": {"port": str(site.folder / "nothing")}}
    clone.write_text(
        to_toml({**site.config, "state_dir": site.folder / "clone", "readers": readers})
    )
    site.launch(Daemon(clone))
    assert "Cloned SD card" in site.wait("alarm", alarm="duplicate_gateway")["message"]


def test_what_is_retained_of_a_removed_reader_goes(site, reader):
    site.start().stop()
    site.config["readers"] = {"gate": site.config["readers"]["door"]}
    site.start()
    until(lambda: site.texts("door/state")[-1] == site.texts("door/status")[-1] == "")
