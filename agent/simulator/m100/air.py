"""What a simulated M100 does to tags: who takes part in a round, and tag access."""

from agent.simulator.field import Tag, TagRefuses
from agent.simulator.m100.memory import OK, Memory, Refused

NO_ANSWER = {0x39: 0x09, 0x49: 0x10, 0x82: 0x13, 0x65: 0x12}
"""The access commands, each with its error for a tag that does not answer."""

_FROM_TAG = {0x39: 0xA0, 0x49: 0xB0, 0x82: 0xC0, 0x65: 0xD0}
_TAG_ERRORS = {"overrun": 0x3, "locked": 0x4, "power": 0xB}
_AREAS = ("kill_password", "access_password", "epc", "tid", "user")
# What each Select action does to a tag that matches, and to one that does not:
# + sets SL or state A, - clears SL or sets B, ~ inverts, and . leaves it alone.
_ACTIONS = ("+-", "+.", ".-", "~.", "-+", "-.", ".+", ".~")


def takes_part(tag: Tag, ram: Memory, selecting: bool) -> bool:
    """Flags do not persist here: before each round a tag is in state A, with SL clear."""
    flags = [True, True, True, True, False]
    if selecting:
        head, bits = ram.select[0], ram.select[5]
        matches = tag.matches(head & 3, int.from_bytes(ram.select[1:5]), bits, ram.select[7:])
        effect, was = _ACTIONS[head >> 2 & 7][not matches], flags[head >> 5]
        flags[head >> 5] = {"+": True, "-": False, "~": not was, ".": was}[effect]
    sel, session, wants_b = ram.query >> 10 & 3, ram.query >> 8 & 3, ram.query >> 7 & 1
    return not tag.gb and flags[session] != wants_b and (sel < 2 or flags[4] == (sel == 3))


def access(code: int, data: bytes, tag: Tag | None) -> bytes:
    words = int.from_bytes(data[7:9])
    well_formed = {
        0x39: len(data) == 9 and data[4] < 4 and 0 < words <= 64,
        0x49: len(data) == 9 + 2 * words and data[4] < 4 and 0 < words <= 32,
        0x82: len(data) == 7,
        0x65: len(data) == 4,
    }
    if not well_formed[code]:
        raise Refused(0x0E)
    if tag is None:
        raise Refused(NO_ANSWER[code])
    name = bytes([2 + len(tag.epc)]) + tag.pc + tag.epc
    password, offset = data[:4], int.from_bytes(data[5:7])
    try:
        if code == 0x39:
            return name + tag.read(data[4], offset, words, password)
        if code == 0x49:
            tag.write(data[4], offset, data[9:], password)
        elif code == 0x82:
            _lock(tag, int.from_bytes(data[4:]), password)
        else:
            tag.kill(password)
    except TagRefuses as refusal:
        if refusal.why != "password":
            raise Refused(_FROM_TAG[code] | _TAG_ERRORS[refusal.why], name) from None
        if code == 0x65:  # A tag meets a wrong kill password with silence.
            raise Refused(NO_ANSWER[code] if any(password) else 0xD0) from None
        raise Refused(0x16, name) from None
    return name + OK


def _lock(tag: Tag, bits: int, password: bytes) -> None:
    mask, action = f"{bits >> 10:010b}", f"{bits & 0x3FF:010b}"
    for index, area in enumerate(_AREAS):
        pair = slice(2 * index, 2 * index + 2)
        if "1" in mask[pair]:
            fields = zip(mask[pair], action[pair], tag.locks.get(area, (False, False)), strict=True)
            locked, for_good = (new == "1" if used == "1" else old for used, new, old in fields)
            tag.lock(area, locked, for_good, password)
