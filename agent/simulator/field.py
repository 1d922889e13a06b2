"""The tags in front of a simulated reader, with Gen2 memory, passwords and locks."""

import random
from dataclasses import dataclass, field

RESERVED, EPC, TID, USER = range(4)
_EPC_BANK_BYTES = 66


class TagRefuses(Exception):
    """`why` is "password", "locked" or "overrun"."""

    def __init__(self, why: str) -> None:
        self.why = why


def crc16(data: bytes) -> bytes:
    """Gen2's CRC-16, bit by bit."""
    register = 0xFFFF
    for byte in data:
        register ^= byte << 8
        for _ in range(8):
            register = (register << 1 ^ (0x1021 if register & 0x8000 else 0)) & 0xFFFF
    return (register ^ 0xFFFF).to_bytes(2)


@dataclass(eq=False)
class Tag:
    banks: list[bytearray]
    rssi_dbm: dict[int, float]
    """The antennas that reach the tag, and how well."""
    locks: dict[str, tuple[bool, bool]] = field(default_factory=dict)
    """By area: locked, and for good."""
    killed: bool = False
    gb: bool = False
    """A GB/T 29768 tag, which the Gen2 commands do not reach."""
    key: bytes = bytes(16)
    encrypted: bytes = b""
    temperature_c: float = 21.5

    @classmethod
    def new(cls, epc: str, antenna: int = 1, rssi_dbm: float = -60, gb: bool = False) -> "Tag":
        code = bytes.fromhex(epc)
        pc = (len(code) // 2 << (8 if gb else 11)).to_bytes(2)
        tid = bytes.fromhex("E2801170") + random.Random(code).randbytes(8)
        memory = (crc16(pc + code) + pc + code).ljust(_EPC_BANK_BYTES, b"\0")
        banks = [bytearray(8), bytearray(memory), bytearray(tid), bytearray(128)]
        return cls(banks, {antenna: rssi_dbm}, {"tid": (True, True)}, gb=gb)

    @property
    def pc(self) -> bytes:
        return bytes(self.banks[EPC][2:4])

    @property
    def epc(self) -> bytes:
        words = self.banks[EPC][2] if self.gb else self.banks[EPC][2] >> 3
        return bytes(self.banks[EPC][4 : 4 + 2 * words])

    @property
    def crc(self) -> bytes:
        return bytes(self.banks[EPC][:2])

    def matches(self, bank: int, offset_bits: int, length_bits: int, mask: bytes) -> bool:
        """Whether a Select with these parameters picks this tag."""
        memory, size = int.from_bytes(self.banks[bank]), len(self.banks[bank]) * 8
        if offset_bits + length_bits > size or length_bits > len(mask) * 8:
            return False
        bits = memory >> size - offset_bits - length_bits & (1 << length_bits) - 1
        return bits == int.from_bytes(mask) >> len(mask) * 8 - length_bits

    def read(self, bank: int, offset: int, words: int, password: bytes) -> bytes:
        self._admit(bank, offset, words, password, guarded=bank == RESERVED)
        return bytes(self.banks[bank][offset * 2 : (offset + words) * 2])

    def write(self, bank: int, offset: int, data: bytes, password: bytes) -> None:
        self._admit(bank, offset, len(data) // 2, password, guarded=True)
        self.banks[bank][offset * 2 : offset * 2 + len(data)] = data
        self.banks[EPC][:2] = crc16(self.pc + self.epc)

    def lock(self, area: str, locked: bool, for_good: bool, password: bytes) -> None:
        """`area` is "user", "tid", "epc", "access_password" or "kill_password"."""
        if password != self.banks[RESERVED][4:]:
            raise TagRefuses("password")
        was, was_for_good = self.locks.get(area, (False, False))
        if was_for_good and locked != was:
            raise TagRefuses("locked")
        self.locks[area] = (locked, for_good or was_for_good)

    def kill(self, password: bytes) -> None:
        if not any(password) or password != self.banks[RESERVED][:4]:
            raise TagRefuses("password")
        self.killed = True

    def _admit(self, bank: int, offset: int, words: int, password: bytes, guarded: bool) -> None:
        secured = password == self.banks[RESERVED][4:]
        if any(password) and not secured:
            raise TagRefuses("password")
        if (offset + words) * 2 > len(self.banks[bank]):
            raise TagRefuses("overrun")
        areas = [("", "epc", "tid", "user")[bank]]
        if bank == RESERVED:
            areas = ["kill_password"] * (offset < 2) + ["access_password"] * (offset + words > 2)
        for area in areas if guarded else ():
            locked, for_good = self.locks.get(area, (False, False))
            if locked and (for_good or not secured):
                raise TagRefuses("locked")


class Field:
    """Safe to change from another thread: the list is replaced, never edited."""

    def __init__(self, seed: int = 0) -> None:
        self.tags: list[Tag] = []
        self.noise_db = 0.0
        self.random = random.Random(seed)

    def add(self, epc: str, antenna: int = 1, rssi_dbm: float = -60, gb: bool = False) -> Tag:
        tag = Tag.new(epc, antenna, rssi_dbm, gb)
        self.tags = [*self.tags, tag]
        return tag

    def remove(self, epc: str) -> None:
        self.tags = [tag for tag in self.tags if tag.epc != bytes.fromhex(epc)]

    def seen_by(self, antenna: int) -> list[Tag]:
        return [tag for tag in self.tags if antenna in tag.rssi_dbm and not tag.killed]

    def signal_dbm(self, tag: Tag, antenna: int) -> float:
        return tag.rssi_dbm.get(antenna, -90) + self.random.gauss(0, self.noise_db)
