"""Many reads in; one `arrived` and one `departed` a visit out."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Literal, NamedTuple

from agent.model.options import TagOptions
from agent.model.reads import TagRead
from agent.tags.deadlines import Deadlines

NO_PEAK = -999
DEPARTURES_AT_ONCE = 2000


@dataclass(slots=True)
class Visit:
    """`first` and `last` are monotonic times; `clock` is the reading clock at the last read."""

    read: TagRead
    reads: int
    first: float
    last: float
    clock: float
    peak_dbm: int
    report_at: float = -math.inf
    arrived: bool = False
    earlier: tuple[float, float] | None = None
    """For a visit that began before a restart: first and last sighting by the wall clock."""

    def copy(self) -> "Visit":
        times = self.first, self.last, self.clock
        return Visit(self.read, self.reads, *times, self.peak_dbm, 0, True, self.earlier)


class Change(NamedTuple):
    event: Literal["arrived", "seen", "departed"]
    visit: Visit


class Presence:
    def __init__(self, options: TagOptions) -> None:
        self._visits: dict[bytes, Visit] = {}
        self._deadlines: Deadlines[bytes] = Deadlines(lambda epc: self._visits[epc].clock)
        self.present = 0
        self.reads = 0
        self.turned_away = 0
        """Reads of new tags that found `max_present` reached."""
        self._options = options
        self.configure(options)

    def configure(self, options: TagOptions) -> None:
        """`include` and `exclude` judge arrivals only, so a visit under way runs to its end."""
        if options.repeat_s != self._options.repeat_s:
            for visit in self.visits():
                visit.report_at = visit.last + (options.repeat_s or math.inf)
        self._options = options
        self._include, self._exclude = tuple(options.include), tuple(options.exclude)
        self._floor = -math.inf if options.min_rssi_dbm is None else options.min_rssi_dbm

    @property
    def has_room(self) -> bool:
        """Whether the count is well below `max_present` again."""
        return len(self._visits) <= self._options.max_present * 0.9

    def visits(self) -> Iterator[Visit]:
        return (visit for visit in self._visits.values() if visit.arrived)

    def visit_of(self, read: TagRead) -> Visit | None:
        """The visit that this read counted towards, if the tag has arrived."""
        visit = self._visits.get(read.epc)
        strong = read.rssi_dbm is None or read.rssi_dbm >= self._floor
        return visit if visit and visit.arrived and strong else None

    def restore(self, visit: Visit) -> None:
        visit.arrived = True
        visit.report_at = visit.last + (self._options.repeat_s or math.inf)
        self._visits[visit.read.epc] = visit
        self._deadlines.add(visit.read.epc, visit.clock)
        self.present += 1

    def observe(self, reads: Iterable[TagRead], now: float, clock: float) -> list[Change]:
        changes: list[Change] = []
        find, floor, total = self._visits.get, self._floor, 0
        for read in reads:
            total += (times := read.times)
            if (dbm := read.rssi_dbm) is None:
                dbm = NO_PEAK
            elif dbm < floor:
                continue
            if (visit := find(read.epc)) is not None:
                visit.read = read
                visit.reads += times
                visit.last = now
                visit.clock = clock
                if dbm > visit.peak_dbm:
                    visit.peak_dbm = dbm
            elif self._admits(read.epc):
                self._visits[read.epc] = visit = Visit(read, times, now, now, clock, dbm)
                self._deadlines.add(read.epc, clock)
            else:
                continue
            if now >= visit.report_at and (visit.arrived or visit.reads >= self._options.min_reads):
                changes.append(Change("seen" if visit.arrived else "arrived", visit.copy()))
                self.present += not visit.arrived
                visit.arrived = True
                visit.report_at = now + (self._options.repeat_s or math.inf)
        self.reads += total
        return changes

    def any_due(self, clock: float) -> bool:
        return self._deadlines.any_before(clock - self._options.depart_after_s)

    def expire(self, clock: float) -> list[Change]:
        """Ends the visits that have lasted too long without a read, a bounded number at a time."""
        due = self._deadlines.pop_before(clock - self._options.depart_after_s)
        ended = [self._visits.pop(epc) for epc in islice(due, DEPARTURES_AT_ONCE)]
        changes = [Change("departed", visit) for visit in ended if visit.arrived]
        self.present -= len(changes)
        return changes

    def _admits(self, epc: bytes) -> bool:
        if self._include or self._exclude:
            text = epc.hex().upper()
            if text.startswith(self._exclude) or not text.startswith(self._include or ""):
                return False
        if len(self._visits) >= self._options.max_present:
            self.turned_away += 1
            return False
        return bool(epc)
