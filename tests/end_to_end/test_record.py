"""`uhf2mqtt record` against a real broker: each event once, whatever happens to it."""

import csv
import json
import resource
import signal
import subprocess
import sys

import pytest

from tests.support.guides import Guide
from tests.support.program import PROGRAM, environment, run
from tests.support.site import EPC
from tests.support.waiting import until

FIGURES = "300000000000000000000001"
TOPIC = "uhf2mqtt/dock/door/tag"

# Runs the program, and kills it around the first call of one function.
KILLED_AT = """
import os, signal, sys
from agent.cli import main
from agent.cli.remote.client import Remote
step, write, acknowledge = sys.argv.pop(1), os.write, Remote.acknowledge
def die(*_):
    os.kill(os.getpid(), signal.SIGKILL)
def write_some(descriptor, data):
    return die(write(descriptor, data[: {"before": 0, "half": -20, "whole": None}[step]]))
if step == "synced":
    Remote.acknowledge = die
elif step == "acknowledged":
    Remote.acknowledge = lambda self, messages: die(acknowledge(self, messages[:1]))
else:
    os.write = write_some
main()
"""


class Recorder:
    def __init__(self, site, name="events.csv", *words, version="auto"):
        self.site, self.file, self.log = site, site.folder / name, site.folder / "record.log"
        self.words = ["record", name, *words]
        self.env = environment(UHF2MQTT_MQTT__URL=site.broker.url, UHF2MQTT_MQTT__VERSION=version)
        self.log.touch()
        self.sent = []

    def launch(self, *program):
        self.process = subprocess.Popen(
            [*(program or [PROGRAM]), *self.words],
            cwd=self.site.folder,
            env=self.env,
            stderr=subprocess.PIPE,
        )
        # Through a pipe, so that a limit on the size of its files does not hit the log.
        with self.log.open("a") as log:
            copier = subprocess.Popen(["cat"], stdin=self.process.stderr, stdout=log)
        self.process.stderr.close()
        for end in (copier.wait, self.process.wait, self.process.kill):
            self.site.cleanup.callback(end)
        return self.process

    def start(self):
        before = self.told("Recording")
        self.launch()
        until(lambda: self.told("Recording") > before, "the recording to begin")
        return self

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.process.wait(30)

    def told(self, text):
        return self.log.read_text().count(text)

    def publish(self, count, topic=TOPIC):
        """As a gateway does, which sends some events twice."""
        for _ in range(count):
            self.sent.append(f"run-{len(self.sent) + 1}")
            for name in {self.sent[-1], self.sent[len(self.sent) // 2]}:
                body = {"id": name, "seq": int(name[4:]), "event": "arrived", "epc": EPC}
                message = self.site.watcher.publish(topic, body)
        message.wait_for_publish(30)

    def rows(self):
        lines = self.file.read_text("utf-8-sig").split("\n")[:-1]
        return list(csv.DictReader(lines) if self.file.suffix == ".csv" else map(json.loads, lines))

    def expect_all(self):
        self.publish(1)
        until(lambda: f"{self.sent[-1]}" in self.file.read_text(), "the last event")
        assert [row["id"] for row in self.rows()] == self.sent
        assert not self.told("missing") and not self.told("Traceback")


def test_what_left_when_as_the_guide_says(site):
    subcommand, file = Guide("missing").commands[-1]
    assert subcommand == "record"
    reader = site.reader(tags={"depart_after_s": 2})
    site.start(names={EPC: "Drill", FIGURES: "=1+1"})
    recorder = Recorder(site, file).start()
    for epc in (EPC, FIGURES):
        reader.field.add(epc, chance=0.5)
    until(lambda: len(recorder.rows()) == 2, "both arrivals")
    recorder.stop(signal.SIGKILL)
    reader.field.remove(EPC)
    drill = site.wait("door/tag", event="departed")
    recorder.start()
    reader.field.remove(FIGURES)
    until(lambda: len(recorder.rows()) == 4, "both departures")
    assert recorder.stop() == 0

    rows = csv.reader(recorder.file.read_text().splitlines())
    first, second = (row[:4] for row in rows if row[1] == "departed")
    assert first == [drill["time"], "departed", "Drill", EPC]
    assert second[1:] == ["departed", "'=1+1", f'="{FIGURES}"']
    assert [row["id"] for row in recorder.rows()] == [e["id"] for e in site.published("door/tag")]
    assert recorder.rows()[2]["last_seen"] == drill["last_seen"]


@pytest.mark.parametrize(("name", "version"), [("events.csv", "5"), ("events.jsonl", "3.1.1")])
def test_killed_at_each_step_and_through_a_restart_of_the_broker(site, name, version):
    recorder = Recorder(site, name, version=version).start()
    recorder.expect_all()
    assert recorder.stop() == 0
    for step in ("before", "half", "whole", "synced", "acknowledged"):
        recorder.publish(30)
        assert recorder.launch(sys.executable, "-c", KILLED_AT, step).wait(60) == -signal.SIGKILL
    site.broker.stop()
    recorder.launch()
    until(lambda: recorder.told("No connection"), "it to wait for the broker")
    site.broker.start()
    recorder.expect_all()
    recorder.publish(300)
    site.broker.restart()
    site.watcher = site.watch("nothing")
    recorder.expect_all()


def test_the_broker_keeps_what_a_full_disk_cannot_take(site):
    recorder = Recorder(site).start()
    recorder.expect_all()
    size, unlimited = recorder.file.stat().st_size, resource.RLIM_INFINITY
    resource.prlimit(recorder.process.pid, resource.RLIMIT_FSIZE, (size + 10, unlimited))
    recorder.publish(50)
    until(lambda: recorder.told("Cannot write"), "the complaint")
    resource.prlimit(recorder.process.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
    recorder.expect_all()


def test_only_selected_events_are_recorded_and_nothing_blocks_them(site):
    recorder = Recorder(site, "events.jsonl", "do*/door").start()
    for payload in (b"\xff", b"[]", b'{"id": 1}', b"[" * 60_000, b" " * 70_000):
        site.watcher.publish(TOPIC, payload)
    site.watcher.publish("uhf2mqtt/yard/door/tag", {"id": "other-1"})
    site.watcher.publish(TOPIC, b'{"id": "deep", "topic": 1, "a": %s}' % (b"[" * 999 + b"]" * 999))
    for leaf in ("zone", "alarm", "door/alarm", "door/command", "heartbeat"):
        site.watcher.publish(f"uhf2mqtt/dock/{leaf}", {"id": leaf})
    until(lambda: len(recorder.rows()) == 4, "four events")
    assert [row["id"] for row in recorder.rows()] == ["deep", "zone", "alarm", "door/alarm"]
    assert recorder.rows()[0]["topic"] == TOPIC


def test_a_loss_at_the_broker_is_told(site):
    site.broker.restart("max_queued_messages 5")
    site.watcher = site.watch("nothing")
    recorder = Recorder(site).start()
    recorder.expect_all()
    recorder.stop()
    recorder.publish(100)
    recorder.start()
    until(lambda: recorder.publish(1) or recorder.told("Events missing"), "the gap to be told")
    recorder.stop()
    assert not recorder.told("no session")
    assert run("record", recorder.file, "--forget", "--broker", site.broker.url).returncode == 0
    assert recorder.start().told("no session") == 1


def test_mistakes_are_named(site):
    site.broker.stop()
    for name, status, complaint in (
        ("events.txt", 2, ".csv or .jsonl"),
        ("none/events.csv", 2, "no such file"),
        ("events.csv", 1, "No connection"),
    ):
        result = run("record", site.folder / name, "--broker", site.broker.url)
        assert result.returncode == status and complaint in result.stderr
