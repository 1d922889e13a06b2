"""One serial line, as drivers use it."""

import contextlib
import math
import os
import select
import time
from collections.abc import Callable

import serial

from agent.line.echo import EchoFilter
from agent.line.ports import PORT_ERRORS, open_port
from agent.line.recorder import Recorder
from agent.model.errors import LineError, Stopping
from agent.model.worker import Wakeup

FIRST_BAUD = 115200

# Waking up costs more than parsing. So a busy line is read in gulps, and a quiet one at once.
_GATHER_S = 0.01
_BUSY_BYTES, _BUSY_WINDOW_S = 400, 0.05
_FLOOD_BYTES = 2000
_NETWORK_DELAY_S = 0.1
_TAP_BYTES = 4096


class Line:
    """Belongs to one thread; others may only ring its `bell` and set `abort_at`."""

    def __init__(
        self,
        port: str,
        rts: bool | None = None,
        dtr: bool | None = None,
        echo: bool | None = None,
        recorder: Recorder | None = None,
        latency_s: float = 0,
    ) -> None:
        self.port = port
        self.recorder = recorder
        self.wakeup = Wakeup()
        self.abort_at = math.inf
        """From this time on, every call raises `Stopping`."""
        self.on_progress: Callable[[], None] = lambda: None
        self.on_data: Callable[[bytes], None] | None = None
        self.has_baud = not port.lower().startswith("socket:")
        self.tap: bytearray | None = None
        """While set, collects the latest of what is received."""
        self._latency_s = latency_s + (_NETWORK_DELAY_S if "://" in port else 0)
        self._signals = rts, dtr
        self._echoes = echo
        self._echo: EchoFilter | None = None
        self._serial: serial.Serial | None = None
        self._descriptor = -1
        self._poller = select.poll()
        self._baud = FIRST_BAUD
        self._window_began = self._gather_until = 0.0
        self._window_bytes = 0
        self._busy = False

    @property
    def is_open(self) -> bool:
        return self._serial is not None

    @property
    def baud(self) -> int:
        return self._baud

    @property
    def delay_s(self) -> float:
        return 400 / self._baud + self._latency_s

    def now(self) -> float:
        return time.monotonic()

    def open(self, baud: int) -> None:
        self.close()
        self._serial, self._baud = open_port(self.port, baud, *self._signals), baud
        self._echo = None if self._echoes is False else EchoFilter()
        self._poller, self._descriptor = select.poll(), -1
        if not self._serial.timeout:
            self._descriptor = self._serial.fileno()
            self._poller.register(self._descriptor, select.POLLIN)
            self._poller.register(self.wakeup, select.POLLIN)
        if self.recorder:
            self.recorder.remark(f"opened at {baud} baud")

    def close(self) -> None:
        port, self._serial = self._serial, None
        if port:
            with contextlib.suppress(*PORT_ERRORS):
                port.close()

    def settle_echo(self) -> None:
        """A reader has answered. If no probe came back before that, the adapter has no echo."""
        if self._echoes is None and self._echo and not self._echo.seen:
            self._echo = None

    def set_baud(self, baud: int) -> None:
        if baud == self._baud or not self.has_baud:
            return
        port = self._port()
        try:
            port.flush()
            port.baudrate = self._baud = baud
        except PORT_ERRORS as error:
            raise self._lost(error) from None
        if self.recorder:
            self.recorder.remark(f"now at {baud} baud")

    def send(self, data: bytes) -> None:
        port = self._port()
        if self.recorder:
            self.recorder.sent(data)
        if self._echo:
            self._echo.sent(data, time.monotonic())
        self._gather_until = 0.0
        try:
            port.write(data)
        except PORT_ERRORS as error:
            raise self._lost(error) from None

    def receive(self, timeout_s: float) -> bytes:
        port = self._port()
        self.on_progress()
        echo = self._echo
        hold_s = 0.05 + self.delay_s if echo and echo.holding else math.inf
        began = time.monotonic()
        try:
            data = self._read(port, min(timeout_s, hold_s), began)
        except BlockingIOError:
            return b""
        except PORT_ERRORS as error:
            raise self._lost(error) from None
        if echo and data:
            data = echo.filter(data)
        elif echo and time.monotonic() - began >= hold_s:
            data = echo.release()
        if data and self.recorder:
            self.recorder.received(data)
        if data and self.on_data:
            self.on_data(data)
        if data and self.tap is not None:
            self.tap[:] = (self.tap + data)[-_TAP_BYTES:]
        return data

    def rest(self, timeout_s: float) -> None:
        """Waits for the bell while the port is closed."""
        poller = select.poll()
        poller.register(self.wakeup, select.POLLIN)
        poller.poll(timeout_s * 1000)
        self.wakeup.clear()

    def _read(self, port: serial.Serial, timeout_s: float, now: float) -> bytes:
        if self._descriptor < 0:
            return port.read(port.in_waiting or int(timeout_s > 0))
        if now < self._gather_until and timeout_s > 0:
            time.sleep(min(timeout_s, self._gather_until - now))
        data = b""
        for descriptor, _ in self._poller.poll(timeout_s * 1000):
            if descriptor != self._descriptor:
                self.wakeup.clear()
            elif data := os.read(descriptor, 65536):
                self._pace(len(data))
            else:
                raise OSError("the other end is gone")
        return data

    def _pace(self, size: int) -> None:
        now = time.monotonic()
        if now - self._window_began > _BUSY_WINDOW_S:
            recent = now - self._window_began < 2 * _BUSY_WINDOW_S
            self._busy = recent and self._window_bytes >= _BUSY_BYTES
            self._window_began, self._window_bytes = now, 0
        self._window_bytes += size
        self._gather_until = now + _GATHER_S if self._busy and size < _FLOOD_BYTES else 0.0

    def _port(self) -> serial.Serial:
        if time.monotonic() >= self.abort_at:
            raise Stopping
        if self._serial is None:
            raise LineError(f"{self.port} is not open")
        return self._serial

    def _lost(self, error: Exception) -> LineError:
        cause = getattr(error, "strerror", None) or error
        return LineError(f"Lost {self.port}: {cause}. Was the reader unplugged?")
