"""What a database should hold. It is kept inside and beside it, so that a loss is noticed."""

import contextlib
import os
import struct
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple, TypeVar
from zlib import crc32

COPY_SUFFIX = "-totals"

K = TypeVar("K")


class Sum(NamedTuple):
    """Of the notes or the present tags: how many, and the sum of their checksums."""

    number: int = 0
    checksums: int = 0


class Checksums(dict[K, int]):
    """Of each stored note or present tag. In a change, `None` deletes."""

    def total(self) -> Sum:
        return Sum(len(self), sum(self.values()))

    def total_with(self, changes: Mapping[K, int | None], total: Sum) -> Sum:
        if not changes:
            return total
        old, new = list(map(self.get, changes)), list(changes.values())
        return Sum(
            total.number + old.count(None) - new.count(None),
            total.checksums + sum(filter(None, new)) - sum(filter(None, old)),
        )

    def change(self, changes: Mapping[K, int | None]) -> None:
        for key, new in changes.items():
            if new is None:
                self.pop(key, None)
            else:
                self[key] = new


class Totals(NamedTuple):
    commits: int = 0
    messages: int = 0
    size: int = 0
    first_id: int = 1
    """No message has a lower id."""
    last_id: int = 0
    """The highest id that a message has ever had."""
    notes: Sum = Sum()
    tags: Sum = Sum()

    def pack(self) -> bytes:
        return _pack(*self[:5], *self.notes, *self.tags)

    @classmethod
    def unpack(cls, data: object) -> "Totals | None":
        if not (n := _unpack(data, 9)):
            return None
        return cls(n[0], n[1], n[2], n[3], n[4], Sum(*n[5:7]), Sum(*n[7:]))


class Unwritten(NamedTuple):
    """What waits in memory for a failing disk."""

    events: int = 0
    tags: int = 0
    notes: int = 0


class Copy(NamedTuple):
    """The file beside the database. It is written after a sync, and so is never ahead of it."""

    totals: Totals
    unwritten: Unwritten

    @classmethod
    def read(cls, database: Path) -> "Copy | None":
        """`None` if it is missing or damaged, which by itself loses nothing."""
        data = b""
        with contextlib.suppress(OSError):
            file = os.open(f"{database}{COPY_SUFFIX}", os.O_RDONLY | os.O_NONBLOCK)
            try:
                data = os.read(file, _TOTALS_BYTES + _UNWRITTEN_BYTES)
            finally:
                os.close(file)
        totals = Totals.unpack(data[:_TOTALS_BYTES])
        return cls(totals, Unwritten(*_unpack(data[_TOTALS_BYTES:], 3))) if totals else None

    def write(self, database: Path, sync: bool = False) -> None:
        """In place, which most file systems allow when they are full."""
        flags = os.O_WRONLY | os.O_CREAT | os.O_NONBLOCK
        file = os.open(f"{database}{COPY_SUFFIX}", flags, 0o600)
        try:
            os.write(file, self.totals.pack() + _pack(*self.unwritten))
            if sync:
                os.fsync(file)
        finally:
            os.close(file)


def _pack(*numbers: int) -> bytes:
    data = struct.pack(f">{len(numbers)}q", *numbers)
    return data + crc32(data).to_bytes(4)


def _unpack(data: object, count: int) -> tuple[int, ...]:
    if not isinstance(data, bytes) or len(data) != 8 * count + 4:
        return ()
    numbers = struct.unpack_from(f">{count}q", data)
    return numbers if _pack(*numbers) == data else ()


_TOTALS_BYTES = len(Totals().pack())
_UNWRITTEN_BYTES = len(_pack(*Unwritten()))
