"""A port of the operating system's, and why it could not be used."""

import contextlib
import errno
import grp
import os
import select
import socket
import termios
import time
from pathlib import Path

import serial

from agent.model.errors import LineError
from agent.model.worker import Wakeup

PORT_ERRORS = (OSError, termios.error, ValueError)
"""An unplug raises any of these, depending on the call. `SerialException` is an `OSError`."""

POLL_S = 0.02
# Waking up costs more than parsing. So a busy line is read in batches, and a quiet one at once.
_GATHER_S = 0.02
_BUSY_BYTES, _BUSY_WINDOW_S = 400, 0.05
_FLOOD_BYTES, _MOST_BYTES = 2000, 65536


class Port:
    """Methods raise `LineError`. All but `open`, `wake` and `rest` need the port open."""

    def __init__(self, name: str, rts: bool | None = None, dtr: bool | None = None) -> None:
        self.name = name
        self._signals = rts, dtr
        self._wakeup = Wakeup()
        self._window_began = self._gather_until = 0.0
        self._window_bytes = 0
        self._busy = False

    def open(self, baud: int) -> None:
        self._serial = open_port(self.name, baud, *self._signals)
        self._poller, self._descriptor = select.poll(), -1
        if not self._serial.timeout:
            self._descriptor = self._serial.fileno()
            self._poller.register(self._descriptor, select.POLLIN)
            self._poller.register(self._wakeup, select.POLLIN)

    def close(self) -> None:
        with contextlib.suppress(*PORT_ERRORS):
            self._serial.close()

    def wake(self) -> None:
        """Ends a wait in `read` or `rest`, from any thread."""
        self._wakeup.set()

    def rest(self, timeout_s: float) -> None:
        self._wakeup.wait(timeout_s)

    def set_baud(self, baud: int) -> None:
        try:
            self._serial.flush()
            self._serial.baudrate = baud
        except PORT_ERRORS as error:
            raise self._lost(error) from None

    def write(self, data: bytes) -> None:
        self._gather_until = 0.0
        try:
            self._serial.write(data)
        except PORT_ERRORS as error:
            raise self._lost(error) from None

    def read(self, timeout_s: float) -> bytes:
        data = b""
        try:
            if self._descriptor < 0:
                return self._serial.read(self._serial.in_waiting or int(timeout_s > 0))
            if timeout_s > 0 and (gather_s := self._gather_until - time.monotonic()) > 0:
                time.sleep(min(timeout_s, gather_s))
            for descriptor, _ in self._poller.poll(timeout_s * 1000):
                if descriptor != self._descriptor:
                    self._wakeup.clear()
                elif data := self._drain():
                    self._pace(len(data))
                else:
                    raise OSError("the other end is gone")
        except BlockingIOError:
            pass
        except PORT_ERRORS as error:
            raise self._lost(error) from None
        return data

    def _drain(self) -> bytes:
        """A terminal hands over 4 kB at a time, however much has piled up."""
        data = piece = os.read(self._descriptor, _MOST_BYTES)
        with contextlib.suppress(OSError):  # The next read will tell.
            while len(piece) >= _FLOOD_BYTES and len(data) < _MOST_BYTES:
                data += (piece := os.read(self._descriptor, _MOST_BYTES))
        return data

    def _pace(self, size: int) -> None:
        now = time.monotonic()
        if now - self._window_began > _BUSY_WINDOW_S:
            recent = now - self._window_began < 2 * _BUSY_WINDOW_S
            self._busy = recent and self._window_bytes >= _BUSY_BYTES
            self._window_began, self._window_bytes = now, 0
        self._window_bytes += size
        self._gather_until = now + _GATHER_S if self._busy and size < _FLOOD_BYTES else 0.0

    def _lost(self, error: Exception) -> LineError:
        cause = getattr(error, "strerror", None) or error
        return LineError(f"Lost {self.name}: {cause}. Was the reader unplugged?")


def open_port(port: str, baud: int, rts: bool | None, dtr: bool | None) -> serial.Serial:
    try:
        opened: serial.Serial = serial.serial_for_url(port, baud, do_not_open=True)
        if port.lower().startswith("rfc2217:"):  # No descriptor to wait on, and no write timeout.
            opened.timeout = POLL_S
        else:
            opened.timeout, opened.write_timeout, opened.exclusive = 0, 2, True
        if rts is not None:
            opened.rts = rts
        if dtr is not None:
            opened.dtr = dtr
        opened.open()
    except PORT_ERRORS as error:
        raise _explain(port, error) from None
    if connection := getattr(opened, "_socket", None):
        # pyserial leaves a dead peer unnoticed, and delays small writes.
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, 10)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPINTVL, 3)
    return opened


def stable_name(port: str, folder: Path = Path("/dev/serial")) -> str:
    """A name that the port keeps across reboots and replugging, if it has one."""
    if "://" in port or port.startswith(f"{folder}/"):
        return port
    device = os.path.realpath(port)
    links = (link for kind in ("by-id", "by-path") for link in sorted(folder.glob(f"{kind}/*")))
    return next((str(link) for link in links if os.path.realpath(link) == device), port)


def _explain(port: str, error: Exception) -> LineError:
    cause = error.__context__ if isinstance(error.__context__, OSError) else error
    number = getattr(cause, "errno", None)
    cannot = f"Cannot open {port}"
    if "://" in port:
        detail = getattr(cause, "strerror", None) or cause
        hint = "Check host, port and network."
        if "'control'" in str(error):
            hint = "The adapter does not confirm RTS and DTR: add ?ign_set_control to the port."
        return LineError(f"{cannot}: {detail}. {hint}", "no_such_port")
    if number in (errno.ENOENT, errno.ENODEV, errno.ENXIO, errno.ENOTDIR):
        hint = "Is the reader plugged in? `uhf2mqtt probe` lists the ports."
        return LineError(f"{cannot}: no such port. {hint}", "no_such_port")
    if number in (errno.EACCES, errno.EPERM):
        hint = f'Add this user to the group "{_group_of(port)}".'
        return LineError(f"{cannot}: permission denied. {hint}", "no_permission")
    if number in (errno.EBUSY, errno.EAGAIN):
        hint = "Stop that first; it may be the uhf2mqtt service, or ModemManager."
        return LineError(f"{cannot}: it is in use by another program. {hint}", "port_in_use")
    if number == errno.EISDIR or "configure port" in str(error):
        return LineError(f"{cannot}: it is not a serial port.", "no_such_port")
    return LineError(f"{cannot}: {error}.")


def _group_of(port: str) -> str:
    with contextlib.suppress(OSError, KeyError):
        if (group := grp.getgrgid(Path(port).stat().st_gid).gr_name) != "root":
            return group
    return "dialout"
