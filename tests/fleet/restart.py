"""`make fleet`: real daemons on one broker from deploy/mosquitto, through two restarts of it.

Each daemon has its own certificate and a simulated reader that a new tag passes every 2 s. One
consumer has a plain subscription, and two share one. The broker is stopped cleanly for 10 s each
time. Fifty gateways take about 3 GB of memory; GATEWAYS=10 makes it smaller.

What the consumers got is checked against what the simulated readers reported. The pauses are
the lengths of what is measured; everything else waits on a condition.
"""

import json
import os
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from statistics import mean

from tests.fleet.usage import cpu_s, memory_bytes, report
from tests.fleet.visits import EVERY_S, Visits, due
from tests.support.deployed import Authority, Estate
from tests.support.waiting import until

TAGS = "uhf2mqtt/+/+/tag"
HEARTBEATS = "uhf2mqtt/+/heartbeat"
IDLE_S, STEADY_S, DOWN_S = 60, 60, 10
PATIENCE_S = 120


class Fleet:
    """The gateways reach the broker through `line`, which counts bytes and can keep them out."""

    def __init__(self, estate, size):
        self.estate, self.size = estate, size
        self.broker = broker = estate.broker("broker")
        self.line = estate.line(broker)
        self.archive = estate.user(broker.operator, "uhf2mqtt/#", client_id="archive", lasting=True)
        self.pair = [
            estate.user(broker.gateway(name), f"$share/stock/{TAGS}", lasting=True)
            for name in ("@consumer-1", "@consumer-2")
        ]
        self.daemons, self.visits = {}, {}

    def start(self):
        before = memory_bytes(self.broker.process)
        for number in range(self.size):
            name = f"dock-{number:04}"
            mqtt = {**self.broker.gateway(name), "url": f"mqtts://127.0.0.1:{self.line.port}"}
            self.daemons[name], wire = self.estate.gateway(name, mqtt)
            self.visits[name] = Visits(wire, number)
            wait(lambda name=name: self.archive.on(f"uhf2mqtt/{name}/heartbeat"), name)
        wait(lambda: len({m.topic for m in self.archive.on("uhf2mqtt/+/+/state")}) == self.size)
        time.sleep(5)
        report("Gateways, each over TLS with its own certificate", self.size)
        report("Bytes to connect, a gateway", self._bytes() // self.size)
        grown = memory_bytes(self.broker.process) - before
        report("Broker memory, a gateway", f"{grown / self.size / 1000:.0f} kB")

    def measure(self):
        idle_bytes, _, _ = self._usage(IDLE_S)
        beats = self.archive.on(HEARTBEATS)[-self.size :]
        report("Heartbeat payload", f"{mean(len(m.payload) for m in beats):.0f} bytes")
        report("Idle gateway, both ways", f"{idle_bytes / self.size / IDLE_S:.1f} bytes/s")
        self.begin()
        time.sleep(10)
        busy_bytes, broker_s, count = self._usage(STEADY_S)
        event_bytes = (busy_bytes - idle_bytes * STEADY_S / IDLE_S) / count
        report("Events", f"{count / STEADY_S:.1f} a second")
        report("Event payload", f"{mean(len(m.payload) for m in self.archive.on(TAGS)):.0f} bytes")
        report("Event with MQTT, TLS and acknowledgement", f"{event_bytes:.0f} bytes")
        report("Broker CPU, an event in and twice out", f"{broker_s / count * 1e6:.0f} us")
        memory = mean(memory_bytes(daemon.process) for daemon in self.daemons.values())
        report("Daemon memory", f"{memory / 1e6:.0f} MB")

    def begin(self):
        for number, visits in enumerate(self.visits.values()):
            visits.begin(time.monotonic() + EVERY_S * number / self.size)

    def restart(self, consumers_first):
        """While tags keep coming. Then lets them run out, and waits for every outbox to empty."""
        subscribed = [consumer.subscriptions for consumer in self.pair]
        self.broker.stop()
        self.line.cut = consumers_first
        time.sleep(DOWN_S)
        self.broker.start()
        began, known = time.monotonic(), len(self.broker.log)
        wait(lambda: all(c.subscriptions > n for c, n in zip(self.pair, subscribed, strict=True)))
        self.line.cut = False
        wait(lambda: self.broker.log[known:].count(" as dock-") >= self.size, "the gateways")
        report("  All gateways back after", f"{time.monotonic() - began:.1f} s")
        time.sleep(5)
        for visits in self.visits.values():
            visits.end()
        wait(lambda: all(visits.over for visits in self.visits.values()), "the last tags")
        settle(lambda: not self.missing(self.archive))

    def missing(self, *consumers):
        got = {(e["gateway"], e["epc"], e["event"]) for e in events(*consumers).values()}
        return due(self.visits) - got

    def check(self):
        """The plain subscription has every event, no other, and each gateway's in order."""
        unique = events(self.archive)
        report("  Events due from what the readers showed, so far", len(due(self.visits)))
        report("  Missed by the plain subscription", len(self.missing(self.archive)))
        report("  Delivered to it twice", len(self.archive.on(TAGS)) - len(unique))
        assert not self.missing(self.archive), "Events were lost."
        assert len(unique) == len(due(self.visits)), "There are events that no reader showed."
        numbers = defaultdict(list)
        for event in unique.values():
            numbers[event["gateway"]].append(event["seq"])
        assert all(seen == list(range(1, len(seen) + 1)) for seen in numbers.values()), "Order."
        assert all(daemon.process.poll() is None for daemon in self.daemons.values())

    def operate(self):
        for arguments in (("list", "--json"), ("send", "*/door", "get_temperature")):
            began = time.monotonic()
            result = self.estate.operate(self.broker, *arguments)
            report(f"uhf2mqtt {' '.join(arguments)}", f"{time.monotonic() - began:.1f} s")
            assert result.returncode == 0, result.stderr
            assert all(name in result.stdout for name in self.daemons), result.stdout

    def _bytes(self):
        return self.line.bytes_up + self.line.bytes_down

    def _usage(self, seconds):
        def now():
            return self._bytes(), cpu_s(self.broker.process), len(self.archive.on(TAGS))

        before = now()
        time.sleep(seconds)
        return [end - start for start, end in zip(before, now(), strict=True)]


def events(*consumers):
    bodies = (json.loads(m.payload) for consumer in consumers for m in consumer.on(TAGS))
    return {body["id"]: body for body in bodies}


def wait(condition, what=""):
    until(condition, what, PATIENCE_S)


def settle(condition):
    """Gives a costly condition time to come true. The checks that follow say if it did not."""
    deadline = time.monotonic() + PATIENCE_S
    while not condition() and time.monotonic() < deadline:
        time.sleep(1)


def main(size):
    with tempfile.TemporaryDirectory() as folder:
        estate = Estate(Path(folder), Authority(Path(folder, "authority")))
        with estate.cleanup:
            fleet = Fleet(estate, size)
            fleet.start()
            fleet.measure()
            report("Load average, cores", f"{os.getloadavg()[0]:.1f}, {os.cpu_count()}")

            print("Restart, with the gateways let in after the consumers")
            fleet.restart(consumers_first=True)
            fleet.check()
            settle(lambda: not fleet.missing(*fleet.pair))
            shares = [len(events(consumer)) for consumer in fleet.pair]
            report("  Shares of the two consumers", f"{shares[0]} and {shares[1]}")
            report("  Missed by the two", len(fleet.missing(*fleet.pair)))
            assert not fleet.missing(*fleet.pair) and min(shares) > sum(shares) / 3

            # Mosquitto forgets shared subscriptions, so here the pair races the gateways.
            print("Restart, with everybody let in at once")
            fleet.begin()
            time.sleep(5)
            fleet.restart(consumers_first=False)
            fleet.check()
            fleet.operate()
            report("Missed by the two in the second restart", len(fleet.missing(*fleet.pair)))


if __name__ == "__main__":
    main(int(sys.argv[1]))
