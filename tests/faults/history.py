"""All that the checker is told: what the reader did and suffered, and what was published."""

import math
from dataclasses import dataclass, field

from tests.faults.spans import Spans


@dataclass
class Fault:
    kind: str
    start: float
    end: float = math.inf
    detail: object = ""
    lasting: bool = False
    """It was alone, and lasted until the daemon had dealt with it or had had its time."""
    probe: str | None = None
    """A tag that came meanwhile. If it arrives, the daemon has cured the fault."""


@dataclass
class Command:
    body: dict
    sent: float
    answered: float = math.inf
    answer: dict | None = None
    target: str | None = None
    """The EPC that the tag was put into the field with."""
    weak: bool = False
    before: dict = field(default_factory=dict)
    """By that first EPC, the banks of each tag in the field."""
    after: dict = field(default_factory=dict)

    @property
    def name(self):
        return self.body["command"]

    @property
    def ok(self):
        return bool(self.answer and self.answer["ok"])

    @property
    def error(self):
        return (self.answer or {}).get("error", {}).get("code")


@dataclass
class Calm:
    """The time after a group of faults. From `settled` on, nothing at all is done to the daemon."""

    faults_from: float
    start: float
    probe: str
    settled: float = math.inf
    end: float = math.inf


@dataclass
class History:
    """A list of pairs holds times, each with what came or changed then."""

    line: str
    default_mode: bool
    quirks: tuple
    table: dict
    """The reader's table in the configuration."""
    streams_unasked: bool
    still_tags: list
    began: float
    ended: float = math.inf
    unstoppable: bool = False
    """The reader takes no stop: an id01 that never answers, or a chafon in active mode."""
    faults: list = field(default_factory=list)
    commands: list = field(default_factory=list)
    calms: list = field(default_factory=list)
    left: dict = field(default_factory=dict)
    """When each tag that came by left the field."""
    came: list = field(default_factory=list)
    """When a passing tag entered the field."""
    openings: list = field(default_factory=list)
    """When the daemon opened its port."""

    transmissions: list = field(default_factory=list)
    reports: list = field(default_factory=list)
    boots: list = field(default_factory=list)
    readings: list = field(default_factory=list)
    """Pairs: the reader's power, region, flash writes and beeps, looked at four times a second."""
    images: list = field(default_factory=list)
    """Pairs: the SHA-256 of each firmware image that the reader committed."""

    events: list = field(default_factory=list)
    states: list = field(default_factory=list)

    def spans(self, *kinds):
        """When any of these faults stood; without a kind, any fault."""
        chosen = (fault for fault in self.faults if fault.kind in kinds or not kinds)
        return Spans((fault.start, max(fault.end, fault.start + 1e-3)) for fault in chosen)

    def busy(self, *names):
        """When any of these commands was under way; without a name, any command."""
        chosen = (command for command in self.commands if command.name in names or not names)
        return Spans((command.sent, command.answered) for command in chosen)

    def said(self, *activities):
        """When a running daemon's `state` had one of these as `inventory`."""
        changes = [(at, state["inventory"]) for at, state in self.states]
        changes += [(start, None) for start, _ in self.spans("kill", "restart")]
        changes.sort(key=lambda change: change[0])
        return Spans.during(changes, activities.__contains__) - self.spans("kill", "restart")

    def ordered_off(self):
        """From each `stop` that was carried out, or may have been, until `start` or a restart."""
        ends = [command.sent for command in self.commands if command.name == "start"]
        ends += [start for start, _ in self.spans("kill", "restart")]
        return Spans(
            (command.answered, min((at for at in ends if at >= command.sent), default=math.inf))
            for command in self.commands
            if command.name == "stop" and (command.ok or command.error == "outcome_unknown")
        )

    def alarmed(self, *names):
        """When any of these alarms stood; without a name, any alarm."""
        names = names or {event["alarm"] for _, event in self.events if "alarm" in event}
        spans = Spans()
        for name in names:
            changes = [(at, e["event"]) for at, e in self.events if e.get("alarm") == name]
            spans |= Spans.during(changes, lambda event: event == "raised")
        return spans

    def radio_on(self, *purposes):
        return Spans((t.start, t.end) for t in self.transmissions if t.purpose in purposes)

    def tag_events(self, kind):
        return [(at, e["epc"]) for at, e in self.events if e["event"] == kind]
