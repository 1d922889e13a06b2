"""Ends tag access when a reboot has changed how the reader transmits."""

import math
from contextlib import suppress
from typing import Any

from agent.model.errors import Failure, NoAnswer
from agent.model.settings import Values
from agent.protocols.aiming import before_any_tag
from agent.protocols.channel import Channel
from agent.protocols.command import Command

_SHORTEST_BOOT_S = 0.28
_TRIES = 4


class RebootGuard:
    """Looking for a tag takes seconds. A reboot meanwhile brings back another power and region."""

    def __init__(self, channel: Channel[Any], *getters: Command[Values]) -> None:
        self._channel = channel
        self._getters = getters
        self._values: dict[Command[Values], Values] = {}
        self._checked_at = -math.inf

    def begin(self) -> None:
        """Call it before anything is borrowed. What it notes must not be a reboot's doing."""
        for _ in range(_TRIES):
            self._values = {}
            for getter in self._getters:
                with suppress(Failure):
                    self._values[getter] = self._channel.ask(getter)
            if self._channel.listener.ready_to_transmit():
                break
        self._checked_at = self._channel.link.now()

    def check(self, doubt: bool = False) -> None:
        """Call it before each transmission. It asks only after a pause that could hide a boot."""
        channel = self._channel
        if doubt or channel.link.now() - self._checked_at > _SHORTEST_BOOT_S:
            self._checked_at = -math.inf
            if not self._unchanged():
                channel.listener.doubt()
                raise Failure("reader_error", "The reader rebooted, and lost its settings")
        self._checked_at = channel.link.now()

    def _unchanged(self) -> bool:
        """All answers must be from one stretch of time in which it cannot have rebooted."""
        channel = self._channel
        try:
            for _ in range(_TRIES):
                since = math.inf
                for getter, was in self._values.items():
                    if channel.ask(getter) != was:
                        return False
                    since = min(since, channel.link.now())
                if not channel.fell_silent_since(since):
                    return True
            raise NoAnswer
        except Failure as failure:
            raise before_any_tag(failure) from None
