"""What systemd needs to hear: readiness, status and the watchdog."""

import contextlib
import importlib
import os
import sys
from collections.abc import Callable
from types import ModuleType

from agent.model.errors import ConfigError

_MISSING = (
    '{} needs the extra "systemd", which is not installed. Run deploy/install.sh; or '
    "`pipx inject uhf2mqtt systemd-python`; or in the clone `pip install '.[systemd]'`. It builds "
    "with gcc, pkg-config, python3-dev and libsystemd-dev."
)


def _binding(name: str) -> ModuleType | None:
    """A module of systemd-python. Finding the package proves nothing: any folder may be it."""
    try:
        return importlib.import_module(f"systemd.{name}")
    except ImportError:
        return None


def stderr_is_journal() -> bool:
    """The variable alone may have been inherited, by a process whose output goes elsewhere."""
    with contextlib.suppress(AttributeError, OSError, ValueError):
        stream = os.fstat(sys.stderr.fileno())
        return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"
    return False


def has_journal() -> bool:
    """Whether standard error leads to the journal, and we can write fields to it."""
    return stderr_is_journal() and _binding("journal") is not None


def journal_sender() -> Callable[..., None]:
    """Sends one entry, given as an argument `b"NAME=value"` for each field."""
    if (journal := _binding("journal")) is None:
        raise ConfigError(_MISSING.format('log.format = "journal"'))
    send: Callable[..., None] = journal.sendv
    return send


class Notifier:
    """Does nothing unless systemd started the daemon as `Type=notify`."""

    def __init__(self) -> None:
        self._notify: Callable[[str], object] | None = None
        self._status = ""
        self.watchdog_s: float | None = None
        if not os.environ.get("NOTIFY_SOCKET"):
            return
        if (daemon := _binding("daemon")) is None:
            raise ConfigError(_MISSING.format("Started by systemd, uhf2mqtt"))
        self._notify = daemon.notify
        interval, pid = os.environ.get("WATCHDOG_USEC", ""), str(os.getpid())
        if interval.isdecimal() and os.environ.get("WATCHDOG_PID", pid) == pid:
            self.watchdog_s = int(interval) / 1e6 or None

    def send(self, *lines: str) -> bool:
        """Whether it went out."""
        if self._notify:
            with contextlib.suppress(OSError):  # The socket is gone while systemd re-executes.
                return bool(self._notify("\n".join(lines)))
        return False

    def status(self, text: str) -> None:
        """Sent when it has changed. It may name a port, whose text must stay on its line."""
        if text != self._status:
            line = text if text.isprintable() else ascii(text)[1:-1]
            if self.send(f"STATUS={line}"):
                self._status = text
