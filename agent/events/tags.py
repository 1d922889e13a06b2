"""From one reader's reads to its tag events, with the present tags kept across restarts."""

import heapq
import math
from collections.abc import Iterable
from typing import Any, cast

from agent.events import stored_visits
from agent.events.alarms import Alarms
from agent.events.emitter import EventEmitter
from agent.events.labels import Labels
from agent.events.sightings import Sightings
from agent.events.zones import SETTLE_S, ZoneEvents
from agent.model.bus import Event
from agent.model.clock import timestamp
from agent.model.options import TagOptions
from agent.model.payloads import ListedTag
from agent.model.reads import TagRead
from agent.store.notes import RUNNING, Encoded
from agent.store.store import Batch
from agent.tags.presence import NO_PEAK, Change, Presence, Visit
from agent.tags.reading_clock import ReadingClock

_LATE_S = 10.0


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
        self._changed_at = -math.inf
        self.sightings = Sightings(name, events.store.notes, labels, events.clock, self.clock)
        for visit in stored_visits.restore(name, events.store, self._now()):
            self.presence.restore(visit)
        self._reading = True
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

    def view_changed(self) -> None:
        """Other tags may be in view from now on, though none has moved. Their events are `late`."""
        self._changed_at = self._now()

    def set_reading(self, reading: bool) -> None:
        """Whether the reader is meant to be reading, short pauses aside."""
        if reading != self._reading:
            self._reading = reading
            self._zone_events.set_reading(self._name, reading, self._now())

    def observe(self, reads: list[TagRead], now: float) -> None:
        clock = self.clock.prove(now)
        if changes := self.presence.observe(reads, now, clock):
            self._publish(changes)
        for scan in self._scans:
            scan.observe(reads, now, clock)
        if self._zone_events.active:
            counted = filter(self.presence.visit_of, reads)
            self._zone_events.observe(self._name, counted, now, clock, self._comes_late(now))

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
            self._zone_events.expire(
                self._name, settled - self._options.depart_after_s, self._late_before(now)
            )
        if self.presence.turned_away != self._turned_away:
            self._turned_away = self.presence.turned_away
            message = f"max_present ({self._options.max_present}) is reached; new tags must wait"
            self._alarms.raise_("too_many_tags", message=message)
        elif "too_many_tags" in self._alarms and self.presence.has_room:
            self._alarms.clear("too_many_tags")
        return bool(changes)

    def keep_stored(self) -> None:
        """Catches up with a database that has replaced a damaged one, and with new names."""
        if self._generation != self._events.store.generation:
            self._store_all({})
        if self.sightings.outdated and (notes := self.sightings.catch_up(self.presence.visits())):
            self._events.store.submit(Batch(notes=notes))
        self._zone_events.keep_stored()

    def shut_down(self) -> None:
        self._store_all(self._events.store.notes.stage(RUNNING, self._name, None))

    def listing(self, presence: Presence, limit: int) -> dict[str, Any]:
        """The answer to `get_tags` and `scan`: the tags last seen most recently."""
        now = self._now()
        to_wall = self._to_wall()
        latest: Iterable[Visit] = presence.visits()
        if presence.present > limit:
            latest = heapq.nlargest(limit, latest, key=lambda visit: visit.last)
        tags = [self._listed(visit, now, to_wall) for visit in latest]
        return {"count": presence.present, "reads": presence.reads, "tags": tags}

    def listed(self, epc: bytes) -> ListedTag | None:
        """One present tag. Any thread may ask."""
        visit = self.presence.find(epc)
        return self._listed(visit.copy(), self._now(), self._to_wall()) if visit else None

    def _listed(self, visit: Visit, now: float, to_wall: float) -> ListedTag:
        fields = {**self._describe(visit, to_wall, True), "age_s": round(now - visit.last, 3)}
        return cast(ListedTag, fields)

    def _store_all(self, along: Encoded) -> None:
        store, visits = self._events.store, self.presence.visits
        self._generation = store.generation
        notes = {**along, **self.sightings.catch_up(visits(), refresh=True)}
        store.submit(stored_visits.batch_of(self._name, store, visits(), self._to_wall(), notes))

    def _publish(self, changes: list[Change]) -> None:
        now, to_wall, name, sightings = self._now(), self._to_wall(), self._name, self.sightings
        late_before = self._late_before(now)
        events: list[Event] = []
        present: dict[bytes, bytes | None] = {}
        notes: dict[str, bytes | None] = {}
        for kind, visit in changes:
            fields = self._describe(visit, to_wall, kind != "arrived")
            if kind == "arrived":
                present[visit.read.epc] = stored_visits.row_of(visit, to_wall)
                if self._comes_late(visit.first):
                    fields["late"] = True
                if "name" in fields:
                    fields |= sightings.away(visit)
                    notes |= sightings.present(visit)
            elif kind == "departed":
                present[visit.read.epc] = None
                if visit.last < late_before or not visit.read_in_this_run:
                    fields["late"] = True
                if sighting := sightings.departed(visit, "name" in fields, now):
                    notes |= sighting
            events.append({"event": kind, "reader": name, **fields})
        self._events.emit(self._topic, events, Batch((), name, present, notes=notes))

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
        first, last, peak = visit.wall_times(to_wall)
        fields["first_seen"] = timestamp(first)
        if not history:
            return fields
        fields["last_seen"] = timestamp(last)
        fields["dwell_s"] = round(max(last - first, visit.last - visit.first), 3)
        if visit.peak_dbm != NO_PEAK:
            fields["peak_rssi_dbm"] = visit.peak_dbm
            if peak is not None:
                fields["peak_time"], fields["peak_antenna"] = timestamp(peak), visit.peak_antenna
        if visit.interrupted:
            fields["interrupted"] = True
        if visit.shared_epc:
            fields["shared_epc"] = True
        return fields

    def _comes_late(self, read_at: float) -> bool:
        """What comes from a reader that is not back yet is what a stalled line has held back."""
        return read_at < self._changed_at + SETTLE_S or "reader_offline" in self._alarms

    def _late_before(self, now: float) -> float:
        """A tag that was last read before this left unwatched, or is merely out of view."""
        return max(self._changed_at, now - self._options.depart_after_s * 1.1 - _LATE_S)

    def _to_wall(self) -> float:
        return self._events.clock.wall() - self._now()
