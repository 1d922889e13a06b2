"""Status codes: a name, a plain message, and what each means for the caller."""

from typing import NamedTuple

from agent.model.errors import ErrorCode, Failure

SUCCESS = 0x10
ROUNDS_DONE = 0x12
SWITCHING_DONE = 0x13
ANTENNA_MISSING = 0x22
NO_TAG = 0x36
AUTHENTICATED = 0x59


class Status(NamedTuple):
    name: str
    message: str
    error: ErrorCode = "reader_error"
    transient: bool = False


def _passing(name: str, message: str) -> Status:
    return Status(name, message, transient=True)


def _denied(name: str, message: str) -> Status:
    return Status(name, message, "access_denied")


STATUSES = {
    SUCCESS: Status("success", "Done"),
    0x11: _passing("failed", "The reader could not carry out the command"),
    ROUNDS_DONE: Status("rounds_done", "Custom inventory has finished"),
    SWITCHING_DONE: Status("switching_done", "Switching inventory has finished"),
    0x20: Status("reset_failed", "The reader could not reboot"),
    0x21: Status("carrier_failed", "The carrier could not be switched on"),
    ANTENNA_MISSING: Status("antenna_missing", "No antenna is connected"),
    0x23: Status("flash_write_failed", "The reader could not write its flash"),
    0x24: Status("flash_read_failed", "The reader could not read its flash"),
    0x25: Status("power_refused", "The reader cannot transmit at that power"),
    0x31: _passing("inventory_failed", "Inventory failed"),
    0x32: _passing("read_failed", "The tag could not be read"),
    0x33: _passing("write_failed", "The tag could not be written"),
    0x34: _passing("lock_failed", "The tag could not be locked"),
    0x35: _passing("kill_failed", "The tag could not be killed"),
    NO_TAG: Status("no_tag", "No tag with that EPC answered", "no_tag", transient=True),
    0x37: _passing("access_failed", "The tag was found, but did not carry out the operation"),
    0x38: Status("buffer_empty", "The reader's buffer holds no tags"),
    0x40: _denied("access_denied", "The password is wrong, or that memory is locked"),
    # Also the passing answer to a write soon after custom inventory.
    0x41: _passing("invalid_parameter", "The reader does not accept that value"),
    0x42: Status("too_many_words", "That is more words than the reader takes at once"),
    0x43: Status("memory_out_of_range", "The bank or the number of words is out of range"),
    0x44: Status("lock_area_out_of_range", "The reader does not know that area to lock"),
    0x45: Status("lock_action_out_of_range", "The reader does not know that kind of lock"),
    0x46: Status("invalid_address", "The reader does not accept that address"),
    0x47: Status("antenna_out_of_range", "The reader has no such antenna"),
    0x48: Status("power_out_of_range", "The power is out of range"),
    0x49: Status("region_out_of_range", "The reader does not know that region"),
    0x4A: Status("baud_out_of_range", "The reader does not have that baud rate"),
    0x4C: Status("match_too_long", "The EPC is too long to match"),
    0x4D: Status("match_length_wrong", "The length of the EPC to match is wrong"),
    0x4E: Status("match_mode_wrong", "The reader does not know that way of matching"),
    0x4F: Status("frequencies_invalid", "The reader does not accept those frequencies"),
    0x50: _passing("no_handle", "The tag did not complete the handshake"),
    0x53: Status("radio_silent", "The radio chip does not respond"),
    0x54: Status("power_not_reached", "The radio cannot reach the power that is set"),
    0x55: Status("firmware_not_authentic", "The firmware's own licence check failed"),
    0x56: Status("region_invalid", "The region is set wrongly"),
    0x57: Status("power_too_low", "The power is too low"),
    0x58: _denied("authentication_failed", "Mutual authentication with the tag failed"),
    AUTHENTICATED: Status("authenticated", "Mutual authentication succeeded"),
    0x60: _passing("tag_underpowered", "The tag gets too little power; move it closer"),
    0x61: _denied("tag_forbids", "The tag does not permit that"),
    0x62: Status("tag_memory_overrun", "That lies past the end of the tag's memory"),
    0x63: _denied("tag_memory_locked", "That memory is locked"),
    0x64: _denied("tag_password_wrong", "The password is wrong"),
    0x65: _denied("tag_rejects_reader", "The tag did not accept the reader's authentication"),
    0x66: Status("tag_error", "The tag reported an unspecified error"),
}


def status_of(code: int) -> Status:
    return STATUSES.get(code) or Status("unknown", f"The reader reported status 0x{code:02X}")


def failure(code: int) -> Failure:
    status = status_of(code)
    return Failure(status.error, status.message, reader_code=code, transient=status.transient)
