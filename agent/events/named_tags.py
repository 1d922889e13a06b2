"""Where each named tag is, or was last read, by all readers of the gateway."""

import heapq
from collections.abc import Mapping

from agent.events.labels import Labels
from agent.events.moments import seconds_since
from agent.events.tags import TagEvents
from agent.events.zones import ZoneEvents
from agent.model.clock import Clock, timestamp
from agent.model.payloads import NamedTag, NameListing
from agent.store.notes import Sighting


class NamedTags:
    """For any thread. It only looks things up, and takes no lock."""

    def __init__(
        self, labels: Labels, readers: Mapping[str, TagEvents], zones: ZoneEvents, clock: Clock
    ) -> None:
        self._labels = labels
        self._readers = readers
        self._zones = zones
        self._clock = clock

    def page(self, after: str, limit: int) -> NameListing:
        names = self._labels.names
        epcs = heapq.nsmallest(limit + 1, (epc for epc in names if epc > after))
        tags = [self.describe(epc, names[epc]) for epc in epcs[:limit]]
        listing = NameListing(count=len(names), tags=tags)
        if len(epcs) > limit:
            listing["next"] = epcs[limit - 1]
        return listing

    def describe(self, epc: str, name: str) -> NamedTag:
        key, here, sightings = bytes.fromhex(epc), [], {}
        for reader, tags in self._readers.items():
            if visit := tags.presence.find(key):
                here.append(reader)
            if sighting := tags.sightings.latest(key, visit):
                sightings[reader] = sighting
        tag = NamedTag(epc=epc, name=name, present=bool(here), readers=here, last_seen=None)
        if zone := self._zones.zone_of(key):
            tag["zone"] = zone
        if sightings:
            reader = max(here or sightings, key=lambda reader: self._recency(sightings[reader]))
            read, antenna, *_, interrupted = sightings[reader]
            tag["last_seen"] = timestamp(read.wall)
            tag["last_reader"], tag["last_antenna"] = reader, antenna
            if (age_s := seconds_since(self._clock, read)) is not None:
                tag["age_s"] = round(age_s, 3)
            if not read.synced:
                tag["clock_synced"] = False
            if interrupted:
                tag["interrupted"] = True
        return tag

    def _recency(self, sighting: Sighting) -> tuple[bool, float]:
        """A read of this boot is later than any other, whatever the wall clock said."""
        read = sighting.read
        this_boot = read.boot == self._clock.boot()
        return this_boot, read.monotonic if this_boot else read.wall
