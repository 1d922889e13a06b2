"""A reply's data to values. Each function raises `ValueError` for data that make no sense."""

from typing import NamedTuple

from agent.model.errors import Failure
from agent.model.reads import TagRead
from agent.protocols.id01.records import MOST_ANTENNAS

BAD_CHECKSUM, TAG_FAILED, UNKNOWN_COMMAND = 0x02, 0x05, 0x10
TID_BYTES = 8


class Memory(NamedTuple):
    bank: int
    offset: int
    data: bytes


class Parameters(NamedTuple):
    address: int
    data: bytes


def failure(status: int) -> Failure:
    if status == UNKNOWN_COMMAND:
        return Failure("unsupported", "The reader does not know this command", reader_code=status)
    message = {
        0x01: "The reader could not do it",
        BAD_CHECKSUM: "The request reached the reader garbled",
        TAG_FAILED: "No tag did it: it may be out of reach or locked, lack that memory, "
        "or have another password",
    }.get(status, f"The reader reported status 0x{status:02X}")
    return Failure("reader_error", message, reader_code=status, transient=True)


def success(data: bytes) -> None:
    if status := count(data):
        raise failure(status)


def count(data: bytes) -> int:
    if len(data) != 1:
        raise ValueError("not one byte")
    return data[0]


def trigger(data: bytes) -> bool:
    if count(data) > 1:
        raise failure(data[0])
    return bool(data[0])


def version(data: bytes) -> str:
    if len(_no_status(data)) != 2:
        raise ValueError("not a version")
    return f"{data[0]:X}.{data[1]:02X}"


def tag(data: bytes) -> TagRead | None:
    """Here the antenna comes before the EPC. `None`: no tag is there."""
    if len(data) == 1 and data[0] not in (BAD_CHECKSUM, UNKNOWN_COMMAND):
        return None
    if len(_no_status(data)) % 2 == 0 or data[0] > MOST_ANTENNAS:
        raise ValueError("not an antenna and an EPC")
    return TagRead(data[1:], antenna=data[0] or 1)


def memory(data: bytes) -> Memory:
    if len(_no_status(data)) < 5 or len(data) != 3 + 2 * data[2]:
        raise ValueError("not as many words as it says")
    return Memory(data[0], data[1], data[3:])


def tid(data: bytes) -> bytes:
    """The manual's example has a zero before the eight bytes that its text speaks of."""
    if len(_no_status(data)) not in (TID_BYTES, TID_BYTES + 1):
        raise ValueError("not a TID")
    return data[-TID_BYTES:]


def parameter(data: bytes) -> Parameters:
    if len(_no_status(data)) != 3:
        raise ValueError("not an address and a value")
    return Parameters(int.from_bytes(data[:2]), data[2:])


def parameters(data: bytes) -> Parameters:
    if len(_no_status(data)) < 4 or len(data) != 3 + data[0]:
        raise ValueError("not as many values as it says")
    return Parameters(int.from_bytes(data[1:3]), data[3:])


def _no_status(data: bytes) -> bytes:
    if len(data) == 1:
        success(data)
        raise ValueError("success, but no data")
    return data
