"""Bytes in, frames out."""

from abc import ABC, abstractmethod
from typing import Generic, Protocol, TypeVar

from agent.model.reads import TagRead

F = TypeVar("F")


class Parser(Protocol[F]):
    """Bytes in; tag reads and other frames out. Never raises, and holds at most one frame."""

    bad_frames: int

    @property
    def pending(self) -> bool:
        """Whether the start of a frame is waiting for its rest."""

    def feed(self, data: bytes) -> tuple[list[TagRead], list[F]]: ...

    def flush(self) -> tuple[list[TagRead], list[F]]:
        """The line has gone silent: gives out the whole frames behind an unfinished one."""


class HeadedParser(ABC, Generic[F]):
    """For frames that begin with a header and a length. `feed` leaves the unfinished `_rest`."""

    def __init__(self) -> None:
        self.bad_frames = 0
        self._rest = b""

    @property
    def pending(self) -> bool:
        return bool(self._rest)

    @abstractmethod
    def feed(self, data: bytes) -> tuple[list[TagRead], list[F]]: ...

    def flush(self) -> tuple[list[TagRead], list[F]]:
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
