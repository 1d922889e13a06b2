"""Bytes to frames, and one request in flight: the part of a driver that all families share."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Generic, TypeVar

from agent.model.errors import NoAnswer
from agent.model.reads import TagRead
from agent.protocols.link import Link, Listener
from agent.protocols.parser import Parser

F = TypeVar("F")
T = TypeVar("T")

STALL_S = 0.08
"""Silence in the middle of a frame for this long means that its header was noise."""


def until_answered(request: Callable[[], T], attempts: int) -> T:
    """Repeats a request that is safe to repeat, while it gets no answer."""
    for _ in range(attempts - 1):
        with suppress(NoAnswer):
            return request()
    return request()


class Channel(ABC, Generic[F]):
    """Hands tags to the listener at once, and keeps other frames for whoever waits for them."""

    def __init__(self, link: Link, listener: Listener, parser: Parser[F]) -> None:
        self.link = link
        self.listener = listener
        self.parser = parser
        self.heard_at = 0.0
        self._unflushed = False
        self._frames: deque[F] = deque(maxlen=10_000)

    @property
    def busy_at(self) -> float:
        """When the reader last sent something that shows it to be at work."""
        return self.heard_at

    @abstractmethod
    def notice(self, frame: F) -> bool:
        """Acts on a frame that came unasked. True if it cannot be a reply."""

    def pump(self, timeout_s: float) -> None:
        """Takes in what arrives within the timeout; may return earlier."""
        link = self.link
        data = link.receive(min(timeout_s, STALL_S) if self._unflushed else timeout_s)
        if data:
            self.take(data)
        elif self._unflushed and link.now() - self.heard_at >= STALL_S:
            self._unflushed = False
            self._deliver(*self.parser.flush())

    def take(self, data: bytes) -> None:
        """Takes in bytes as if they had just arrived."""
        self.heard_at = self.link.now()
        self._deliver(*self.parser.feed(data))
        self._unflushed = self.parser.pending

    def _deliver(self, reads: list[TagRead], frames: list[F]) -> None:
        if reads:
            self.listener.tags(reads)
        for frame in frames:
            if not self.notice(frame):
                self._frames.append(frame)

    def send(self, data: bytes) -> None:
        """Sends a request. Nothing that came before it can be taken for its reply."""
        self.pump(0)
        self._frames.clear()
        self.link.send(data)

    def wait_for(self, wanted: Callable[[F], bool], timeout_s: float) -> F | None:
        """The next wanted frame since `send`. Those before it are dropped."""
        deadline = self.link.now() + timeout_s + self.link.delay_s
        last_look = False
        while True:
            while self._frames:
                if wanted(frame := self._frames.popleft()):
                    return frame
            if last_look:
                return None
            # A process that was held up past the deadline still reads what came meanwhile.
            left = deadline - self.link.now()
            last_look = left <= 0
            self.pump(max(0.0, left))

    def idle(self, duration_s: float) -> None:
        """Lets time pass, and goes on listening."""
        deadline = self.link.now() + duration_s
        while (left := deadline - self.link.now()) > 0:
            self.pump(left)

    def fall_quiet(self, quiet_s: float, patience_s: float) -> bool:
        """Waits until the reader has been idle for `quiet_s`. False if patience runs out first."""
        began = self.link.now()
        quiet_s += self.link.delay_s
        while True:
            now = self.link.now()
            left = max(began, self.busy_at) + quiet_s - now
            if self.busy_at > began + patience_s + self.link.delay_s:
                return False
            busy_at = self.busy_at
            self.pump(max(0.0, left))
            if left <= 0 and self.busy_at == busy_at:
                return True

    def raw(self, data: bytes, wait_s: float) -> bytes:
        """Sends any bytes, and returns the first 4 KiB of what comes within `wait_s`."""
        self.send(data)
        deadline = self.link.now() + wait_s
        heard = b""
        while (left := deadline - self.link.now()) > 0:
            if chunk := self.link.receive(left):
                heard = (heard + chunk)[:4096]
                self.take(chunk)
        return heard
