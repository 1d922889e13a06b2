"""Tag access, with a fresh Select before every operation."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from agent.model.commands import OnTag
from agent.model.errors import Failure
from agent.protocols.access import TagAccess
from agent.protocols.aiming import Aimed, another_tag, no_tag, not_this_read
from agent.protocols.command import Command
from agent.protocols.m100 import commands, errors
from agent.protocols.m100.channel import M100Channel
from agent.protocols.m100.replies import TagReply
from agent.protocols.m100.selection import Selection
from agent.protocols.reboot_guard import RebootGuard

_MASK_BYTES = 31
_PC_BIT, _EPC_BIT = 16, 32


class M100Access(TagAccess):
    words_to_write = 32

    def __init__(self, channel: M100Channel, selection: Selection) -> None:
        super().__init__(channel.link.now)
        self._channel = channel
        self._selection = selection
        self._epc = b""
        self._mask = (_EPC_BIT, b"")
        self._selected: tuple[int, bytes] | None = None
        self._pcs: dict[bytes, int] = {}
        """Of each tag that the EPC's mask has picked so far."""
        self._guard = RebootGuard(channel, commands.GET_POWER, commands.GET_REGION)
        self._resets = 0

    @contextmanager
    def borrowed(self, target: OnTag) -> Iterator[None]:
        if target.antenna not in (None, 1):
            raise Failure("invalid", "antenna must be 1: this reader has no other.")
        self._epc, self._selected, self._resets = b"", None, self._channel.resets
        self._guard.begin()
        with self._selection.borrowed():
            yield

    def find(self, epc: bytes, changing: bool) -> Aimed:
        if epc != self._epc:
            self._epc, self._pcs = epc, {}
        start, pcs = epc[:_MASK_BYTES], self._pcs
        if len(pcs) < 2:
            self._mask = (_EPC_BIT, start)
        seen = self._look(start)
        pcs |= seen
        if epc in pcs and len(pcs) > 1:  # A longer EPC begins with it. The PC holds the length.
            mask = (pcs[epc].to_bytes(2) + epc)[:_MASK_BYTES]
            if sum((pc.to_bytes(2) + other).startswith(mask) for other, pc in pcs.items()) > 1:
                reason = "Another tag's EPC differs too late for a Select; leave only one."
                raise Failure("invalid", reason)
            self._mask = (_PC_BIT, mask)
        if epc not in seen:
            raise no_tag()
        return Aimed(epc, seen[epc])

    def which(self, epcs: Sequence[bytes]) -> list[bytes]:
        seen = self._look(b"")
        return [epc for epc in epcs if epc in seen]

    def read(self, bank: str, offset: int, words: int, password: bytes) -> bytes:
        reply = self._on_tag(commands.READ, commands.place(password, bank, offset, words))
        if reply.epc != self._epc or reply.data is None or len(reply.data) != words * 2:
            raise not_this_read()
        return reply.data

    def write(self, bank: str, offset: int, data: bytes, password: bytes) -> None:
        place = commands.place(password, bank, offset, len(data) // 2)
        # After a write to the EPC bank, the reply may carry either name.
        self._change(commands.WRITE, place + data, renames=bank == self.epc_bank)

    def lock(self, area: str, lock: bool, permanent: bool, password: bytes) -> None:
        self._change(commands.LOCK, password + commands.lock(area, lock, permanent))

    def kill(self, password: bytes) -> None:
        self._change(commands.KILL, password)

    def _look(self, start: bytes) -> dict[bytes, int]:
        """The PC of each tag in one round whose EPC begins like this."""
        if self._selected != (_EPC_BIT, start):
            self._select((_EPC_BIT, start))
        self._check_radio()
        seen = self._channel.look()
        return {read.epc: read.pc or 0 for read in seen if read.epc.startswith(start)}

    def _select(self, mask: tuple[int, bytes], confirm: bool = False) -> None:
        self._selected = None
        self._selection.aim(*mask, confirm)
        self._selected = mask

    def _check_radio(self) -> None:
        resets, self._resets = self._resets, self._channel.resets
        self._guard.check(doubt=resets != self._resets)

    def _change(self, command: Command[TagReply], data: bytes, renames: bool = False) -> None:
        reply = self._on_tag(command, data)
        if reply.epc != self._epc and not renames:
            raise another_tag(reply.epc)

    def _on_tag(self, command: Command[TagReply], data: bytes) -> TagReply:
        self._check_radio()
        began = self._channel.link.now()
        self._select(self._mask, confirm=command is not commands.READ)
        if self._channel.fell_silent_since(began):
            self._check_radio()
        try:
            return self._channel.request(command, data)
        except Failure as failure:
            if failure.reader_code == errors.UNKNOWN_COMMAND:  # Every module has tag access.
                failure.code, failure.transient = "reader_error", True
                failure.message = "The request reached the reader garbled"
            raise
