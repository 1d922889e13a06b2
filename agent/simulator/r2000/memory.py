"""What a simulated R2000 keeps in flash, and the commands that write and read it."""

from dataclasses import dataclass

OK, FAILED, INVALID = b"\x10", b"\x11", b"\x41"
RATES = {1: 9600, 2: 19200, 3: 38400, 4: 115200}
_BANDS = {1: ("us", 7, 59), 2: ("eu", 0, 6), 3: ("cn", 43, 53)}


@dataclass
class Flash:
    power: list[int]
    baud: int
    address: int
    region: bytes = bytes([1, 7, 59])
    profile: int = 0xD1
    buzzer: int = 1
    detector: int = 3
    fast_tid: bool = False

    @property
    def region_name(self) -> str:
        return _BANDS.get(self.region[0], ("custom",))[0]

    @property
    def channels(self) -> range:
        first, last = self.region[1:3] if self.region[0] in _BANDS else (0, self.region[2] - 1)
        return range(first, min(last, 59) + 1)

    def set(self, code: int, data: bytes, powers: range) -> bytes | None:
        """The status, or `None` if this is no such command."""
        match code, *data:
            case 0x62, threshold:
                self.detector = threshold
            case 0x69, profile if 0xD0 <= profile <= 0xD3:
                self.profile = profile
            case 0x71, rate if rate in RATES:
                self.baud = RATES[rate]
            case 0x73, address if address < 0xFF:
                self.address = address
            case 0x76, *levels if len(levels) in (1, len(self.power)):
                if not all(level in powers for level in levels):
                    return b"\x48"
                self.power = levels * (len(self.power) // len(levels))
            case 0x78, band, first, last if band in _BANDS:
                if not _BANDS[band][1] <= first <= last <= _BANDS[band][2]:
                    return b"\x4f"
                self.region = data
            case 0x78, 4, step, count, _, _, _ if step and count:
                self.region = data
            case 0x7A, mode if mode <= 2:
                self.buzzer = mode
            case 0x8D, value:
                self.fast_tid = value == 0x8D
            case ((0x62 | 0x69 | 0x71 | 0x73 | 0x76 | 0x78 | 0x7A | 0x8D), *_):
                return bytes([{0x71: 0x4A, 0x73: 0x46, 0x78: 0x49, 0x7A: 0x4B}.get(code, 0x41)])
            case _:
                return None
        return OK
