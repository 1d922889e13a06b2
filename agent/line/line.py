"""One serial line, as drivers use it."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from agent.line.echo import EchoFilter
from agent.line.ports import Port
from agent.line.recorder import Recorder
from agent.model.clock import SYSTEM, Clock
from agent.model.errors import LineError, Stopping

FIRST_BAUD = 115200
_NETWORK_DELAY_S = 0.1


class Line:
    """Belongs to one thread; others may only call `wake` and `abort_in`."""

    def __init__(
        self,
        port: Port,
        echo: bool | None = None,
        recorder: Recorder | None = None,
        latency_s: float = 0,
        clock: Clock = SYSTEM,
    ) -> None:
        self._port = port
        self.port = port.name
        self.recorder = recorder
        self.clock = clock
        self.now, self.wake, self.rest = clock.now, port.wake, port.rest
        self.has_baud = not port.name.lower().startswith("socket:")
        self.is_network = "://" in port.name
        self.is_open = False
        self.connections = 0
        self.baud = FIRST_BAUD
        self.listened_at = -math.inf
        self._abort_at = math.inf
        self._copy_to: tuple[Callable[[bytes], None], ...] = ()
        self._latency_s = latency_s + (_NETWORK_DELAY_S if self.is_network else 0)
        self._echoes = echo
        self._echo: EchoFilter | None = None

    @property
    def delay_s(self) -> float:
        return 400 / self.baud + self._latency_s

    @property
    def silence_hint(self) -> str:
        """What in the configuration may cure a reader that does not answer."""
        if self.is_network:
            return "If the network or the adapter is slow, raise latency_ms."
        return "Some boards need rts = true, or rts and dtr = false."

    def abort_in(self, duration_s: float) -> None:
        """After this time, every use raises `Stopping`."""
        self._abort_at = self.now() + duration_s

    @contextmanager
    def copying_to(self, take: Callable[[bytes], None]) -> Iterator[None]:
        """Whatever is received inside goes there too."""
        self._copy_to += (take,)
        try:
            yield
        finally:
            self._copy_to = self._copy_to[:-1]

    def open(self, baud: int) -> None:
        self.close()
        self._port.open(baud)
        self.is_open, self.baud = True, baud
        self._echo = None if self._echoes is False else EchoFilter()
        if self.recorder:
            self.recorder.remark(f"opened at {baud} baud")
        self.connections += 1
        # An adapter may first hand over what it had kept, from tags that are long gone.
        fresh_at = self.now() + 2 * self._latency_s * self.is_network
        while (left_s := fresh_at - self.now()) > 0:
            self._port.read(left_s)

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            self._port.close()

    def settle_echo(self) -> None:
        """A reader has answered. If no probe came back before that, the adapter has no echo."""
        if self._echoes is None and self._echo and not self._echo.seen:
            self._echo = None

    def set_baud(self, baud: int) -> None:
        if baud != self.baud and self.has_baud:
            self._check_usable()
            self._port.set_baud(baud)
            self.baud = baud
            if self.recorder:
                self.recorder.remark(f"now at {baud} baud")

    def send(self, data: bytes) -> None:
        now = self._check_usable()
        if self.recorder:
            self.recorder.sent(data)
        if self._echo:
            self._echo.sent(data, now)
        self._port.write(data)

    def receive(self, timeout_s: float) -> bytes:
        self.listened_at = began = self._check_usable()
        echo = self._echo
        hold_s = 0.05 + self.delay_s if echo and echo.holding else math.inf
        data = self._port.read(min(timeout_s, hold_s))
        if echo and data:
            data = echo.filter(data)
        elif echo and self.now() - began >= hold_s:
            data = echo.release()
        if data and self.recorder:
            self.recorder.received(data)
        for take in self._copy_to if data else ():
            take(data)
        return data

    def _check_usable(self) -> float:
        if (now := self.now()) >= self._abort_at:
            raise Stopping
        if not self.is_open:
            raise LineError(f"{self.port} is not open")
        return now
