"""What a simulated reader really did, to hold against what the daemon says."""

import math
from collections import deque
from dataclasses import dataclass
from typing import Literal, NamedTuple

KEPT = 10_000
"""Of each kind of record, the newest."""

Purpose = Literal["inventory", "access", "carrier"]


class Radio(NamedTuple):
    power: float
    """In dBm, or the family's own level where it has no dBm."""
    region: str
    purpose: Purpose = "inventory"


@dataclass
class Transmission:
    start: float
    end: float
    """Infinite while it goes on."""
    power: float
    region: str
    purpose: Purpose


class Report(NamedTuple):
    """A read of a tag that was put on the line."""

    at: float
    epc: bytes
    antenna: int
    frame: bytes
    intact: bool


class Transmissions(deque[Transmission]):
    """Oldest first. A change of power or region begins a new one."""

    def __init__(self, kept: int | None = KEPT) -> None:
        super().__init__(maxlen=kept)
        self.radio: Radio | None = None
        """What is being transmitted now."""
        self._open: Transmission | None = None

    def switch(self, now: float, radio: Radio | None) -> None:
        if self._open:
            self._open.end = now
        self.radio = radio
        self._open = Transmission(now, math.inf, *radio) if radio else None
        if self._open:
            self.append(self._open)

    def gaps(self, start: float, end: float) -> list[float]:
        """How long the radio made no inventory, for each such time between `start` and `end`."""
        gaps, covered = [], start
        for each in self:
            if each.purpose == "inventory" and each.start < end:
                if each.start > covered:
                    gaps.append(each.start - covered)
                covered = max(covered, each.end)
        return [*gaps, end - covered] if covered < end else gaps
