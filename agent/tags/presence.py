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


class WallTimes(NamedTuple):
    first: float
    last: float
    peak: float | None


@dataclass(slots=True)
class Visit:
    """Times are monotonic, but for `clock`, which is the reading clock at the last read."""

    read: TagRead
    reads: int
    first: float
    last: float
    clock: float
    peak_dbm: int
    peak_at: float
    peak_antenna: int
    tid: str = ""
    """The first that it showed."""
    shared_epc: bool = False
    interrupted: bool = False
    earlier: WallTimes | None = None
    """For a visit that began before a restart. Its other times then begin at the restart."""
    arrived: bool = False
    report_at: float = -math.inf

    @property
    def read_in_this_run(self) -> bool:
        return self.earlier is None or self.last > self.first

    def wall_times(self, to_wall: float) -> tuple[float, float, float | None]:
        """First, last and peak, by the wall clock as it stands now: it may have been set since."""
        if (earlier := self.earlier) is None:
            return self.first + to_wall, self.last + to_wall, self.peak_at + to_wall
        return (
            earlier.first,
            self.last + to_wall if self.read_in_this_run else earlier.last,
            self.peak_at + to_wall if self.peak_at > self.first else earlier.peak,
        )

    def shows(self, tid: str) -> None:
        """One that was read with more or fewer words is the same."""
        if tid.startswith(self.tid):
            self.tid = tid
        elif not self.tid.startswith(tid):
            self.shared_epc = True

    def copy(self) -> "Visit":
        return Visit(
            self.read, self.reads, self.first, self.last, self.clock,
            self.peak_dbm, self.peak_at, self.peak_antenna,
            self.tid, self.shared_epc, self.interrupted, self.earlier, True,
        )  # fmt: skip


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
        floor = -math.inf if options.min_rssi_dbm is None else options.min_rssi_dbm
        self._stay_floor = floor if options.stay_rssi_dbm is None else options.stay_rssi_dbm
        self._floor = max(floor, self._stay_floor)  # What cannot keep a tag must not bring it.

    @property
    def has_room(self) -> bool:
        """Whether the count is well below `max_present` again."""
        return len(self._visits) <= self._options.max_present * 0.9

    def visits(self) -> Iterator[Visit]:
        return (visit for visit in self._visits.values() if visit.arrived)

    def epcs(self) -> list[bytes]:
        """Of the tags that have arrived. Any thread may ask."""
        return [epc for epc, visit in self._visits.copy().items() if visit.arrived]

    def find(self, epc: bytes) -> Visit | None:
        """The visit of a tag that has arrived. Any thread may ask."""
        visit = self._visits.get(epc)
        return visit if visit and visit.arrived else None

    def visit_of(self, read: TagRead) -> Visit | None:
        """The visit that this read counted towards, if the tag has arrived."""
        visit = self._visits.get(read.epc)
        strong = read.rssi_dbm is None or read.rssi_dbm >= self._stay_floor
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
            elif dbm < floor and (dbm < self._stay_floor or not self.find(read.epc)):
                continue
            if (visit := find(read.epc)) is not None:
                visit.read = read
                visit.reads += times
                visit.last = now
                visit.clock = clock
                if dbm > visit.peak_dbm:
                    visit.peak_dbm, visit.peak_at, visit.peak_antenna = dbm, now, read.antenna
            elif self._admits(read.epc):
                visit = Visit(read, times, now, now, clock, dbm, now, read.antenna)
                self._visits[read.epc] = visit
                self._deadlines.add(read.epc, clock)
            else:
                continue
            if read.extra and (tid := read.extra.get("tid", visit.tid)) != visit.tid:
                visit.shows(str(tid))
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
