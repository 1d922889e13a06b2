"""What systemd needs to hear: readiness, status and the watchdog."""

import contextlib
import importlib.util
import os
import sys
from collections.abc import Callable

from agent.model.errors import ConfigError

_MISSING = (
    "{} needs the extra that talks to systemd. Install it with: pip install 'uhf2mqtt[systemd]' "
    "(it builds with gcc, pkg-config, python3-dev and libsystemd-dev)."
)


def has_journal() -> bool:
    """Whether standard error leads to the journal, and we can write fields to it."""
    with contextlib.suppress(OSError, ValueError):
        stream = os.fstat(sys.stderr.fileno())
        if os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}":
            return importlib.util.find_spec("systemd") is not None
    return False


def journal_sender() -> Callable[..., None]:
    try:
        from systemd import journal
    except ImportError:
        raise ConfigError(_MISSING.format('log.format = "journal"')) from None
    send: Callable[..., None] = journal.send
    return send


class Notifier:
    """Does nothing unless systemd started the daemon as `Type=notify`."""

    def __init__(self) -> None:
        self._notify: Callable[[str], object] | None = None
        self._status = ""
        self.watchdog_s: float | None = None
        if not os.environ.get("NOTIFY_SOCKET"):
            return
        try:
            from systemd import daemon
        except ImportError:
            raise ConfigError(_MISSING.format("Started by systemd, uhf2mqtt")) from None
        self._notify = daemon.notify
        interval = os.environ.get("WATCHDOG_USEC", "")
        if interval.isdigit() and os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(
            os.getpid()
        ):
            self.watchdog_s = int(interval) / 1e6 or None

    def send(self, *lines: str) -> None:
        if self._notify:
            with contextlib.suppress(OSError):  # The socket is gone while systemd re-executes.
                self._notify("\n".join(lines))

    def status(self, text: str) -> None:
        if text != self._status:
            self._status = text
            self.send(f"STATUS={text}")
