"""When one reader last read each named tag, and for how long a tag has been away from it."""

from collections import OrderedDict
from collections.abc import Iterable

from agent.events.labels import Labels
from agent.events.moments import corrected, moment, seconds_since
from agent.model.clock import Clock
from agent.store.notes import SIGHTING, WATCHED, Encoded, Moment, Notes, Sighting
from agent.tags.presence import Visit
from agent.tags.reading_clock import ReadingClock

UNNAMED_KEPT = 1000
_PAUSES = 0.1
"""The share of the time that may go to a reader's ordinary pauses and checks."""
_PROOF_LAG_S = 1.0


_Departure = tuple[Visit, float, float, float]
"""With the monotonic time, the reading clock and the time watched, as they stood then."""


class Sightings:
    """On the reader's thread, but for `latest`. Changes are returned for the caller's batch.

    A sighting is stored with an arrival, a departure and a clean stop, and never for a read.

    `away_s` is the time since the tag's last read, less any outage while it counted as present.
    `unwatched_s` is the part of that in which the reader did not read, if over `_PAUSES`. After a
    crash it includes the time since the last named tag departed, when the total was last stored.
    After a reboot with no clock, `away_s` is only the time in which the reader provably read.
    """

    def __init__(
        self, reader: str, notes: Notes, labels: Labels, clock: Clock, reading: ReadingClock
    ) -> None:
        self._reader = reader
        self._prefix = f"{reader}/"
        self._notes = notes
        self._labels = labels
        self._clock = clock
        self._reading = reading
        self._unnamed: OrderedDict[bytes, _Departure] = OrderedDict()
        """The latest, as a tag often gets its name just after it was held up."""
        self._watched_earlier_s = notes.get(WATCHED, reader) or 0.0
        self._waited_s = 0.0
        self._followed: object = None
        self._synced = False

    def waited(self, seconds: float) -> None:
        """While the trigger's input says that nothing has come, the reader counts as watching."""
        self._waited_s += seconds

    def latest(self, epc: bytes, visit: Visit | None) -> Sighting | None:
        """`visit` is the tag's, if it is present."""
        if visit:
            return self._of_visit(visit)
        if departure := self._unnamed.get(epc):
            return self._of_departure(departure)
        return self._stored(epc)

    def away(self, visit: Visit) -> dict[str, float]:
        """The fields of a named tag's arrival."""
        if (sighting := self.latest(visit.read.epc, None)) is None:
            return {}
        # With no departure on record, it was here for all that is known of the earlier runs.
        watched_then = sighting.watched_s if sighting.away_from else self._watched_earlier_s
        watched_s = max(0.0, self._watched_s - watched_then)
        since_s = seconds_since(self._clock, sighting.away_from) if sighting.away_from else None
        away_s = watched_s if since_s is None else since_s
        fields = {"away_s": round(away_s, 3)}
        if away_s - watched_s > away_s * _PAUSES:
            fields["unwatched_s"] = round(away_s - watched_s, 3)
        return fields

    def present(self, visit: Visit) -> Encoded:
        """Of a named tag."""
        self._unnamed.pop(visit.read.epc, None)
        return self._stage(visit.read.epc, self._of_visit(visit))

    def departed(self, visit: Visit, named: bool, now: float) -> Encoded:
        departure = visit, now, self._reading.proven, self._watched_s
        epc = visit.read.epc
        self._unnamed.pop(epc, None)
        if named:
            return {**self._stage(epc, self._of_departure(departure)), **self._stage_watched()}
        self._unnamed[epc] = departure
        if len(self._unnamed) > UNNAMED_KEPT:
            self._unnamed.popitem(last=False)
        return {}

    @property
    def outdated(self) -> bool:
        """Whether the names have changed, or the wall clock was set, since `catch_up`."""
        return self._labels.names is not self._followed or self._clock.synced() > self._synced

    def catch_up(self, visits: Iterable[Visit], refresh: bool = False) -> Encoded:
        """Stores what is known of newly named tags, and with `refresh` of all present ones."""
        self._followed = names = self._labels.names
        synced, self._synced = self._synced, self._clock.synced()
        stored = {n for n in self._notes.names(SIGHTING) if n.startswith(self._prefix)}
        changes: dict[str, bytes | None] = {}
        for name in stored:
            if name.removeprefix(self._prefix) not in names:
                changes |= self._notes.stage(SIGHTING, name, None)
            elif self._synced > synced and (old := self._notes.get(SIGHTING, name)):
                changes |= self._notes.stage(SIGHTING, name, self._corrected(old))
        for epc in [epc for epc in self._unnamed if epc.hex().upper() in names]:
            changes |= self._stage(epc, self._of_departure(self._unnamed[epc]))
            del self._unnamed[epc]
        for visit in visits if names else ():
            text = visit.read.epc.hex().upper()
            if text in names and (refresh or self._prefix + text not in stored):
                changes |= self.present(visit)
        if changes or (refresh and stored):
            changes |= self._stage_watched()
        return changes

    @property
    def _watched_s(self) -> float:
        return self._watched_earlier_s + self._waited_s + self._reading.proven

    def _of_visit(self, visit: Visit) -> Sighting:
        antenna = visit.read.antenna
        if visit.earlier is None or visit.read_in_this_run:
            return Sighting(moment(self._clock, visit.last), antenna)
        stored = self._stored(visit.read.epc)
        read = stored.read if stored else Moment(visit.earlier.last, self._clock.synced(), "", 0)
        return Sighting(read, antenna, interrupted=visit.interrupted)

    def _of_departure(self, departure: _Departure) -> Sighting:
        """A tag is not away while it counts as present and nobody looks.

        Otherwise a parked car would have been away for hours at its first gap after an outage.
        """
        visit, now, proven, watched_s = departure
        unread_s = proven - visit.clock
        watched_since = (now - visit.last) * (1 - _PAUSES) < unread_s + _PROOF_LAG_S
        away_from = visit.last if watched_since and visit.read_in_this_run else now - unread_s
        return self._of_visit(visit)._replace(
            away_from=moment(self._clock, away_from), watched_s=round(watched_s - unread_s, 3)
        )

    def _stored(self, epc: bytes) -> Sighting | None:
        sighting = self._notes.get(SIGHTING, self._prefix + epc.hex().upper())
        return self._corrected(sighting) if sighting else None

    def _corrected(self, sighting: Sighting) -> Sighting:
        away_from = corrected(self._clock, sighting.away_from) if sighting.away_from else None
        return sighting._replace(read=corrected(self._clock, sighting.read), away_from=away_from)

    def _stage(self, epc: bytes, sighting: Sighting) -> Encoded:
        return self._notes.stage(SIGHTING, self._prefix + epc.hex().upper(), sighting)

    def _stage_watched(self) -> Encoded:
        return self._notes.stage(WATCHED, self._reader, round(self._watched_s, 3))
