"""Requests and replies, with records arriving in between."""

import math
from typing import Any, TypeVar

from agent.model.reads import TagRead
from agent.protocols.channel import Channel
from agent.protocols.command import Command
from agent.protocols.id01 import commands, replies
from agent.protocols.id01.frames import GROUP, REQUEST, Frame, StreamParser
from agent.protocols.link import Link

T = TypeVar("T")

_EARLY_BYTES = 16_384
_EARLY_S = 10.0


class Id01Channel(Channel[Frame]):
    """A tag may be reported only once, so what comes before `begin` is kept until then."""

    garbled = replies.BAD_CHECKSUM

    def __init__(self, link: Link, address: int) -> None:
        self.stream = StreamParser(address)
        super().__init__(link, self.stream)
        self.address = address
        self.has_answered = self.has_streamed = False
        self.opened_at = self.asked_at = link.now()
        self.record_at = -math.inf
        """When the last record came."""
        self._early: bytes | None = b""

    def notice(self, frame: Frame) -> bool:
        ours = not self.address or frame.device in (self.address, GROUP)
        self.has_answered |= ours and frame.code == commands.GET_VERSION.code
        return not ours

    def take(self, data: bytes) -> None:
        if self._early is not None and self._gathered is None:
            self._early = (self._early + data)[-_EARLY_BYTES:]
        super().take(data)

    def _deliver(self, reads: list[TagRead], frames: list[Frame]) -> None:
        if reads:
            self.record_at = self.heard_at
            self.has_streamed |= self._gathered is None
        withheld = self._early is not None and self._gathered is None
        if reads and withheld:
            self._count(len(reads))
        super()._deliver([] if withheld else reads, frames)

    def drop_early(self) -> None:
        self._early = b""

    def begin(self, layout: str) -> None:
        """The listener is ready, and the layout known: the early bytes are read again by it."""
        self.stream.use_layout(layout)
        early, self._early = self._early, None
        if early and self.link.now() - self.opened_at < _EARLY_S:
            parser = StreamParser(self.address, layout)
            reads = parser.feed(early)[0] + parser.flush()[0]
            if reads:
                self.listener.tags(reads)

    def encode(self, code: int, data: bytes) -> bytes:
        return Frame(REQUEST, code, self.address, data).encode()

    def answers(self, frame: Frame, command: Command[Any], request: bytes) -> bool:
        """A status is one byte, and echoes nothing."""
        return super().answers(frame, command, request if len(frame.data) != 1 else b"")

    def request(self, command: Command[T], data: bytes = b"", timeout_s: float | None = None) -> T:
        try:
            return super().request(command, data, timeout_s)
        finally:
            self.asked_at = self.link.now()
