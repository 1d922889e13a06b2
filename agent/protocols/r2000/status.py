"""Status codes, each with a name and a plain message."""

from agent.model.errors import ErrorCode, Failure

SUCCESS, FAILED, ANTENNA_MISSING, POWER_OUT_OF_RANGE = 0x10, 0x11, 0x22, 0x48

STATUSES = {
    SUCCESS: ("success", "Done"),
    FAILED: ("failed", "The reader could not carry out the command"),
    0x20: ("reset_failed", "The reader could not reboot"),
    0x21: ("carrier_failed", "The carrier could not be switched on"),
    ANTENNA_MISSING: ("antenna_missing", "No antenna is connected"),
    0x23: ("flash_write_failed", "The reader could not write its flash"),
    0x24: ("flash_read_failed", "The reader could not read its flash"),
    0x25: ("power_refused", "The reader could not set its power"),
    0x31: ("inventory_failed", "Inventory failed"),
    0x32: ("read_failed", "The tag could not be read"),
    0x33: ("write_failed", "The tag could not be written; that memory may be locked"),
    0x34: ("lock_failed", "The tag could not be locked"),
    0x35: ("kill_failed", "The tag could not be killed"),
    0x36: ("no_tag", "No tag with that EPC answered"),
    0x37: ("access_failed", "The tag was found, but did not carry out the operation"),
    0x38: ("buffer_empty", "The reader's buffer holds no tags"),
    0x3C: ("nxp_command_failed", "The tag did not carry out the NXP command"),
    0x40: ("access_denied", "The password is wrong, or that memory is locked"),
    0x41: ("invalid_parameter", "The reader does not accept that value"),
    0x42: ("too_many_words", "That is more words than the reader takes at once"),
    0x43: ("memory_out_of_range", "The bank or the number of words is out of range"),
    0x44: ("lock_area_out_of_range", "The reader does not know that area to lock"),
    0x45: ("lock_action_out_of_range", "The reader does not know that kind of lock"),
    0x46: ("invalid_address", "The reader does not accept that address"),
    0x47: ("antenna_out_of_range", "The reader has no such antenna"),
    POWER_OUT_OF_RANGE: ("power_out_of_range", "The power is out of range"),
    0x49: ("region_out_of_range", "The reader does not know that region"),
    0x4A: ("baud_out_of_range", "The reader does not have that baud rate"),
    0x4B: ("buzzer_out_of_range", "The reader does not know that buzzer mode"),
    0x4C: ("match_too_long", "The EPC to match is too long"),
    0x4D: ("match_length_wrong", "The EPC to match has a wrong length"),
    0x4E: ("match_mode_invalid", "The reader does not know that kind of match"),
    0x4F: ("frequencies_out_of_range", "The reader does not accept those frequencies"),
    0x50: ("no_rn16", "The tag did not answer the reader's first call"),
    0x51: ("dense_mode_invalid", "The reader does not know that dense-reader mode"),
    0x52: ("pll_unlocked", "The radio cannot hold its frequency"),
    0x53: ("chip_silent", "The radio chip does not answer"),
    0x54: ("power_not_reached", "The radio does not reach the power that is set"),
    0x55: ("firmware_not_authentic", "The firmware's own licence check failed"),
    0x56: ("region_invalid", "The frequencies break the region's rules"),
    0x57: ("power_too_low", "The power is too low"),
    0xEE: ("return_loss_failed", "The reader could not measure the return loss"),
}
_PASSING = frozenset({FAILED, *range(0x31, 0x38), 0x50})
_ERRORS: dict[int, ErrorCode] = {0x36: "no_tag", 0x40: "access_denied"}


def failure(code: int) -> Failure:
    _, message = STATUSES.get(code, ("", f"The reader reported status 0x{code:02X}"))
    error = _ERRORS.get(code, "reader_error")
    return Failure(error, message, reader_code=code, transient=code in _PASSING)
