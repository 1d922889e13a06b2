"""Requests and replies, with tags and the ends of rounds arriving in between."""

from collections.abc import Callable
from typing import Any, TypeVar

from agent.model.errors import NoAnswer
from agent.model.reads import TagRead
from agent.protocols.channel import Channel, until_answered
from agent.protocols.link import Deaf, Link
from agent.protocols.m100 import commands, errors
from agent.protocols.m100.commands import Command
from agent.protocols.m100.frames import BB, REPLY, REQUEST, Frame, FrameParser

T = TypeVar("T")

_ROUND_S = 0.5
_ROUND_QUIET_S = 0.04


class M100Channel(Channel[Frame]):
    def __init__(self, link: Link) -> None:
        super().__init__(link, Deaf(), FrameParser())
        self.head = BB
        self.resets = 0
        """How many watchdog resets the module has owned up to."""
        self.on_round: Callable[[int], None] | None = None
        """Set while polling, when every error is about a round."""
        self._looking: list[TagRead] | None = None

    def notice(self, frame: Frame) -> bool:
        if frame.kind == REQUEST:  # An echo, but for the one reply that is printed like this.
            return frame.code != commands.GET_SELECT.code
        if frame.code != errors.ERROR or not frame.data:
            return False
        number = frame.data[0]
        if number == errors.WATCHDOG_RESET:
            self.resets += 1
            self.listener.doubt()
            return True
        if self.on_round:
            self.on_round(number)
            return True
        return number == errors.EMPTY_ROUND and self._looking is None

    def _deliver(self, reads: list[TagRead], frames: list[Frame]) -> None:
        if self._looking is not None:
            self._looking += reads
        super()._deliver(reads if self._looking is None else [], frames)

    def tell(self, command: Command[Any], data: bytes = b"") -> None:
        """Sends a request without waiting for a reply."""
        self.send(Frame(REQUEST, command.code, data, self.head).encode())

    def request(self, command: Command[T], data: bytes = b"") -> T:
        """Sends a request once, and decodes the first reply that makes sense as its own."""
        self.tell(command, data)
        deadline = self.link.now() + command.timeout_s
        while frame := self.wait_for(
            lambda frame: _answers(frame, command, data), max(0.0, deadline - self.link.now())
        ):
            if frame.code == errors.ERROR:
                raise errors.failure(frame.data[0])
            try:
                return command.reply(frame.data)
            except ValueError:
                continue
        raise NoAnswer

    def ask(self, command: Command[T], data: bytes = b"", attempts: int = 3) -> T:
        """A request that is safe to repeat."""
        return until_answered(lambda: self.request(command, data), attempts)

    def look(self) -> list[TagRead]:
        """The tags of a single round, whose end shows only as silence. The listener gets none."""
        self.tell(commands.POLL_ONCE)
        seen: list[TagRead] = []
        self._looking = seen
        try:
            deadline = self.link.now() + _ROUND_S + self.link.delay_s
            while not seen and self.link.now() < deadline:
                self.pump(_ROUND_QUIET_S)
                if any(frame.code == errors.ERROR for frame in self._frames):
                    break
            if seen:
                self.fall_quiet(_ROUND_QUIET_S, patience_s=2)
        finally:
            self._looking = None
        return seen


def _answers(frame: Frame, command: Command[Any], request: bytes) -> bool:
    if frame.code == errors.ERROR:  # A late one from a tag is not about a setting.
        return bool(frame.data) and (command.on_tag or not errors.error_of(frame.data[0]).of_tag)
    if command is commands.GET_INFO:
        return frame.kind == REPLY and frame.code == command.code and frame.data[:1] == request
    if command is commands.PINS:
        return frame.code == command.code and frame.data[:2] == request[:2]
    return frame.code in (command.code, command.also_under)
