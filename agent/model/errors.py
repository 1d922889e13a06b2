"""What can go wrong, by who has to act on it."""

import errno
from typing import Literal

ErrorCode = Literal[
    "invalid",
    "forbidden",
    "unsupported",
    "offline",
    "busy",
    "timeout",
    "no_tag",
    "access_denied",
    "reader_error",
    "outcome_unknown",
]
ERROR_MEANINGS: dict[ErrorCode, str] = {
    "invalid": "The request is wrong, or over 64 KiB.",
    "forbidden": "Its permission is not in `allow`.",
    "unsupported": "It is not in the reader's `capabilities`.",
    "offline": "The reader is offline, or the gateway is shutting down.",
    "busy": "Not started: 32 requests are waiting, it waited 20 s, a carrier or upgrade is "
    "running, the reader is too hot, or the day's flash writes are used up.",
    "timeout": "The reader did not answer. Nothing was changed.",
    "no_tag": "The tag did not answer.",
    "access_denied": "The tag is locked, or the password is wrong.",
    "reader_error": "The reader reported another fault.",
    "outcome_unknown": "A change was sent, and may have happened. Look before you try again.",
}


class ConfigError(Exception):
    """The user has to change something before the program can start. Exit status 2."""

    exit_status = 2


class PassingError(ConfigError):
    """A file could not be read this time, by no mistake of the user's. systemd tries again."""

    exit_status = 1


def error_for(cause: OSError) -> type[ConfigError]:
    """A wrong name or right lasts. A failing card or mount, or a lack of memory, may pass."""
    wrong_name = (errno.ENOENT, errno.ENOTDIR, errno.ELOOP, errno.ENAMETOOLONG)
    wrong_kind = (errno.EISDIR, errno.EEXIST, errno.EINVAL, errno.ENXIO)
    lasts = isinstance(cause, PermissionError) or cause.errno in wrong_name + wrong_kind
    return ConfigError if lasts else PassingError


class Failure(Exception):
    """An operation failed. `transient` says that the same attempt may work next time."""

    def __init__(
        self,
        code: ErrorCode,
        message: str,
        *,
        reader_code: int | None = None,
        transient: bool = False,
        setting: str | None = None,
    ) -> None:
        super().__init__(message)
        self.code: ErrorCode = code
        self.message = message
        self.reader_code = reader_code
        self.transient = transient
        self.setting = setting


class NoAnswer(Failure):
    """A request was sent and nothing came back, so it may or may not have been carried out."""

    def __init__(self, message: str = "The reader did not answer") -> None:
        super().__init__("timeout", message, transient=True)


class Unstoppable(NoAnswer):
    """The reader goes on reading, and takes no notice of a stop."""

    def __init__(self, cure: str = "Check the wire to its RX, or switch its supply off and on"):
        super().__init__(f"The reader goes on reading, and does not obey a stop. {cure}")


class LineError(Exception):
    """The port cannot be used, or the reader on it is no longer the one that was identified."""

    def __init__(self, message: str, reason: str = "line_lost") -> None:
        super().__init__(message)
        self.reason = reason


class Stopping(Exception):
    """The daemon is shutting down: give up the operation in progress."""
