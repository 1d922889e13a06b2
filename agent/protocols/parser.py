"""Bytes in, frames out."""

from abc import ABC, abstractmethod
from typing import Generic, TypeVar

from agent.model.reads import TagRead

F = TypeVar("F")


def with_checksum(body: bytes) -> bytes:
    """For frames whose bytes sum to zero."""
    return body + bytes([-sum(body) & 0xFF])


class Parser(ABC, Generic[F]):
    """Bytes in; tag reads and other frames out. Never raises, and holds at most one frame."""

    def __init__(self) -> None:
        self.bad_frames = 0
        self.odd_frames = 0
        """The bad frames that came whole, and only made no sense."""
        self._rest = b""

    @property
    def pending(self) -> bool:
        """Whether the start of a frame is waiting for its rest."""
        return bool(self._rest)

    @property
    def rest(self) -> bytes:
        return self._rest

    @abstractmethod
    def feed(self, data: bytes) -> tuple[list[TagRead], list[F]]:
        """Leaves an unfinished frame in `_rest`."""

    def flush(self) -> tuple[list[TagRead], list[F]]:
        """The line has gone silent: gives out the whole frames behind an unfinished one."""
        # The unfinished frame is given up only for a whole one behind it: a network may just
        # have cut it in two.
        rest, bad_frames = self._rest, self.bad_frames
        reads: list[TagRead] = []
        frames: list[F] = []
        while self._rest:
            self.bad_frames += 1
            self._rest, behind = b"", self._rest[1:]
            more_reads, more_frames = self.feed(behind)
            if more_reads or more_frames:
                reads += more_reads
                frames += more_frames
                rest, bad_frames = self._rest, self.bad_frames
        self._rest, self.bad_frames = rest, bad_frames
        return reads, frames
