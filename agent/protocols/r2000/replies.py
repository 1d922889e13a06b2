"""The data of each reply. One byte may be a value or a status, which only the command can tell."""

from typing import NamedTuple

from agent.model.settings import Values
from agent.protocols import unknown
from agent.protocols.a0.regions import CHANNELS_KHZ, Regions
from agent.protocols.r2000.frames import without_tid
from agent.protocols.r2000.status import STATUSES, SUCCESS, failure

REGIONS = Regions(step_bytes=1, step_khz=10)
MAX_POWER_DBM = 33
_COLDEST_C = 40


class TagReply(NamedTuple):
    """One tag's answer to an access command."""

    tags: int
    pc: int
    epc: bytes
    data: bytes
    status: int
    antenna: int
    frequency_khz: int | None


def _sized(data: bytes, *sizes: int, values_to: int = 255) -> bytes:
    """A lone byte above `values_to` is a status, if there is such a one."""
    if len(data) in sizes and not (len(data) == 1 and data[0] > values_to and data[0] in STATUSES):
        return data
    if len(data) == 1 and data[0] != SUCCESS:
        raise failure(data[0])
    raise ValueError(f"unexpected reply of {len(data)} bytes")


def success(data: bytes) -> None:
    if data != bytes([SUCCESS]):
        _sized(data)


def version(data: bytes) -> str:
    return "{}.{}".format(*_sized(data, 2))


def identifier(data: bytes) -> str | None:
    """Owners set it. Twelve equal bytes mean that nobody has."""
    return data.hex().upper() if len(set(_sized(data, 12))) > 1 else None


def temperature(data: bytes) -> int:
    """In manual V2.2 the sign is the other way round. No reader works below -40 °C."""
    above_zero, degrees = _sized(data, 2)
    return degrees if above_zero or degrees > _COLDEST_C else -degrees


def power(data: bytes) -> Values:
    levels = _sized(data, 1, 4, 8, values_to=MAX_POWER_DBM)
    return {"power_dbm": levels[0] if len(set(levels)) == 1 else list(levels)}


def antenna(data: bytes) -> int:
    return _sized(data, 1, values_to=7)[0] % 8 + 1


def region(data: bytes) -> Values:
    return REGIONS.decode(_sized(data, 3, 6))


def link_profile(data: bytes) -> Values:
    known = 0xD0 <= _sized(data, 1, values_to=0)[0] <= 0xDC
    return {"link_profile": data.hex().upper() if known else unknown.value(data)}


def antenna_check(data: bytes) -> Values:
    return {"antenna_check": any(_sized(data, 1, values_to=SUCCESS))}


def return_loss(data: bytes) -> int:
    return _sized(data, 1, values_to=0x40)[0]


def fast_tid(data: bytes) -> bool:
    return any(_sized(data, 1, values_to=0))


def inputs(data: bytes) -> list[bool]:
    return [bool(level) for level in _sized(data, 2)]


def match(data: bytes) -> bytes:
    """Empty if there is none."""
    if data == b"\1":
        return b""
    return _sized(data, 2 + data[1] if data[1:] and not data[0] else -1)[2:]


def round_end(data: bytes) -> Values:
    """Manual V2.2 has no rate."""
    rate = {"rate": int.from_bytes(data[1:3])} if len(_sized(data, 5, 7)) == 7 else {}
    return {"antenna": data[0] + 1, **rate, "reads": int.from_bytes(data[-4:])}


def switching_end(data: bytes) -> Values:
    if len(data) == 2:  # One antenna has failed, and the round goes on.
        raise failure(data[1])
    reads = _sized(data, 7, 8)[:-4]
    return {"reads": int.from_bytes(reads), "duration_ms": int.from_bytes(data[-4:])}


def tag_changed(data: bytes) -> TagReply:
    return _tag(data, 0)._replace(status=data[-3])


def tag_read(data: bytes) -> TagReply:
    return _tag(data, data[-3] if data[2:] else 0)


def _tag(data: bytes, size: int) -> TagReply:
    """`Total N PC EPC CRC Data X FreqAnt Count`, with `size` bytes of data."""
    body = _sized(data, 6 + data[2] if len(data) >= 10 + size else -1)[3:-3]
    name, read = body[: len(body) - size], body[len(body) - size :]
    pc, epc, _ = without_tid(int.from_bytes(name[:2]), name[2:-2])
    port, channel = (data[-2] & 3) + 1 + 4 * (data[-1] >> 7), data[-2] >> 2
    khz = CHANNELS_KHZ[channel] if channel < len(CHANNELS_KHZ) else None
    return TagReply(int.from_bytes(data[:2]), pc, epc, read, SUCCESS, port, khz)
