"""The codes of error frames: the module's own, and those that it passes on from a tag."""

from typing import NamedTuple

from agent.model.errors import ErrorCode, Failure

ERROR = 0xFF
"""The command code of every error frame, which does not say what request it answers."""

WATCHDOG_RESET = 0x05
EMPTY_ROUND = 0x15
UNKNOWN_COMMAND = 0x17
"""Also the answer to a request that arrived garbled."""


class Error(NamedTuple):
    name: str
    code: ErrorCode
    message: str
    transient: bool = False
    of_tag: bool = False
    """Only a read, write, lock or kill can have caused it."""


_NOT_KILLED = "The tag did not answer the kill; the kill password may be wrong"
_OWN = {
    WATCHDOG_RESET: Error("watchdog_reset", "reader_error", "The reader reset itself", True),
    0x09: Error("read_failed", "no_tag", "The tag did not answer the read", True, True),
    0x0E: Error("bad_parameter", "invalid", "The reader refused the value"),
    0x10: Error("write_failed", "no_tag", "The tag did not answer the write", True, True),
    0x12: Error("kill_failed", "reader_error", _NOT_KILLED, True, True),
    0x13: Error("lock_failed", "no_tag", "The tag did not answer the lock", True, True),
    EMPTY_ROUND: Error("no_tag", "no_tag", "No tag answered in this round", True),
    0x16: Error("wrong_password", "access_denied", "The access password is wrong", False, True),
    UNKNOWN_COMMAND: Error(
        "unknown_command", "unsupported", "The reader does not know this command"
    ),
    0x20: Error("channels_busy", "reader_error", "All channels are busy", True),
}
_OPERATIONS = {0xA: "read", 0xB: "write", 0xC: "lock", 0xD: "kill"}
_FROM_TAG = {
    0x0: Error("other", "reader_error", "it gave no reason"),
    0x3: Error("memory_overrun", "reader_error", "it has no such memory"),
    0x4: Error("locked", "access_denied", "that memory is locked"),
    0xB: Error("too_little_power", "reader_error", "it gets too little power", True),
    0xF: Error("unspecific", "reader_error", "it reported an unspecific error", True),
}


def error_of(number: int) -> Error:
    if operation := _OPERATIONS.get(number >> 4):
        cause = _FROM_TAG.get(number & 0xF, _FROM_TAG[0])
        message = f"The tag refused the {operation}: {cause.message}"
        return Error(f"{operation}_{cause.name}", cause.code, message, cause.transient, True)
    unknown = Error("unknown", "reader_error", f"The reader reported error 0x{number:02X}")
    return _OWN.get(number, unknown)


def failure(number: int) -> Failure:
    error = error_of(number)
    return Failure(error.code, error.message, reader_code=number, transient=error.transient)
