"""Requests and replies, with records arriving in between."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from agent.model.errors import Failure, NoAnswer
from agent.model.reads import TagRead
from agent.protocols.channel import Channel
from agent.protocols.id01 import commands, replies
from agent.protocols.id01.commands import Command
from agent.protocols.id01.frames import GROUP, REQUEST, Frame, StreamParser
from agent.protocols.link import Deaf, Link

T = TypeVar("T")

_EARLY_BYTES = 16_384
_EARLY_S = 10.0


class Id01Channel(Channel[Frame]):
    """A tag may be reported only once, so what comes before `begin` is kept until then."""

    def __init__(self, link: Link, address: int) -> None:
        self.stream = StreamParser(address)
        super().__init__(link, Deaf(), self.stream)
        self.address = address
        self.has_answered = self.has_streamed = False
        self.opened_at = self.asked_at = link.now()
        self.record_at = -math.inf
        """When the last record came."""
        self._early: bytes | None = b""
        self._gathered: list[TagRead] | None = None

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
            if self._gathered is None:
                self.has_streamed = True
            else:
                self._gathered += reads
        withheld = self._early is not None or self._gathered is not None
        super()._deliver([] if withheld else reads, frames)

    def begin(self, layout: str) -> None:
        """The listener is ready, and the layout known: the early bytes are read again by it."""
        self.stream.use_layout(layout)
        early, self._early = self._early, None
        if early and self.link.now() - self.opened_at < _EARLY_S:
            parser = StreamParser(self.address, layout)
            reads = parser.feed(early)[0] + parser.flush()[0]
            if reads:
                self.listener.tags(reads)

    @contextmanager
    def gathering(self) -> Iterator[list[TagRead]]:
        """Records go to this list, and not to the listener, until the block ends."""
        self.pump(0)
        gathered: list[TagRead] = []
        self._gathered = gathered
        try:
            yield gathered
        finally:
            self._gathered = None

    def tell(self, command: Command[Any], data: bytes = b"") -> None:
        """Sends a request without waiting for a reply."""
        self.send(Frame(REQUEST, command.code, self.address, data).encode())

    def request(self, command: Command[T], data: bytes = b"") -> T:
        """Sends a request once, and decodes the first reply that makes sense as its own."""
        echo = data[: command.echoes]
        self.tell(command, data)
        deadline = self.link.now() + command.timeout_s
        try:
            while frame := self.wait_for(
                lambda f: f.code == command.code and (len(f.data) == 1 or f.data.startswith(echo)),
                max(0.0, deadline - self.link.now()),
            ):
                try:
                    return command.reply(frame.data)
                except ValueError:
                    continue
        finally:
            self.asked_at = self.link.now()
        raise NoAnswer

    def ask(self, command: Command[T], data: bytes = b"", attempts: int = 3) -> T:
        """A request that is safe to repeat."""
        for _ in range(attempts - 1):
            try:
                return self.request(command, data)
            except NoAnswer:
                continue
            except Failure as failure:
                if failure.reader_code != replies.BAD_CHECKSUM:
                    raise
        return self.request(command, data)
