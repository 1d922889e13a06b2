"""Bytes to frames, and the one loop of requests and replies that all families share.

A family says how a request is encoded (`encode`), which frame is its reply (`answers`), how an
error arrives (`decode`, `garbled`) and what comes unasked (`notice`).
"""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, Generic, Protocol, TypeVar

from agent.model.errors import Failure, NoAnswer
from agent.model.reads import TagRead
from agent.protocols.command import Command
from agent.protocols.link import Link, Listener
from agent.protocols.parser import Parser


class Frame(Protocol):
    @property
    def code(self) -> int: ...
    @property
    def data(self) -> bytes: ...


F = TypeVar("F", bound=Frame)
T = TypeVar("T")

NOBODY = Listener()
_BOOT_S = 5.0
STALL_S = 0.08
"""Silence in the middle of a frame for this long means that its header was noise."""


class Channel(ABC, Generic[F]):
    """Hands tags to the listener at once, and keeps other frames for whoever waits for them."""

    boot_s = 0.3
    """A reboot leaves the reader silent for at least this long."""
    garbled: int | None = None
    """The status by which the reader says that a request reached it spoilt."""

    def __init__(self, link: Link, parser: Parser[F]) -> None:
        self.link = link
        self.listener = NOBODY
        self.parser = parser
        self.heard_at = 0.0
        self.alive_at = link.now()
        """When the last intact frame came."""
        self.gap_began = self.unbroken_since = self.alive_at
        """The ends of the last silence that was long enough to hide a boot."""
        self.silent_at = -math.inf
        """When a request last went unanswered with no other frame coming either."""
        self.good_frames = self.doubled = 0
        """`doubled` counts failures that a network adapter in telnet mode would explain."""
        self._brief = False
        self._unflushed = False
        self._frames: deque[F] = deque(maxlen=10_000)
        self._gathered: list[TagRead] | None = None

    def listen(self, listener: Listener) -> None:
        self.listener = listener

    @property
    def busy_at(self) -> float:
        """When the reader last sent something that shows it to be at work."""
        return self.heard_at

    @property
    def answer_due_at(self) -> float:
        """Until when the reader may be busy with a round, and cannot be asked anything."""
        return -math.inf

    def fell_silent_since(self, time: float) -> bool:
        """Whether a reader that has been asked one thing after another may have rebooted."""
        long_gap = self.unbroken_since - max(self.gap_began, time) > self.boot_s + self.link.delay_s
        return self.silent_at > time or long_gap

    @abstractmethod
    def notice(self, frame: F) -> bool:
        """Acts on a frame that came unasked. True if it cannot be a reply."""

    @abstractmethod
    def encode(self, code: int, data: bytes) -> bytes: ...

    def answers(self, frame: F, command: Command[Any], request: bytes) -> bool:
        """Whether a frame can be the reply to a command that was sent with this data."""
        echoed = frame.data.startswith(request[: command.echoes])
        return echoed and frame.code in (command.code, command.also_under)

    def decode(self, frame: F, command: Command[T]) -> T:
        return command.reply(frame.data)

    def tell(self, command: Command[Any], data: bytes = b"") -> None:
        """Sends a request without waiting for a reply."""
        self.send(self.encode(command.code, data))

    def request(self, command: Command[T], data: bytes = b"", timeout_s: float | None = None) -> T:
        """Sends a request once, and decodes its reply."""
        self.tell(command, data)
        return self.reply(command, data, timeout_s)

    def reply(self, command: Command[T], data: bytes = b"", timeout_s: float | None = None) -> T:
        """Waits for the next reply to a command, passing over frames that make no sense as one."""
        began = self.link.now()
        deadline = began + (timeout_s or command.timeout_s)
        while frame := self.wait_for(
            lambda frame: self.answers(frame, command, data), max(0.0, deadline - self.link.now())
        ):
            with suppress(ValueError):
                return self.decode(frame, command)
        raise self._no_answer(began)

    def _no_answer(self, asked_at: float) -> NoAnswer:
        if self.alive_at <= asked_at:
            self.silent_at = self.link.now()
        return NoAnswer()

    def ask(self, command: Command[T], data: bytes = b"", attempts: int = 3) -> T:
        """A request that is safe to repeat, and is repeated while the reader does not get it."""
        for _ in range(0 if self._brief else attempts - 1):
            try:
                return self.request(command, data)
            except NoAnswer:
                continue
            except Failure as failure:
                if self.garbled is None or failure.reader_code != self.garbled:
                    raise
        return self.request(command, data)

    @contextmanager
    def briefly(self) -> Iterator[None]:
        """No request is repeated inside."""
        before, self._brief = self._brief, True
        try:
            yield
        finally:
            self._brief = before

    def await_boot(self, command: Command[Any], deaf_s: float) -> None:
        """Returns when a reader that is rebooting answers a harmless request again."""
        self.idle(deaf_s)
        self.ask(command, attempts=math.ceil(_BOOT_S / (command.timeout_s + self.link.delay_s)))

    @contextmanager
    def gathering(self) -> Iterator[list[TagRead]]:
        """Tags go to this list, and not to the listener, until the block ends."""
        self.pump(0)
        self._gathered = []
        try:
            yield self._gathered
        finally:
            self._gathered = None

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
        parser, bad_frames, unfinished = self.parser, self.parser.bad_frames, self.parser.rest
        self._deliver(*parser.feed(data))
        if parser.bad_frames != bad_frames and self.link.is_network:
            self.doubled += b"\xff\xff" in unfinished + data
        self._unflushed = parser.pending

    def _deliver(self, reads: list[TagRead], frames: list[F]) -> None:
        if reads or frames:
            self._count(len(reads) + len(frames))
        if self._gathered is not None:
            self._gathered += reads
        elif reads:
            self.listener.tags(reads)
        for frame in frames:
            if not self.notice(frame):
                self._frames.append(frame)

    def _count(self, frames: int) -> None:
        if self.heard_at - self.alive_at > self.boot_s:
            self.gap_began, self.unbroken_since = self.alive_at, self.heard_at
        self.alive_at = self.heard_at
        self.good_frames += frames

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
