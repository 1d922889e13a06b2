"""Judges a chaos run from its record alone. It shares no code with the daemon."""

import json
import math
from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise

from tests.chaos.losses import Forgotten, Losses
from tests.chaos.record import CLOCK_OFFSETS

_OPENING = ("arrived", "raised")


def true_time(text, near):
    stated = datetime.fromisoformat(text).timestamp()
    return min((stated - offset for offset in CLOCK_OFFSETS), key=lambda at: abs(at - near))


@dataclass
class Event:
    topic: str
    payload: bytes
    place: int | None
    """Among those received, or `None` if it was only found on disk."""
    near: float

    def __post_init__(self):
        self.body = body = json.loads(self.payload)
        self.id, self.subject = body["id"], body.get("epc") or body["alarm"]
        self.run, number = self.id.rsplit("-", 1)
        self.number, self.at = int(number), true_time(body["time"], self.near)
        self.delivered, self.opens = self.place is not None, body["event"] in _OPENING


class Verdict:
    """`problems` has one sentence for each broken promise."""

    def __init__(self, record):
        self._record, self.problems = record, []
        self.events = self._read()
        """In the order in which they happened."""
        self.losses = Losses(record.incidents, self.events)
        self.lost = 0
        self._stories = defaultdict(list)
        for event in self.events:
            self._stories[event.topic, event.subject].append(event)
        self.problems += [*self._complete(), *self._order(), *self._visits()]
        self.problems += self.losses.unexcused(
            [*self._alternation(), *self._commands(), *self._settings()]
        )
        self.problems += self.losses.unfounded(self.events)

    def _read(self):
        record, first, began = self._record, {}, {}
        for place, (topic, payload) in enumerate([*record.received, *record.committed]):
            try:
                place_received = place if place < len(record.received) else None
                event = Event(topic, payload, place_received, record.began)
            except (ValueError, KeyError):
                self.problems.append(f"not an event: {payload}")
                continue
            known = first.setdefault(event.id, event)
            if (known.topic, known.payload) != (topic, payload):
                self.problems.append(f"{event.id} came again with other content")
            began.setdefault(event.run, event.at)
        return sorted(first.values(), key=lambda event: (began[event.run], event.number))

    def _complete(self):
        last_number, last_on_topic = {}, {}
        unseen = defaultdict(int)
        for event in self.events:
            run = event.run
            for number in range(last_number.get(run, 0) + 1, event.number):
                self.lost += 1
                unseen[run] += 1
                if not self.losses.of_event(f"{run}-{number}", event.at, on_disk=False):
                    yield f"{run}-{number} is missing"
            self.lost += not event.delivered
            if not (event.delivered or self.losses.of_event(event.id, event.at, on_disk=True)):
                yield f"committed, never delivered: {event.payload}"
            seq, unseen_then = last_on_topic.get((run, event.topic), (0, 0))
            if not 0 <= event.body["seq"] - seq - 1 <= unseen[run] - unseen_then:
                yield f"{event.id} shows a gap in seq on {event.topic}"
            last_number[run] = event.number
            last_on_topic[run, event.topic] = event.body["seq"], unseen[run]

    def _order(self):
        """Only a refused event, and those of its tag or alarm behind it, may be overtaken."""
        refused, may_be_late = set(self._record.refused), set()
        for (_, subject), story in self._stories.items():
            places = [event.place for event in story if event.delivered]
            if places != sorted(places):
                yield f"the events of {subject} changed places"
            first = next((n for n, event in enumerate(story) if event.id in refused), len(story))
            may_be_late.update(event.id for event in story[first:])
        earliest = math.inf
        for event in reversed([event for event in self.events if event.delivered]):
            if event.place > earliest and event.id not in may_be_late:
                yield f"{event.id} is out of order"
            earliest = min(earliest, event.place)

    def _alternation(self):
        """Lost events that were seen on disk are in the stories, so a break is a lost record."""
        for (topic, subject), story in self._stories.items():
            # One note holds all the alarms of a topic.
            record = ("lost_tags", subject) if topic.endswith("/tag") else ("lost_notes", topic)
            breaks = [(a.at, b.at) for a, b in pairwise(story) if a.opens == b.opens]
            breaks += [(story[0].at, story[0].at)] * (not story[0].opens)
            breaks += [(story[-1].at, math.inf)] * story[-1].opens
            told = [f"{event.body['event']} {event.id}" for event in story] if breaks else ()
            for times in breaks:
                yield Forgotten(f"{subject} does not alternate: {told}", *record, *times)

    def _visits(self):
        record = self._record
        stories = self._stories.items()
        tags = {epc: story for (topic, epc), story in stories if topic.endswith("/tag")}
        for epc in tags.keys() - {*record.visitors, *record.regulars}:
            yield f"{epc} was invented"
        for epc, left_at in record.visitors.items():
            story = tags.get(epc, [])
            came_back = any(b.opens and not a.opens for a, b in pairwise(story))
            if came_back or not (story or self._lost_from_memory(epc, left_at)):
                yield f"{epc} made one visit, and has {[event.id for event in story]}"

    def _lost_from_memory(self, epc, left_at):
        return any(
            each.incident.kind == "full_kill" and each.spend("lost_events", epc)
            for each in self.losses.between(left_at)[:1]
        )

    def _commands(self):
        runs = defaultdict(list)
        for mark, at in self._record.executions:
            runs[mark].append(at)
        for mark, times in runs.items():
            for pair in pairwise(times):
                complaint = f"command {mark} ran {len(times)} times"
                yield Forgotten(complaint, "lost_notes", mark, *pair, synced=True)

    def _settings(self):
        asked, found = self._record.settings_asked, self._record.settings_found
        last = max(n for n, (_, _, confirmed) in enumerate(asked) if confirmed)
        wanted = [settings for _, settings, _ in asked]
        if found not in wanted[last:]:
            complaint = f"the reader has {found}, not one of {wanted[last:]}"
            written_at = asked[last][0] if found in wanted else math.inf
            yield Forgotten(complaint, "lost_notes", "overrides", written_at)


def check(record):
    return Verdict(record).problems
