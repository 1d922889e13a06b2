"""Reads the rows of an SQLite file page by page, with no need of its header, schema or trees.

SQLite gives up on all that lies below a damaged page, and on all of its log after a damaged frame.
The layout is that of https://www.sqlite.org/fileformat.html. Nothing read here is to be trusted.
"""

import contextlib
import os
import struct
from collections.abc import Iterator
from functools import lru_cache

from agent.store.schema import PAGE_BYTES

Record = tuple[int | None, list[object]]
"""The row's id, if its table has them, and its columns."""

_TABLE_LEAF, _INDEX_LEAF, _INDEX_BRANCH = 13, 10, 2
_LOG_HEADER_BYTES, _FRAME_HEADER_BYTES = 32, 24
_FRAME_BYTES = _FRAME_HEADER_BYTES + PAGE_BYTES
_PAGES_PER_MAP = PAGE_BYTES // 5 + 1
_INTEGER_BYTES = (0, 1, 2, 3, 4, 6, 8)
_LARGEST_ROW_BYTES = 64_000_000


class Pages:
    """`file` and `log` are descriptors, or `None` for a file that is missing."""

    def __init__(self, file: int | None, log: int | None) -> None:
        self._file, self._log = file, log
        self._in_log: dict[int, int] = {}
        self.number = -(-_size(file) // PAGE_BYTES)
        self.log_damaged = False
        """If so, some page may be read as it was before its latest change."""
        self._read_log()
        self._map = lru_cache(1)(self._page)

    def in_use(self, number: int) -> bool | None:
        """By the pointer map. A free page keeps its old rows. `None` if the map is damaged."""
        index, entry = divmod(number - 2, _PAGES_PER_MAP)
        if number < 2 or entry == 0:
            return False
        page = self._map(2 + index * _PAGES_PER_MAP)
        kind, parent = struct.unpack_from(">BI", page, 5 * (entry - 1))
        if kind in (1, 2) and parent == 0:  # A root, and a free page.
            return bool(kind == 1)
        return kind == 5 if kind in (3, 4, 5) and 0 < parent <= self.number else None

    def records(self, number: int) -> Iterator[Record]:
        page = self._page(number)
        kind = page[0]
        if kind not in (_TABLE_LEAF, _INDEX_LEAF, _INDEX_BRANCH):
            return
        first = 12 if kind == _INDEX_BRANCH else 8
        count = min(int.from_bytes(page[3:5]), (PAGE_BYTES - first) // 2)
        for start in struct.unpack_from(f">{count}H", page, first):
            with contextlib.suppress(ValueError, IndexError):
                yield self._cell(page, start + 4 * (kind == _INDEX_BRANCH))

    def _cell(self, page: bytes, at: int) -> Record:
        size, at = _varint(page, at)
        row_id, most = None, (PAGE_BYTES - 12) * 64 // 255 - 23
        if page[0] == _TABLE_LEAF:
            (row_id, at), most = _varint(page, at), PAGE_BYTES - 35
        if size <= most:
            return row_id, _columns(page[at : at + size])
        least = (PAGE_BYTES - 12) * 32 // 255 - 23
        here = least + (size - least) % (PAGE_BYTES - 4)
        here = here if here <= most else least
        data, following = bytearray(page[at : at + here]), page[at + here : at + here + 4]
        while len(data) < size <= _LARGEST_ROW_BYTES and any(following):
            page = self._page(int.from_bytes(following))
            following = page[:4]
            data += page[4:]
        return row_id, _columns(bytes(data[:size]))

    def _page(self, number: int) -> bytes:
        if number in self._in_log:
            return _read(self._log, self._in_log[number], PAGE_BYTES)
        return _read(self._file, (number - 1) * PAGE_BYTES, PAGE_BYTES)

    def _read_log(self) -> None:
        """Takes the latest committed version of each page, and passes over damaged frames."""
        starts = range(_LOG_HEADER_BYTES, _size(self._log) - _FRAME_BYTES + 1, _FRAME_BYTES)
        header = _read(self._log, 0, _LOG_HEADER_BYTES)
        salt, before = header[16:24], header[24:]
        order = ">" if header[3] & 1 else "<"
        if _checksum(order, bytes(8), header[:24]) != before or not any(salt):
            # The log is written over from its start, with a new salt each time.
            salts = [salt, *(_read(self._log, start + 8, 8) for start in starts)]
            pairs = zip(salts, salts[1:], strict=False)  # noqa: RUF007
            salt = next((a for a, b in pairs if a == b and any(a)), b"")
            order, self.log_damaged = "=", bool(starts)
        uncommitted: dict[int, int] = {}
        skipped = False
        for start in starts:
            frame = _read(self._log, start, _FRAME_BYTES)
            number, pages = struct.unpack_from(">II", frame)
            ours = frame[8:16] == salt
            sound = ours and _checksum(order, before, frame[:8] + frame[24:]) == frame[16:24]
            before = frame[16:24]
            skipped |= not sound
            if ours:
                uncommitted[number] = start + _FRAME_HEADER_BYTES
            if ours and pages:
                self.log_damaged |= skipped
                self._in_log |= uncommitted
                uncommitted = {}
                self.number = pages if sound else self.number
        if self.log_damaged:
            possible = self.number + len(starts)
            self.number = max([self.number, *(n for n in self._in_log if n <= possible)])


def _size(file: int | None) -> int:
    return 0 if file is None else os.fstat(file).st_size


def _read(file: int | None, start: int, size: int) -> bytes:
    """What is missing, or what the disk cannot read, comes as zeros."""
    data = b""
    if file is not None:
        with contextlib.suppress(OSError):
            data = os.pread(file, size, start)
    return data.ljust(size, b"\0")


def _checksum(order: str, before: bytes, data: bytes) -> bytes:
    a, b = struct.unpack(">II", before)
    for x, y in struct.iter_unpack(f"{order}II", data):
        a = (a + x + b) & 0xFFFFFFFF
        b = (b + y + a) & 0xFFFFFFFF
    return struct.pack(">II", a, b)


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """The number, and where it ends. None that is written here needs the ninth byte."""
    value = 0
    for end, byte in enumerate(data[at : at + 8], at + 1):
        value = value << 7 | byte & 0x7F
        if byte < 0x80:
            return value, end
    raise ValueError("a number without an end")


def _columns(data: bytes) -> list[object]:
    header_end, at = _varint(data, 0)
    columns: list[object] = []
    end = header_end
    while at < header_end:
        kind, at = _varint(data, at)
        size = (kind - 12) // 2 if kind >= 12 else 0 if kind in (8, 9) else _INTEGER_BYTES[kind]
        value = data[end : (end := end + size)]
        if kind >= 12:
            columns.append(value.decode() if kind & 1 else value)
        elif kind >= 8:
            columns.append(kind - 8)
        else:
            columns.append(int.from_bytes(value, signed=True) if kind else None)
    if end != len(data):
        raise ValueError("the columns do not fill the row")
    return columns
