"""What a host can be wired to, and several readers on one line."""

import math
from collections.abc import Sequence
from typing import Protocol


class Peer(Protocol):
    """The far end of the host's port: a reader, a bus or a bridge."""

    def receive(self, data: bytes, baud: int | None = None) -> None:
        """The host begins to send, at the time of the last `advance`."""

    def advance(self, now: float, baud: int | None = None) -> bytes:
        """Moves time on, and returns what a host that listens at `baud` has got meanwhile."""

    def next_due(self) -> float:
        """Nothing happens before this time, unless the host sends or a fault is caused."""


class Bus:
    """Every reader hears everything. Collisions are not played."""

    def __init__(self, readers: Sequence[Peer]) -> None:
        self._readers = readers

    def receive(self, data: bytes, baud: int | None = None) -> None:
        for reader in self._readers:
            reader.receive(data, baud)

    def advance(self, now: float, baud: int | None = None) -> bytes:
        return b"".join(reader.advance(now, baud) for reader in self._readers)

    def next_due(self) -> float:
        return min((reader.next_due() for reader in self._readers), default=math.inf)
