"""What goes into the database, and what comes out of it."""

from dataclasses import dataclass, field
from typing import NamedTuple


class Row(NamedTuple):
    """A message in the outbox. `topic` is below the gateway's own."""

    id: int
    topic: str
    payload: bytes
    alarm: bool


@dataclass
class Changes:
    """What the next transaction writes. `None` deletes a tag or a note."""

    rows: dict[int, Row] = field(default_factory=dict)
    present: dict[tuple[str, bytes], bytes | None] = field(default_factory=dict)
    forget_owners: set[str] = field(default_factory=set)
    notes: dict[str, bytes | None] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.rows or self.present or self.forget_owners or self.notes)


@dataclass
class Contents:
    """All that a file holds beside its messages. Notes are in the order they were written."""

    notes: dict[str, bytes] = field(default_factory=dict)
    present: dict[tuple[str, bytes], bytes] = field(default_factory=dict)
