"""Tag reports. The checksum is one byte, so a report must also have the right shape."""

from bisect import bisect_left, bisect_right
from functools import cache
from math import log10
from struct import Struct
from zlib import adler32

from agent.model.reads import TagRead
from agent.model.settings import HIGHEST_KHZ, LOWEST_KHZ
from agent.protocols import gen2

PLAIN_CODES = frozenset({0x87, 0x89, 0x8A, 0x8B})
SENSOR, TID = 0x52, 0x53
DATA_CODES = frozenset({SENSOR, TID, 0x54, 0x55})
REPORT_CODES = PLAIN_CODES | DATA_CODES

# dBm = B * log10(value // EPC bytes) + C, by the signal's row and column. Rows 0 to 2 always give
# 0, which is no measurement. One manual prints row 3 of C with seven entries; it has eight.
_B = {3: (53, 53, 48, 43, 49, 45, 43, 43), 4: (47, 47, 47, 47, 46, 43, 43, 43)}
_C = {3: (-283,) * 8, 4: (-303, -283, -253, -238, -304, -313, -280, -266)}
_CURVES = [
    (_B[top & 15][top >> 4], _C[top & 15][top >> 4]) if top & 15 in _B else None
    for top in range(128)
]
# By a frame's size: all before the EPC, the EPC, the signal, and the frequency with the checksum.
_USUAL = {15 + length: Struct(f">7s{length}sII") for length in range(2, 64, 2)}


def rssi_dbm(signal: int, epc_bytes: int) -> int | None:
    """From the 32-bit signal: bits 31-29 column, 28-25 row, 24-0 value."""
    curve = _CURVES[signal >> 25]
    if curve is None:
        return None
    dbm = int(curve[0] * log10((signal & 0x1FFFFFF) // (epc_bytes or 1) or 1) + curve[1])
    return -90 if dbm < -90 else 0 if dbm > 0 else dbm


@cache
def _steps(curve: int, epc_bytes: int) -> list[int]:
    """The least value that gives each dBm above -90, so that a read needs no logarithm."""

    def level(value: int) -> int:
        return rssi_dbm(curve << 25 | value, epc_bytes) or 0

    return [bisect_left(range(1 << 25), dbm, key=level) for dbm in range(-89, 1)]


def decode_run(buffer: bytes, at: int, reads: list[TagRead]) -> int:
    """The hot path: takes usual reports that are alike, back to back. Returns where they end.

    Whatever it passes over, `decode_report` looks at; both give the same for a usual report.
    """
    size = buffer[at + 1] + 2
    if (layout := _USUAL.get(size)) is None or not _CURVES[curve := buffer[at + size - 8] >> 1]:
        return at
    head, steps, base = buffer[at : at + 4], _steps(curve, size - 15), curve << 25
    keep, new = reads.append, tuple.__new__  # A third of the cost of TagRead(...).
    whole = memoryview(buffer)[at : len(buffer) - (len(buffer) - at) % size]
    checked, antenna, pc = b"", 0, 0
    for start, epc, signal, tail in layout.iter_unpack(whole):
        if start != checked:
            checked, antenna, pc = start, start[4], start[5] << 8 | start[6]
            if not (start[:4] == head and 0 < antenna <= 8 and gen2.epc_bytes(pc) == len(epc)):
                break
        end, khz, value = at + size, tail >> 8, signal - base
        if not (
            adler32(buffer[at:end]) & 0xFF == 1  # 1 + the sum of the bytes, only faster.
            and LOWEST_KHZ <= khz <= HIGHEST_KHZ
            and 0 <= value < 1 << 25
        ):
            break
        keep(new(TagRead, (epc, pc, antenna, bisect_right(steps, value) - 90, khz, 1, None)))
        at = end
    return at


def decode_report(code: int, data: bytes, any_pc: bool = False) -> TagRead | None:
    """`Ant PC EPC [CRC] [Len Data] RSSI Freq`. `any_pc`: the PC need not give the length."""
    if len(data) < 10:
        return None
    tag = _split(code, data[1:3], data[3:-7], any_pc)
    if tag is None:
        return None
    epc, more = tag
    extra: dict[str, str | float] | None = None
    if more:
        extra = {"tid" if code == TID else "data": more.hex().upper()}
    return _read(epc, data[1:3], data[0], data[-7:], 1, extra)


def decode_buffered(data: bytes) -> TagRead | None:
    """`Len PC EPC CRC RSSI Freq Ant Count`, where a GB tag has no CRC."""
    if len(data) < 12 or data[0] != len(data) - 10:
        return None
    tag = data[1:-9]
    if gen2.crc(tag[:-2]) == tag[-2:] or len(tag) == 4 + gen2.epc_bytes(int.from_bytes(tag[:2])):
        tag = tag[:-2]
    return _read(tag[2:], tag[:2], data[-2], data[-9:-2], data[-1] or 1, None)


def _read(
    epc: bytes,
    pc: bytes,
    antenna: int,
    radio: bytes,
    times: int,
    extra: dict[str, str | float] | None,
) -> TagRead | None:
    khz = int.from_bytes(radio[4:])
    if not (antenna <= 8 and LOWEST_KHZ <= khz <= HIGHEST_KHZ):
        return None
    dbm = rssi_dbm(int.from_bytes(radio[:4]), len(epc))
    return TagRead(epc, int.from_bytes(pc), antenna or 1, dbm, khz, times, extra)


def _split(code: int, pc: bytes, body: bytes, any_pc: bool) -> tuple[bytes, bytes] | None:
    """The EPC and the extra data, under whichever layout fits."""
    # A GB tag gives its length in words in the PC's whole first byte.
    for length in (gen2.epc_bytes(pc[0] << 8), pc[0] * 2):
        if length > len(body):
            continue
        epc, rest = body[:length], body[length:]
        for after in (rest[2:], rest) if rest[:2] == gen2.crc(pc + epc) else (rest,):
            if (more := _extra_data(code, after)) is not None:
                return epc, more
    if code == 0x8B and body and body[0] >> 5 <= 1:  # v1.1.2: a type-and-length byte comes first.
        length = body[0] & 0x1F
        if len(body) - 1 in (length, length * 2) and len(body) % 2:
            return body[1:], b""
    return (body, b"") if any_pc and code in PLAIN_CODES and len(body) % 2 == 0 else None


def _extra_data(code: int, rest: bytes) -> bytes | None:
    if not rest:
        return b"" if code in PLAIN_CODES else None
    if code == SENSOR and len(rest) == 4:  # No manual says how a Magnus tag's bytes make degrees.
        return rest
    if (code in DATA_CODES or code == 0x8A) and rest[0] == len(rest) - 1:
        return rest[1:]
    return None
