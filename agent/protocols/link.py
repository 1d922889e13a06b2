"""The two sides that a driver talks to: the line below it, and the listener above."""

from typing import Literal, Protocol

from agent.model.reads import TagRead

Trouble = Literal["antenna_missing", "inventory_failed"]


class Link(Protocol):
    """The line to the reader. Any call may raise `LineError` or `Stopping`."""

    @property
    def baud(self) -> int: ...

    @property
    def delay_s(self) -> float:
        """What a slow rate or a network adds to the wait for a reply."""

    @property
    def is_network(self) -> bool: ...

    def now(self) -> float:
        """Monotonic seconds."""

    def send(self, data: bytes) -> None: ...

    def receive(self, timeout_s: float) -> bytes:
        """What has arrived. Empty after the timeout, and sometimes before it."""

    def set_baud(self, baud: int) -> None:
        """Changes the rate, once what was sent has left."""


class Listener:
    """Told what the reader reports unasked, also during a request. This one ignores it all."""

    def tags(self, reads: list[TagRead]) -> None: ...

    def reading(self) -> None:
        """Proof that inventory is running, other than a tag: an empty round, say."""

    def overheated(self) -> None: ...

    def trouble(self, kind: Trouble, message: str) -> None:
        """A round has failed. The end of such a round is no proof of reading."""

    def doubt(self) -> None:
        """The reader may have rebooted: its settings are checked before the next start."""

    def ready_to_transmit(self) -> bool:
        """For a halted reader. False if its settings had to be sent again, after a reboot.

        Raises `Failure` if it must not transmit.
        """
        return True
