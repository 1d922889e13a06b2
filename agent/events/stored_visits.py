"""One reader's visits as they are stored, so that they go on after a restart."""

from collections.abc import Iterable, Iterator
from functools import lru_cache

import orjson

from agent.model.reads import TagRead
from agent.store.notes import RUNNING, VISIT_DETAILS, Encoded, PresentTag, VisitDetails, encode
from agent.store.store import Batch, Store
from agent.tags.presence import NO_PEAK, Visit, WallTimes


@lru_cache(maxsize=16)
def _to_ms(wall: float) -> float:
    """Rounding is slow, and the tags of one batch share their times."""
    return round(wall, 3)


def restore(reader: str, store: Store, now: float) -> Iterator[Visit]:
    crashed = bool(store.notes.get(RUNNING, reader))
    store.notes.put(RUNNING, reader, True)
    details = store.notes.get(VISIT_DETAILS, reader) or {}
    for epc, facts in store.take_present(reader).items():
        tag = PresentTag(*orjson.loads(facts))
        more = details.get(epc.hex())
        if more is None or (more.first_seen, more.reads) != (tag.first_seen, tag.reads):
            peak_time = tag.first_seen if tag.first_seen == tag.last_seen else None
            more = VisitDetails(tag.first_seen, tag.reads, peak_time, tag.antenna)
        yield Visit(
            TagRead(epc, tag.pc, tag.antenna),
            tag.reads,
            first=now,
            last=now,
            clock=0,
            peak_dbm=tag.peak_dbm,
            peak_at=now,
            peak_antenna=more.peak_antenna,
            tid=more.tid,
            shared_epc=more.shared_epc,
            interrupted=more.interrupted or crashed,
            earlier=WallTimes(tag.first_seen, tag.last_seen, more.peak_time),
        )


def row_of(visit: Visit, to_wall: float) -> bytes:
    first, last, _ = visit.wall_times(to_wall)
    return encode(_present_tag(visit, first, last))


def batch_of(
    reader: str, store: Store, visits: Iterable[Visit], to_wall: float, along: Encoded
) -> Batch:
    """Replaces all that is stored of the reader's visits."""
    rows, details = {}, {}
    for visit in visits:
        (first, last, peak), epc = visit.wall_times(to_wall), visit.read.epc
        rows[epc] = encode(tag := _present_tag(visit, first, last))
        if visit.peak_dbm != NO_PEAK or visit.tid or visit.interrupted:
            details[epc.hex()] = VisitDetails(
                tag.first_seen,
                tag.reads,
                None if peak is None else round(peak, 3),
                visit.peak_antenna,
                visit.tid,
                visit.shared_epc,
                visit.interrupted,
            )
    notes = {**along, **store.notes.stage(VISIT_DETAILS, reader, details or None)}
    return Batch((), reader, rows, replace_present=True, notes=notes)


def _present_tag(visit: Visit, first: float, last: float) -> PresentTag:
    read, span = visit.read, (_to_ms(first), _to_ms(last))
    return PresentTag(*span, read.pc, read.antenna, visit.reads, visit.peak_dbm)
