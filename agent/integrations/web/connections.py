"""Bounds how many connections there are, how long each may idle, and the CPU that they take."""

import asyncio
import socket
import time
from collections.abc import Callable
from typing import cast

MAX_CONNECTIONS = 64
IDLE_S = 40.0
_SHARE_OF_TIME = 0.25
_LONGEST_REST_S = 0.5
_SEND_BUFFER_BYTES = 64 * 1024


class Connections:
    """At the limit the stalest one gives way, so that idle ones cannot lock a user out."""

    def __init__(self, idle_s: float = IDLE_S) -> None:
        self._idle_s = idle_s
        self._deadlines: dict[asyncio.Transport, asyncio.TimerHandle] = {}
        """The stalest first."""
        self._last_turn: tuple[float, float] | None = None
        """By the clock, and by the thread's CPU time."""

    def limited(self, handler: Callable[[], asyncio.Protocol]) -> Callable[[], asyncio.Protocol]:
        return lambda: _Counted(handler(), self)

    def add(self, transport: asyncio.Transport) -> None:
        if len(self._deadlines) >= MAX_CONNECTIONS:
            self.end(next(iter(self._deadlines)))
        own = transport.get_extra_info("socket")  # The kernel would grow it to megabytes.
        own.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
        self._set_deadline(transport)

    def take_turn(self, transport: asyncio.Transport | None) -> None:
        """Comes before the work on a request, or on a piece of a long answer."""
        self._rest()
        if transport and (deadline := self._deadlines.pop(transport, None)):
            deadline.cancel()
            self._set_deadline(transport)

    def end(self, transport: asyncio.Transport) -> None:
        """Drops what is unsent. A polite close would wait for the browser to read it."""
        if deadline := self._deadlines.pop(transport, None):
            deadline.cancel()
            transport.abort()

    def end_all(self) -> None:
        for transport in list(self._deadlines):
            self.end(transport)

    def _rest(self) -> None:
        """Holds up all connections on purpose: while this thread works, no reader's can."""
        if self._last_turn:
            at, cpu_s = self._last_turn
            due = at + (time.thread_time() - cpu_s) / _SHARE_OF_TIME
            time.sleep(min(max(0.0, due - time.monotonic()), _LONGEST_REST_S))
        self._last_turn = time.monotonic(), time.thread_time()

    def _set_deadline(self, transport: asyncio.Transport) -> None:
        loop = asyncio.get_running_loop()
        self._deadlines[transport] = loop.call_later(self._idle_s, self.end, transport)


class _Counted(asyncio.Protocol):
    """Passes all on to aiohttp, which has no such limits of its own."""

    def __init__(self, inner: asyncio.Protocol, connections: Connections) -> None:
        self._inner = inner
        self._connections = connections

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._inner.connection_made(transport)
        self._connections.add(self._transport)

    def connection_lost(self, error: Exception | None) -> None:
        self._connections.end(self._transport)
        self._inner.connection_lost(error)

    def data_received(self, data: bytes) -> None:
        self._inner.data_received(data)

    def pause_writing(self) -> None:
        self._inner.pause_writing()

    def resume_writing(self) -> None:
        self._inner.resume_writing()
