"""Ends tag access when a reboot has changed how the reader transmits."""

import math
from contextlib import suppress
from typing import Any

from agent.model.errors import Failure
from agent.model.settings import Values
from agent.protocols.channel import Channel
from agent.protocols.command import Command

_SHORTEST_BOOT_S = 0.28


class RebootGuard:
    """Looking for a tag takes seconds. A reboot meanwhile brings back another power and region."""

    def __init__(self, channel: Channel[Any], *getters: Command[Values]) -> None:
        self._channel = channel
        self._getters = getters
        self._values: dict[Command[Values], Values] = {}
        self._checked_at = -math.inf

    def begin(self) -> None:
        self._values = {}
        for getter in self._getters:
            with suppress(Failure):
                self._values[getter] = self._channel.ask(getter)
        self._checked_at = self._channel.link.now()

    def check(self, doubt: bool = False) -> None:
        """Call it before each transmission. It asks only after a pause that could hide a boot."""
        channel = self._channel
        if doubt or channel.link.now() - self._checked_at > _SHORTEST_BOOT_S:
            self._checked_at = -math.inf
            try:
                same = all(channel.ask(getter) == was for getter, was in self._values.items())
            except Failure as failure:  # No tag was touched, so the outcome is not in doubt.
                raise Failure("timeout", failure.message, transient=True) from None
            if not same:
                channel.listener.doubt()
                raise Failure("reader_error", "The reader rebooted, and lost its settings")
        self._checked_at = channel.link.now()
