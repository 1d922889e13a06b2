"""The driver for a unit that streams records and answers no command."""

from agent.model.errors import LineError
from agent.model.options import InventoryOptions
from agent.protocols.driver import Driver, Identity
from agent.protocols.id01 import commands
from agent.protocols.id01.channel import Id01Channel
from agent.protocols.id01.frames import GROUP, REQUEST, Frame

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.25, 10.0


class ListeningDriver(Driver):
    """Its silence is an empty field, never an outage."""

    def __init__(self, channel: Id01Channel) -> None:
        super().__init__(channel, Identity("id01", answers=False), channel.address)
        self._channel = channel
        self._pause_s = _FIRST_PAUSE_S
        self._ask_at = channel.link.now() + self._pause_s
        self.actions, self.can_stop = {}, False

    def prepare(self) -> None:
        pass

    def ping(self) -> None:
        """Waits for nothing. But a unit that was only off, or unheard, gets its commands back."""
        channel = self._channel
        if channel.has_answered:
            raise LineError("The reader has begun to answer commands", "replaced")
        if (now := channel.link.now()) >= self._ask_at:
            self._pause_s = min(2 * self._pause_s, _LONGEST_PAUSE_S)
            self._ask_at = now + self._pause_s
            channel.link.send(Frame(REQUEST, commands.GET_VERSION.code, GROUP).encode())

    def start(self, options: InventoryOptions) -> None:
        self._channel.begin(options.record_layout)

    def poll(self, timeout_s: float) -> bool:
        self._channel.pump(timeout_s)
        self.ping()  # While records come, nobody else asks.
        return False

    def renew(self) -> None:
        pass

    def stop(self) -> None:
        pass
