"""Framing: `Head Length Code Device Data Checksum`, where all bytes sum to zero, amid records."""

from typing import NamedTuple

from agent.model.reads import TagRead
from agent.protocols.id01 import records
from agent.protocols.parser import Parser, with_checksum

REQUEST, INFORMATION, COMPLETION = 0xA0, 0xE0, 0xE4
GROUP = 0
"""The device number that every unit answers to."""

_STATUS_LENGTH = 4
_LONGEST = {0x61: 6, 0x63: 134, 0x6A: 5, 0x80: 134, 0x82: 66, 0x8B: 134, 0xAA: 20}
"""The codes of replies that are more than a status, and their greatest Length."""
_NOISE_BYTES = 64
_SETTLED_AFTER = 3
_UNFINISHED = -1


class Frame(NamedTuple):
    head: int
    code: int
    device: int
    data: bytes = b""

    def encode(self) -> bytes:
        head, code, device, data = self
        return with_checksum(bytes([head, len(data) + 3, code, device, *data]))


class StreamParser(Parser[Frame]):
    """Finds replies and records. After a bad one it goes on from the very next byte.

    Bytes can make a record in more than one layout. The longest wins, until three records in a
    row have shown the unit's layout: that one is then taken without waiting for the others.
    """

    def __init__(self, device: int = GROUP, layout: str = "auto") -> None:
        super().__init__()
        self.record_bytes = 0
        """How much of the input has been records."""
        self._device = device
        self._skipped = 0
        """Bytes since the last whole frame. Each stretch as long as several is a bad one."""
        self._only: str | None = None
        self._last, self._in_a_row = records.FIXED, 0
        self.use_layout(layout)

    def use_layout(self, layout: str) -> None:
        self._only = None if layout == "auto" else layout

    @property
    def layout(self) -> str | None:
        """The one that is set, or that the records have shown."""
        return self._only or (self._last if self._in_a_row >= _SETTLED_AFTER else None)

    def feed(self, data: bytes) -> tuple[list[TagRead], list[Frame]]:
        return self._parse(self._rest + data, final=False)

    def flush(self) -> tuple[list[TagRead], list[Frame]]:
        return self._parse(self._rest, final=True)

    def _parse(self, buffer: bytes, final: bool) -> tuple[list[TagRead], list[Frame]]:
        reads: list[TagRead] = []
        frames: list[Frame] = []
        size, at = len(buffer), 0
        # An unfinished one is given up only for a whole one behind it: a network may just have
        # cut it in two.
        undecided: tuple[int, int, int] | None = None
        while at < size:
            head = buffer[at]
            if head and head != INFORMATION and head != COMPLETION:
                end = 0
            elif at + 3 > size:
                end = _UNFINISHED
            elif head:
                end = self._reply(buffer, at, frames)
            else:
                end = self._record(buffer, at, final, reads)
            if end > 0:
                at, undecided, self._skipped = end, None, 0
                continue
            if end == _UNFINISHED:
                undecided = undecided or (at, self.bad_frames, self._skipped)
                if not final:
                    break
            self.bad_frames += self._skipped % _NOISE_BYTES == 0
            at, self._skipped = at + 1, self._skipped + 1
        if undecided:
            at, self.bad_frames, self._skipped = undecided
        self._rest = buffer[at:]
        return reads, frames

    def _reply(self, buffer: bytes, at: int, frames: list[Frame]) -> int:
        """Where the reply ends, 0 if there is none, or `_UNFINISHED`."""
        length = buffer[at + 1]
        if not _STATUS_LENGTH <= length <= _LONGEST.get(buffer[at + 2], _STATUS_LENGTH):
            return 0
        if (end := at + length + 2) > len(buffer):
            return _UNFINISHED
        if sum(buffer[at:end]) & 0xFF:
            return 0
        frames.append(Frame(buffer[at], buffer[at + 2], buffer[at + 3], buffer[at + 4 : end - 1]))
        return end

    def _record(self, buffer: bytes, at: int, final: bool, reads: list[TagRead]) -> int:
        """The same for a record."""
        third, size, read = buffer[at + 2], len(buffer), None
        layout = self.layout
        if layout and (end := at + records.SIZES[layout][third]) > at:
            if end <= size:
                read = records.decode(buffer, at, end, layout)
            elif not final or self._only:
                return _UNFINISHED
        if read is None:
            outcome = 0
            for length, layout in () if self._only else records.CANDIDATES[third]:
                if (end := at + length) > size:
                    outcome = _UNFINISHED
                    if not final:
                        break
                elif read := records.decode(buffer, at, end, layout):
                    self._in_a_row = self._in_a_row + 1 if layout == self._last else 1
                    self._last = layout
                    break
            if read is None:
                return outcome
        self.record_bytes += end - at
        if not self._device or buffer[at + 1] in (self._device, GROUP):
            reads.append(read)
        return end
