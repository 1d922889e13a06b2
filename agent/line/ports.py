"""Opening a port, and saying why that failed."""

import contextlib
import errno
import grp
import os
import socket
import termios
from pathlib import Path

import serial

from agent.model.errors import LineError

PORT_ERRORS = (OSError, termios.error, ValueError)
"""An unplug raises any of these, depending on the call. `SerialException` is an `OSError`."""

POLL_S = 0.02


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
        return LineError(f"{cannot}: {detail}. Check host, port and network.", "no_such_port")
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
