"""Framing. Nothing is escaped, so a frame is found by its length, its sum and its end byte."""

from binascii import crc_hqx
from struct import Struct
from typing import NamedTuple

from agent.model.reads import TagRead
from agent.protocols import gen2
from agent.protocols.parser import Parser

BB, AA = 0xBB, 0xAA
END_OF = {BB: 0x7E, AA: 0xDD}
REQUEST, REPLY, NOTICE = range(3)
OVERHEAD = 7

_TAG_CODES = (0x22, 0x27)
_CRC_RESIDUE = 0x1D0F  # What the CRC register holds after data and their right CRC.
_ENDS = [END_OF.get(byte) for byte in range(256)]
# A tag notice by its length: RSSI, PC, EPC, and two bytes of CRC.
_NOTICES = [
    Struct(f">5xbH{length - 5}s").unpack_from if 5 <= length <= 67 else None
    for length in range(256)
]
_new_read = tuple.__new__  # A third of the cost of TagRead(...).


class Frame(NamedTuple):
    kind: int
    code: int
    data: bytes = b""
    head: int = BB

    def encode(self) -> bytes:
        body = bytes([self.kind, self.code, *len(self.data).to_bytes(2)]) + self.data
        return bytes([self.head, *body, sum(body) & 0xFF, END_OF[self.head]])


def _with_antenna(data: bytes) -> TagRead | None:
    """Multi-antenna firmware puts the antenna after the tag's CRC."""
    pc = int.from_bytes(data[1:3])
    if len(data) != gen2.epc_bytes(pc) + 6 or crc_hqx(data[1:-1], 0xFFFF) != _CRC_RESIDUE:
        return None
    return TagRead(data[3:-3], pc, data[-1] or 1, int.from_bytes(data[:1], signed=True))


class FrameParser(Parser[Frame]):
    """Finds frames of either framing. After a bad one it goes on from the very next byte."""

    def feed(self, data: bytes) -> tuple[list[TagRead], list[Frame]]:
        buffer = self._rest + data
        size = len(buffer)
        reads: list[TagRead] = []
        frames: list[Frame] = []
        at = 0
        while at < size:
            if (end_byte := _ENDS[buffer[at]]) is None:
                at += 1
                continue
            if at + 5 > size:
                break
            kind = buffer[at + 1]
            if kind <= NOTICE and not buffer[at + 3]:  # No payload reaches 256 bytes.
                length = buffer[at + 4]
                end = at + length + OVERHEAD
                if end > size:
                    break
                if (
                    buffer[end - 1] == end_byte
                    and sum(buffer[at + 1 : end - 2]) & 0xFF == buffer[end - 2]
                ):
                    code = buffer[at + 2]
                    if kind != NOTICE or code not in _TAG_CODES:
                        frames.append(Frame(kind, code, buffer[at + 5 : end - 2], buffer[at]))
                        at = end
                        continue
                    unpack = _NOTICES[length]
                    if unpack and crc_hqx(buffer[at + 6 : end - 2], 0xFFFF) == _CRC_RESIDUE:
                        dbm, pc, epc = unpack(buffer, at)
                        reads.append(_new_read(TagRead, (epc, pc, 1, dbm, None, 1, None)))
                        at = end
                        continue
                    if read := _with_antenna(buffer[at + 5 : end - 2]):
                        reads.append(read)
                        at = end
                        continue
                    self.odd_frames += 1
            self.bad_frames += 1
            at += 1
        self._rest = buffer[at:]
        return reads, frames
