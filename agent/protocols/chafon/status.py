"""The status byte of a reply, and the errors that it passes on from a tag."""

from typing import NamedTuple

from agent.model.errors import ErrorCode, Failure

OUT_OF_TIME, MORE, STATISTICS, HEARTBEAT = 0x02, 0x03, 0x26, 0x28
NO_ANTENNA, NO_TAG, FROM_TAG = 0xF8, 0xFB, 0xFC
NOT_UNDERSTOOD = 0xFE
"""For an unknown command and for a garbled one alike. It comes under the code 00."""
WITH_TAGS = (0x01, OUT_OF_TIME, MORE, 0x04)


class Status(NamedTuple):
    name: str
    message: str
    code: ErrorCode = "reader_error"
    transient: bool = False


_NOT_KILLED = "The tag was not killed; the kill password may be wrong"
STATUSES = {
    0x00: Status("success", "Done"),
    0x01: Status("round_done", "The round is over"),
    OUT_OF_TIME: Status("round_out_of_time", "The scan time ended before all tags were read"),
    MORE: Status("more_follows", "More tags follow"),
    0x04: Status("round_full", "There are more tags than the reader can hold"),
    0x05: Status("wrong_password", "The access password is wrong", "access_denied"),
    0x09: Status("kill_failed", _NOT_KILLED, transient=True),
    0x0A: Status("zero_kill_password", "A kill password of zeros kills no tag", "invalid"),
    0x0B: Status("not_on_this_tag", "The tag does not have this command", "unsupported"),
    0x0C: Status("zero_access_password", "This needs an access password", "access_denied"),
    0x0D: Status("protected_already", "The tag is protected from reading already"),
    0x0E: Status("not_protected", "The tag is not protected from reading, or cannot be"),
    0x10: Status("6b_locked", "Some of these bytes of the 6B tag are locked", "access_denied"),
    0x11: Status("6b_lock_failed", "The 6B tag cannot be locked"),
    0x12: Status("6b_locked_already", "The 6B tag is locked already"),
    0x13: Status("not_saved", "The reader uses the value, but could not save it"),
    0x14: Status("power_fixed", "The reader cannot adjust its power"),
    0x15: Status("6b_round_done", "The 6B round is over"),
    0x16: Status("6b_round_out_of_time", "The scan time ended before all 6B tags were read"),
    0x17: Status("6b_more_follows", "More 6B tags follow"),
    0x18: Status("6b_round_full", "There are more 6B tags than the reader can hold"),
    0x19: Status("no_eas", "The tag has no EAS, or its access password is zero", "unsupported"),
    0x1A: Status("special_function_failed", "A special function of the tag failed"),
    STATISTICS: Status("statistics", "The figures of the last round"),
    HEARTBEAT: Status("heartbeat", "The reader is reading, and has found no tag"),
    0xEE: Status("eas_alarm", "A tag with its EAS bit set is in reach"),
    NO_ANTENNA: Status("antenna_missing", "No antenna is connected"),
    0xF9: Status("failed", "The reader could not carry out the command", transient=True),
    0xFA: Status("poor_link", "The link to the tag is too poor", transient=True),
    NO_TAG: Status("no_tag", "No tag answered", "no_tag", True),
    FROM_TAG: Status("tag_error", "The tag refused"),
    0xFD: Status("wrong_length", "The reader expects a request of another length", "unsupported"),
    NOT_UNDERSTOOD: Status("not_understood", "The reader did not understand the request"),
    0xFF: Status("bad_parameter", "The reader refused the value", "invalid"),
}
_OF_TAG = {
    b"\x03": Status("memory_overrun", "The tag has no such memory"),
    b"\x04": Status("locked", "That memory of the tag is locked", "access_denied"),
    b"\x0b": Status("too_little_power", "The tag gets too little power", transient=True),
    b"\x0f": Status("unspecific", "The tag reported an unspecific error", transient=True),
}


def meaning(status: int, data: bytes = b"") -> Status:
    if status == FROM_TAG and data in _OF_TAG:
        return _OF_TAG[data]
    return STATUSES.get(status) or Status("unknown", f"The reader reported status 0x{status:02X}")


def failure(status: int, data: bytes = b"") -> Failure:
    _, message, code, transient = meaning(status, data)
    return Failure(code, message, reader_code=status, transient=transient)
