"""Puts simulated readers on a pseudo-terminal or a loopback TCP port."""

import contextlib
import fcntl
import os
import random
import select
import socket
import struct
import termios
import threading
import time
import tty
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Self

from agent.simulator.bridge import Bridge
from agent.simulator.bus import Bus, Peer
from agent.simulator.device import Device

_TCGETS2 = 0x802C542A  # Unlike tcgetattr, this also gives rates such as 14400.
_TICK_S = 0.005


class Wire:
    """One line with one or more readers on it. Hold `lock` to change a reader from outside."""

    def __init__(
        self,
        devices: Sequence[Device],
        link: Path | None = None,
        tcp_port: int | None = None,
        echo: bool = False,
    ) -> None:
        self.devices = list(devices)
        self.echo = echo
        bus = Bus(self.devices)
        self.bridge = Bridge(bus) if tcp_port is not None else None
        """What stands between the TCP port and the readers."""
        self._peer: Peer = self.bridge or bus
        now = time.monotonic()
        for device in self.devices:
            device.now = now
        self._peer.advance(now)
        if self.bridge:
            self.bridge.hang()  # Nobody has connected yet.
        self.lock = threading.RLock()
        self.on_tick: list[Callable[[float], None]] = []
        self._link = link
        self._tcp_port = tcp_port
        self._server: socket.socket | None = None
        self._host: int | None = None
        self._terminal: int | None = None
        self._name = ""
        self._running = True
        self._thread = threading.Thread(target=self._run, name="simulator", daemon=True)
        self.plug()

    @property
    def port(self) -> str:
        """What to put in the configuration."""
        if self._tcp_port is not None:
            return f"socket://127.0.0.1:{self._tcp_port}"
        return str(self._link or self._name)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_error: object) -> None:
        self._running = False
        self._thread.join()
        self.unplug()

    def plug(self) -> None:
        with self.lock:
            if self._server or self._terminal is not None:
                return
            if self._tcp_port is not None:
                self._server = socket.create_server(("127.0.0.1", self._tcp_port))
                self._tcp_port = self._server.getsockname()[1]
                return
            self._host, self._terminal = os.openpty()
            tty.setraw(self._terminal)
            os.set_blocking(self._host, False)
            self._name = os.ttyname(self._terminal)
            if self._link:
                if self._link.is_symlink():
                    self._link.unlink()
                self._link.symlink_to(self._name)

    def unplug(self) -> None:
        """Takes the port away. The readers keep their power unless told to reboot."""
        with self.lock:
            if self._link and self._link.is_symlink():
                self._link.unlink()
            self._hang_up()
            if self._server:
                self._server.close()
            if self._terminal is not None:
                os.close(self._terminal)
            self._server = self._terminal = None

    def inject(self, data: bytes) -> None:
        """Sends any bytes to the host. As on a real line, what nobody reads is lost."""
        with self.lock, contextlib.suppress(OSError):
            if self._host is not None:
                os.write(self._host, data)

    def noise(self, size: int, seed: int | None = None) -> None:
        self.inject(random.Random(seed).randbytes(size))

    def swap(self, other: "Wire") -> None:
        """The readers of the two lines change places, and keep their power."""
        with self.lock, other.lock:
            self.devices[:], other.devices[:] = other.devices[:], self.devices[:]

    def _hang_up(self) -> None:
        if self.bridge:
            self.bridge.hang()
        if self._host is not None:
            os.close(self._host)
        self._host = None

    def _baud(self) -> int | None:
        if self._terminal is None:
            return None
        try:
            rate: int = struct.unpack("40xI", fcntl.ioctl(self._terminal, _TCGETS2, bytes(44)))[0]
        except OSError:
            return int(termios.tcgetattr(self._terminal)[5])
        return rate

    def _run(self) -> None:
        wait_s = 0.0
        while self._running:
            poller = select.poll()
            if (host := self._host) is not None:
                poller.register(host, select.POLLIN)
            poller.poll(wait_s * 1000)
            with self.lock:
                self._tick(time.monotonic())
                wait_s = max(0, min(_TICK_S, self._peer.next_due() - time.monotonic()))

    def _tick(self, now: float) -> None:
        for callback in self.on_tick:
            callback(now)
        baud = self._baud()
        if output := self._peer.advance(now, baud):
            self.inject(output)
        if data := self._take():
            if self.echo:
                self.inject(data)
            self._peer.receive(data, self._baud())

    def _take(self) -> bytes:
        if self._server and self.bridge and select.select([self._server], [], [], 0)[0]:
            self._hang_up()
            connection = self._server.accept()[0]
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection.setblocking(False)
            self._host = connection.detach()
            self.bridge.connect()
        if self._host is None:
            return b""
        try:
            data = os.read(self._host, 4096)
        except BlockingIOError:
            return b""
        except OSError:
            data = b""
        if not data and self._server:
            self._hang_up()
        return data
