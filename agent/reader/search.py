"""What goes on while a reader is not connected: looking for it, and saying why it is not found."""

from collections.abc import Iterator

import structlog

from agent.events.alarms import Alarms
from agent.line.line import Line
from agent.model.errors import LineError
from agent.protocols.driver import Driver
from agent.reader.finder import Finder

_SHARED_RETRY_S = 2.0


class Search:
    def __init__(self, name: str, finder: Finder, line: Line, alarms: Alarms, shared: bool) -> None:
        self._log = structlog.get_logger().bind(reader=name)
        self._finder = finder
        self._line = line
        self._alarms = alarms
        self._shared = shared
        self._attempts: Iterator[Driver | LineError | None] | None = None
        self._attempt_at = 0.0
        self.error: LineError | None = None
        """Why the reader is not found, by the latest attempt. Any thread may read it."""
        self._lost: tuple[Driver, int, int] | None = None
        """The driver of a reader that has stopped answering, with its connection and rate."""

    @property
    def due(self) -> bool:
        return self._line.now() >= self._attempt_at

    def begin(self, lost: Driver | None) -> None:
        self._finder.lost()
        self._attempts = None
        if lost:
            self._lost = lost, self._line.connections, self._line.baud

    def pause(self, duration_s: float) -> None:
        self._attempt_at = self._line.now() + duration_s

    def attempt(self) -> Driver | None:
        self._attempts = self._attempts or self._finder.search()
        with self._line.copying_to(self._pass_to_lost_driver):
            found = next(self._attempts)
        if isinstance(found, LineError):
            self.report(found)
        if self._shared and self.error:  # Looking for it takes the others' reading time.
            self.pause(_SHARED_RETRY_S)
        return found if isinstance(found, Driver) else None

    def report(self, error: LineError) -> None:
        if "reader_offline" not in self._alarms:
            self._alarms.raise_("reader_offline", reason=error.reason, message=str(error))
        elif not self.error or error.reason != self.error.reason:
            self._log.warning("reader still offline", reason=error.reason, message=str(error))
        self.error = LineError(str(error), error.reason)  # Without its traceback.

    def succeeded(self, driver: Driver) -> None:
        self.error, self._lost, self._attempt_at, identity = None, None, 0.0, driver.identity
        self._log.info(
            "reader online",
            protocol=identity.protocol,
            model=identity.model,
            firmware=identity.firmware,
            baud=self._line.baud,
        )
        self._alarms.clear("reader_offline")

    def _pass_to_lost_driver(self, data: bytes) -> None:
        """An intact report counts, also from a reader that no longer answers."""
        if self._lost and self._lost[1:] == (self._line.connections, self._line.baud):
            self._lost[0].channel.take(data)
