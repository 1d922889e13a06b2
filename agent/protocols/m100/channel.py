"""Requests and replies, with tags and the ends of rounds arriving in between."""

import math
from typing import Any, TypeVar

from agent.model.reads import TagRead
from agent.protocols.channel import Channel
from agent.protocols.command import Command
from agent.protocols.link import Link
from agent.protocols.m100 import commands, errors
from agent.protocols.m100.frames import BB, REQUEST, Frame, FrameParser

T = TypeVar("T")

_ROUND_S = 0.5
_ROUND_QUIET_S = 0.04


class M100Channel(Channel[Frame]):
    boot_s = 0.8
    garbled = errors.UNKNOWN_COMMAND

    def __init__(self, link: Link) -> None:
        super().__init__(link, FrameParser())
        self.head = BB
        self.resets = 0
        """How many watchdog resets the module has reported."""
        self.polling = False
        """While it is, every error is about a round."""
        self.round_at = -math.inf
        """When the last tag or end of a round came."""

    def _deliver(self, reads: list[TagRead], frames: list[Frame]) -> None:
        if reads:
            self.round_at = self.heard_at
        super()._deliver(reads, frames)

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
        if number == errors.EMPTY_ROUND and self._gathered is None:
            self.round_at = self.heard_at
            self.listener.reading()
            return True
        if self.polling and not (error := errors.error_of(number)).of_tag:
            self.round_at = self.heard_at
            self.listener.trouble("inventory_failed", error.message)
        return self.polling

    def encode(self, code: int, data: bytes) -> bytes:
        return Frame(REQUEST, code, data, self.head).encode()

    def answers(self, frame: Frame, command: Command[Any], request: bytes) -> bool:
        if frame.code != errors.ERROR:
            return super().answers(frame, command, request)
        # A late one from a tag is not about a setting.
        return bool(frame.data) and (command.on_tag or not errors.error_of(frame.data[0]).of_tag)

    def decode(self, frame: Frame, command: Command[T]) -> T:
        if frame.code == errors.ERROR:
            raise errors.failure(frame.data[0])
        return command.reply(frame.data)

    def look(self) -> list[TagRead]:
        """The tags of a single round, whose end shows only as silence. The listener gets none."""
        with self.gathering() as seen:
            self.tell(commands.POLL_ONCE)
            deadline = self.link.now() + _ROUND_S + self.link.delay_s
            while not seen and self.link.now() < deadline:
                self.pump(_ROUND_QUIET_S)
                if any(frame.code == errors.ERROR for frame in self._frames):
                    break
            if seen:
                self.fall_quiet(_ROUND_QUIET_S, patience_s=2)
        return seen
