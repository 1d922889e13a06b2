"""Tag access of a simulated R2000: one frame for each tag that was reached, and no end frame."""

from agent.simulator.field import Tag, TagRefuses

CODES = frozenset({0x81, 0x82, 0x83, 0x84, 0x94})
_AREAS = {1: "user", 2: "tid", 3: "epc", 4: "access_password", 5: "kill_password"}
_FAILED = {0x81: 0x32, 0x82: 0x33, 0x94: 0x33, 0x83: 0x34, 0x84: 0x35}
_EXACT = {"password": 0x40, "locked": 0x40, "overrun": 0x43}


def malformed(code: int, data: bytes, old: bool) -> int | None:
    """The status for a request that never gets as far as the air."""
    if code == 0x81:
        if len(data) not in ((3,) if old else (3, 7)):
            return 0x41
        return 0x43 if data[0] > 3 else 0x42 if not 0 < data[2] <= 64 else None
    if code == 0x83:
        if len(data) != 6:
            return 0x41
        return 0x44 if data[4] not in _AREAS else 0x45 if data[5] > 3 else None
    if code == 0x84:
        return None if len(data) == 4 else 0x41
    if len(data) < 9 or len(data) != 7 + 2 * data[6]:
        return 0x41
    return 0x43 if data[4] > 3 else None


def words_written(code: int, data: bytes) -> int:
    return data[6] if code in (0x82, 0x94) else 0


def replies(code: int, data: bytes, tags: list[Tag], tail: bytes, vague: bool) -> list[bytes]:
    """`tail` is channel, antenna and count. A tag that cannot be read gives no frame of its own."""
    bodies, error = [], 0x36
    for tag in tags:
        name, status, read = tag.pc + tag.epc + tag.crc, 0x10, b""
        try:
            read = _act(code, data, tag)
        except TagRefuses as refusal:
            exact = not vague or refusal.why == "password"
            error = status = _EXACT.get(refusal.why, _FAILED[code]) if exact else _FAILED[code]
            if code == 0x81 or refusal.why == "password":
                continue
        last = len(read) if code == 0x81 else status
        bodies.append(bytes([len(name + read)]) + name + read + bytes([last]) + tail)
    return [len(bodies).to_bytes(2) + body for body in bodies] or [bytes([error])]


def _act(code: int, data: bytes, tag: Tag) -> bytes:
    if code == 0x81:
        return tag.read(data[0], data[1], data[2], data[3:] or bytes(4))
    if code == 0x83:
        tag.lock(_AREAS[data[4]], data[5] in (1, 3), data[5] >= 2, data[:4])
    elif code == 0x84:
        tag.kill(data)
    else:
        tag.write(data[4], data[5], data[7:], data[:4])
    return b""
