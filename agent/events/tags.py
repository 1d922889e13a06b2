"""From one reader's reads to its tag events, with the present tags kept across restarts."""

import heapq
from collections.abc import Iterable
from typing import Any

import orjson

from agent.events.alarms import Alarms
from agent.events.emitter import EventEmitter
from agent.events.labels import Labels
from agent.events.zones import ZoneEvents
from agent.model.clock import timestamp
from agent.model.options import TagOptions
from agent.model.reads import TagRead
from agent.store.notes import PresentTag, encode
from agent.store.store import Batch
from agent.tags.presence import NO_PEAK, Change, Presence, Visit
from agent.tags.reading_clock import ReadingClock


class TagEvents:
    def __init__(
        self,
        name: str,
        options: TagOptions,
        events: EventEmitter,
        alarms: Alarms,
        labels: Labels,
        zone_events: ZoneEvents,
    ) -> None:
        self._name = name
        self._topic = f"{name}/tag"
        self._options = options
        self._events = events
        self._now = events.clock.now
        self._alarms = alarms
        self._labels = labels
        self._zone_events = zone_events
        self.presence = Presence(options)
        self.clock = ReadingClock()
        self._scans: list[Presence] = []
        self._generation = events.store.generation
        self._turned_away = 0
        self._started = now = self._now()
        for epc, facts in events.store.take_present(name).items():
            first, last, pc, antenna, reads, peak = PresentTag(*orjson.loads(facts))
            read = TagRead(epc, pc, antenna)
            self.presence.restore(Visit(read, reads, now, now, 0, peak, earlier=(first, last)))
        self.set_reading(False)

    @property
    def scanning(self) -> bool:
        return bool(self._scans)

    def begin_scan(self) -> Presence:
        """It gets every read too, until `end_scan`."""
        self._scans.append(scan := Presence(self._options.model_copy(update={"repeat_s": 0})))
        return scan

    def end_scan(self, scan: Presence) -> None:
        self._scans.remove(scan)

    def configure(self, options: TagOptions) -> None:
        self._options = options
        self.presence.configure(options)

    def set_reading(self, reading: bool) -> None:
        """Whether the reader is meant to be reading, short pauses aside."""
        self._zone_events.set_reading(self._name, reading, self._now())

    def observe(self, reads: list[TagRead], now: float) -> None:
        clock = self.clock.prove(now)
        if changes := self.presence.observe(reads, now, clock):
            self._publish(changes)
        for scan in self._scans:
            scan.observe(reads, now, clock)
        if self._zone_events.active:
            self._zone_events.observe(self._name, filter(self.presence.visit_of, reads), now, clock)

    def departure_waits(self, now: float) -> bool:
        """Whether a tag would depart if the silence since the last proof were proven too."""
        return self.presence.any_due(self.clock.elapsed(now))

    def review(self, now: float) -> bool:
        """Lets tags depart. True if there may be more to do at once."""
        settled = self.clock.settled(now)
        changes = self.presence.expire(settled)
        if changes:
            self._publish(changes)
        if self._zone_events.active:
            self._zone_events.expire(self._name, settled - self._options.depart_after_s)
        if self.presence.turned_away != self._turned_away:
            self._turned_away = self.presence.turned_away
            message = f"max_present ({self._options.max_present}) is reached; new tags must wait"
            self._alarms.raise_("too_many_tags", message=message)
        elif "too_many_tags" in self._alarms and self.presence.has_room:
            self._alarms.clear("too_many_tags")
        return bool(changes)

    def keep_stored(self) -> None:
        """Hands all present tags to a database that has taken the place of a damaged one."""
        if self._generation != self._events.store.generation:
            self.store_all()
        self._zone_events.keep_stored()

    def store_all(self) -> None:
        self._generation = self._events.store.generation
        to_wall = self._to_wall()
        present = {v.read.epc: self._facts(v, to_wall) for v in self.presence.visits()}
        self._events.store.submit(Batch((), self._name, present, replace_present=True))

    def listing(self, presence: Presence, limit: int) -> dict[str, Any]:
        """The answer to `get_tags` and `scan`: the tags last seen most recently."""
        now = self._now()
        to_wall = self._to_wall()
        latest: Iterable[Visit] = presence.visits()
        if presence.present > limit:
            latest = heapq.nlargest(limit, latest, key=lambda visit: visit.last)
        tags = [
            {**self._describe(visit, to_wall, True), "age_s": round(now - visit.last, 3)}
            for visit in latest
        ]
        return {"count": presence.present, "reads": presence.reads, "tags": tags}

    def _publish(self, changes: list[Change]) -> None:
        to_wall = self._to_wall()
        name = self._name
        events = [
            {"event": event, "reader": name, **self._describe(visit, to_wall, event != "arrived")}
            for event, visit in changes
        ]
        present = {
            visit.read.epc: self._facts(visit, to_wall) if event == "arrived" else None
            for event, visit in changes
            if event != "seen"
        }
        self._events.emit(self._topic, events, Batch((), name, present))

    def _describe(self, visit: Visit, to_wall: float, history: bool) -> dict[str, Any]:
        read = visit.read
        fields = self._labels.of(read.epc)
        if read.pc is not None:
            fields["pc"] = f"{read.pc:04X}"
        fields["antenna"] = read.antenna
        if read.rssi_dbm is not None:
            fields["rssi_dbm"] = read.rssi_dbm
        if read.frequency_khz is not None:
            fields["frequency_khz"] = read.frequency_khz
        fields["reads"] = visit.reads
        if read.extra:
            fields |= read.extra
        if history:
            first, last = self._span(visit, to_wall)
            fields["first_seen"], fields["last_seen"] = timestamp(first), timestamp(last)
            fields["dwell_s"] = round(max(last - first, visit.last - visit.first), 3)
            if visit.peak_dbm != NO_PEAK:
                fields["peak_rssi_dbm"] = visit.peak_dbm
        return fields

    def _facts(self, visit: Visit, to_wall: float) -> bytes:
        first, last = self._span(visit, to_wall)
        read = visit.read
        span = round(first, 3), round(last, 3)
        return encode(PresentTag(*span, read.pc, read.antenna, visit.reads, visit.peak_dbm))

    def _to_wall(self) -> float:
        return self._events.clock.wall() - self._now()

    def _span(self, visit: Visit, to_wall: float) -> tuple[float, float]:
        """By the wall clock as it stands now, so a clock that was set meanwhile does no harm."""
        if visit.earlier is None:
            return visit.first + to_wall, visit.last + to_wall
        first, last = visit.earlier
        return first, last if visit.last == self._started else visit.last + to_wall
