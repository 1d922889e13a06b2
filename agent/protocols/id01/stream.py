"""The unit's own reading, which is easy to stop and costs a reset to start again."""

from contextlib import suppress
from typing import Literal

from agent.model.errors import Failure, NoAnswer, Unstoppable
from agent.protocols.id01 import commands
from agent.protocols.id01.channel import Id01Channel

_DEAF_S = 0.3


class Stream:
    def __init__(self, channel: Id01Channel) -> None:
        self._channel = channel
        self.state: Literal["unknown", "running", "stopped", "halted"] = "unknown"
        """Stopped by A8; halted by 50, after which not even polling is sure to work."""
        self.beep_on_read: bool | None = None
        """Sent again after a reset. The relay is not: it may open a door."""

    def stop(self) -> None:
        if self.state != "halted":
            self.state = "stopped"
        began = self._channel.link.now()
        try:
            self._channel.ask(commands.STOP_READING)
        except Failure as failure:
            if isinstance(failure, NoAnswer) and self._channel.record_at < began:
                raise
            raise Unstoppable from None

    def halt(self) -> None:
        if self.state != "halted":
            self.state = "halted"
            with suppress(Failure):  # The unit takes commands while it reads.
                self._channel.ask(commands.STOP_WORKING, attempts=2)

    def reset(self) -> None:
        """Returns when the unit answers again."""
        for last_try in (False, False, True):
            try:
                self._channel.ask(commands.RESET, attempts=1)
                break
            except NoAnswer:  # Either request or reply was lost, and only a new one can tell.
                if last_try:
                    raise
                self._channel.await_boot(commands.GET_VERSION, _DEAF_S)
        self.state = "running"
        self._channel.await_boot(commands.GET_VERSION, _DEAF_S)
        if self.beep_on_read is not None:
            with suppress(Failure):
                self._channel.ask(commands.BUZZER, bytes([self.beep_on_read]))
