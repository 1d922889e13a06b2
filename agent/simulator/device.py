"""What every simulated reader has: bytes in, bytes out, time passed in, and faults."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable
from typing import ClassVar

from agent.simulator.field import Field

BOOT_S = 0.4


class Device(ABC):
    QUIRKS: ClassVar[dict[str, str]] = {}
    """Ways in which real units differ, by name, each with a line of help."""

    def __init__(
        self,
        field: Field | None = None,
        quirks: Iterable[str] = (),
        baud: int | None = None,
        address: int = 0,
    ) -> None:
        """`baud` and `address` are what its flash holds; no `baud` means the factory's."""
        self.field = field or Field()
        self.quirks = set(quirks)
        if unknown := self.quirks - set(self.QUIRKS):
            raise ValueError(f"No quirk {min(unknown)}. Known: {', '.join(self.QUIRKS)}.")
        self.now = 0.0
        self.round_s = 0.03
        self.hung = False
        self.temperature_c = 41
        self.missing_antennas: set[int] = set()
        self.flash_writes = 0
        self.boots = 0
        self.requests: deque[bytes] = deque(maxlen=100_000)
        """Every whole request that was understood, oldest first."""
        self.intercept: Callable[[bytes], str | float | None] = lambda _request: None
        """Called before each request. "ignore" it, "mute" its reply, or be seconds late."""
        self._deaf_until = 0.0
        self._output: deque[tuple[float, int, bytes]] = deque()
        self._late_s = 0.0
        self._muted = False
        self._input = b""

    @property
    @abstractmethod
    def baud(self) -> int: ...

    @property
    @abstractmethod
    def transmitting(self) -> bool:
        """Whether the radio is on, for inventory or as a carrier."""

    @abstractmethod
    def snapshot(self) -> object:
        """Everything that a request can change, to compare before and after."""

    @abstractmethod
    def split(self, data: bytes) -> tuple[list[bytes], bytes]:
        """The whole requests in the input, and the unfinished rest."""

    @abstractmethod
    def handle(self, request: bytes) -> None: ...

    @abstractmethod
    def work(self) -> None:
        """Does what is due by `now`, such as an inventory round."""

    @abstractmethod
    def power_on(self) -> None:
        """Forgets all that is not in flash."""

    def emit(self, data: bytes) -> None:
        if not self._muted:
            self._output.append((self.now + self._late_s, self.baud, data))

    def reboot(self) -> None:
        self.boots += 1
        self.hung = False
        self._input = b""
        self._deaf_until = self.now + BOOT_S
        self.power_on()

    def receive(self, data: bytes, baud: int | None = None) -> None:
        """Takes bytes that the host sent at `baud`; `None` where the line has no rate."""
        if self.hung or self.now < self._deaf_until:
            return
        if baud not in (None, self.baud):
            self.garbled()
            return
        requests, self._input = self.split(self._input + data)
        for request in requests:
            fault = self.intercept(request)
            if fault == "ignore" or self.now < self._deaf_until:
                continue
            self.requests.append(request)
            self._muted = fault == "mute"
            self._late_s = fault if isinstance(fault, float) else 0.0
            self.handle(request)
            self._muted, self._late_s = False, 0.0

    def garbled(self) -> None:
        """Bytes came at a wrong rate."""
        self._input = b""

    def advance(self, now: float, baud: int | None = None) -> bytes:
        """Moves time on, and returns what a host that listens at `baud` gets."""
        self.now = now
        if not self.hung and now >= self._deaf_until:
            self.work()
        heard = []
        while self._output and self._output[0][0] <= now:
            _, sent_at, data = self._output.popleft()
            heard.append(data if baud in (None, sent_at) else b"\xfe\x80" * (len(data) // 4 + 1))
        return b"".join(heard)
