"""The daemon against a real notify socket, and its log as the journal receives it."""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
import uuid

import pytest
import structlog

from agent.config.models import LogConfig
from agent.service import logs, systemd
from systemd import journal
from tests.service import hanging
from tests.support.program import PROGRAM, Daemon, environment
from tests.support.site import EPC
from tests.support.waiting import until

FED = "WATCHDOG=1"


class Listener:
    """systemd's end of a datagram socket."""

    def __init__(self, address):
        self.datagrams = []
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._socket.bind(str(address).replace("@", "\0"))
        self._thread = threading.Thread(target=self._receive, daemon=True)
        self._thread.start()

    def _receive(self):
        while data := self._socket.recv(65536):
            self.datagrams.append(data)

    @property
    def lines(self):
        return [line for data in list(self.datagrams) for line in data.decode().split("\n")]

    @property
    def status(self):
        return next((line[7:] for line in self.lines[::-1] if line.startswith("STATUS=")), "")

    def wait_fed(self, times):
        before = self.lines.count(FED)
        until(lambda: self.lines.count(FED) >= before + times, "the watchdog to be fed")

    def close(self):
        self._socket.shutdown(socket.SHUT_RD)
        self._thread.join()
        self._socket.close()


@pytest.fixture
def address():
    return f"@uhf2mqtt-test-{uuid.uuid4()}"


@pytest.fixture
def manager(address):
    listener = Listener(address)
    yield listener
    listener.close()


@pytest.fixture
def without_extra(tmp_path):
    """An environment in which `systemd` is an empty package, like the clone's folder."""
    (tmp_path / "shadow/systemd").mkdir(parents=True)
    (tmp_path / "shadow/systemd/__init__.py").touch()
    return {"PYTHONPATH": str(tmp_path / "shadow")}


def test_ready_and_fed_with_no_reader_and_no_broker_and_the_status_follows(site, manager, address):
    site.broker.stop()
    site.configure(readers={"door": {"port": site.folder / "tty-door"}})
    daemon = site.start(wait=False, env={"NOTIFY_SOCKET": address, "WATCHDOG_USEC": "200000"})
    manager.wait_fed(10)
    assert manager.lines[0] == "READY=1"
    assert manager.status.startswith("broker not connected, 0 of 1 readers online")

    site.broker.start()
    site.reader().field.add(EPC)
    well = "broker connected, 1 of 1 readers online, 1 tags present, 0 queued"
    until(lambda: manager.status == well, "the status")

    assert "STOPPING=1" not in manager.lines
    assert daemon.stop() == 0
    until(lambda: manager.lines[-1] == "STOPPING=1")
    assert manager.lines.count("READY=1") == 1


def test_the_watchdog_starves_while_any_thread_is_stuck(site, manager, address):
    reader = site.reader()
    site.configure(readers={"door": {"tags": {"repeat_s": 0.2}}})
    reader.field.add(EPC)
    order = site.folder / "hang"
    order.touch()
    env = {"NOTIFY_SOCKET": address, "WATCHDOG_USEC": "200000", "HANG": str(order)}
    daemon = site.launch(Daemon(site.config_file, env, (sys.executable, hanging.__file__)))
    site.wait("door/tag")
    parts = ["store", "broker", f"line {site.wires['door'].port}"]
    for part in parts:
        manager.wait_fed(2)
        order.write_text(part)
        stuck = f"STATUS=stuck: {part}"
        until(lambda stuck=stuck: stuck in manager.lines, stuck)
        daemon.reload()  # Each reload is a turn of the loop that would feed the watchdog.
        daemon.reload()
        assert manager.lines[-1] == stuck
        order.write_text("")
    manager.wait_fed(2)
    assert [entry["part"] for entry in daemon.logged("a part of the daemon is stuck")] == parts


def test_started_by_systemd_without_the_extra_it_says_so(site, manager, address, without_extra):
    site.reader()
    daemon = site.start(wait=False, env={"NOTIFY_SOCKET": address, **without_extra})
    assert daemon.process.wait(60) == 2
    assert 'Started by systemd, uhf2mqtt needs the extra "systemd"' in daemon.log
    assert "Traceback" not in daemon.log and manager.lines == []


@pytest.mark.parametrize(
    ("usec", "pid", "seconds"),
    [
        ("30000000", None, 30),
        ("500000", "ours", 0.5),
        ("500000", "0", None),
        ("0", None, None),
        ("", None, None),
        ("²", None, None),
    ],
)
def test_the_watchdog_counts_only_if_it_is_meant_for_us(monkeypatch, address, usec, pid, seconds):
    monkeypatch.setenv("NOTIFY_SOCKET", address)
    monkeypatch.setenv("WATCHDOG_USEC", usec)
    monkeypatch.delenv("WATCHDOG_PID", raising=False)
    if pid:
        monkeypatch.setenv("WATCHDOG_PID", str(os.getpid()) if pid == "ours" else pid)
    assert systemd.Notifier().watchdog_s == seconds


def test_a_status_is_one_line_is_sent_once_and_outlasts_a_dead_socket(monkeypatch, address):
    monkeypatch.setenv("NOTIFY_SOCKET", address)
    notifier = systemd.Notifier()
    notifier.status("a\nREADY=1")
    manager = Listener(address)
    for text in ("a\nREADY=1", "a\nREADY=1", "Tür"):
        notifier.status(text)
    manager.close()
    assert manager.lines == ["STATUS=a\\nREADY=1", "STATUS=Tür"]


