"""What a simulated ID01 does to whichever tag answers. It sends no password to read or write."""

from agent.simulator.field import EPC, RESERVED, TID, Tag, TagRefuses

CODES = frozenset({0x80, 0x81, 0x86, 0x8B, 0x8C, 0x99, 0x9C, 0xA5, 0xA6, 0xAB})
OK, OTHER_ERROR, FAILED = b"\0", b"\1", b"\5"

_NO_PASSWORD = bytes(4)
_AREAS = ("user", "tid", "epc", "access_password", "kill_password")


def words_written(code: int, data: bytes) -> int:
    header = {0x81: 4, 0x8C: 4, 0xAB: 3, 0x9C: 1}.get(code, len(data))
    return 7 if code == 0x99 else max(0, len(data) - header) // 2


def carry_out(code: int, data: bytes, tag: Tag | None) -> bytes:
    """`data` is without the antenna byte of 8B and 8C."""
    if tag is None:
        return FAILED
    try:
        return _carry_out(code, data, tag)
    except TagRefuses:
        return FAILED


def _carry_out(code: int, data: bytes, tag: Tag) -> bytes:
    match code, list(data):
        case 0x80 | 0x8B, [bank, offset, words] if bank < 4 and 0 < words <= 8:
            return data + tag.read(bank, offset, words, _NO_PASSWORD)
        case 0x81 | 0x8C, [mode, _, _, words, *_] if mode == 1 or (mode, words) == (0, 1):
            return _write(tag, data[1:], epc_end=31 if code == 0x8C else 8)
        case 0xAB, [_, _, _, *_]:
            return _write(tag, data, epc_end=8)
        case 0x9C, [_, *_]:
            return _write(tag, bytes([EPC, 2]) + data, epc_end=8)
        case 0x99, []:
            tag.write(EPC, 1, b"\x30" + bytes(13), _NO_PASSWORD)
        case 0x86, [0, _, _, _, _]:
            tag.kill(data[1:])
        case 0xA5 | 0xA6, [_, _, _, _, kind] if kind <= 5:
            for area in [_AREAS[kind]] if kind < 5 else [a for a in _AREAS if a != "tid"]:
                tag.lock(area, code == 0xA5, False, data[:4])
        case _:
            return OTHER_ERROR
    return OK


def _write(tag: Tag, request: bytes, epc_end: int) -> bytes:
    (bank, offset, words), data = request[:3], request[3:]
    first, end = {RESERVED: (0, 4), EPC: (2, epc_end)}.get(bank, (0, 256))
    fits = first <= offset <= end - words and 0 < words <= 8 and len(data) == 2 * words
    if bank == TID or bank > 3 or not fits:
        return OTHER_ERROR
    tag.write(bank, offset, data, _NO_PASSWORD)
    return OK
