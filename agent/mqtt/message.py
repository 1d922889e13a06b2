"""A message on its way to the broker."""

from collections.abc import Hashable
from typing import NamedTuple

_HEADER_BYTES = 16


class Message(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = False
    correlation: bytes | None = None
    row_id: int = 0
    """Its id in the outbox, if it comes from there."""
    key: Hashable = None
    """Set by its queue: what it is known by when it has to be tried again."""

    @property
    def size(self) -> int:
        """No less than the bytes of its packet."""
        size = len(self.payload) + len(self.topic.encode()) + _HEADER_BYTES
        return size + len(self.correlation) if self.correlation else size

    @property
    def kind(self) -> str:
        """What a broker's rules are likely to treat alike. Retained topics can be thousands."""
        return self.topic.rpartition("/")[2] if self.retain else self.topic
