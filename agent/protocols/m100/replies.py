"""Payloads to values. Each function raises `ValueError` for one that makes no sense."""

from struct import unpack
from typing import NamedTuple

from agent.model.errors import Failure
from agent.model.settings import Values
from agent.protocols import gen2, unknown


class Band(NamedTuple):
    code: int
    first_khz: int
    step_khz: int
    channels: int
    """Worked out from the band: the manual gives only start and step."""


BANDS = {
    "eu": Band(3, 865_100, 200, 15),
    "us": Band(2, 902_250, 500, 52),
    "cn": Band(1, 920_125, 250, 20),
    "cn800": Band(4, 840_125, 250, 20),
    "kr": Band(6, 917_100, 200, 32),
}
MIXER_GAINS_DB = (0, 3, 6, 9, 12, 15, 16)
IF_GAINS_DB = (12, 18, 21, 24, 27, 30, 36, 40)
ABOUT = ("hardware", "software", "manufacturer")


class Text(NamedTuple):
    about: str
    text: str


class TagReply(NamedTuple):
    pc: int
    epc: bytes
    data: bytes | None = None


class Pin(NamedTuple):
    operation: int
    pin: int
    value: int


class Levels(NamedTuple):
    first_channel: int
    rssi_dbm: list[int]


def success(data: bytes) -> None:
    if status := _sized(data, 1)[0]:
        message = f"The reader refused it with status 0x{status:02X}"
        raise Failure("reader_error", message, reader_code=status)


def text(data: bytes) -> Text:
    if len(data) < 2 or data[0] >= len(ABOUT):
        raise ValueError("not a version")
    return Text(ABOUT[data[0]], bytes(byte for byte in data[1:] if 32 <= byte < 127).decode())


def region(data: bytes) -> Values:
    code = _sized(data, 1)[0]
    names = (name for name, band in BANDS.items() if band.code == code)
    return {"region": next(names, unknown.value(data))}


def channel(data: bytes) -> Values:
    return {"channel": _sized(data, 1)[0]}


def power(data: bytes) -> Values:
    dbm = int.from_bytes(_sized(data, 2)) / 100
    return {"power_dbm": int(dbm) if dbm.is_integer() else dbm}


def query(data: bytes) -> int:
    return int.from_bytes(_sized(data, 2))


def query_settings(word: int) -> Values:
    return {
        "sel": ("all", "all", "unselected", "selected")[word >> 10 & 3],
        "session": word >> 8 & 3,
        "target": "AB"[word >> 7 & 1],
        "q": word >> 3 & 15,
    }


def receiver(data: bytes) -> Values:
    mixer, amplifier, threshold = unpack(">BBH", _sized(data, 4))
    return {
        "mixer_gain_db": unknown.meaning(MIXER_GAINS_DB, mixer),
        "if_gain_db": unknown.meaning(IF_GAINS_DB, amplifier),
        "signal_threshold": threshold,
    }


def select(data: bytes) -> Values:
    """A mask of no bits picks every tag, which is as good as no Select."""
    values = gen2.decode_select(data)
    return {"enabled": True, **values} if values["length_bits"] else {"enabled": False}


def pin(data: bytes) -> Pin:
    return Pin(*_sized(data, 3))


def levels(data: bytes) -> Levels:
    if len(data) < 3 or len(data) != data[1] - data[0] + 3:
        raise ValueError("not one level for each channel")
    return Levels(data[0], list(unpack(f"{len(data) - 2}b", data[2:])))


def tag_data(data: bytes) -> TagReply:
    """`UL PC EPC`, where UL counts the bytes of PC and EPC, and whatever follows."""
    if len(data) < 3 or not 2 <= data[0] < len(data):
        raise ValueError("no PC and EPC")
    return TagReply(int.from_bytes(data[1:3]), data[3 : 1 + data[0]], data[1 + data[0] :])


def tag_changed(data: bytes) -> TagReply:
    reply = tag_data(data)
    success(reply.data or b"")
    return TagReply(reply.pc, reply.epc)


def _sized(data: bytes, size: int) -> bytes:
    if len(data) != size:
        raise ValueError(f"{len(data)} bytes, not {size}")
    return data
