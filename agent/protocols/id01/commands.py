"""The command table, and the data of requests. A status may come under E0 or E4."""

from typing import TypeVar

from agent.protocols import gen2
from agent.protocols.command import Command, by_code
from agent.protocols.id01 import replies
from agent.protocols.id01.replies import success

T = TypeVar("T")

BAUDS = (9600, 19200, 38400, 57600, 115200)
LOCK_AREAS = ("user", "tid", "epc", "access_password", "kill_password", "all")
_SLOW_S = 1.0


STOP_WORKING = Command(0x50, success)  # Comes before parameters are set; a reset ends it.
SET_PARAMETER = Command(0x60, success, _SLOW_S)  # Straight to EEPROM; counts after a reset.
GET_PARAMETER = Command(0x61, replies.parameter, echoes=2)
SET_PARAMETERS = Command(0x62, success, _SLOW_S)
GET_PARAMETERS = Command(0x63, replies.parameters, echoes=3)
RESET = Command(0x65, success)  # The only way to start a stream that was stopped.
GET_VERSION = Command(0x6A, replies.version)
READ = Command(0x80, replies.memory, _SLOW_S, echoes=3)
WRITE = Command(0x81, success, _SLOW_S)  # One word, or several in a way that few tags know.
IDENTIFY = Command(0x82, replies.tag, _SLOW_S)  # A ucm60x's code for a write.
KILL = Command(0x86, success, _SLOW_S)
READ_ON_ANTENNA = Command(0x8B, replies.memory, _SLOW_S, echoes=3)
WRITE_ON_ANTENNA = Command(0x8C, success, _SLOW_S)  # The manual's example has the code 81.
INITIALIZE = Command(0x99, success, _SLOW_S)
WRITE_EPC = Command(0x9C, success, _SLOW_S)  # Only for six words: where fewer go is unknown.
LOCK = Command(0xA5, success, _SLOW_S)
UNLOCK = Command(0xA6, success, _SLOW_S)
GET_RECORDS = Command(0xA6, replies.count, _SLOW_S)  # Unlock's code, without data.
STOP_READING = Command(0xA8, success)
SET_BAUD = Command(0xA9, success)  # Answered at the old rate.
READ_TID = Command(0xAA, replies.tid, _SLOW_S)  # The one command that names its tag.
WRITE_WORDS = Command(0xAB, success, _SLOW_S)
BUZZER = Command(0xB0, success)
RELAY = Command(0xB1, success)
GET_TRIGGER = Command(0xB2, replies.trigger)
IDENTIFY_ALL = Command(0xFC, success, _SLOW_S)  # This and the fetches need tag_mode "multiple".
GET_RECORDS_AGAIN = Command(0xFF, replies.count, _SLOW_S)

BY_CODE = by_code(globals())

Request = tuple[Command[T], bytes]


def read(bank: str, offset: int, words: int, antenna: int | None) -> Request[replies.Memory]:
    place = bytes([gen2.BANKS.index(bank), offset, words])
    return (READ_ON_ANTENNA, place + bytes([antenna])) if antenna else (READ, place)


def write(method: str, bank: str, offset: int, data: bytes, antenna: int | None) -> Request[None]:
    """`method` is "word", "block" or "fast". On a given antenna the last two are the same."""
    what = bytes([gen2.BANKS.index(bank), offset, len(data) // 2]) + data
    mode = bytes([method != "word"])
    if antenna:
        return WRITE_ON_ANTENNA, mode + what + bytes([antenna])
    return (WRITE_WORDS, what) if method == "block" else (WRITE, mode + what)


def write_epc(epc: bytes) -> Request[None]:
    return WRITE_EPC, bytes([len(epc) // 2]) + epc


def get_parameters(address: int, size: int) -> Request[replies.Parameters]:
    if size == 1:
        return GET_PARAMETER, address.to_bytes(2)
    return GET_PARAMETERS, bytes([size]) + address.to_bytes(2)


def set_parameters(address: int, data: bytes) -> Request[None]:
    if len(data) == 1:
        return SET_PARAMETER, address.to_bytes(2) + data
    return SET_PARAMETERS, bytes([len(data)]) + address.to_bytes(2) + data
