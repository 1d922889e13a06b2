"""The files of one database: itself, its log and the copy of its totals. And setting them aside."""

import contextlib
import os
from pathlib import Path

from agent.store.pages import Pages
from agent.store.totals import COPY_SUFFIX, Copy

_LOG_SUFFIX = "-wal"
_JOURNAL_SUFFIX = "-journal"
"""SQLite writes one only while it makes the file, but opens any that it finds."""
_COMPANIONS = (_LOG_SUFFIX, _JOURNAL_SUFFIX, COPY_SUFFIX)
_RESCUING, _DAMAGED = ".rescuing-", ".damaged-"


class OpenFiles:
    """Descriptors of a database and its log, which stay readable if the files are deleted."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.file = _open(path)
        self.log: int | None = None
        try:
            self.log = _open(_with(path, _LOG_SUFFIX))
        except OSError:
            self.close()
            raise

    @property
    def in_place(self) -> bool:
        """Whether these are still the files under their names."""
        log = _with(self._path, _LOG_SUFFIX)
        return _is_at(self.file, self._path) and (self.log is None or _is_at(self.log, log))

    @property
    def replaced(self) -> bool:
        """Whether another database has taken the name."""
        return self._path.exists() and not _is_at(self.file, self._path)

    @property
    def deleted(self) -> bool:
        return any(n is not None and not os.fstat(n).st_nlink for n in (self.file, self.log))

    def sync(self) -> None:
        """Makes what is committed survive a power cut."""
        if self.log is not None:
            os.fsync(self.log)

    def close(self) -> None:
        for descriptor in (self.file, self.log):
            if descriptor is not None:
                os.close(descriptor)
        self.file = self.log = None


def flaw(path: Path) -> str | None:
    """What SQLite would overlook, take for a failing disk, or make worse by opening the file."""
    log, journal = _with(path, _LOG_SUFFIX), _with(path, _JOURNAL_SUFFIX)
    if any(os.path.lexists(file) and not file.is_file() for file in (path, log, journal)):
        return "it is not a file"
    header = b""
    with contextlib.suppress(OSError), path.open("rb") as file:
        header = file.read(20)
    if max(header[18:], default=0) > 2:  # These bytes would make it read-only for good.
        return "its header is wrong"
    if _size(path) < 2 and _size(log):  # SQLite would delete the log.
        return "it is missing or empty"
    if _size(log) and not Copy.read(path):  # Nothing else would miss the commits after a bad frame.
        with contextlib.closing(OpenFiles(path)) as both:
            return "its log is broken" if Pages(both.file, both.log).log_damaged else None
    return None


def being_rescued(path: Path) -> list[Path]:
    """Oldest first."""
    return [_with(path, f"{_RESCUING}{number}") for number in _numbers(path, _RESCUING)]


def set_aside(path: Path) -> None:
    """Renames the files to `<name>.rescuing-<n>`, the database last. It can be repeated."""
    aside = _next_name(path)
    for suffix in _COMPANIONS:
        with contextlib.suppress(FileNotFoundError):
            _with(path, suffix).rename(_with(aside, suffix))
    if os.path.lexists(path):
        path.rename(aside)
    elif half_set_aside(path):
        aside.touch(0o600)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def half_set_aside(path: Path) -> bool:
    return any(os.path.lexists(_with(_next_name(path), suffix)) for suffix in _COMPANIONS)


def kept_as(aside: Path) -> Path:
    """The name that it gets once all is rescued from it."""
    return aside.with_name(aside.name.replace(_RESCUING, _DAMAGED))


def mark_rescued(path: Path) -> None:
    for aside in being_rescued(path):
        for suffix in (*_COMPANIONS, ""):
            with contextlib.suppress(FileNotFoundError):
                _with(aside, suffix).rename(_with(kept_as(aside), suffix))


def _next_name(path: Path) -> Path:
    taken = {*_numbers(path, _DAMAGED), *(rescuing := _numbers(path, _RESCUING))}
    number = max(rescuing, default=0) + 1
    while number in taken:
        number += 1
    return _with(path, f"{_RESCUING}{number}")


def _numbers(path: Path, mark: str) -> list[int]:
    ends = (file.name.rpartition(mark)[2] for file in path.parent.glob(f"{path.name}{mark}*"))
    return sorted(int(end) for end in ends if end.isascii() and end.isdigit() and end[0] != "0")


def _with(path: Path, suffix: str) -> Path:
    return path.with_name(path.name + suffix)


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _open(path: Path) -> int | None:
    return os.open(path, os.O_RDONLY) if path.is_file() else None


def _is_at(descriptor: int | None, path: Path) -> bool:
    try:
        return descriptor is not None and os.path.samestat(os.fstat(descriptor), path.stat())
    except (FileNotFoundError, NotADirectoryError):
        return False
