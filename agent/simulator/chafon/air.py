"""Read, write, lock and kill, on a tag that the request names."""

from collections.abc import Callable

from agent.simulator.chafon.frames import Refused
from agent.simulator.field import EPC, Tag, TagRefuses

CODES = frozenset(b"\x02\x03\x05\x06")

_AREAS = ("kill_password", "access_password", "epc", "tid", "user")
_TAG_ERRORS = {"overrun": b"\x03", "locked": b"\x04", "power": b"\x0b"}

Operation = Callable[[Tag], bytes | None]


def parse(code: int, data: bytes) -> tuple[bytes, Operation, int]:
    """The EPC, what to do with its tag, and how many words that writes."""
    words, data = (data[0], data[1:]) if code == 0x03 and data else (0, data)
    if len(data) < 5 or len(data) < 5 + 2 * data[0]:
        raise Refused(0xFD)
    end = 1 + 2 * data[0]
    epc, password = data[1:end], data[-4:]
    operation: Operation
    match code, list(data[end:-4]):
        case 0x02, [bank, word, count] if bank < 4 and 0 < count < 120:
            operation = lambda tag: tag.read(bank, word, count, password)  # noqa: E731
        case 0x03, [bank, word, *new] if bank < 4 and len(new) == 2 * words and 0 < words <= 32:
            operation = lambda tag: tag.write(bank, word, bytes(new), password)  # noqa: E731
        case 0x05, []:
            if not any(password):
                raise Refused(0x0A)
            operation = lambda tag: tag.kill(password)  # noqa: E731
        case 0x06, [area, how] if area < 5 and how < 4:
            operation = lambda tag: tag.lock(_AREAS[area], how > 1, how % 2 == 1, password)  # noqa: E731
        case _:
            raise Refused(0xFF)
    if len(epc) > 30:
        raise Refused(0xFF)
    return epc, operation, words


def matching(tags: list[Tag], epc: bytes) -> list[Tag]:
    """A Select compares memory, so a longer EPC that begins with this one matches too."""
    return [tag for tag in tags if tag.matches(EPC, 32, 8 * len(epc), epc)]


def carry_out(code: int, operation: Operation, tag: Tag) -> bytes:
    try:
        return operation(tag) or b""
    except TagRefuses as refusal:
        if refusal.why == "password":
            raise Refused(0x09 if code == 0x05 else 0x05) from None
        raise Refused(0xFC, _TAG_ERRORS[refusal.why]) from None
