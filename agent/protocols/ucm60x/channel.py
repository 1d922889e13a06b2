"""Requests and replies, with reports and alarms arriving in between."""

from collections.abc import Callable
from typing import Any, TypeVar

from agent.model.errors import Failure, NoAnswer
from agent.model.reads import TagRead
from agent.protocols.channel import Channel, until_answered
from agent.protocols.link import Deaf, Link
from agent.protocols.ucm60x import commands, status
from agent.protocols.ucm60x.commands import Command
from agent.protocols.ucm60x.frames import PUBLIC_ADDRESS, Frame, FrameParser
from agent.protocols.ucm60x.reports import REPORT_CODES

T = TypeVar("T")

_INVENTORY_CODES = REPORT_CODES | {commands.BUFFER_INVENTORY.code}
_LONGEST_CHATTER = 6  # Any longer frame is a tag's answer, or a record from the buffer.


class UcmChannel(Channel[Frame]):
    def __init__(self, link: Link, address: int) -> None:
        self.frames = FrameParser()
        super().__init__(link, Deaf(), self.frames)
        self.on_inventory: Callable[[Frame], None] = lambda _frame: None
        self.missed_alarm = False
        self.tags_at = self._busy_at = 0.0
        self._owed = False
        self.use_address(address)

    def use_address(self, address: int) -> None:
        self.address = address
        self.frames.only_address = None if address == PUBLIC_ADDRESS else address

    @property
    def busy_at(self) -> float:
        """Warnings, keepalives and noise go on after a stop, and so do not count."""
        return self._busy_at

    def _deliver(self, reads: list[TagRead], frames: list[Frame]) -> None:
        if reads:
            self._busy_at = self.tags_at = self.heard_at
        elif any(map(_shows_work, frames)):
            self._busy_at = self.heard_at
        super()._deliver(reads, frames)

    def notice(self, frame: Frame) -> bool:
        if frame.code == commands.OVER_TEMPERATURE.code:
            self.missed_alarm = isinstance(self.listener, Deaf)
            self.listener.overheated()
            return True
        if frame.code in _INVENTORY_CODES:
            self.on_inventory(frame)
            return True
        return False

    def tell(self, command: Command[Any], data: bytes = b"") -> None:
        """Sends a request without waiting for a reply."""
        self.send(Frame(self.address, command.code, data).encode())

    def request(self, command: Command[T], data: bytes = b"", timeout_s: float | None = None) -> T:
        """Sends a request once, and decodes its reply."""
        if self._owed and command is not commands.GET_VERSION:
            self.catch_up()
        self.tell(command, data)
        self._owed = True
        try:
            result = self.reply(command, timeout_s)
        except Failure as failure:
            self._owed = isinstance(failure, NoAnswer)
            raise
        self._owed = False
        return result

    def catch_up(self, late: Command[Any] | None = None) -> bool:
        """Makes sure that no late reply is left to be taken for the next request's.

        Replies carry no number, but they come in order: once the version is in, none is owed.
        Returns whether a reply to `late` came before it.
        """
        version = commands.GET_VERSION
        codes = {version.code, late.code} if late else {version.code}
        came = False
        self.link.send(Frame(self.address, version.code).encode())
        while frame := self.wait_for(lambda frame: frame.code in codes, commands.TAG_S):
            if frame.code == version.code:
                self._owed = False
                return came
            came = True
        raise NoAnswer

    def reply(self, command: Command[T], timeout_s: float | None = None) -> T:
        """Waits for the next reply to a command, passing over frames that make no sense as one."""
        deadline = self.link.now() + (timeout_s or command.timeout_s)
        while frame := self.wait_for(
            lambda frame: (
                frame.code == command.code
                or (frame.code == command.also_under and self._fits(command, frame))
            ),
            max(0.0, deadline - self.link.now()),
        ):
            try:
                return command.reply(frame.data)
            except ValueError:
                continue
        raise NoAnswer

    def ask(self, command: Command[T], data: bytes = b"", attempts: int = 3) -> T:
        """A request that is safe to repeat."""
        return until_answered(lambda: self.request(command, data), attempts)

    @staticmethod
    def _fits(command: Command[Any], frame: Frame) -> bool:
        return len(frame.data) == 1 or command is commands.GB_AUTHENTICATE


def _shows_work(frame: Frame) -> bool:
    if frame.code in _INVENTORY_CODES and len(frame.data) == 1:
        return frame.data[0] in status.STATUSES and frame.data[0] != status.SUCCESS
    return frame.code == commands.BUFFER_INVENTORY.code or len(frame.data) > _LONGEST_CHATTER
