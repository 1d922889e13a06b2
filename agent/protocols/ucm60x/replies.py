"""The data of each reply. A decoder raises `Failure` for a refusal, `ValueError` for nonsense."""

from typing import NamedTuple

from agent.model.reads import TagRead
from agent.model.settings import Values
from agent.protocols import gen2, unknown
from agent.protocols.a0.regions import Regions
from agent.protocols.ucm60x import reports
from agent.protocols.ucm60x.status import ANTENNA_MISSING, AUTHENTICATED, STATUSES, SUCCESS, failure

REGIONS = Regions(step_bytes=2, step_khz=1)


class Version(NamedTuple):
    major: int
    minor: int
    model: int


class TagReply(NamedTuple):
    """One tag's answer to an access command."""

    pc: int
    epc: bytes
    antenna: int
    data: bytes = b""
    tags: int = 1
    """How many tags answered. Only replies to reads give this dependably."""


def _sized(data: bytes, *sizes: int) -> bytes:
    if len(data) in sizes:
        return data
    raise _refusal(data)


def _refusal(data: bytes) -> Exception:
    if len(data) == 1 and data[0] != SUCCESS:
        return failure(data[0])
    return ValueError(f"unexpected reply of {len(data)} bytes")


def success(data: bytes) -> None:
    if data != bytes([SUCCESS]):
        raise _refusal(data)


def switch(data: bytes) -> bool:
    if data not in (b"\0", b"\1"):
        raise _refusal(data)
    return bool(data[0])


def version(data: bytes) -> Version:
    return Version(*_sized(data, 3))


def temperature(data: bytes) -> int:
    above_zero, degrees = _sized(data, 2)
    return degrees if above_zero else -degrees


def count(data: bytes) -> int:
    return int.from_bytes(_sized(data, 2))


def uuid(data: bytes) -> str:
    return _sized(data, 16).hex().upper()


def gpio(data: bytes) -> list[bool]:
    return [bool(level) for level in _sized(data, 4)]


def antenna_connected(data: bytes) -> bool:
    if data not in (bytes([SUCCESS]), bytes([ANTENNA_MISSING])):
        raise _refusal(data)
    return data[0] == SUCCESS


def power(data: bytes) -> Values:
    """One byte is a power, never a status: 10 is 16 dBm."""
    if len(_sized(data, 1, 4, 8)) == 1 and data[0] > 33 and data[0] in STATUSES:
        raise _refusal(data)
    return {"power_dbm": data[0] if len(set(data)) == 1 else list(data)}


def antenna(data: bytes) -> Values:
    """No manual says what a reader that cycles through several antennas answers."""
    if _sized(data, 1, 9) == b"\0":
        return {}
    if len(data) == 1 and data[0] in STATUSES:
        raise _refusal(data)
    numbers = [n for n in range(1, 9) if (data[n] if len(data) == 9 else data[0] == n)]
    return {"antennas": numbers or unknown.value(data)}


def region(data: bytes) -> Values:
    return REGIONS.decode(_sized(data, 3, 7))


def link_profile(data: bytes) -> Values:
    if _sized(data, 1)[0] in STATUSES:
        raise _refusal(data)
    return {"link_profile": f"{data[0]:02X}"}


def session(data: bytes) -> Values:
    number, target = _sized(data, 2)
    return {"session": number, "target": unknown.meaning("AB", target)}


def duty_cycle(data: bytes) -> Values:
    on, off = int.from_bytes(_sized(data, 4)[:2]), int.from_bytes(data[2:])
    return {"duty_cycle": {"on_ms": on, "off_ms": off}}


def keepalive(data: bytes) -> Values:
    return {"keepalive_ms": int.from_bytes(data[1:]) if _sized(data, 3)[0] else 0}


def select(data: bytes) -> Values:
    if data[:1] == b"\0":
        return {"select": {"enabled": False}}
    if len(data) == 1:
        raise _refusal(data)
    return {"select": {"enabled": True, **gen2.decode_select(data[1:])}}


def match(data: bytes) -> bytes | None:
    """The EPC that is matched. Its length byte is not trusted: the manual misprints it."""
    if data[:1] == b"\1":
        return None
    if len(data) < 2 or data[0]:
        raise _refusal(data)
    return data[2:]


def packet_status(data: bytes) -> tuple[int, int]:
    """An upgrade packet's number, and its status."""
    return int.from_bytes(_sized(data, 5)[:4]), data[4]


def buffered(data: bytes) -> TagRead:
    if read := reports.decode_buffered(data):
        return read
    raise _refusal(data)


def tag_read(data: bytes) -> TagReply:
    """`Count Len PC EPC CRC Data ReadLen Ant Times`."""
    if len(data) < 11 or data[2] != len(data) - 7:
        raise _refusal(data)
    tag, size = data[3:-4], int.from_bytes(data[-4:-2])
    if size > len(tag) - 4:
        raise ValueError("more data announced than sent")
    split = len(tag) - size
    return TagReply(int.from_bytes(tag[:2]), tag[2 : split - 2], data[-2], tag[split:], _tags(data))


def gb_read(data: bytes) -> TagReply:
    """`Count Len PC EPC ReadLen Data Ant`. The manual's own example has too great a Len."""
    if len(data) < 8:
        raise _refusal(data)
    for end in (3 + data[2], *range(5, len(data) - 2, 2)):
        size = int.from_bytes(data[end : end + 2])
        if size and end + 2 + size + 1 == len(data):
            pc = int.from_bytes(data[3:5])
            return TagReply(pc, data[5:end], data[-1], data[end + 2 : -1], _tags(data))
    raise ValueError("no data in the reply")


def tag_changed(data: bytes) -> TagReply:
    """`Count Len PC EPC CRC Status Ant [Times]`. Count may be words, or byte-swapped."""
    reply = gb_changed(data)
    return reply._replace(epc=reply.epc[:-2])


def gb_changed(data: bytes) -> TagReply:
    """`Count Len PC EPC Status Ant`."""
    if len(data) < 7 or len(data) - 3 - data[2] not in (2, 3):
        raise _refusal(data)
    end = 3 + data[2]
    if data[end] not in (SUCCESS, AUTHENTICATED):
        raise failure(data[end])
    return TagReply(int.from_bytes(data[3:5]), data[5:end], data[end + 1])


def authenticated(data: bytes) -> TagReply | None:
    return None if data == bytes([AUTHENTICATED]) else gb_changed(data)


def _tags(data: bytes) -> int:
    return min(int.from_bytes(data[:2]), int.from_bytes(data[:2], "little"))
