"""A serial-to-network bridge, and the network between it and the host."""

import math
import re
from collections import deque

from agent.simulator.bus import Peer

_TELNET_COMMAND = re.compile(rb"\xff(?:(\xff)|.|$)", re.DOTALL)


class Bridge:
    """Stands between host and reader, and is driven like a reader. It starts out connected."""

    def __init__(
        self,
        reader: Peer,
        baud: int | None = None,
        pack_s: float = 0.0,
        latency_s: float = 0.0,
        backlog_bytes: int = 0,
        telnet: bool = False,
    ) -> None:
        self.reader = reader
        self.baud = baud
        """Of its serial side, which the host cannot change; `None` follows the reader."""
        self.pack_s = pack_s
        """It collects what the reader sends for this long, from the first byte."""
        self.latency_s = latency_s
        """In each direction."""
        self.backlog_bytes = backlog_bytes
        """It keeps this much of what found no connection, and sends it on the next."""
        self.telnet = telnet
        """It doubles each FF for the host, and takes a single one from the host for a command."""
        self.now = 0.0
        self.connected = True
        self.stalled_until = -math.inf
        self._backlog = b""
        self._packet_closes = -math.inf
        self._to_host: deque[tuple[float, bytes]] = deque()
        self._to_reader: deque[tuple[float, bytes]] = deque()

    def stall(self, seconds: float) -> None:
        """Holds everything in both directions, and then delivers it."""
        self.stalled_until = self.now + seconds

    def hang(self) -> None:
        """Nothing passes until `connect`, whether or not the host knows the connection is gone."""
        self.connected = False
        self._keep(b"".join(data for _, data in self._to_host))
        self._to_host.clear()
        self._to_reader.clear()

    def connect(self) -> None:
        """A new connection, which replaces any other."""
        self.hang()
        self.connected, backlog, self._backlog = True, self._backlog, b""
        if backlog:
            self._to_host.append((self.now + self.latency_s, backlog))

    def receive(self, data: bytes, baud: int | None = None) -> None:
        if self.connected:
            data = _TELNET_COMMAND.sub(rb"\1", data) if self.telnet else data
            self._to_reader.append((self.now + self.latency_s, data))

    def next_due(self) -> float:
        return min(self.reader.next_due(), self._due(self._to_reader), self._due(self._to_host))

    def advance(self, now: float, baud: int | None = None) -> bytes:
        while True:
            due = min(self.reader.next_due(), self._due(self._to_reader))
            self.now = max(self.now, min(due, now))
            if data := self.reader.advance(self.now, self.baud):
                self._forward(data)
            while self._due(self._to_reader) <= self.now:
                self.reader.receive(self._to_reader.popleft()[1], self.baud)
            if due > now:
                break
        heard = b""
        while self._due(self._to_host) <= now:
            heard += self._to_host.popleft()[1]
        return heard.replace(b"\xff", b"\xff\xff") if self.telnet else heard

    def _due(self, queue: deque[tuple[float, bytes]]) -> float:
        return max(queue[0][0], self.stalled_until) if queue else math.inf

    def _forward(self, data: bytes) -> None:
        if not self.connected:
            self._keep(data)
            return
        if self.now >= self._packet_closes:
            self._packet_closes = self.now + self.pack_s
        self._to_host.append((self._packet_closes + self.latency_s, data))

    def _keep(self, data: bytes) -> None:
        self._backlog = (self._backlog + data)[-self.backlog_bytes :] if self.backlog_bytes else b""
