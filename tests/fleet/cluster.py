"""`make fleet-cluster`: real daemons on three nats-server nodes, each of which is killed in turn.

The nodes run JetStream with three replicas, speak MQTT 3.1.1 and have no TLS. A third of the
gateways begin with each. A node stays down for 20 s, and has 20 s to rejoin. The consumer has a
lasting session at QoS 1, and moves to the next node when its own fails.

What the consumer got is checked against what the simulated readers reported. The pauses are the
lengths of what is measured; everything else waits on a condition.
"""

import contextlib
import json
import os
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

from tests.fleet.nats import Consumer, Node
from tests.fleet.restart import TAGS, settle, wait
from tests.fleet.usage import report
from tests.fleet.visits import EVERY_S, Visits, due
from tests.support.deployed import Estate
from tests.support.program import run, to_toml

DOWN_S, BETWEEN_S = 20, 20
STARTED_AT_ONCE = 5


def ready(daemon):
    return daemon.logged("broker connected") and daemon.logged("reader online")


class Cluster:
    def __init__(self, estate):
        self.estate, self.daemons, self.visits = estate, {}, {}
        self.nodes = [Node(estate.folder / f"node-{number}") for number in (1, 2, 3)]
        for node in self.nodes:
            estate.cleanup.callback(node.kill)
            node.start(self.nodes)
        wait(lambda: any("new metadata leader" in node.log for node in self.nodes), "a leader")
        self.consumer = estate.cleanup.enter_context(contextlib.closing(Consumer(self.nodes, TAGS)))
        wait(lambda: self.consumer.subscribed, "the consumer")
        self.operator = estate.folder / "operator.toml"
        self.operator.write_text(to_toml({"mqtt": self.table(0)}))

    def table(self, number):
        """A third of the gateways begin with each node."""
        first, *others = (self.nodes[(number + step) % 3].url for step in range(3))
        return {"url": first, "fallback_urls": others}

    def start(self, size):
        for number in range(size):
            name = f"dock-{number:04}"
            daemon, wire = self.estate.gateway(name, self.table(number))
            self.daemons[name], self.visits[name] = daemon, Visits(wire, number)
            if number % STARTED_AT_ONCE == STARTED_AT_ONCE - 1 or number == size - 1:
                wait(lambda: all(map(ready, self.daemons.values())), "the gateways")
        for number, visits in enumerate(self.visits.values()):
            visits.begin(time.monotonic() + EVERY_S * number / size)
        report("Gateways", size)

    def on(self, node):
        """The gateways whose last connection was to this node."""
        daemons = self.daemons.values()
        return [d for d in daemons if d.logged("broker connected")[-1]["broker"] == node.url]

    def kill(self, node):
        print(f"kill -9 of {node.folder.name}")
        report("  Gateways on it", len(self.on(node)))
        node.kill()
        began, count = time.monotonic(), len(self.consumer.events())
        settle(lambda: not self.on(node))
        report("  All on another node after", f"{time.monotonic() - began:.0f} s")
        settle(lambda: {e["gateway"] for e in self.consumer.events()[count:]} == set(self.daemons))
        report("  Events from all again after", f"{time.monotonic() - began:.0f} s")
        wait(self.all_answer, "answers from all gateways")
        report("  A command answered by all after", f"{time.monotonic() - began:.0f} s")
        time.sleep(max(0, began + DOWN_S - time.monotonic()))
        node.start(self.nodes)
        time.sleep(BETWEEN_S)

    def all_answer(self):
        result = run("send", "*/door", "get_temperature", "--config", self.operator)
        print(result.stderr[:300], end="", file=sys.stderr)
        answers = map(json.loads, result.stdout.splitlines())
        return {a["target"] for a in answers if a["ok"]} == {f"{n}/door" for n in self.daemons}

    def got(self):
        return [(e["gateway"], e["epc"], e["event"]) for e in self.consumer.events()]

    def check(self):
        for visits in self.visits.values():
            visits.end()
        wait(lambda: all(visits.over for visits in self.visits.values()), "the last tags")
        expected = due(self.visits)
        settle(lambda: expected <= set(self.got()))
        stories = defaultdict(list)
        for gateway, epc, event in (got := self.got()):
            stories[gateway, epc].append(event)
        swapped = sum(story == ["departed", "arrived"] for story in stories.values())
        listed = json.loads(run("list", "--json", "--config", self.operator).stdout)
        online = sum(gateway["status"] == "online" for gateway in listed)
        report("Events due from what the readers showed", len(expected))
        report("Missed", len(expected - set(got)))
        report("Delivered twice", len(self.consumer.payloads) - len(got))
        report("Departures ahead of their arrival", swapped)
        report("Listed as online", online)
        report("Load average, cores", f"{os.getloadavg()[0]:.1f}, {os.cpu_count()}")
        assert sorted(got) == sorted(expected), "Events were lost, or made up."
        assert not swapped and online == len(self.daemons) and self.all_answer()


def main(size):
    with tempfile.TemporaryDirectory() as folder:
        estate = Estate(Path(folder), None)
        with estate.cleanup:
            cluster = Cluster(estate)
            cluster.start(size)
            time.sleep(BETWEEN_S)
            for node in cluster.nodes:
                cluster.kill(node)
            cluster.check()


if __name__ == "__main__":
    main(int(sys.argv[1]))
