"""What goes on at the reader while faults are drawn: tags come and go, and commands are sent."""

import re
import time
from dataclasses import dataclass

from tests.faults.cases import profile

REGULARS = [f"E2{number:022X}" for number in range(3)]
AT_ONCE = 8
UNDISTURBED_S, UNDISTURBED_READS = 1.0, 3
_MARK = re.compile(rb"mark(\d{8})")
"""Sent with `raw`. No family takes it for a request."""
_POWERS = {"power_dbm": range(18, 21), "power_level": range(90, 96)}


@dataclass
class _Visit:
    leaves_at: float
    reads: int = 0
    read_s: float = 0.0
    """Since the last of the reads that it needs."""


class Script:
    def __init__(self, site, family, random, record):
        self._site, self._random, self._record = site, random, record
        unit = profile(family)
        self._power = next(key for key in _POWERS if key in unit.capabilities)
        self._save = {"save": True} if unit.save else {}
        power = _POWERS[self._power][0]
        self.reader = reader = site.reader(
            family=family,
            settings={self._power: power, "region": "eu"},
            tags={"depart_after_s": 2, "min_reads": 2},
            max_flash_writes_per_day=10_000,
            **self._save,
        )
        site.configure(readers={"door": {"baud": reader.baud}}, allow=["read", "configure", "raw"])
        self._receive, reader.receive = reader.receive, self._on_bytes
        record.regulars = REGULARS
        self._powers = [(time.time(), power, None)]
        self._commands, self._command_at = [], 0
        self.visits = {}
        self.addressed = False
        """Whether the daemon has sent anything since reading was last disturbed."""
        self._counted_until = 0.0

    def _on_bytes(self, data, baud=None):
        self.addressed = True
        self._record.executions += [(int(mark), time.time()) for mark in _MARK.findall(data)]
        self._receive(data, baud)

    def move_tags(self, passed_s, disturbed, more):
        """A visitor stays until it was read undisturbed, so the daemon has no excuse."""
        field, now = self.reader.field, time.monotonic()
        self.addressed &= not disturbed
        reads = self._new_reads()
        for epc, visit in list(self.visits.items()):
            if not self.addressed:
                visit.reads = visit.read_s = 0
            elif visit.reads < UNDISTURBED_READS:
                visit.reads += reads.count(epc)
            else:
                visit.read_s += passed_s
            if visit.read_s >= UNDISTURBED_S and now >= visit.leaves_at:
                field.remove(epc)
                del self.visits[epc]
                self._record.visitors[epc] = time.time()
        if more and len(self.visits) < AT_ONCE and self._random.random() < 0.2:
            epc = f"AB{len(self._record.visitors) + len(self.visits):022X}"
            self.visits[epc] = _Visit(now + self._random.uniform(0, 4))
            field.add(epc)
        if more and self._random.random() < 0.04:
            field.remove(epc := self._random.choice(REGULARS))
            if self._random.random() < 0.5:
                field.add(epc)

    def _new_reads(self):
        reads = []
        with self._site.wires["door"].lock:
            for report in reversed(self.reader.reported):
                if report.at <= self._counted_until:
                    break
                reads += [report.epc.hex().upper()] * report.intact
            self._counted_until = self.reader.now
        return reads

    def command(self):
        """A new command, and a recent one again, as a client that got no answer sends it."""
        if time.monotonic() < self._command_at or not self._site.watcher.client.is_connected():
            return
        # Each syncs the outbox. The long pauses leave that to the timer.
        self._command_at = time.monotonic() + self._random.choice((0.2, 0.5, 1, 1, 5))
        number = len(self._commands)
        body = {"command": "raw", "frame": (b"mark%08d" % number).hex(), "wait_s": 0.02}
        if number % 3 == 0:
            power = self._random.choice(_POWERS[self._power])
            body = {"command": "configure", "settings": {self._power: power}, **self._save}
            self._powers.append((time.time(), power, number))
        self._commands.append({"id": number, **body})
        again = self._random.choice(self._commands[-12:])
        for each in [self._commands[-1]] + [again] * (again["command"] == "raw"):
            self._site.watcher.publish(self._site.topic("door/command"), each)

    def note_settings(self):
        answers = self._site.published("door/response", ok=True)
        confirmed = {None, *(answer["id"] for answer in answers)}
        self._record.settings_asked = [
            (at, {"power": power, "region": "eu"}, number in confirmed)
            for at, power, number in self._powers
        ]
        power, region, _ = self.reader.radio()
        self._record.settings_found = {"power": power, "region": region}
