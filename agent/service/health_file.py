"""The daemon's progress as a file, for a container's health check."""

import contextlib
import os
from pathlib import Path

from agent.model.errors import ConfigError, error_for


class HealthFile:
    """An empty file that is made anew, within a second, for as long as every thread makes progress.

    The check is `rm FILE`, which succeeds only if there was progress since the check before it.
    So it needs no clock and starts no Python, and between two checks nothing is written.
    """

    def __init__(self, path: Path | None) -> None:
        self._path = path
        if path is None:
            return
        cannot = f"Cannot use {path} as the health file"
        try:
            if path.exists() and (not path.is_file() or path.stat().st_size):
                raise ConfigError(f"{cannot}: it exists, and is not an empty file.")
            _create(path)
        except OSError as error:
            raise error_for(error)(f"{cannot}: {error.strerror}.") from None
        self.show(progress=False)

    def show(self, progress: bool) -> None:
        if self._path:
            with contextlib.suppress(OSError):  # The check then fails, and reading goes on.
                if progress:
                    _create(self._path)
                else:
                    self._path.unlink()


def _create(path: Path) -> None:
    """Unlike `touch`, it leaves the times of an existing file alone."""
    os.close(os.open(path, os.O_CREAT | os.O_NOFOLLOW, 0o600))
