"""Tag access of a simulated UCM60x. Without a match it acts on every tag, as the real one does."""

from collections.abc import Callable

from agent.simulator.field import EPC, RESERVED, TID, USER, Tag, TagRefuses

GB_CODES = frozenset({0x42, 0x43, 0x45, 0x46, 0x47, 0x49, 0x98})
CODES = GB_CODES | {0x81, 0x82, 0x83, 0x84, 0x95, 0x96}

_AREAS = {1: "user", 2: "tid", 3: "epc", 4: "access_password", 5: "kill_password"}
_GB_BANKS = (TID, EPC, RESERVED, USER)
_GB_AREAS = ("tid", "epc", "access_password", "user")
_REFUSALS = {"password": 0x40, "locked": 0x40, "overrun": 0x43, "power": 0x33, "key": 0x11}
_GB_REFUSALS = {
    "password": 0x64, "locked": 0x63, "overrun": 0x62, "power": 0x60, "key": 0x58, "stranger": 0x65,
}  # fmt: skip
_LENGTHS = {0x81: 11, 0x83: 6, 0x84: 4, 0x43: 9, 0x45: 9, 0x47: 6, 0x49: 4, 0x96: 1, 0x98: 16}
_HEADERS = {0x82: 11, 0x42: 9, 0x46: 9, 0x95: 6}


def words_written(code: int, data: bytes) -> int:
    return len(data[_HEADERS.get(code, len(data)) :]) // 2


class Access:
    def __init__(self, vague: bool) -> None:
        """`vague`: locked memory and too little power both become "invalid parameter"."""
        self._refusals = _REFUSALS | ({"locked": 0x41, "power": 0x41} if vague else {})
        self.sm7_key = bytes(16)
        self.authenticated: set[Tag] = set()

    def replies(self, code: int, data: bytes, tags: list[Tag], antenna: int) -> list[bytes]:
        """The data of each reply. A malformed request gets none."""
        if header := _HEADERS.get(code):
            if len(data) != header + 2 * int.from_bytes(data[header - 2 : header]):
                return []
        elif len(data) != _LENGTHS[code]:
            return []
        gb = code in GB_CODES
        tags = [tag for tag in tags if tag.gb == gb]
        answers = []
        for tag in tags:
            act: Callable[[int, bytes, Tag, bytes, bytes], bytes] = self._gb if gb else self._gen2
            try:
                answers.append(act(code, data, tag, len(tags).to_bytes(2), bytes([antenna])))
            except TagRefuses as refusal:
                answers.append(bytes([(_GB_REFUSALS if gb else self._refusals)[refusal.why]]))
            except (IndexError, KeyError):
                answers.append(b"\x41")
        return answers or [b"\x36"]

    def _gen2(self, code: int, data: bytes, tag: Tag, count: bytes, antenna: bytes) -> bytes:
        name = tag.pc + tag.epc + tag.crc
        done = bytes([len(name)]) + name + b"\x10" + antenna
        if code in (0x95, 0x96) and tag.key != self.sm7_key:
            raise TagRefuses("key")
        if code in (0x81, 0x96):
            if code == 0x96:
                read = tag.encrypted.ljust(data[0], b"\0")[: data[0]]
            else:
                read = tag.read(data[0], _number(data, 1, 4), _number(data, 5, 2), data[7:])
            body = name + read
            return count + bytes([len(body)]) + body + len(read).to_bytes(2) + antenna + b"\1"
        if code == 0x82:
            tag.write(data[4], _number(data, 5, 4), data[11:], data[:4])
            return data[9:11] + done  # It begins with the number of words, not of tags.
        if code == 0x83:
            tag.lock(_AREAS[data[4]], bool(data[5] & 1), bool(data[5] & 2), data[:4])
            return count[::-1] + done
        if code == 0x84:
            tag.kill(data)
            return count[::-1] + done + b"\1"
        tag.encrypted = data[6:]
        return count + done + b"\1"

    def _gb(self, code: int, data: bytes, tag: Tag, count: bytes, antenna: bytes) -> bytes:
        name = count + bytes([2 + len(tag.epc)]) + tag.pc + tag.epc
        if code in (0x42, 0x43):
            if tag not in self.authenticated:
                raise TagRefuses("stranger")
            self.authenticated.discard(tag)
        if code in (0x43, 0x45):
            read = tag.read(*_gb_place(data[:3]), _number(data, 3, 2), data[5:])
            return name + len(read).to_bytes(2) + read + antenna
        if code in (0x42, 0x46):
            tag.write(*_gb_place(data[4:7]), data[9:], data[:4])
        elif code == 0x47:
            tag.lock(_GB_AREAS[data[4]], data[5] in (1, 3), False, data[:4])
        elif code == 0x49:
            tag.kill(data)
        elif data == tag.key:
            self.authenticated.add(tag)
            return name + b"\x59" + antenna
        else:
            raise TagRefuses("key")
        return name + b"\x10" + antenna


def _number(data: bytes, at: int, size: int) -> int:
    return int.from_bytes(data[at : at + size])


def _gb_place(data: bytes) -> tuple[int, int]:
    """A GB tag's code bank begins with the PC, where Gen2 has a CRC first."""
    bank = _GB_BANKS[data[0]]
    return bank, _number(data, 1, 2) + (bank == EPC)
