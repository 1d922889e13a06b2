"""Publishes zone events, and keeps each tag's zone across restarts."""

import math
import threading
from collections.abc import Collection, Iterable, Mapping

import orjson

from agent.events.emitter import EventEmitter
from agent.events.labels import Labels
from agent.model.bus import Event
from agent.model.reads import TagRead
from agent.store.notes import ZONE_LAYOUT, ZONES_OWNER, ZoneAntenna, ZoneSpot, encode
from agent.store.store import Batch
from agent.tags.zones import Move, Spot, Zones

SETTLE_S = 3.0
"""After a reload, a tag that was there all along has been read within this time."""


class ZoneEvents:
    """Shared by all readers' threads. While not `active`, they do not call it for a read."""

    def __init__(
        self, layout: Mapping[Spot, str], margin_db: float, events: EventEmitter, labels: Labels
    ) -> None:
        self._events = events
        self._labels = labels
        self._lock = threading.Lock()
        self._zones = Zones(layout, margin_db)
        self._layout = layout, margin_db
        self._changed_at = -math.inf
        self.active = bool(layout)
        self._generation = events.store.generation
        stored = events.store.take_present(ZONES_OWNER)
        for epc, spot in stored.items():
            self._zones.restore(epc, ZoneSpot(*orjson.loads(spot)), events.clock.now())
        if len(stored) != len(list(self._zones.placed())):
            self._store_all()
        self._store_layout()

    def configure(self, layout: Mapping[Spot, str], margin_db: float) -> None:
        with self._lock:
            if (layout, margin_db) != self._layout:
                self._layout, self.active = (layout, margin_db), bool(layout)
                self._changed_at = self._events.clock.now()
                self._zones.configure(layout, margin_db)
                self._store_all()
                self._store_layout()

    def zone_of(self, epc: bytes) -> str | None:
        """Takes no lock, so a subscriber may ask while it hears of a move."""
        return self._zones.zone_of(epc)

    def observe(
        self, reader: str, reads: Iterable[TagRead], now: float, clock: float, late: bool
    ) -> None:
        with self._lock:
            moves = self._zones.observe(reader, reads, now, clock)
            if moves and (late or now < self._changed_at + SETTLE_S):
                moves = [move._replace(late=True) for move in moves]
            self._publish(moves)

    def expire(self, reader: str, unseen_since: float, late_before: float) -> None:
        with self._lock:
            self._publish(self._zones.expire(reader, unseen_since, late_before))

    def keep_stored(self) -> None:
        if self._generation != self._events.store.generation:
            with self._lock:
                self._store_all()

    def set_reading(self, reader: str, reading: bool, now: float) -> None:
        with self._lock:
            self._zones.set_reading(reader, reading, now)

    def _publish(self, moves: Collection[Move]) -> None:
        if moves:
            present = {m.epc: encode(m.spot) if m.destination else None for m in moves}
            self._events.emit(
                "zone", list(map(self._event, moves)), Batch((), ZONES_OWNER, present)
            )

    def _event(self, move: Move) -> Event:
        ends = {"from": move.origin, "to": move.destination}
        return {
            "event": move.event,
            **self._labels.of(move.epc),
            "zone": move.destination or move.origin,
            **{key: zone for key, zone in ends.items() if zone},
            **({"late": True} if move.late else {}),
        }

    def _store_layout(self) -> None:
        antennas = [ZoneAntenna(*spot, zone) for spot, zone in self._layout[0].items()]
        self._events.store.notes.put(ZONE_LAYOUT, "", antennas or None)

    def _store_all(self) -> None:
        self._generation = self._events.store.generation
        present = {epc: encode(spot) for epc, spot in self._zones.placed()}
        self._events.store.submit(Batch((), ZONES_OWNER, present, replace_present=True))
