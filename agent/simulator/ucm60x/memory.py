"""The settings of a simulated UCM60x, and the commands that get and set them."""

from dataclasses import dataclass, field

OK, FAILED, INVALID = b"\x10", b"\x11", b"\x41"
RATES = (
    1200, 2400, 4800, 9600, 14400, 19200, 38400, 57600, 76800, 115200, 128000, 230400, 256000,
    460800,
)  # fmt: skip
_REGION_CHANNELS = {1: range(7, 60), 2: range(7), 3: range(43, 54), 5: range(43, 54)}
REGIONS = {1: "us", 2: "eu", 3: "cn", 4: "custom", 5: "cn2"}


@dataclass
class Memory:
    """One copy is RAM and one is flash. A save copies all of it, whatever it holds."""

    power: list[int]
    baud: int = 115200
    address: int = 0
    antennas: list[int] = field(default_factory=lambda: [1])
    region: bytes = b"\x01\x07\x3b"
    profile: int = 0xD6
    session: bytes = bytes(2)
    duty_cycle: bytes = bytes(4)
    keepalive: bytes = bytes(3)
    select: bytes = bytes(8)
    match: bytes | None = None
    carrier: bool = False
    buzzer: int = 1
    multi_tag: bool = False

    def get(self, code: int) -> bytes | None:
        """The reply to a getter; `None` if the code is not one."""
        return {
            0x3F: bytes([self.carrier]),
            0x4F: self.keepalive,
            0x50: bytes([self.multi_tag]),
            0x5A: self.session,
            0x5C: self.duty_cycle,
            0x6A: bytes([self.profile]),
            0x75: bytes(self.antennas[:1]),
            0x77: bytes(self.power[:1] if len(set(self.power)) == 1 else self.power),
            0x79: self.region,
            0x86: b"\1" if self.match is None else bytes([0, len(self.match)]) + self.match,
            0x8E: self.select,
        }.get(code)

    def set(self, code: int, data: bytes, max_power: int) -> bytes | None:
        """The status of a setter; `None` if the request is not a well-formed one."""
        match code, len(data):
            case 0x3E, 1:
                self.carrier = bool(data[0])
            case 0x4E, 3:
                self.keepalive = data
            case 0x51, 1:
                if data[0] > 1:
                    return INVALID
                self.multi_tag = bool(data[0])
            case 0x5B, 2:
                if data[0] > 3 or data[1] > 1:
                    return INVALID
                self.session = data
            case 0x5D, 4:
                self.duty_cycle = data
            case (0x76, 1) | (0x5F, 4) | (0x5E, 8):
                if len(data) not in (1, len(self.power)):
                    return FAILED
                if max(data) > max_power:
                    return b"\x25"
                self.power = list(data) * (len(self.power) // len(data))
            case 0x74, 1 | 9:
                wanted = list(data) if len(data) == 1 else [n for n in range(1, 9) if data[n]]
                if not wanted or not all(1 <= n <= len(self.power) for n in wanted):
                    return INVALID
                self.antennas = wanted
            case 0x78, 3 | 7:
                return self._set_region(data)
            case 0x7A, 1:
                if data[0] > 2:
                    return INVALID
                self.buzzer = data[0]
            case 0x85, size if size:
                return self._set_match(data)
            case 0x8D, size if size >= 8:
                self.select = data
            case _:
                return None
        return OK

    def frequency_khz(self, hop: int) -> int:
        if self.region[0] == 4:
            step = int.from_bytes(self.region[1:3])
            return int.from_bytes(self.region[4:]) + step * (hop % self.region[3])
        channel = self.region[1] + hop % (self.region[2] - self.region[1] + 1)
        # Real units transmit a little off the table, as here.
        return 865_100 + 500 * channel if channel < 7 else 902_250 + 500 * (channel - 7)

    def _set_region(self, data: bytes) -> bytes:
        if len(data) == 7:
            if data[0] != 4 or int.from_bytes(data[1:3]) < 25 or not data[3]:
                return b"\x4f"
        elif data[0] not in _REGION_CHANNELS:
            return b"\x49"
        elif data[1] > data[2] or not {data[1], data[2]} <= set(_REGION_CHANNELS[data[0]]):
            return b"\x4f"
        self.region = data
        return OK

    def _set_match(self, data: bytes) -> bytes:
        if data[0] > 1:
            return b"\x4e"
        if data[0] == 0 and (len(data) < 3 or data[1] != len(data) - 2):
            return b"\x4d"
        self.match = None if data[0] else data[2:]
        return OK
