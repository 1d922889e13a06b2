"""A simulated Chafon's settings."""

from dataclasses import dataclass, field

BAUDS = {0: 9600, 1: 19200, 2: 38400, 5: 57600, 6: 115200}
LAST_CHANNELS = {0: 62, 1: 19, 2: 49, 3: 31, 4: 14, 6: 6, 7: 11, 8: 19, 9: 3, 10: 11, 12: 52}
_REGIONS = {1: "cn", 2: "us", 3: "kr", 4: "eu", 8: "cn800"}


def band_of(highest: int, lowest: int) -> int:
    return highest >> 6 << 2 | lowest >> 6


@dataclass
class Memory:
    baud: int
    address: int
    powers: list[int]
    """One for each port."""
    frequencies: tuple[int, int] = (0x31, 0x80)
    scan_tenths: int = 10
    antennas: int = 1
    antenna_check: int = 1
    buzzer: int = 1
    mode: int = 0
    output: list[int] = field(default_factory=lambda: [0x02, 4, 2, 6, 0])
    """Of an 18 in active mode: flags, what, first word, words, and seconds between repeats."""
    tid_words: int = 0
    """A 288 in active mode reports this much of the TID in place of the EPC."""

    @property
    def region(self) -> str:
        band = band_of(*self.frequencies)
        return _REGIONS.get(band, f"band {band}")
