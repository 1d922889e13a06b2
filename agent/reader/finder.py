"""Looks for one configured reader, beginning with where it was last, and remembers where it is."""

from collections.abc import Callable, Iterator
from itertools import cycle
from typing import Any

from agent.config.models import ReaderConfig
from agent.line.line import FIRST_BAUD, Line
from agent.line.probing import Prober, usual_bauds
from agent.model.errors import LineError
from agent.protocols.driver import Driver, Family
from agent.protocols.registry import FAMILIES
from agent.store.store import Store

Location = tuple[int, int]
"""A baud rate and an address."""

_PATIENCE_S = 1.5
_WAKING_S = 2.5
_LOCATIONS_KEPT = 32
_SWEEP_AGAIN_S = 15.0


class Finder:
    """Traffic at a wrong rate can hang a reader, so other rates are tried late, and seldom."""

    def __init__(self, name: str, config: ReaderConfig, line: Line, store: Store) -> None:
        self._config = config
        self._line = line
        self._store = store
        self._key = f"line/{name}"
        self.taken_addresses: Callable[[], set[int]] = set
        """On a shared line: those of the other readers, and the public one."""
        self.baud_is_settled: Callable[[], bool] = lambda: False
        """On a shared line: whether another reader is answering at the present rate."""

    @property
    def first_location(self) -> Location:
        return next(iter(self._known_locations()), (FIRST_BAUD, self._config.address))

    def found(self, driver: Driver) -> None:
        identity = driver.identity
        self._remember([(self._line.baud, driver.address)], identity.protocol, identity.answers)

    def expect(self, *locations: Location) -> None:
        """The reader is about to move, and a crash could come at any step."""
        note = self._note()
        known = [*locations, *self._known_locations()]
        self._remember(known, note.get("protocol"), note.get("answers", True))

    def search(self) -> Iterator[Driver | LineError | None]:
        """Yields after each short attempt: the driver, why there is none yet, or nothing."""
        line, prober = self._line, Prober(self._line)
        families, known = self._families(), self._known_locations()
        address = known[0][1] if known else self._config.address
        sweep = [(baud, address) for baud in usual_bauds(families)]
        if self._config.baud or not line.has_baud:
            known, sweep = known or [(line.baud, address)], []
        last = families[:1] if self._note() else families
        began = line.now()
        while known and line.now() < began + _PATIENCE_S:
            yield self._attempt(prober, last, known[0])
        yield from (self._attempt(prober, last, location) for location in known[1:])
        if self._note().get("answers"):
            yield prober.nobody()
        elif self._note() and len(families) == 1:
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
            yield self._assume(families) or prober.nobody()
            again_at, pause_s = line.now() + pause_s, min(pause_s * 2, 120)
            while line.now() < again_at:
                yield self._attempt(prober, families, next(waiting))

    def _attempt(self, prober: Prober, families: list[Family], location: Location) -> Driver | None:
        baud, address = location
        if address in self.taken_addresses():
            return None
        return prober.try_at(families, self._line.baud if self.baud_is_settled() else baud, address)

    def _assume(self, families: list[Family]) -> Driver | None:
        """A unit that never answers is silent while no tag is near, and that is no outage."""
        family, note = families[0], self._note()
        expected = not note["answers"] if note else self._config.protocol == family.name
        if not (family.assume and expected):
            return None
        baud, address = next(iter(self._known_locations()), (family.bauds[0], self._config.address))
        self._line.set_baud(baud)
        return family.assume(self._line, address)

    def _families(self) -> list[Family]:
        if self._config.protocol != "auto":
            return [FAMILIES[self._config.protocol]]
        families = [f for f in FAMILIES.values() if f.shares_line or not self.taken_addresses()]
        return sorted(families, key=lambda family: family.name != self._note().get("protocol"))

    def _known_locations(self) -> list[Location]:
        locations: list[Location] = [
            (baud, address) for baud, address in self._note().get("places", ())
        ]
        config = self._config
        if config.baud or locations:  # The file's values hold again once the reader has rebooted.
            locations.append((config.baud or locations[0][0], config.address))
        return list(dict.fromkeys(locations))

    def _as_configured(self) -> list[Any]:
        return [self._config.protocol, self._config.baud, self._config.address]

    def _note(self) -> dict[str, Any]:
        """Void once the file says something else than it did."""
        note: dict[str, Any] = self._store.note(self._key, {})
        return note if note.get("configured") == self._as_configured() else {}

    def _remember(self, locations: list[Location], protocol: str | None, answers: bool) -> None:
        # Earlier places stay: a change that was never saved is undone by the reader's next boot.
        same = self._note().get("protocol") == protocol
        earlier = [(b, a) for b, a in self._note()["places"]] if same and protocol else []
        kept = [list(location) for location in dict.fromkeys([*locations, *earlier])][
            :_LOCATIONS_KEPT
        ]
        note = {"protocol": protocol, "answers": answers, "places": kept}
        self._store.put(self._key, {**note, "configured": self._as_configured()})
