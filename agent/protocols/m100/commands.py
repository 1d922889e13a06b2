"""The command table, and the payloads of requests.

09 (an unconfirmed save) and 1F (firmware update) are left out so that nothing can send them.
"""

from agent.model.settings import Values
from agent.protocols import gen2, unknown
from agent.protocols.command import Command, by_code
from agent.protocols.m100 import replies
from agent.protocols.m100.replies import success

GET_INFO = Command(0x03, replies.text, echoes=1)
SET_REGION = Command(0x07, success)
GET_REGION = Command(0x08, replies.region)
GET_SELECT = Command(0x0B, replies.select)  # The manual's reply has the type of a request.
SET_SELECT = Command(0x0C, success)  # May change the select mode, so 12 always follows.
GET_QUERY = Command(0x0D, replies.query)
SET_QUERY = Command(0x0E, success)
SET_BAUD = Command(0x11, success)  # Not answered.
SET_SELECT_MODE = Command(0x12, success, also_under=0x0C)
SLEEP = Command(0x17, success)  # Any byte wakes it, so this is never repeated at once.
PINS = Command(0x1A, replies.pin, echoes=2)  # Here 1 means success.
POLL_ONCE = Command(0x22, success)  # Answered by tag notices, or by error 15.
POLL_ROUNDS = Command(0x27, success)  # The same for each round; goes quiet after the last.
STOP_POLLING = Command(0x28, success, 0.2)
READ = Command(0x39, replies.tag_data, 1.0, on_tag=True)
WRITE = Command(0x49, replies.tag_changed, 1.5, on_tag=True)  # At most 32 words.
KILL = Command(0x65, replies.tag_changed, 1.0, on_tag=True)
LOCK = Command(0x82, replies.tag_changed, 1.0, on_tag=True)
SET_CHANNELS = Command(0xA9, success)
GET_CHANNEL = Command(0xAA, replies.channel)
SET_CHANNEL = Command(0xAB, success)
SET_HOPPING = Command(0xAD, success)
SET_CARRIER = Command(0xB0, success)
SET_POWER = Command(0xB6, success)  # Boards take only part of the range, and may not say so.
GET_POWER = Command(0xB7, replies.power)
SET_RECEIVER = Command(0xF0, success)
GET_RECEIVER = Command(0xF1, replies.receiver)
SCAN_JAMMERS = Command(0xF2, replies.levels, 4.0)  # Transmits a carrier.
SCAN_CHANNELS = Command(0xF3, replies.levels, 4.0)

BY_CODE = by_code(globals())

SELECT_MODES = ("always", "never", "access")
_SELS = {"all": 0, "unselected": 2, "selected": 3}
_LOCK_AREAS = ("user", "tid", "epc", "access_password", "kill_password")


def switch(on: bool) -> bytes:
    return b"\xff" if on else b"\0"


def rounds(count: int) -> bytes:
    return b"\x22" + count.to_bytes(2)


def query(word: int, changes: Values) -> bytes:
    """The Query with some fields changed. DR, M and TRext stay as they are."""
    values = replies.query_settings(word) | changes
    word = word & 0xF007 | _SELS[values["sel"]] << 10 | values["session"] << 8
    changed: int = word | (values["target"] == "B") << 7 | values["q"] << 3
    return changed.to_bytes(2)


def receiver(values: Values) -> bytes:
    mixer = unknown.code(replies.MIXER_GAINS_DB, values["mixer_gain_db"])
    amplifier = unknown.code(replies.IF_GAINS_DB, values["if_gain_db"])
    return bytes([mixer, amplifier, *values["signal_threshold"].to_bytes(2)])


def select(values: Values) -> bytes:
    return gen2.encode_select(values) if values["enabled"] else select_epc(32, b"")


def select_epc(offset_bits: int, mask: bytes) -> bytes:
    """Puts the tags whose EPC bank matches in state A of session 0, and all others in B."""
    return bytes([1, *offset_bits.to_bytes(4), len(mask) * 8, 0]) + mask


def place(password: bytes, bank: str, offset: int, words: int) -> bytes:
    return password + bytes([gen2.BANKS.index(bank)]) + offset.to_bytes(2) + words.to_bytes(2)


def lock(area: str, locked: bool, permanent: bool) -> bytes:
    """Ten bits of mask and ten of action. "all" leaves out the TID, which is locked for good."""
    bits = 0
    for index, name in enumerate(_LOCK_AREAS):
        if name == area or (area == "all" and name != "tid"):
            bits |= ((2 | permanent) << 10 | locked << 1 | permanent) << 2 * index
    return bits.to_bytes(3)
