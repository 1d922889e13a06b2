"""The state folder, which belongs to one daemon at a time."""

import errno
import fcntl
import os
from pathlib import Path

from agent.model.errors import Failure, error_for

_DISK_TROUBLE = (errno.ENOSPC, errno.EDQUOT, errno.EIO, errno.EROFS)


def claim(folder: Path) -> None:
    """Creates and locks the folder until the process ends. A failing disk is no reason to stop."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        handle = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
        if not os.access(folder, os.W_OK) and not os.statvfs(folder).f_flag & os.ST_RDONLY:
            raise PermissionError(errno.EACCES, "Permission denied")
    except OSError as error:
        if error.errno in _DISK_TROUBLE:
            return
        raise error_for(error)(
            f"Cannot use {folder} as the state folder: {error.strerror}. "
            "Set state_dir to a folder that this user may write to."
        ) from None
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(handle)
        raise Failure(
            "busy",
            f"Another uhf2mqtt is already running on the state folder {folder}. "
            "Stop it, or give this one another state_dir.",
        ) from None
