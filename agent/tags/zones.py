"""Which zone each tag is in, from the reads of all antennas."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from agent.model.reads import TagRead
from agent.tags.deadlines import Deadlines

Spot = tuple[str, int]
"""A reader and one of its antennas; in a layout, antenna 0 stands for all."""

SMOOTHING = 0.4
"""The weight of the latest read in the smoothed RSSI."""
EVIDENCE_DB = 36.0
LOST_AFTER_S = 0.7
_READS_WHILE_LOST = 3


class Move(NamedTuple):
    event: Literal["entered", "moved", "left"]
    epc: bytes
    origin: str | None
    destination: str | None
    spot: Spot
    late: bool = False
    """It may have happened long ago, while nobody looked."""


@dataclass(slots=True)
class _Signal:
    zone: str
    dbm: float | None
    last: float
    clock: float
    longest_gap_s: float = 0.0
    evidence_db: float = 0.0
    reads_alone: int = 0
    """Reads since the tag's own zone last saw it."""
    restored: bool = False
    """Until its next read."""

    def fresh(self, now: float, reading_since: float) -> bool:
        """Antennas that take turns leave gaps, so silence is judged by the gaps seen so far."""
        return now - max(self.last, reading_since) <= max(LOST_AFTER_S, 2.5 * self.longest_gap_s)


@dataclass(slots=True)
class _Tag:
    zone: str
    spot: Spot
    signals: dict[Spot, _Signal] = field(default_factory=dict)


class Zones:
    """A tag moves when another zone reads it clearly better, or only another zone still does.

    "Clearly" is a cumulative-sum test. Each read by an antenna of another zone does this:

        evidence = max(0, evidence + RSSI - best smoothed RSSI of the tag's zone - margin)

    The tag moves at `EVIDENCE_DB`. Noise does not add up, but a tag that is carried across does.

    "Only another zone" needs no RSSI: the tag's zone has been silent for `LOST_AFTER_S`, and for
    2.5 times its recent gaps between reads, while the other has read it `_READS_WHILE_LOST` times.
    """

    def __init__(self, layout: Mapping[Spot, str], margin_db: float) -> None:
        self._layout = layout
        self._margin_db = margin_db
        self._tags: dict[bytes, _Tag] = {}
        self._deadlines: dict[str, Deadlines[tuple[bytes, int]]] = {}
        self._reading_since: dict[str, float] = {}

    def placed(self) -> Iterable[tuple[bytes, Spot]]:
        return ((epc, tag.spot) for epc, tag in self._tags.items())

    def zone_of(self, epc: bytes) -> str | None:
        return tag.zone if (tag := self._tags.get(epc)) else None

    def set_reading(self, reader: str, reading: bool, now: float) -> None:
        """The silence of a reader that is not reading says nothing about a tag."""
        self._reading_since[reader] = now if reading else math.inf

    def configure(self, layout: Mapping[Spot, str], margin_db: float) -> None:
        """Tags follow their antenna into its new zone, or out of all zones, without an event."""
        old = self._tags
        self._layout, self._margin_db, self._tags, self._deadlines = layout, margin_db, {}, {}
        for epc, tag in old.items():
            spot = max(tag.signals, key=lambda s: (s == tag.spot, tag.signals[s].last))
            self.restore(epc, spot, tag.signals[spot].last, tag.signals[spot].clock)

    def restore(self, epc: bytes, spot: Spot, now: float, clock: float = 0.0) -> None:
        if zone := self._zone_of(spot):
            self._tags[epc] = tag = _Tag(zone, spot)
            self._add_signal(
                epc, tag, spot, _Signal(zone, None, now, clock, longest_gap_s=1, restored=True)
            )

    def observe(
        self, reader: str, reads: Iterable[TagRead], now: float, clock: float
    ) -> list[Move]:
        moves = []
        for read in reads:
            spot = reader, read.antenna
            if (zone := self._zone_of(spot)) is None:
                continue
            if (tag := self._tags.get(read.epc)) is None:
                self._tags[read.epc] = tag = _Tag(zone, spot)
                moves.append(Move("entered", read.epc, None, zone, spot))
            signal = self._update(tag, spot, zone, read, now, clock)
            if zone == tag.zone:
                tag.spot = spot
                for other in tag.signals.values():
                    other.reads_alone = 0
            elif self._wins(tag, signal, read.rssi_dbm, now):
                late = {s.restored for s in tag.signals.values() if s.zone == tag.zone} == {True}
                moves.append(Move("moved", read.epc, tag.zone, zone, spot, late))
                tag.zone, tag.spot = zone, spot
                for other in tag.signals.values():
                    other.evidence_db, other.reads_alone = 0, 0
        return moves

    def expire(
        self, reader: str, unseen_since: float, late_before: float = -math.inf
    ) -> list[Move]:
        """Forgets this reader's signals up to a time on its clock. A tag with none has left."""
        moves = []
        if deadlines := self._deadlines.get(reader):
            for epc, antenna in deadlines.pop_before(unseen_since):
                tag = self._tags[epc]
                signal = tag.signals.pop((reader, antenna))
                if not tag.signals:
                    del self._tags[epc]
                    late = signal.restored or signal.last < late_before
                    moves.append(Move("left", epc, tag.zone, None, tag.spot, late))
        return moves

    def _zone_of(self, spot: Spot) -> str | None:
        return self._layout.get(spot) or self._layout.get((spot[0], 0))

    def _add_signal(self, epc: bytes, tag: _Tag, spot: Spot, signal: _Signal) -> None:
        reader = spot[0]
        if reader not in self._deadlines:
            self._deadlines[reader] = Deadlines(
                lambda key: self._tags[key[0]].signals[reader, key[1]].clock
            )
        tag.signals[spot] = signal
        self._deadlines[reader].add((epc, spot[1]), signal.clock)

    def _update(
        self, tag: _Tag, spot: Spot, zone: str, read: TagRead, now: float, clock: float
    ) -> _Signal:
        dbm = read.rssi_dbm
        if (signal := tag.signals.get(spot)) is None:
            self._add_signal(read.epc, tag, spot, signal := _Signal(zone, dbm, now, clock))
            return signal
        if dbm is None or signal.dbm is None:
            signal.dbm = dbm
        else:
            signal.dbm += SMOOTHING * (dbm - signal.dbm)
        gap = clock - signal.clock
        signal.longest_gap_s = max(gap, signal.longest_gap_s * math.exp(-max(gap, 0) / 10))
        signal.last, signal.clock, signal.restored = now, clock, False
        return signal

    def _wins(self, tag: _Tag, signal: _Signal, dbm: int | None, now: float) -> bool:
        signal.reads_alone += 1
        home = [
            other.dbm
            for (reader, _), other in tag.signals.items()
            if other.zone == tag.zone and other.fresh(now, self._reading_since.get(reader, 0))
        ]
        if not home:
            return signal.reads_alone >= _READS_WHILE_LOST
        levels = [level for level in home if level is not None]
        if dbm is None or len(levels) < len(home):
            return False
        signal.evidence_db = max(0.0, signal.evidence_db + dbm - max(levels) - self._margin_db)
        return signal.evidence_db >= EVIDENCE_DB
