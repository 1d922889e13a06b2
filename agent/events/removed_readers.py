"""A reader that was renamed or removed ends what it announced: its tags, zones and alarms."""

from collections.abc import Collection, Mapping
from typing import Any

import orjson

from agent.events.alarms import Alarms
from agent.events.emitter import EventEmitter
from agent.events.labels import Labels
from agent.model.bus import Event
from agent.model.clock import timestamp
from agent.store.notes import (
    ALARMS,
    OUTPUTS,
    READER_ID,
    RUNNING,
    SIGHTING,
    VISIT_DETAILS,
    WATCHED,
    ZONE_LAYOUT,
    ZONES_OWNER,
    Kind,
    PresentTag,
    ZoneSpot,
)
from agent.store.store import Batch
from agent.tags.presence import NO_PEAK


def end_removed_readers(readers: Collection[str], events: EventEmitter, labels: Labels) -> None:
    """At the start, before the configured `readers` and the zones take up what is theirs."""
    store = events.store
    for reader in sorted(store.untaken_present.keys() - {*readers, ZONES_OWNER}):
        crashed = {"interrupted": True} if store.notes.get(RUNNING, reader) else {}
        departures = [
            _departure(reader, labels.of(epc), PresentTag(*orjson.loads(facts))) | crashed
            for epc, facts in store.take_present(reader).items()
        ]
        events.emit(f"{reader}/tag", departures, Batch((), reader, replace_present=True))
    _leave_zones(store.untaken_present.get(ZONES_OWNER, {}), readers, events, labels)
    kinds: list[Kind[Any]] = [OUTPUTS, READER_ID, RUNNING, SIGHTING, VISIT_DETAILS, WATCHED]
    for kind in kinds:
        for name in store.notes.names(kind):
            if name.partition("/")[0] not in readers:
                store.notes.put(kind, name, None)
    for reader in store.notes.names(ALARMS):
        if reader and reader not in readers:
            alarms = Alarms(events, reader)
            for name in alarms.standing:
                alarms.clear(name, message="The reader is no longer configured")  # type: ignore[arg-type]


def _departure(reader: str, labels: Event, tag: PresentTag) -> Event:
    fields = {
        "pc": None if tag.pc is None else f"{tag.pc:04X}",
        "antenna": tag.antenna,
        "reads": tag.reads,
        "first_seen": timestamp(tag.first_seen),
        "last_seen": timestamp(tag.last_seen),
        "dwell_s": round(max(0.0, tag.last_seen - tag.first_seen), 3),
        "peak_rssi_dbm": None if tag.peak_dbm == NO_PEAK else tag.peak_dbm,
    }
    known = {key: value for key, value in fields.items() if value is not None}
    return {"event": "departed", "reader": reader, **labels, **known, "late": True}


def _leave_zones(
    spots: Mapping[bytes, bytes], readers: Collection[str], events: EventEmitter, labels: Labels
) -> None:
    """The file no longer says which zone such an antenna was in, but the last run's note does."""
    layout = {(r, antenna): zone for r, antenna, zone in events.store.notes.get(ZONE_LAYOUT) or ()}
    left: dict[bytes, Event] = {}
    for epc, stored in spots.items():
        spot = ZoneSpot(*orjson.loads(stored))
        zone = layout.get(spot) or layout.get((spot.reader, 0))
        if zone and spot.reader not in readers:
            left[epc] = {
                "event": "left",
                **labels.of(epc),
                "zone": zone,
                "from": zone,
                "late": True,
            }
    if left:
        events.emit("zone", list(left.values()), Batch((), ZONES_OWNER, dict.fromkeys(left)))
