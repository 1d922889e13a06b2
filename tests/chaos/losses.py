"""What each incident may cost: what `storage_failed` told after it, and its unsynced moment."""

import math
from collections import defaultdict
from typing import NamedTuple

KINDS = ("lost_events", "lost_tags", "lost_notes")


class Forgotten(NamedTuple):
    """A present tag or a note that the daemon must have lost between two times."""

    complaint: str
    kind: str
    name: object
    written_at: float
    missed_at: float = math.inf
    synced: bool = False


class Allowance:
    def __init__(self, incident, until, events):
        self.incident, self.until = incident, until
        # A power cut loses nothing that could be counted.
        after = [e for e in events if incident.at <= e.at < until and incident.kind != "power"]
        told = [event.body for event in filter(tells_of_loss, after)]
        self.told = {kind: sum(body.get(kind, math.inf) for body in told) for kind in KINDS}
        self.spent = defaultdict(set)
        # Counted back from the last event, so that a daemon that had no CPU is not blamed for it.
        last = max((e.at for e in events if e.at < incident.at), default=incident.at)
        self._synced_until = last - incident.unsynced_s if incident.unsynced_s else math.inf

    def unsynced(self, at):
        return self._synced_until <= at <= self.incident.at

    def spend(self, kind, what):
        """Whether the loss of this is within what was told."""
        if what not in self.spent[kind] and len(self.spent[kind]) >= self.told[kind]:
            return False
        self.spent[kind].add(what)
        return True


def tells_of_loss(event):
    body = event.body
    damaged = body.get("reason") == "damaged"
    counts = damaged or body.keys() & KINDS
    return event.delivered and event.subject == "storage_failed" and counts


class Losses:
    def __init__(self, incidents, events):
        ends = [*(incident.at for incident in incidents), math.inf][1:]
        self.allowances = [Allowance(*pair, events) for pair in zip(incidents, ends, strict=True)]

    def between(self, start, end=math.inf):
        return [each for each in self.allowances if start <= each.incident.at <= end]

    def of_event(self, event_id, at, on_disk):
        """Only the next incident can have lost it: the outbox ran empty before the one after."""
        return any(
            (on_disk and each.unsynced(at))
            or (on_disk == (each.incident.kind == "damage") and each.spend("lost_events", event_id))
            for each in self.between(at)[:1]
        )

    def unexcused(self, forgotten):
        """Those missed first choose first, which leaves the most to the others."""
        ordered = sorted(forgotten, key=lambda record: record.missed_at)
        return [record.complaint for record in ordered if not self._excuses(record)]

    def _excuses(self, record):
        suspects = self.between(record.written_at, record.missed_at)
        if not record.synced and any(each.unsynced(record.written_at) for each in suspects):
            return True
        return any(each.spend(record.kind, record.name) for each in suspects)

    def unfounded(self, events):
        """After a power cut, a loss may only be told again whose telling was not yet synced."""
        told = list(filter(tells_of_loss, events))
        for event in told:
            message = event.body["message"]
            earlier = [other.at for other in told if other.body["message"] == message]
            if not any(
                each.incident.kind != "power" or any(map(each.unsynced, earlier))
                for each in self.between(0, event.at)[-1:]
            ):
                yield f"{event.id} tells of a loss that nothing caused: {message}"
