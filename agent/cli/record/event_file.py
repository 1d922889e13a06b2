"""The file, which is the only record of what has been recorded."""

import contextlib
import fcntl
import os
import stat
from pathlib import Path
from typing import Self

from agent.cli.record.formats import Event, Format
from agent.cli.record.recorded import Recorded
from agent.model.errors import ConfigError, error_for

_LONGEST_LINE = 1_000_000


class EventFile:
    """What `append` has returned from is on the disk. What it has not is whole or gets cut off."""

    def __init__(self, path: Path, form: Format) -> None:
        self.path = path
        self._format = form
        self._recorded = Recorded()
        self._descriptor = -1
        self._cut_at: int | None = None
        """Where a line that was not written whole begins."""
        self._line_is_open = False
        """The last event is whole but for its line end."""

    def __enter__(self) -> Self:
        try:
            self._open()
        except OSError as error:
            cause = (error.strerror or "").lower()
            raise error_for(error)(f"Cannot write {self.path}: {cause}.") from None
        return self

    def __exit__(self, *_error: object) -> None:
        os.close(self._descriptor)

    @property
    def has_events(self) -> bool:
        return bool(self._recorded)

    def append(self, events: list[Event]) -> list[tuple[Event, int]]:
        """Writes the new ones. Returns those that follow a gap, and its size. Raises `OSError`."""
        if self._was_moved():
            self._open()
        new = {event["id"]: event for event in events if event not in self._recorded}
        self._cut()
        size = os.fstat(self._descriptor).st_size
        start = b"\n" * self._line_is_open if size else self._format.heading()
        if data := start + b"".join(map(self._format.line, new.values())):
            self._write(data, size)
        return [(event, gap) for event in new.values() if (gap := self._recorded.add(event))]

    def _write(self, data: bytes, size: int) -> None:
        self._cut_at = size
        try:
            while data:
                data = data[os.write(self._descriptor, data) :]
            os.fdatasync(self._descriptor)
        except OSError:
            with contextlib.suppress(OSError):
                self._cut()
            raise
        self._cut_at, self._line_is_open = None, False

    def _cut(self) -> None:
        if self._cut_at is not None and self._cut_at < os.fstat(self._descriptor).st_size:
            os.ftruncate(self._descriptor, self._cut_at)
        self._cut_at = None

    def _was_moved(self) -> bool:
        """As by logrotate. A deleted file would go on taking writes."""
        try:
            return not os.path.samestat(self.path.stat(), os.fstat(self._descriptor))
        except FileNotFoundError:
            return True

    def _open(self) -> None:
        descriptor = os.open(self.path, os.O_RDWR | os.O_APPEND | os.O_CREAT, 0o666)
        try:
            if not stat.S_ISREG(os.fstat(descriptor).st_mode):
                raise ConfigError(f"{self.path} is no plain file. For a pipe, use `watch`.")
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise ConfigError(f"Another `record` is writing to {self.path}.") from None
            os.fsync(descriptor)  # A killed run's last lines count as recorded from here on.
            _sync_folder(self.path)
            self._read(descriptor)
        except BaseException:
            os.close(descriptor)
            raise
        if self._descriptor >= 0:
            os.close(self._descriptor)
        self._descriptor = descriptor

    def _read(self, descriptor: int) -> None:
        """The broker still has the event of a half-written line, so the line can go."""
        whole = size = 0
        self._line_is_open = False
        with os.fdopen(descriptor, "rb", closefd=False) as file:
            while line := file.readline(_LONGEST_LINE):
                # After a power cut, a file may end in zeros.
                if not size and not self._format.adopt(line.rstrip(b"\0")):
                    raise ConfigError(
                        f"{self.path} holds something else, or a spreadsheet has saved it in "
                        "another form. Name a new file, or move this one away."
                    )
                size += len(line)
                if event := self._format.parse(line):
                    self._recorded.add(event)
                if event or line.endswith(b"\n"):
                    whole, self._line_is_open = size, not line.endswith(b"\n")
        self._cut_at = whole if whole < size else None


def _sync_folder(path: Path) -> None:
    with contextlib.suppress(OSError):  # Not every file system can.
        folder = os.open(path.resolve().parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
