"""Framing: `A0 Len Address Code Data Checksum`, where all bytes sum to zero."""

from typing import NamedTuple

from agent.model.reads import TagRead
from agent.protocols.parser import Parser, with_checksum
from agent.protocols.ucm60x.reports import PLAIN_CODES, REPORT_CODES, decode_report, decode_run

HEAD = 0xA0
PUBLIC_ADDRESS = 0

_LONG_REPLIES = frozenset(b"\x42\x43\x45\x46\x47\x49\x81\x82\x83\x84\x86\x8e\x90\x91\x95\x96\x98")
_LONG_CODES = _LONG_REPLIES | REPORT_CODES
_SHORT_LEN = 19
"""The greatest Len under any other code. More than that is noise, and is not waited for."""


class Frame(NamedTuple):
    address: int
    code: int
    data: bytes = b""

    def encode(self) -> bytes:
        return with_checksum(bytes([HEAD, len(self.data) + 3, self.address, self.code, *self.data]))


class FrameParser(Parser[Frame]):
    """Finds frames in a stream. After a bad one it goes on from the very next byte."""

    def __init__(self) -> None:
        super().__init__()
        self.any_pc = False
        """Set under a GB link profile, whose tags lay out their PC in their own way."""
        self.only_address: int | None = None
        """Set on a shared line, where a frame of another reader is not ours to report."""

    def feed(self, data: bytes) -> tuple[list[TagRead], list[Frame]]:
        buffer = self._rest + data
        size = len(buffer)
        only = self.only_address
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
            if length >= 3 and (length <= _SHORT_LEN or code in _LONG_CODES):
                if end > size:
                    break
                if not sum(buffer[at:end]) & 0xFF:
                    if only is not None and buffer[at + 2] != only:
                        at = end
                        continue
                    if code in PLAIN_CODES and (after := decode_run(buffer, at, reads)) > at:
                        at = after
                        continue
                    if self._other(buffer[at:end], reads, frames):
                        at = end
                        continue
                    self.odd_frames += 1
            self.bad_frames += 1
            at += 1
        self._rest = buffer[at:]
        return reads, frames

    def _other(self, raw: bytes, reads: list[TagRead], frames: list[Frame]) -> bool:
        """Takes a frame with a right checksum that is not the usual report, if it makes sense."""
        frame = Frame(raw[2], raw[3], raw[4:-1])
        if frame.code in REPORT_CODES and len(frame.data) > 1:
            if read := decode_report(frame.code, frame.data, self.any_pc):
                reads.append(read)
            return read is not None
        if frame.code not in _LONG_REPLIES and any(
            byte == HEAD and index + 3 < len(raw) and raw[index + 3] in REPORT_CODES
            for index, byte in enumerate(raw[1:], 1)
            if frame.code != 0xF3
        ):
            return False  # Noise that happens to sum to zero, with a report beginning inside it.
        frames.append(frame)
        return True
