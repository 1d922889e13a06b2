"""The notes and present tags of a file, held against their records before anyone sees them."""

import re
from collections.abc import Callable
from typing import Any

import orjson
from pydantic import TypeAdapter

from agent.store import notes
from agent.store.changes import Changes, Contents
from agent.store.notes import (
    ALARMS,
    LOSS,
    ZONES_OWNER,
    Encoded,
    Kind,
    Loss,
    Notes,
    PresentTag,
    ZoneSpot,
)

_KINDS = sorted(
    (value for value in vars(notes).values() if isinstance(value, Kind)),
    key=lambda kind: -len(kind.prefix),
)
_READER = re.compile(r"[^/+#\0]+")
"""It goes into the topic on which a removed reader ends its tags and alarms."""
_TAG, _SPOT = Kind("", PresentTag), Kind("", ZoneSpot)


class State:
    """Read once. From then on memory is right, and any new file is written from it."""

    def __init__(self, source: str, write: Callable[[Encoded], None]) -> None:
        self._source = source
        self._values: dict[str, Any] = {}
        self.notes = Notes(self._values, write)
        self._present: dict[str, dict[bytes, bytes]] | None = {}
        self.in_memory = False

    def hand_out(self) -> tuple[dict[str, Any], dict[str, dict[bytes, bytes]]]:
        """The notes, which stay shared, and the present tags by owner."""
        present, self._present = self._present, None
        return self._values, present or {}

    def tell(self, loss: Loss) -> None:
        untold = self.notes.get(LOSS)
        self.notes.put(LOSS, "", untold + loss if untold else loss)

    def adopt(self, stored: Contents, rescued: Contents, unwritten: Changes) -> None:
        """Adds to `unwritten` what a file that holds `stored` lacks, or must not keep."""
        present = rescued.present
        if self.in_memory and self._present is not None:  # No owner has them yet, to hand back.
            present = {(o, epc): f for o, tags in self._present.items() for epc, f in tags.items()}
        for tag, facts in present.items():
            if tag not in stored.present and tag[0] not in unwritten.forget_owners:
                unwritten.present.setdefault(tag, facts)
        is_new = self.in_memory or rescued.notes
        if not self.in_memory:
            self.in_memory = True
            notes = self._read_notes(rescued.notes | stored.notes, unwritten)
            tags = self._read_tags(rescued.present | stored.present, unwritten)
            if notes or tags:
                cause = f"Some records in {self._source} could not be used"
                self.tell(Loss("damaged", cause, 0, tags, notes))
        if is_new:
            unwritten.notes.update(self.notes.encode_all())

    def _read_notes(self, found: dict[str, bytes], unwritten: Changes) -> int:
        """Returns how many do not fit."""
        unfit = 0
        for key, encoded in found.items():
            if key in unwritten.notes:
                continue
            if (value := decode_note(key, encoded)) is None:
                unwritten.notes[key] = None
                unfit += 1
            else:
                self._values[key] = value
        return unfit

    def _read_tags(self, found: dict[tuple[str, bytes], bytes], unwritten: Changes) -> int:
        """Returns how many do not fit, or come too late, from a file unreadable at the start."""
        if self._present is None:
            unwritten.forget_owners.update(owner for owner, _ in found)
            return len(found)
        unfit = 0
        for (owner, epc), facts in found.items():
            if _tag_fits(owner, facts):
                self._present.setdefault(owner, {})[epc] = facts
            else:
                unwritten.present[owner, epc] = None
                unfit += 1
        return unfit


def decode_note(key: str, encoded: bytes) -> Any:
    """`None` if it does not fit its record. One of an unknown kind is a later release's."""
    kind = next((kind for kind in _KINDS if _is_of(key, kind.prefix)), None)
    if kind is ALARMS and key != kind.prefix and not _READER.fullmatch(key[len(kind.prefix) :]):
        return None
    try:
        value = orjson.loads(encoded)
        if kind:
            kind.adapter.validate_python(value)
    except ValueError:
        return None
    return value


def _is_of(key: str, prefix: str) -> bool:
    return key.startswith(prefix) if prefix.endswith("/") else key == prefix


def _tag_fits(owner: str, facts: bytes) -> bool:
    adapter: TypeAdapter[Any] = (_SPOT if owner == ZONES_OWNER else _TAG).adapter
    if owner != ZONES_OWNER and not _READER.fullmatch(owner):
        return False
    try:
        adapter.validate_json(facts, strict=True)
    except ValueError:
        return False
    return facts.startswith(b"[")
