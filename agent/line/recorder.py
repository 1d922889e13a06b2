"""Records a line's traffic for a bug report, in the form that `uhf2mqtt decode` reads."""

import contextlib
import math
import queue
import time
from collections.abc import Iterator
from pathlib import Path

import structlog

from agent.model.clock import timestamp
from agent.model.worker import Worker

log = structlog.get_logger()

_SHOWN_BYTES = 4
_LATE_S = 5.0


class Recorder(Worker):
    """Writes on a thread of its own, to a file and its predecessor, `max_mb` in all."""

    def __init__(self, path: Path, max_mb: float) -> None:
        super().__init__(f"recorder {path.stem}")
        self._path = path
        self._file_bytes = max(int(max_mb * 1e6 / 2), 1000)
        self._lines: queue.Queue[str] = queue.Queue(10_000)
        self._hide_sent = False
        self._hide_received_until = 0.0
        self._failed = False

    @contextlib.contextmanager
    def masking(self, sent: bool, received: bool) -> Iterator[None]:
        """Hides all but the head of what is sent, or all that is received, late replies too."""
        self._hide_sent, before = sent, self._hide_received_until
        self._hide_received_until = math.inf if received else before
        try:
            yield
        finally:
            self._hide_sent = False
            self._hide_received_until = time.monotonic() + _LATE_S if received else before

    def sent(self, data: bytes) -> None:
        self._record(">", data, _SHOWN_BYTES if self._hide_sent else len(data))

    def received(self, data: bytes) -> None:
        self._record("<", data, 0 if time.monotonic() < self._hide_received_until else len(data))

    def remark(self, text: str) -> None:
        self._put(f"# {timestamp(time.time())} {text}\n")

    def wake(self) -> None:
        self._put("")

    def run(self) -> None:
        while not (self.stopping and self._lines.empty()):
            self.beat(math.inf)  # A recording that is stuck is no reason to restart the daemon.
            lines = [self._lines.get()]
            lines += (self._lines.get() for _ in range(self._lines.qsize()))
            try:
                self._write(lines)
            except OSError as error:
                if not self._failed:
                    log.warning("cannot record", file=str(self._path), cause=error.strerror)
                self._failed = True

    def _record(self, way: str, data: bytes, shown: int) -> None:
        for at in range(0, len(data), 256):
            part = data[at : at + 256]
            digits = part[: max(0, shown - at)].hex().upper().ljust(2 * len(part), "*")
            self._put(f"{timestamp(time.time())} {way} {digits}\n")

    def _put(self, line: str) -> None:
        with contextlib.suppress(queue.Full):
            self._lines.put_nowait(line)

    def _write(self, lines: list[str]) -> None:
        lines.reverse()
        while lines:
            with self._path.open("a") as file:
                room = self._file_bytes - file.tell()
                while lines and (room := room - len(lines[-1])) >= 0:
                    file.write(lines.pop())
            if lines:
                self._path.replace(f"{self._path}.1")
