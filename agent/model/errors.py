"""What can go wrong, by who has to act on it."""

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


class ConfigError(Exception):
    """The user has to change something before the program can start. Exit status 2."""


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


class LineError(Exception):
    """The port cannot be used, or the reader on it is no longer the one that was identified."""

    def __init__(self, message: str, reason: str = "line_lost") -> None:
        super().__init__(message)
        self.reason = reason


class Stopping(Exception):
    """The daemon is shutting down: give up the operation in progress."""
