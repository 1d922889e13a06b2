"""The tags in front of a simulated reader, with Gen2 memory, passwords and locks."""

import heapq
import itertools
import random
import threading
from dataclasses import dataclass, field

RESERVED, EPC, TID, USER = range(4)
_GOOD_TAG_MISSES = 0.1


class TagRefuses(Exception):
    """`why` is "password", "locked", "overrun", or "power" for a write that broke off."""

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
    chance: float | None = None
    """That it answers a round or an access. `None` is a tag in a good place, which misses one in
    ten, on a bad channel, but never two running."""
    word_chance: float = 1.0
    """That it has the power to write one more word."""
    breaks_after: int | None = None
    """Its next write breaks off after this many words."""
    draw: random.Random = field(default_factory=lambda: random.Random(0), repr=False)
    _missed: set[int] = field(default_factory=set, repr=False)

    def answers(self, antenna: int) -> bool:
        if self.chance is not None:
            return self.chance >= 1 or self.draw.random() < self.chance
        if antenna in self._missed or self.draw.random() >= _GOOD_TAG_MISSES:
            self._missed.discard(antenna)
            return True
        self._missed.add(antenna)
        return False

    @property
    def pc(self) -> bytes:
        return bytes(self.banks[EPC][2:4])

    @property
    def epc(self) -> bytes:
        """As long as the PC says, even where that is more than the bank holds."""
        words = self.banks[EPC][2] if self.gb else self.banks[EPC][2] >> 3
        return bytes(self.banks[EPC][4 : 4 + 2 * words]).ljust(2 * words, b"\0")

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
        if (offset + words) * 2 > len(self.banks[bank]):
            raise TagRefuses("overrun")
        return bytes(self.banks[bank][offset * 2 : (offset + words) * 2])

    def write(self, bank: int, offset: int, data: bytes, password: bytes) -> None:
        """Word by word: the words before a failure stay written."""
        self._admit(bank, offset, len(data) // 2, password, guarded=True)
        breaks_after, self.breaks_after = self.breaks_after, None
        memory = self.banks[bank]
        for word in range(len(data) // 2):
            at = 2 * (offset + word)
            if at >= len(memory):
                raise TagRefuses("overrun")
            weak = self.word_chance < 1 and self.draw.random() >= self.word_chance
            if weak or word == breaks_after:
                raise TagRefuses("power")
            memory[at : at + 2] = data[2 * word : 2 * word + 2]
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
        areas = [("", "epc", "tid", "user")[bank]]
        if bank == RESERVED:
            areas = ["kill_password"] * (offset < 2) + ["access_password"] * (offset + words > 2)
        for area in areas if guarded else ():
            locked, for_good = self.locks.get(area, (False, False))
            if locked and (for_good or not secured):
                raise TagRefuses("locked")


class Field:
    """Safe to change from another thread: the list is replaced, never edited."""

    def __init__(self, seed: int = 0, chance: float | None = None) -> None:
        """`chance` is that of each tag that is not given its own; see `Tag.chance`."""
        self.seed = seed
        self.chance = chance
        self.tags: list[Tag] = []
        self.noise_db = 0.0
        self.random = random.Random(seed)
        self._lock = threading.Lock()
        self._moves: list[tuple[float, int, Tag, bool]] = []
        self._order = itertools.count()

    def add(
        self,
        epc: str,
        antenna: int = 1,
        rssi_dbm: float = -60,
        gb: bool = False,
        chance: float | None = None,
        epc_bits: int = 96,
        user_bits: int = 1024,
    ) -> Tag:
        """The EPC bank holds `epc_bits`, or the EPC if that is longer."""
        tag = self._new(epc, {antenna: rssi_dbm}, chance, gb, epc_bits, user_bits)
        with self._lock:
            self.tags = [*self.tags, tag]
        return tag

    def pass_by(
        self, epc: str, at: float, seconds: float, antenna: int = 1, chance: float | None = None
    ) -> Tag:
        """A tag that is in reach from `at`, on the reader's clock, for this long."""
        tag = self._new(epc, {antenna: -60}, chance)
        with self._lock:
            heapq.heappush(self._moves, (at, next(self._order), tag, True))
            heapq.heappush(self._moves, (at + seconds, next(self._order), tag, False))
        return tag

    def remove(self, epc: str) -> None:
        with self._lock:
            self.tags = [tag for tag in self.tags if tag.epc != bytes.fromhex(epc)]

    def holds(self, tag: Tag, now: float) -> bool:
        self._move(now)
        return tag in self.tags

    def answering(self, antenna: int, now: float) -> list[Tag]:
        """Draws the tags that answer one round."""
        self._move(now)
        return [
            tag
            for tag in self.tags
            if antenna in tag.rssi_dbm and not tag.killed and tag.answers(antenna)
        ]

    def signal_dbm(self, tag: Tag, antenna: int) -> float:
        return tag.rssi_dbm.get(antenna, -90) + self.random.gauss(0, self.noise_db)

    def _move(self, now: float) -> None:
        while self._moves and self._moves[0][0] <= now:
            with self._lock:
                _, _, tag, comes = heapq.heappop(self._moves)
                self.tags = [other for other in self.tags if other is not tag] + [tag] * comes

    def _new(
        self,
        epc: str,
        rssi_dbm: dict[int, float],
        chance: float | None,
        gb: bool = False,
        epc_bits: int = 96,
        user_bits: int = 1024,
    ) -> Tag:
        code = bytes.fromhex(epc)
        pc = (len(code) // 2 << (8 if gb else 11)).to_bytes(2)
        tid = bytes.fromhex("E2801170") + random.Random(code).randbytes(8)
        memory = crc16(pc + code) + pc + code.ljust(epc_bits // 8, b"\0")
        banks = [bytearray(8), bytearray(memory), bytearray(tid), bytearray(user_bits // 8)]
        chance = self.chance if chance is None else chance
        return Tag(banks, rssi_dbm, {"tid": (True, True)}, gb=gb, chance=chance, draw=self.random)
