"""What can be wrong with a simulated reader of any family."""

import random
from collections import deque
from dataclasses import dataclass, field
from typing import Literal

Mishap = Literal["ignore", "mute", "garble", "garble-reply", "refuse"] | float
"""For one request: it is lost, its reply is lost, either is garbled, the reader answers with its
error, or the reply is this many seconds late."""


@dataclass
class Faults:
    """Each lasts until it is changed, through reboots too."""

    lost_requests: float = 0.0
    """The share of requests that the reader never hears."""
    garbled_requests: float = 0.0
    lost_frames: float = 0.0
    """The share of replies and reports that never reach the host."""
    garbled_frames: float = 0.0
    spoilt_reports: float = 0.0
    """The share of tag reports alone that are lost or garbled."""
    refused: set[int] = field(default_factory=set)
    """The command codes that it answers with an error."""
    power_range: tuple[float, float] | None = None
    """It acknowledges any power, and takes the nearest in this range."""
    resets_above: float | None = None
    """Its supply fails whenever it transmits at more than this power."""
    deaf_while_reading: bool = False
    """It hears no request while its radio is on, not even a stop."""
    radio_deaf: bool = False
    """Rounds go on, and no tag is heard."""
    odd_tag: bool = False
    """Each round has a tag that cannot be reported properly, in the families that show this."""
    planned: dict[int | None, deque[Mishap | None]] = field(default_factory=dict)
    """For the next requests with a code, or with any."""

    @property
    def hears_odd_tag(self) -> bool:
        return self.odd_tag and not self.radio_deaf

    def of_request(self, code: int, draw: random.Random) -> Mishap | None:
        if planned := self.planned.get(code) or self.planned.get(None):
            return planned.popleft()
        if happens(self.lost_requests, draw):
            return "ignore"
        if happens(self.garbled_requests, draw):
            return "garble"
        return "refuse" if code in self.refused else None

    def resets_at(self, power: float) -> bool:
        return self.resets_above is not None and power > self.resets_above

    def noise(self, share: float) -> None:
        """Spoils this share of the frames in each direction: half are lost and half garbled."""
        self.lost_requests = self.garbled_requests = share / 2
        self.lost_frames = self.garbled_frames = share / 2

    def clamp(self, power: float) -> float:
        least, most = self.power_range or (power, power)
        return max(least, min(power, most))


def happens(share: float, draw: random.Random) -> bool:
    return share > 0 and draw.random() < share


def garble(frame: bytes, draw: random.Random) -> bytes:
    """Flips one bit."""
    spoilt = bytearray(frame)
    spoilt[draw.randrange(len(frame))] ^= 1 << draw.randrange(8)
    return bytes(spoilt)
