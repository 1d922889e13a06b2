"""Framing: `A0 Len Address Code Data Checksum`, where all bytes sum to zero."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from agent.model.reads import TagRead
from agent.protocols.parser import Parser, with_checksum

HEAD = 0xA0

_SHORT_LEN = 19
"""The greatest Len under most codes. More than that is noise, and is not waited for."""


class Frame(NamedTuple):
    address: int
    code: int
    data: bytes = b""

    def encode(self) -> bytes:
        return with_checksum(bytes([HEAD, len(self.data) + 3, self.address, self.code, *self.data]))


class A0Parser(Parser[Frame]):
    """Finds frames in a stream. After a bad one it goes on from the very next byte."""

    def __init__(
        self,
        long_codes: frozenset[int],
        run_codes: frozenset[int],
        decode_run: Callable[[bytes, int, list[TagRead]], int],
    ) -> None:
        """`decode_run` is the hot path: it takes reports from an offset, and returns their end."""
        super().__init__()
        self._codes = long_codes, run_codes
        self._decode_run = decode_run
        self.only_address: int | None = None
        """Set on a shared line, where a frame of another reader is not ours to report."""

    @contextmanager
    def any_address(self) -> Iterator[None]:
        """A reader that is given a new address may answer from either."""
        only, self.only_address = self.only_address, None
        try:
            yield
        finally:
            self.only_address = only

    @abstractmethod
    def other(self, raw: bytes, reads: list[TagRead], frames: list[Frame]) -> bool:
        """Takes a frame with a right checksum that is not the usual report, if it makes sense."""

    def feed(self, data: bytes) -> tuple[list[TagRead], list[Frame]]:
        buffer = self._rest + data
        size = len(buffer)
        only, decode_run = self.only_address, self._decode_run
        long_codes, run_codes = self._codes
        reads: list[TagRead] = []
        frames: list[Frame] = []
        at = 0
        while at < size:
            if buffer[at] != HEAD and (at := buffer.find(HEAD, at)) < 0:
                at = size
                break
            if at + 4 > size:
                break
            length = buffer[at + 1]
            code = buffer[at + 3]
            end = at + length + 2
            if length >= 3 and (length <= _SHORT_LEN or code in long_codes):
                if end > size:
                    break
                if not sum(buffer[at:end]) & 0xFF:
                    if only is not None and buffer[at + 2] != only:
                        at = end
                        continue
                    if code in run_codes and (after := decode_run(buffer, at, reads)) > at:
                        at = after
                        continue
                    if self.other(buffer[at:end], reads, frames):
                        at = end
                        continue
                    self.odd_frames += 1
            self.bad_frames += 1
            at += 1
        self._rest = buffer[at:]
        return reads, frames


def hides_report(raw: bytes, report_codes: frozenset[int]) -> bool:
    """Whether this is noise that happens to sum to zero, with a report beginning inside it."""
    return any(raw[at] == HEAD and raw[at + 3] in report_codes for at in range(1, len(raw) - 3))


def described(
    meaning_of: Callable[[Frame], dict[str, Any] | None], capture: bytes, at: int
) -> tuple[int, dict[str, Any]] | None:
    """A family's `frame_at`, given what a frame means to it."""
    raw = capture[at : at + capture[at + 1] + 2] if at + 4 < len(capture) else b""
    if len(raw) < 5 or raw[0] != HEAD or len(raw) != raw[1] + 2 or sum(raw) & 0xFF:
        return None
    frame = Frame(raw[2], raw[3], raw[4:-1])
    if (meaning := meaning_of(frame)) is None:
        return None
    return len(raw), {"address": frame.address, "code": f"0x{frame.code:02X}", **meaning}
