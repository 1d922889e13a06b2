"""Framing, and the tags in a frame. There is no start byte, so a frame is found by its CRC."""

from binascii import crc_hqx
from typing import NamedTuple

from agent.model.reads import TagRead
from agent.protocols.chafon import commands, status
from agent.protocols.parser import Parser

ANYONE = 0xFF
ROUND_CODES = (commands.INVENTORY.code, commands.INVENTORY_ONE.code)

_CODES = frozenset({0x00, 0x51, commands.UNASKED, *commands.BY_CODE})
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class Frame(NamedTuple):
    address: int
    code: int
    status: int
    data: bytes = b""


def crc(data: bytes) -> bytes:
    """CRC-16/MCRF4XX, low byte first. It is the mirror image of the one that Python has."""
    return crc_hqx(data.translate(_MIRRORED), 0xFFFF).to_bytes(2).translate(_MIRRORED)


def request(address: int, code: int, data: bytes = b"") -> bytes:
    body = bytes([len(data) + 4, address, code]) + data
    return body + crc(body)


def tags_18(data: bytes) -> list[TagRead] | None:
    """`Count`, then each `Bytes EPC`. `None` if the data are not that."""
    reads, at = [], 1
    while at < len(data):
        start, at = at + 1, at + 1 + data[at]
        reads.append(TagRead(data[start:at]))
    return reads if at == len(data) and len(reads) == data[0] else None


def tags_288(data: bytes, by_index: bool = False) -> list[TagRead] | None:
    """`Ant Count`, then each `Bytes EPC RSSI`. Only a unit with 16 ports gives `Ant` by index."""
    reads, at = [], 2
    while at < len(data):
        start, at = at + 1, at + 2 + data[at]
        if at > len(data):
            return None
        antenna = data[0] + 1 if by_index else (data[0] & -data[0]).bit_length() or 1
        reads.append(TagRead(data[start : at - 1], None, antenna, extra={"signal": data[at - 1]}))
    return reads if at == len(data) and len(reads) == data[1] else None


class FrameParser(Parser[Frame]):
    """Until it is told address and dialect, it takes any."""

    def __init__(self) -> None:
        super().__init__()
        self.address: int | None = None
        self.dialect: int | None = None
        self.antenna_by_index = False
        self.reports_are_epcs = True
        """Of active mode, where other memory looks the same."""
        self.in_step = True

    def feed(self, data: bytes) -> tuple[list[TagRead], list[Frame]]:
        buffer = self._rest + data
        reads: list[TagRead] = []
        frames: list[Frame] = []
        at, size = 0, len(buffer)
        while at + 4 <= size:
            length, address, code, state = buffer[at : at + 4]
            end, ours = at + 1 + length, self.address in (None, address)
            likely = length >= 5 and code in _CODES and (code != 0 or length == 5)
            if likely and end > size and ours and (self.in_step or state in status.STATUSES):
                break
            if likely and end <= size and crc(buffer[at:end]) == b"\0\0":
                if ours:
                    frames.append(frame := Frame(address, code, state, buffer[at + 4 : end - 2]))
                    reads += (read for read in self.tags_in(frame) or () if read.epc)
                at, self.in_step = end, True
            else:
                self.bad_frames += self.in_step or (likely and ours and state in status.STATUSES)
                at, self.in_step = at + 1, False
        self._rest = buffer[at:]
        return reads, frames

    def tags_in(self, frame: Frame) -> list[TagRead] | None:
        """`None` for a frame that is no list of tags."""
        data = frame.data
        if frame.code in ROUND_CODES and frame.status in status.WITH_TAGS:
            reads = None if self.dialect == 18 else tags_288(data, self.antenna_by_index)
            return tags_18(data) if reads is None and self.dialect != 288 else reads
        if frame.code != commands.UNASKED or frame.status or not self.reports_are_epcs:
            return None
        if len(data) % 2:
            return tags_288(data[:1] + b"\1" + data[1:], self.antenna_by_index)
        return [TagRead(data)]
