"""Tag access, with a fresh Select before every operation."""

from collections.abc import Iterator
from contextlib import contextmanager

from agent.model.commands import OnTag
from agent.model.errors import Failure
from agent.protocols.access import Aimed, TagAccess, named_epc
from agent.protocols.command import Command
from agent.protocols.m100 import commands
from agent.protocols.m100.channel import M100Channel
from agent.protocols.m100.replies import TagReply
from agent.protocols.m100.selection import Selection

_MASK_BYTES = 31
_PC_BIT, _EPC_BIT = 16, 32
_MOST_WORDS = 32
_LOOKS = 5


class M100Access(TagAccess):
    attempts = 6  # Up to a fifth of all operations fail for no lasting reason.

    def __init__(self, channel: M100Channel, selection: Selection) -> None:
        self._channel = channel
        self._selection = selection
        self._epc = b""
        self._mask = (_EPC_BIT, b"")

    @contextmanager
    def aim(self, target: OnTag, changing: bool) -> Iterator[Aimed]:
        self._epc = epc = named_epc(target)
        if target.antenna not in (None, 1):
            raise Failure("invalid", "antenna must be 1: this reader has no other.")
        self._mask = (_EPC_BIT, epc[:_MASK_BYTES])
        with self._selection.borrowed():
            pcs = self._matching(least_looks=3 if changing else 1)
            if epc not in pcs:
                raise Failure("no_tag", "No tag with that EPC answered")
            if len(pcs) > 1:  # A longer EPC begins with this one. The PC holds the length.
                mask = (pcs[epc].to_bytes(2) + epc)[:_MASK_BYTES]
                if sum((pc.to_bytes(2) + other).startswith(mask) for other, pc in pcs.items()) > 1:
                    reason = "Another tag's EPC differs too late for a Select; leave only one."
                    raise Failure("invalid", reason)
                self._mask = (_PC_BIT, mask)
            yield Aimed(epc, pcs[epc])

    def read(self, bank: str, offset: int, words: int, password: bytes) -> bytes:
        reply = self._on_tag(commands.READ, commands.place(password, bank, offset, words))
        if reply.epc != self._epc or reply.data is None or len(reply.data) != words * 2:
            raise Failure("reader_error", "The answer is not to this read", transient=True)
        return reply.data

    def write(self, bank: str, offset: int, data: bytes, password: bytes) -> None:
        if offset + len(data) // 2 > 0x10000:
            raise Failure("invalid", "The data end beyond word 65535.")
        if bank == self.epc_bank and len(data) > 2 * _MOST_WORDS:
            raise Failure("invalid", f"At most {_MOST_WORDS} words go to the EPC bank at once.")
        for start in range(0, len(data), 2 * _MOST_WORDS):
            part = data[start : start + 2 * _MOST_WORDS]
            place = commands.place(password, bank, offset + start // 2, len(part) // 2)
            # After a write to the EPC bank, the reply may carry either name.
            self._change(commands.WRITE, place + part, renames=bank == self.epc_bank)

    def lock(self, area: str, lock: bool, permanent: bool, password: bytes) -> None:
        self._change(commands.LOCK, password + commands.lock(area, lock, permanent))

    def kill(self, password: bytes) -> None:
        self._change(commands.KILL, password)

    def _matching(self, least_looks: int) -> dict[bytes, int]:
        """The PC of each tag that the mask picks."""
        self.retry(lambda: self._selection.aim(*self._mask))
        pcs: dict[bytes, int] = {}
        for look in range(1, _LOOKS + 1):
            seen = self._channel.look()
            pcs |= {read.epc: read.pc or 0 for read in seen if read.epc.startswith(self._mask[1])}
            if self._epc in pcs and look >= least_looks:
                break
        return pcs

    def _change(self, command: Command[TagReply], data: bytes, renames: bool = False) -> None:
        reply = self._on_tag(command, data)
        if reply.epc != self._epc and not renames:
            raise Failure("reader_error", f"Another tag answered: {reply.epc.hex().upper()}")

    def _on_tag(self, command: Command[TagReply], data: bytes) -> TagReply:
        self._selection.aim(*self._mask, confirm=command is not commands.READ)
        return self._channel.request(command, data)
