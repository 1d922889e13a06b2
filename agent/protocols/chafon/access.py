"""Tag access. Each request names its tag, so nothing is borrowed and nothing is left behind."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from agent.model.commands import OnTag
from agent.model.errors import Failure
from agent.protocols import gen2
from agent.protocols.access import TagAccess
from agent.protocols.aiming import Aimed, no_tag, not_this_read, passing_failure
from agent.protocols.chafon import commands
from agent.protocols.chafon.channel import ChafonChannel
from agent.protocols.command import Command
from agent.protocols.reboot_guard import RebootGuard

_AREAS = ("kill_password", "access_password", "epc", "tid", "user")
_LONGEST_EPC_BYTES = 30


class ChafonAccess(TagAccess):
    words_to_write = 16  # An 18 takes requests of up to 96 bytes.

    def __init__(self, channel: ChafonChannel, admit: Callable[[OnTag], None]) -> None:
        super().__init__(channel.link.now)
        self._channel = channel
        self._admit = admit
        self._guard = RebootGuard(channel, commands.GET_INFORMATION)
        self._epc = b""
        self._answered: set[tuple[bytes, bool]] = set()
        """Since the last write: each EPC asked for, and whether the tag had just that length."""
        self._locked: set[str] = set()

    @contextmanager
    def borrowed(self, target: OnTag) -> Iterator[None]:
        self._admit(target)
        self._answered, self._locked = set(), set()
        self._guard.begin()
        yield

    def single_out(self, target: OnTag, changing: bool) -> Aimed:
        """No reply says which tag gave it, so a read too must be sure that no other is reached."""
        return super().single_out(target, changing=True)

    def find(self, epc: bytes, changing: bool) -> Aimed:
        """A longer EPC that begins with this one may match too. The PC tells them apart."""
        self._epc = _nameable(epc)
        pc = int.from_bytes(self.read("epc", self.pc_word, 1, bytes(4)))
        self._answered.add((epc, exact := gen2.epc_bytes(pc) == len(epc)))
        if changing and (epc, not exact) in self._answered:
            raise Failure("invalid", "Another tag's EPC begins in the same way; leave only one.")
        if not exact:
            raise no_tag()
        return Aimed(epc, pc)

    def which(self, epcs: Sequence[bytes]) -> list[bytes]:
        def answers(epc: bytes) -> bool:
            return not passing_failure(lambda: self.find(epc, changing=False))

        return list(filter(answers, dict.fromkeys(epcs)))

    def epc_words(self, tag: Aimed, epc: bytes) -> tuple[int, bytes]:
        return super().epc_words(tag, _nameable(epc))

    def read(self, bank: str, offset: int, words: int, password: bytes) -> bytes:
        place = self._place(bank, offset, words)
        data = self._on_tag(commands.READ, place + bytes([words]) + password)
        if len(data) != words * 2:
            raise not_this_read()
        return data

    def write(self, bank: str, offset: int, data: bytes, password: bytes) -> None:
        words, self._answered = len(data) // 2, set()
        place = self._place(bank, offset, words)
        self._on_tag(commands.WRITE, bytes([words]) + place + data + password)

    def lock(self, area: str, lock: bool, permanent: bool, password: bytes) -> None:
        """The area "all" leaves out the TID, which is locked for good."""
        for index, name in enumerate(_AREAS):
            if (name == area or (area == "all" and name != "tid")) and name not in self._locked:
                how = bytes([index, lock * 2 + permanent])
                self._on_tag(commands.LOCK, self._tag() + how + password)
                self._locked.add(name)

    def kill(self, password: bytes) -> None:
        self._on_tag(commands.KILL, self._tag() + password)

    def _tag(self) -> bytes:
        return bytes([len(self._epc) // 2]) + self._epc

    def _place(self, bank: str, offset: int, words: int) -> bytes:
        if offset + words > 256:
            raise Failure("invalid", "This reader reaches only the words 0 to 255 of a bank.")
        return self._tag() + bytes([gen2.BANKS.index(bank), offset])

    def _on_tag(self, command: Command[bytes], data: bytes) -> bytes:
        self._guard.check()  # After a timeout, its question also gets a late reply out of the way.
        try:
            return self._channel.request(command, data)
        except Failure as failure:
            if failure.reader_code == self._channel.garbled:  # Every unit has tag access.
                failure.code, failure.transient = "timeout", True
            raise


def _nameable(epc: bytes) -> bytes:
    if not 0 < len(epc) <= _LONGEST_EPC_BYTES or len(epc) % 2:
        raise Failure("invalid", "This reader can name only an EPC of 1 to 15 whole words.")
    return epc
