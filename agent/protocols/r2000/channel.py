"""Requests and replies, the end of a round, and what the reader forgets when it reboots."""

from contextlib import suppress
from typing import Any

from agent.model.errors import Failure, NoAnswer
from agent.protocols.a0.frames import Frame
from agent.protocols.command import Command
from agent.protocols.link import Link
from agent.protocols.r2000 import commands, status
from agent.protocols.r2000.frames import PUBLIC_ADDRESS, REPORT_CODES, FrameParser
from agent.protocols.rounds import RoundChannel

RESTART_S = 0.9
_ASK_S = 0.12
_SILENCES = 3


class R2000Channel(RoundChannel[Frame]):
    def __init__(self, link: Link, address: int) -> None:
        self.frames = FrameParser()
        super().__init__(link, self.frames)
        self._set: dict[int, bytes] = {}
        self._set_at = link.now()
        self.overruns = False
        """Whether a round has ever ended after it was given up."""
        self.working_antennas: set[int] = set()
        """The antennas of a round of 8A that have reported no fault."""
        self.use_address(address)

    def use_address(self, address: int) -> None:
        self.address = address
        self.frames.only_address = None if address == PUBLIC_ADDRESS else address

    def encode(self, code: int, data: bytes) -> bytes:
        return Frame(self.address, code, data).encode()

    def notice(self, frame: Frame) -> bool:
        if frame.code not in REPORT_CODES:
            return False
        self.overruns |= self.round_failed and not self.round and len(frame.data) > 2
        if len(frame.data) <= 2 and (code := frame.data[-1]) != status.SUCCESS:
            missing = code == status.ANTENNA_MISSING
            message = status.failure(code).message
            self.trouble("antenna_missing" if missing else "inventory_failed", message)
        if len(frame.data) != 2:
            self.end_round()
        elif self.round:  # That is one antenna of several, and the round goes on with the others.
            self.working_antennas.discard(frame.data[0] + 1)
            self.round_failed = not self.working_antennas
        return True

    def keep(self, command: Command[None], data: bytes) -> None:
        """Sets something in RAM, unless the reader surely has it."""
        if max(self.silent_at, self.unbroken_since) > self._set_at:
            self.forget()
        if self._set.pop(command.code, None) != data:
            self.ask(command, data)
        self._set[command.code] = data

    def forget(self, only: Command[None] | None = None) -> None:
        if only:
            self._set.pop(only.code, None)
        else:
            self._set, self._set_at = {}, self.link.now()

    def point_at(self, antenna: int) -> None:
        self.keep(commands.SET_ANTENNA, bytes([antenna - 1]))

    def knows(self, command: Command[Any], data: bytes = b"") -> bool:
        """Firmware is silent about what it lacks. That counts only while it answers all else."""
        silences = 0
        for _ in range(3 * _SILENCES):
            try:
                self.request(command, data, _ASK_S)
            except NoAnswer:
                with suppress(NoAnswer):  # Replies come in order, so a late one comes before.
                    self.link.send(self.encode(commands.GET_VERSION.code, b""))
                    if self._first_of(command.code, commands.GET_VERSION.code) == command.code:
                        return True
                    if (silences := silences + 1) == _SILENCES:
                        return False
                continue
            except Failure:  # A setter that is refused today may be taken tomorrow.
                return bool(data)
            return True
        raise NoAnswer

    def _first_of(self, *codes: int) -> int:
        if frame := self.wait_for(lambda frame: frame.code in codes, commands.SLOW_S):
            return frame.code
        raise NoAnswer
