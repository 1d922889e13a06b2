"""Requests and replies, with reports and alarms arriving in between."""

from collections.abc import Callable
from typing import Any, TypeVar

from agent.model.errors import Failure, NoAnswer
from agent.model.reads import TagRead
from agent.protocols.a0.frames import Frame
from agent.protocols.channel import NOBODY, Channel
from agent.protocols.command import Command
from agent.protocols.link import Link
from agent.protocols.ucm60x import commands, status
from agent.protocols.ucm60x.frames import PUBLIC_ADDRESS, FrameParser
from agent.protocols.ucm60x.reports import REPORT_CODES

T = TypeVar("T")

_INVENTORY_CODES = REPORT_CODES | {commands.BUFFER_INVENTORY.code}
_LONGEST_IDLE_DATA = 6  # Any longer frame is a tag's answer, or a record from the buffer.


class UcmChannel(Channel[Frame]):
    def __init__(self, link: Link, address: int) -> None:
        self.frames = FrameParser()
        super().__init__(link, self.frames)
        self.on_round: Callable[[Frame], None] | None = None
        """Told the statuses of inventory."""
        self.missed_alarm = False
        self.stops_acknowledged = 0
        self._busy_at = 0.0
        self._reply_outstanding = False
        self.use_address(address)

    def use_address(self, address: int) -> None:
        self.address = address
        self.frames.only_address = None if address == PUBLIC_ADDRESS else address

    @property
    def busy_at(self) -> float:
        """Warnings, keepalives and noise go on after a stop, and so do not count."""
        return self._busy_at

    def _deliver(self, reads: list[TagRead], frames: list[Frame]) -> None:
        if reads or any(map(_shows_work, frames)):
            self._busy_at = self.heard_at
        super()._deliver(reads, frames)

    def notice(self, frame: Frame) -> bool:
        if frame.code == commands.OVER_TEMPERATURE.code:
            self.missed_alarm = self.listener is NOBODY
            self.listener.overheated()
            return True
        if frame.code in _INVENTORY_CODES:
            if self.on_round:
                self.on_round(frame)
            return True
        self.stops_acknowledged += frame.code == commands.STOP_INVENTORY.code
        return False

    def encode(self, code: int, data: bytes) -> bytes:
        return Frame(self.address, code, data).encode()

    def answers(self, frame: Frame, command: Command[Any], request: bytes) -> bool:
        may_stray = len(frame.data) == 1 or command is commands.GB_AUTHENTICATE
        return frame.code == command.code or (frame.code == command.also_under and may_stray)

    def request(self, command: Command[T], data: bytes = b"", timeout_s: float | None = None) -> T:
        if self._reply_outstanding and command is not commands.GET_VERSION:
            self.catch_up()
        self._reply_outstanding = True
        try:
            result = super().request(command, data, timeout_s)
        except Failure as failure:
            self._reply_outstanding = isinstance(failure, NoAnswer)
            raise
        self._reply_outstanding = False
        return result

    def catch_up(self, late: Command[Any] | None = None) -> bool:
        """Makes sure that no late reply is left to be taken for the next request's.

        Replies carry no number, but they come in order: once the version is in, none is owed.
        Returns whether a reply to `late` came before it.
        """
        version = commands.GET_VERSION
        codes = {version.code, late.code} if late else {version.code}
        came, began = False, self.link.now()
        timeout_s = version.timeout_s if self._brief else commands.TAG_S
        self.link.send(self.encode(version.code, b""))
        while frame := self.wait_for(lambda frame: frame.code in codes, timeout_s):
            if frame.code == version.code:
                self._reply_outstanding = False
                return came
            came = True
        raise self._no_answer(began)


def _shows_work(frame: Frame) -> bool:
    if frame.code in _INVENTORY_CODES and len(frame.data) == 1:
        return frame.data[0] in status.STATUSES and frame.data[0] != status.SUCCESS
    return frame.code == commands.BUFFER_INVENTORY.code or len(frame.data) > _LONGEST_IDLE_DATA
