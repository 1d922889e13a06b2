"""One sighting of a tag."""

from typing import NamedTuple


class TagRead(NamedTuple):
    """What a reader reported. `None` stands for a value that it does not give."""

    epc: bytes
    pc: int | None = None
    antenna: int = 1
    rssi_dbm: int | None = None
    frequency_khz: int | None = None
    times: int = 1
    """Above 1 where the reader counted several reads before it reported."""
    extra: dict[str, str | float] | None = None
    """More event fields: `tid`, `data`, `temperature_c`, `signal`."""
