"""The command table, and what the replies mean. A reply that makes no sense is a `ValueError`.

04 (it renames any one tag) and 6A (it switches USB off for good) are left out on purpose.
0F, 18 and 72 are never sent, and are here to explain captures. Not used either: TID and phase in
rounds, link profiles, Wiegand timing, the E710's fast inventory (50), and 6B and EAS commands.
"""

from collections.abc import Callable
from typing import NamedTuple

from agent.model.settings import Values
from agent.protocols import unknown
from agent.protocols.command import Command, by_code

BAUDS = {57600: 5, 115200: 6, 9600: 0, 38400: 2, 19200: 1}


class Band(NamedTuple):
    code: int
    first_khz: int
    step_khz: int
    last_channel: int


BANDS = {
    "eu": Band(4, 865_100, 200, 14),
    "us": Band(2, 902_750, 500, 49),
    "cn": Band(1, 920_125, 250, 19),
    "cn800": Band(8, 840_125, 250, 19),
    "kr": Band(3, 917_100, 200, 31),
}


def _sized(*sizes: int) -> Callable[[bytes], bytes]:
    def check(data: bytes) -> bytes:
        if len(data) not in sizes:
            raise ValueError(f"{len(data)} bytes")
        return data

    return check


def _information(data: bytes) -> Values:
    """The length tells the dialect. Type bytes differ from those in the manuals."""
    major, minor, kind, protocols, last, first, dbm, scan_time, *more = _sized(8, 12)(data)
    values: Values = {
        "dialect": 288 if more else 18,
        "firmware": f"{major}.{minor}",
        "type": f"{kind:02X}",
        "protocols": protocols,
        "region": unknown.value(data[4:6]),
        "scan_time_ms": scan_time * 100,
    }
    for name, band in BANDS.items():
        if band.code == (last >> 6) * 4 + (first >> 6):
            khz = [band.first_khz + (end & 63) * band.step_khz for end in (first, last)]
            values |= {"region": name, "first_khz": khz[0], "last_khz": khz[1]}
    if dbm != 0xFF:
        values["power_dbm"] = dbm
    if more:
        values["antennas"] = [n + 1 for n in range(8) if more[0] >> n & 1] or [1]
        values["antenna_check"] = bool(more[3])
    return values


def _temperature(data: bytes) -> int:
    above_zero, degrees = _sized(2)(data)
    return degrees if above_zero else -degrees


def _buffer_counts(data: bytes) -> Values:
    return {"buffered": int.from_bytes(_sized(4)(data)[:2]), "reads": int.from_bytes(data[2:])}


_done = _sized(0)

INVENTORY = Command(0x01, _done)
READ = Command(0x02, bytes, 1.0, on_tag=True)
WRITE = Command(0x03, _done, 1.5, on_tag=True)
KILL = Command(0x05, _done, 1.0, on_tag=True)
LOCK = Command(0x06, _done, 1.0, on_tag=True)
INVENTORY_ONE = Command(0x0F, _done)
INVENTORY_TO_BUFFER = Command(0x18, _buffer_counts)
GET_INFORMATION = Command(0x21, _information)
SET_REGION = Command(0x22, _done, 0.5)
SET_ADDRESS = Command(0x24, _done, 0.5)  # Answered from the old one.
SET_SCAN_TIME = Command(0x25, _done, 0.5)
SET_BAUD = Command(0x28, _done, 0.5)  # Answered at the old rate.
SET_POWER = Command(0x2F, _done, 0.5)
BEEP = Command(0x33, _done, 0.5)
SET_WORK_MODE_18 = Command(0x35, _sized(0, 1), 0.5)  # With one byte, an RU5102's buzzer.
GET_WORK_MODE_18 = Command(0x36, _sized(10, 11, 12))
SET_ANTENNAS = Command(0x3F, _done, 0.5)
SET_BUZZER = Command(0x40, _done, 0.5)
SET_PINS = Command(0x46, _done)
GET_PINS = Command(0x47, _sized(1))
GET_SERIAL = Command(0x4C, _sized(4))
SET_ANTENNA_CHECK = Command(0x66, _done, 0.5)
GET_BUFFER = Command(0x72, _done)
SET_WORK_MODE_288 = Command(0x76, _done, 0.5)
GET_WORK_MODE_288 = Command(0x77, _sized(*range(6, 49)))
GET_TEMPERATURE = Command(0x92, _temperature)
GET_PORT_POWERS = Command(0x94, _sized(1, 2, 4, 8, 16), also_under=0x51)  # As the manual prints it.

BY_CODE = by_code(globals())
UNASKED = 0xEE
