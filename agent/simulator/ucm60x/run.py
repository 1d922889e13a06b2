"""What a start request asks of a simulated UCM60x, and the parts of its reports."""

from dataclasses import dataclass

from agent.simulator.field import EPC, TID, USER, Tag

_DATA_CODES = {0: 0x8A, 1: 0x53, 2: 0x54, 3: 0x55, 4: 0x52, 5: 0x53, 6: 0x54, 10: 0x55}
_DATA_PLACES = {1: (TID, 0), 2: (EPC, 4), 3: (USER, 0), 5: (TID, 0), 6: (EPC, 4), 10: (USER, 0)}


@dataclass
class Run:
    code: int
    """The code that the reports come under."""
    antennas: list[int]
    rounds_left: int | None = None
    end_status: int = 0x12
    data_kind: int = 0
    data_words: int = 0

    def fits(self, tag: Tag) -> bool:
        """Whether the tag has as much memory as is asked for."""
        return self.data_kind == 4 or self.extra_data(tag)[0] == self.data_words * 2

    def extra_data(self, tag: Tag) -> bytes:
        if self.data_kind == 4:
            return b"\x01\x5e\x00\x17"
        bank, start = _DATA_PLACES[self.data_kind]
        data = bytes(tag.banks[bank][start : start + self.data_words * 2])
        return bytes([len(data)]) + data


def plan(code: int, data: bytes, chosen: list[int], old: bool) -> Run | None:
    """What a start request asks for; `None` if this revision does not take it."""

    def antennas(number: int) -> list[int]:
        if number:
            return [number]
        return chosen if not old and len(chosen) > 1 else []

    match code, len(data):
        case 0x80, 1 if old:
            return Run(code, [n for n in range(1, 9) if data[0] >> n - 1 & 1])
        case 0x80 | 0x89, 1:
            return Run(code, antennas(data[0]))
        case 0x8B, 2 if old:
            return Run(code, chosen)
        case 0x8B, 3 if not old:
            return Run(0x89, antennas(data[2]))
        case 0x8A, 4 if data[2] in _DATA_CODES:
            rounds = None if data[1] == 0xFF else data[1]
            return Run(_DATA_CODES[data[2]], antennas(data[0]), rounds, 0x12, data[2], data[3])
        case 0x87, size if size and size == 5 + 2 * data[0]:
            return Run(code, [n for n in data[1:-4:2] if n], data[-1], 0x13)
    return None


def signal(dbm: float, epc_bytes: int) -> bytes:
    """Column 7 of row 3, as in every captured frame. Aims at the middle of the whole dBm."""
    value = round(10 ** ((round(dbm) - 0.5 + 283) / 43)) * max(epc_bytes, 1)
    return (0xE6000000 | min(value, 0x1FFFFFF)).to_bytes(4)
