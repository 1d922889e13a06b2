"""`make chaos`: the real daemon, a known script of visits, and faults drawn from a seed."""

import argparse
import random
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from tests.chaos.checker import Record, check
from tests.chaos.faults import DISTURB_READING, KINDS, Faults
from tests.support.site import Site
from tests.support.waiting import until

MARK = bytes.fromhex("A0130097")  # A key update: harmless, and free to carry a number.
REGULARS = [f"E2{number:022X}" for number in range(3)]
AT_ONCE = 8
UNDISTURBED_S = 1.0
SECONDS_A_FAULT = 10


class Chaos:
    def __init__(self, site, seed):
        self.site, self.record = site, Record(regulars=REGULARS)
        self.drawn = Counter()
        self._draw, self._chance = random.Random(seed), random.Random(seed + 1)
        settings = {"power_dbm": 10, "region": "eu"}
        self._reader = site.reader(settings=settings, tags={"depart_after_s": 1})
        self._reader.intercept = self._on_request
        self._faults = Faults(site, self._reader, random.Random(seed + 2), self.record)
        site.configure(allow=["read", "configure", "raw"], mqtt={"keepalive_s": 2})
        self._active = {}
        self._visitors = {}
        self._reading_since = None
        self._commands = []

    def run(self, faults):
        self.site.launch(self._faults.daemon)
        deadline = time.monotonic() + 60 + faults * SECONDS_A_FAULT
        deck, next_at, command_at = [], time.monotonic() + 2, 0
        while self.drawn.total() < faults or self._active or self._visitors:
            now, going_on = time.monotonic(), self.drawn.total() < faults
            assert now < deadline, f"no progress:\n{self._faults.daemon.log[-3000:]}"
            deck = deck or self._draw.sample(KINDS, len(KINDS))
            if going_on and now >= next_at and self._faults.possible(deck[-1], self._active.keys()):
                self._begin(deck.pop())
                next_at = now + self._chance.choice((0.05, 0.3, 0.6, 1.0, 2.0, 3.0))
            self._advance_faults(now)
            self._move_tags(now, going_on)
            if going_on and now >= command_at and self.site.watcher.client.is_connected():
                self._command()
                command_at = now + self._chance.uniform(0.2, 1.2)
            time.sleep(0.01)
        return self._finish()

    def _begin(self, kind):
        self.drawn[kind] += 1
        self._active[kind] = (getattr(self._faults, kind)(), 0)

    def _advance_faults(self, now):
        for kind, (steps, due) in list(self._active.items()):
            if now >= due:
                if kind in ("kill", "unplug", "reboot"):
                    self._reading_since = None
                if (lasts_s := next(steps, None)) is None:
                    del self._active[kind]
                else:
                    self._active[kind] = (steps, time.monotonic() + lasts_s)
            if kind in DISTURB_READING and self._reading_since:
                self._reading_since = time.monotonic()

    def _on_request(self, request):
        if request[3] == 0x89 and self._reading_since is None:
            self._reading_since = time.monotonic()
        if request.startswith(MARK):
            self.record.executions.append(int.from_bytes(request[4:-1]))

    def _move_tags(self, now, going_on):
        """A visitor stays until it was read undisturbed, so the daemon has no excuse."""
        field = self._reader.field
        if not self._reader.transmitting and self._reading_since:
            self._reading_since = None
        for epc, (came_at, stays_s) in list(self._visitors.items()):
            read_s = now - max(came_at, self._reading_since or now)
            if read_s >= UNDISTURBED_S and now - came_at >= stays_s:
                field.remove(epc)
                del self._visitors[epc]
        if going_on and len(self._visitors) < AT_ONCE and self._chance.random() < 0.1:
            self.record.visitors.append(epc := f"AB{len(self.record.visitors):022X}")
            self._visitors[epc] = (now, self._chance.uniform(0, 6))
            field.add(epc)
        if self._chance.random() < 0.02:
            field.remove(epc := self._chance.choice(REGULARS))
            if self._chance.random() < 0.5:
                field.add(epc)

    def _command(self):
        """A new command, and a recent one again, as a client that got no answer sends it."""
        number = len(self._commands)
        frame = MARK + number.to_bytes(16)
        body = {
            "command": "raw",
            "frame": (frame + bytes([-sum(frame) & 0xFF])).hex(),
            "wait_s": 0.02,
        }
        if number % 3 == 0:
            body = {"command": "configure", "settings": {"power_dbm": number % 20}}
        self._commands.append({"id": number, **body})
        again = self._chance.choice(self._commands[-12:])
        for each in [self._commands[-1]] + [again] * (again["command"] == "raw"):
            self.site.watcher.publish(self.site.topic("door/command"), each)

    def _finish(self):
        site, record = self.site, self.record
        self._reader.field.tags = []
        beats = len(site.published("heartbeat"))
        site.wait("heartbeat", beats + 8)

        def at_rest():
            beat = site.latest("heartbeat")
            door = beat["readers"]["door"]
            return not (
                beat["outbox"]["queued"] or beat["alarms"] or door["alarms"] or door["tags_present"]
            )

        until(at_rest, "the daemon to come to rest", 90)
        site.let_pass(2.5)  # A last silent reboot takes that long to be noticed.
        assert self._faults.daemon.stop() == 0
        site.wait_status("status", "offline")
        topics = set(map(site.topic, ("door/tag", "door/alarm", "alarm")))
        record.received = [(m.topic, m.payload) for m in site.watcher.messages if m.topic in topics]
        record.settings_found = {
            "power": self._reader.ram.power[0],
            "region": self._reader.ram.region[0],
        }
        record.settings_allowed = [
            {"power": power, "region": 2} for power in self._powers_allowed()
        ]
        return record

    def _powers_allowed(self):
        confirmed = {answer["id"] for answer in self.site.published("door/response", ok=True)}
        powers = [10]
        for command in self._commands[::3]:
            power = command["settings"]["power_dbm"]
            powers = [power] if command["id"] in confirmed else [*powers, power]
        return powers


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--faults", type=int, default=225)
    options = parser.parse_args()
    began = time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        site = Site(Path(folder))
        with site.cleanup:
            chaos = Chaos(site, options.seed)
            record = chaos.run(options.faults)
            if problems := check(record):
                print(site.daemon.log)
    distinct = len(set(record.received))
    print(f"seed {options.seed}: {chaos.drawn.total()} faults in {time.monotonic() - began:.0f} s")
    print(", ".join(f"{kind} {count}" for kind, count in sorted(chaos.drawn.items())))
    print(f"{len(record.visitors)} scripted visits, {len(record.executions)} changing commands run")
    print(f"{distinct} events and {len(record.received) - distinct} duplicates received")
    print(f"{len(set(record.committed))} events were found waiting on disk after a kill")
    print("\n".join(problems) or "Every promise held.")
    return 1 if problems else 0


if __name__ == "__main__":
    sys.exit(main())
