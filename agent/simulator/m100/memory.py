"""The settings of a simulated M100, all of which are lost with its power."""

from dataclasses import dataclass, field

OK = b"\0"
NO_SELECT = bytes.fromhex("01 00000020 00 00")
ALWAYS, NEVER, ACCESS_ONLY = range(3)
CHANNEL_COUNTS = {1: 20, 2: 52, 3: 15, 4: 20, 6: 32}
REGIONS = {1: "cn", 2: "us", 3: "eu", 4: "cn800", 6: "kr"}
MOST_POWER = 2600


class Refused(Exception):
    """The request is answered by an error frame with this payload."""

    def __init__(self, number: int, more: bytes = b"") -> None:
        self.payload = bytes([number]) + more


@dataclass
class Memory:
    baud: int
    power: int = MOST_POWER
    """In hundredths of a dBm."""
    region: int = 2
    channel: int = 0
    hopping: bool = True
    channels: bytes = b""
    select: bytes = NO_SELECT
    select_mode: int = NEVER
    query: int = 0x1020
    receiver: bytes = bytes.fromhex("03 06 01B0")
    carrier: bool = False
    outputs: dict[int, int] = field(default_factory=dict)
    """The level of each pin that is an output."""

    def get(self, code: int) -> bytes | None:
        return {
            0x08: bytes([self.region]),
            0x0B: self.select,
            0x0D: self.query.to_bytes(2),
            0xAA: bytes([self.channel]),
            0xB7: self.power.to_bytes(2),
            0xF1: self.receiver,
        }.get(code)

    def set(self, code: int, data: bytes) -> bytes | None:
        """`None` if the code is not a setter's."""
        count = CHANNEL_COUNTS[self.region]
        match code, list(data):
            case 0x07, [region] if region in CHANNEL_COUNTS:
                self.region, self.channel, self.channels = region, 0, b""
            case 0x0C, [head, _, _, _, _, bits, 0 | 0x80, *mask] if (
                head >> 5 <= 4 and len(mask) == (bits + 7) // 8
            ):
                self.select, self.select_mode = data, ACCESS_ONLY
            case 0x0E, [_, _]:
                self.query = int.from_bytes(data)
            case 0x12, [0 | 1 | 2 as mode]:
                self.select_mode = mode
            case 0xA9, [size, *listed] if size == len(listed) and all(n < count for n in listed):
                self.channels, self.hopping = bytes(listed), self.hopping or not listed
            case 0xAB, [channel] if channel < count:
                self.channel = channel
            case 0xAD, [0 | 0xFF as on]:
                self.hopping = bool(on)
            case 0xB0, [0 | 0xFF as on]:
                self.carrier = bool(on)
            case 0xB6, [_, _]:
                self.power = int.from_bytes(data)
            case 0xF0, [mixer, amplifier, _, _] if mixer <= 6 and amplifier <= 7:
                self.receiver = data
            case 0x07 | 0x0C | 0x0E | 0x12 | 0xA9 | 0xAB | 0xAD | 0xB0 | 0xB6 | 0xF0, _:
                raise Refused(0x0E)
            case _:
                return None
        return OK

    def hop(self) -> None:
        if self.hopping:
            plan = self.channels or range(CHANNEL_COUNTS[self.region])
            self.channel = next((n for n in plan if n > self.channel), plan[0])