def journal_entry(data):
    """One datagram of the journal's native protocol."""
    fields = {}
    while data:
        line, _, data = data.partition(b"\n")
        name, is_text, value = line.partition(b"=")
        if not is_text:
            end = 8 + int.from_bytes(data[:8], "little")
            value, data = data[8:end], data[end + 1 :]
        fields[name.decode()] = value.decode()
    return fields


def test_under_systemd_the_log_goes_to_the_journals_socket(site, tmp_path_factory):
    # The socket's path is fixed, so the daemon gets a /run of its own.
    private = ["unshare", "--user", "--map-root-user", "--mount", "sh", "-ec"]
    mount = "mount -t tmpfs none /run"
    if subprocess.run([*private, mount], capture_output=True).returncode:
        pytest.skip("this user may not have a mount namespace")
    path = tmp_path_factory.mktemp("j") / "socket"
    listener = Listener(path)
    site.cleanup.callback(listener.close)
    script = f"""{mount}; mkdir -p /run/systemd/journal; ln -s "$0" /run/systemd/journal/socket
        JOURNAL_STREAM=$(stat -Lc %d:%i /proc/self/fd/2) exec "$@" """
    site.configure(readers={"door": {"port": site.folder / "absent"}})
    daemon = site.launch(Daemon(site.config_file, launcher=(*private, script, path, PROGRAM)))

    def logged(event):
        entries = map(journal_entry, list(listener.datagrams))
        return next((entry for entry in entries if entry["EVENT"].startswith(event)), None)

    started = until(lambda: logged("started"))
    assert started["PRIORITY"] == "6" and started["SYSLOG_IDENTIFIER"] == "uhf2mqtt"
    assert started["GATEWAY"] == "dock" and "gateway=dock" in started["MESSAGE"]
    alarm = until(lambda: logged("alarm raised"))
    assert (alarm["PRIORITY"], alarm["READER"], alarm["ALARM"]) == ("4", "door", "reader_offline")
    site.config_file.write_text("gatewy = 1")
    daemon.process.send_signal(signal.SIGHUP)
    refused = until(lambda: logged("not reloaded"))
    assert refused["PRIORITY"] == "3" and "gatewy" in refused["CAUSE"]
    assert daemon.stop() == 0 and daemon.log == ""


def test_without_the_extra_the_journal_gets_json_lines_with_priorities(tmp_path, without_extra):
    code = "import structlog, agent.service.logs as l; l.set_up(); structlog.get_logger().warn('x')"
    with (tmp_path / "stream").open("w+") as stream:
        identity = os.fstat(stream.fileno())
        env = environment(JOURNAL_STREAM=f"{identity.st_dev}:{identity.st_ino}", **without_extra)
        subprocess.run([sys.executable, "-c", code], stderr=stream, env=env, check=True)
    line = (tmp_path / "stream").read_text()
    assert line[:3] == "<4>" and json.loads(line[3:])["event"] == "x"


@pytest.fixture
def entries(monkeypatch):
    """What is handed to libsystemd, with this process logging to the journal."""
    sent = []

    def keep(*fields):
        sent.append(dict(field.decode().split("=", 1) for field in fields))

    monkeypatch.setattr(journal, "sendv", keep)
    before = structlog.get_config()
    logs.set_up(LogConfig(format="journal", level="debug"))
    yield sent
    logs.set_up(LogConfig(format="json"))
    structlog.configure(**before)


def test_each_level_has_its_priority(entries):
    for level in ("debug", "info", "warning", "error", "critical"):
        getattr(structlog.get_logger(), level)("x")
    assert [entry["PRIORITY"] for entry in entries] == ["7", "6", "4", "3", "2"]


def test_any_key_and_any_text_make_a_valid_entry(entries):
    structlog.get_logger().info(
        "command", id="a\n\x1b[2J\ud800", message="Tür", priority=0, keys=["é"], gone=None, _pid=1
    )
    assert entries == [
        {
            "MESSAGE": "command id='a\\n\\x1b[2J\\ud800' message=Tür priority=0 "
            'keys=["é"] _pid=1',
            "PRIORITY": "6",
            "SYSLOG_IDENTIFIER": "uhf2mqtt",
            "EVENT": "command",
            "ID": "a\n\x1b[2J\\ud800",
            "DETAIL": "Tür",
            "DETAIL_PRIORITY": "0",
            "KEYS": '["é"]',
            "PID": "1",
        }
    ]


def test_a_traceback_stays_in_its_entry(entries):
    try:
        raise RuntimeError("broken")
    except RuntimeError as error:
        structlog.get_logger().critical("died", part="store", exc_info=error)
    (entry,) = entries
    assert entry["MESSAGE"] == f"died part=store\n{entry['EXCEPTION']}"
    assert entry["EXCEPTION"].startswith("Traceback") and entry["EXCEPTION"].endswith("broken")


def test_a_new_level_and_format_reach_loggers_that_are_bound_already(entries, capsys):
    log = structlog.get_logger().bind(reader="door")
    logs.set_up(LogConfig(format="json", level="warning"))
    log.info("hidden")
    log.warning("shown")
    assert entries == [] and json.loads(capsys.readouterr().err)["event"] == "shown"


def test_a_journal_that_fails_stops_nothing(entries, monkeypatch):
    def full(*fields):
        entries.append(fields)
        raise OSError("No buffer space available")

    monkeypatch.setattr(journal, "sendv", full)
    logs.set_up(LogConfig(format="journal"))
    structlog.get_logger().info("one")
    structlog.get_logger().info("two")
    assert len(entries) == 2
