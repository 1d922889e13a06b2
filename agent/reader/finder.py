"""Looks for one configured reader, beginning with where it was last, and remembers where it is."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import cycle

from agent.config.models import ReaderConfig
from agent.line.line import FIRST_BAUD, Line
from agent.line.probing import Prober, usual_bauds
from agent.model.errors import LineError
from agent.protocols.driver import Driver, Family
from agent.protocols.registry import FAMILIES
from agent.store.notes import LINE, ConfiguredLine, LineRecord, Location, Notes

_PATIENCE_S = 1.5
_WAKING_S = 2.5
_MUTE_S = 20.0
_LOCATIONS_KEPT = 32
_SWEEP_AGAIN_S = 15.0


@dataclass
class SharedLine:
    """What the readers on one line know of each other. Each writes under its own name."""

    addresses: dict[str, int] = field(default_factory=dict)
    answering: set[str] = field(default_factory=set)


class Finder:
    """Traffic at a wrong rate can hang a reader, so other rates are tried late, and seldom."""

    def __init__(
        self, name: str, config: ReaderConfig, line: Line, notes: Notes, shared: SharedLine | None
    ) -> None:
        self._name = name
        self._config = ConfiguredLine(config.protocol, config.baud, config.address)
        self._line = line
        self._notes = notes
        self._mute_since = math.inf
        self._shared = shared or SharedLine()
        self._shared.addresses[name] = self.first_location.address

    @property
    def first_location(self) -> Location:
        return next(iter(self._known_locations()), Location(FIRST_BAUD, self._config.address))

    def taken_addresses(self) -> set[int]:
        """On a shared line: those of the other readers, and the public one."""
        others = {address for name, address in self._shared.addresses.items() if name != self._name}
        return others and others | {0}

    def found(self, driver: Driver) -> None:
        here, identity = Location(self._line.baud, driver.address), driver.identity
        self._remember([here], identity.protocol, identity.answers)
        self._shared.answering.add(self._name)
        self._mute_since = math.inf

    def lost(self) -> None:
        self._shared.answering.discard(self._name)

    def expect(self, *locations: tuple[int, int]) -> None:
        """The reader is about to move, and a crash could come at any step."""
        record, known = self._record(), [*map(Location._make, locations), *self._known_locations()]
        self._remember(known, record.protocol, record.answers)

    def search(self) -> Iterator[Driver | LineError | None]:
        """Yields after each short attempt: the driver, why there is none yet, or nothing."""
        line, prober = self._line, Prober(self._line)
        families, known = self._families(), self._known_locations()
        address = self.first_location.address
        sweep = [Location(baud, address) for baud in usual_bauds(families)]
        if self._config.baud or not line.has_baud:
            known, sweep = known or [Location(line.baud, address)], []
        record = self._record()
        last = families[:1] if record.places else families
        began = line.now()
        while known and line.now() < began + _PATIENCE_S:
            yield self._attempt(prober, last, known[0])
        yield from (self._attempt(prober, last, location) for location in known[1:])
        if record.places and record.answers:
            yield prober.not_found()
        elif record.places and len(families) == 1:
            yield self._assume(families)
        usual = list(dict.fromkeys(sweep))[:2]
        # Under "auto" another reader may be put in this one's place, at a factory rate.
        others = [location for location in usual if location not in known[:1] and len(families) > 1]
        waiting = cycle([*known[:1] * 3, *others] if known else usual)
        pause_s = _SWEEP_AGAIN_S
        while True:
            for location in [*known, *sweep]:
                yield self._attempt(prober, families, location)
                if known and location not in known:
                    yield self._attempt(prober, last, known[0])
            if line.now() < began + _WAKING_S:
                continue
            yield self._assume(families) or prober.not_found()
            again_at, pause_s = line.now() + pause_s, min(pause_s * 2, 120)
            while line.now() < again_at:
                yield self._attempt(prober, families, next(waiting))

    def _attempt(self, prober: Prober, families: list[Family], location: Location) -> Driver | None:
        baud, address = location
        if address in self.taken_addresses():
            return None
        line = self._line
        driver = prober.try_at(families, line.baud if self._shared.answering else baud, address)
        if driver and not driver.identity.answers:
            # One that used to answer is not taken for a mute one because a few frames were lost.
            self._mute_since = min(self._mute_since, line.now())
            record = self._record()
            if record.places and record.answers and line.now() < self._mute_since + _MUTE_S:
                return None
        return driver

    def _assume(self, families: list[Family]) -> Driver | None:
        """A unit that never answers is silent while no tag is near, and that is no outage."""
        family, record = families[0], self._record()
        expected = not record.answers if record.places else self._config.protocol == family.name
        if not (family.assume and expected):
            return None
        baud, address = next(iter(self._known_locations()), (family.bauds[0], self._config.address))
        self._line.set_baud(baud)
        return family.assume(self._line, address)

    def _families(self) -> list[Family]:
        if self._config.protocol != "auto":
            return [FAMILIES[self._config.protocol]]
        families = [f for f in FAMILIES.values() if f.shares_line or not self.taken_addresses()]
        return sorted(families, key=lambda family: family.name != self._record().protocol)

    def _known_locations(self) -> list[Location]:
        locations, config = self._record().places, self._config
        if config.baud or locations:  # The file's values hold again once the reader has rebooted.
            locations.append(Location(config.baud or locations[0].baud, config.address))
        return list(dict.fromkeys(locations))

    def _record(self) -> LineRecord:
        record = self._notes.get(LINE, self._name)
        valid = record and record.configured == self._config
        return record if record and valid else LineRecord(None, True, [], self._config)

    def _remember(self, locations: list[Location], protocol: str | None, answers: bool) -> None:
        # Earlier ones stay: a change that was never saved is undone by the reader's next boot.
        record = self._record()
        earlier = record.places if protocol and record.protocol == protocol else []
        kept = list(dict.fromkeys([*locations, *earlier]))[:_LOCATIONS_KEPT]
        self._notes.put(LINE, self._name, LineRecord(protocol, answers, kept, self._config))
        self._shared.addresses[self._name] = kept[0].address
