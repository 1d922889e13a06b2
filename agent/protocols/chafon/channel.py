"""Requests and replies, with rounds and the reports of active mode in between."""

from typing import Any, TypeVar

from agent.model.errors import Failure, NoAnswer
from agent.model.settings import Values
from agent.protocols.chafon import commands, status
from agent.protocols.chafon.frames import ANYONE, Frame, FrameParser, request
from agent.protocols.channel import STALL_S
from agent.protocols.command import Command
from agent.protocols.link import Link
from agent.protocols.rounds import RoundChannel

T = TypeVar("T")

_TRIES = 5
_RESYNC_S = 0.02
"""A reader takes any byte for the length of a request, and gives that up after 15 ms of silence."""


class ChafonChannel(RoundChannel[Frame]):
    garbled = status.NOT_UNDERSTOOD

    def __init__(self, link: Link, address: int | None) -> None:
        self.frames = FrameParser()
        super().__init__(link, self.frames)
        self.frames.address = address
        self.antenna = 1
        """That of the last round."""
        self._spoilt = self.out_of_time = False
        self.out_of_step = True
        """Whether the reader may hold the beginning of something that was no request to it."""

    def encode(self, code: int, data: bytes) -> bytes:
        return request(ANYONE if self.frames.address is None else self.frames.address, code, data)

    def send(self, data: bytes) -> None:
        self.await_round()
        if self.out_of_step:
            self.idle(_RESYNC_S + 200 / self.link.baud)  # What was sent before may still be going.
            self.out_of_step = False
        super().send(data)

    def take(self, data: bytes) -> None:
        super().take(data)
        self._spoilt = self.round is not None and not self.frames.in_step

    def pump(self, timeout_s: float) -> None:
        """Most rounds are one frame. If it comes spoilt, there is no need to sit out the scan."""
        super().pump(min(timeout_s, STALL_S) if self._spoilt else timeout_s)
        if self._spoilt and self.link.now() - self.heard_at >= STALL_S:
            self._spoilt = False
            self.end_round(has_read=False)

    def notice(self, frame: Frame) -> bool:
        self.out_of_step |= frame.code == 0
        if frame.code == commands.UNASKED:
            if frame.status == status.HEARTBEAT and 2 in frame.data[4:-4]:
                port = frame.data[4:].index(2) + 1
                self.listener.trouble("antenna_missing", f"Antenna {port} is not connected")
            self.end_round(has_read=False)  # It has been put in active mode, and starts none.
            return True
        if frame.code != commands.INVENTORY.code and not (frame.code == 0 and self.round):
            return False
        if frame.status == status.NO_ANTENNA:
            self.trouble("antenna_missing", f"Antenna {self.antenna} is not connected")
        elif frame.status not in (*status.WITH_TAGS, status.NO_TAG, status.STATISTICS):
            self.trouble("inventory_failed", status.meaning(frame.status).message)
        if frame.status not in (status.MORE, status.STATISTICS):
            self.out_of_time = frame.status == status.OUT_OF_TIME
            self.end_round()
        return True

    def answers(self, frame: Frame, command: Command[Any], request: bytes) -> bool:
        return frame.code in (0, command.code, command.also_under)

    def decode(self, frame: Frame, command: Command[T]) -> T:
        self.frames.address = frame.address
        if frame.status:
            raise status.failure(frame.status, frame.data)
        return command.reply(frame.data)

    def information(self) -> Values:
        """Every unit has this command, so an error is as good as no answer."""
        try:
            return self.ask(commands.GET_INFORMATION)
        except Failure:
            raise NoAnswer from None

    def write(self, command: Command[bytes], data: bytes) -> None:
        """Writes flash, so it is repeated only if the reader says that it did not understand."""
        try:
            self.request(command, data)
        except Failure as failure:
            if failure.reader_code != self.garbled:
                raise
            self.request(command, data)

    def ask_if_known(self, command: Command[T]) -> T | None:
        """Units differ in what they have. Raises `NoAnswer` only if the reader is gone."""
        for _ in range(_TRIES):  # A garbled request gets the same error as an unknown one.
            try:
                return self.request(command)
            except NoAnswer:
                self.information()
            except Failure:
                continue
        return None
