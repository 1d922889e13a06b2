"""Tag access. Without a match a command reaches every tag, so the match is always read back."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

from agent.model.commands import OnTag
from agent.model.errors import Failure, NoAnswer
from agent.protocols import gen2
from agent.protocols.a0.locking import encode_lock
from agent.protocols.access import TagAccess
from agent.protocols.aiming import Aimed, another_tag, before_any_tag, no_tag, not_this_read
from agent.protocols.command import Command
from agent.protocols.r2000 import commands, status
from agent.protocols.r2000.channel import R2000Channel
from agent.protocols.r2000.replies import TagReply
from agent.protocols.reboot_guard import RebootGuard

_READ_PC = bytes([1, 1, 1])
_QUICK_S, _BYTE_S = 0.2, 0.008


class R2000Access(TagAccess):
    words_to_read = words_to_write = 32

    def __init__(
        self, channel: R2000Channel, guard: RebootGuard, antennas: Callable[[], list[int]]
    ) -> None:
        super().__init__(channel.link.now)
        self._channel = channel
        self._guard = guard
        self._in_use = antennas
        self._named: int | None = None
        self._antenna, self._epc = 0, b""
        self._matched: bytes | None = None
        """Empty if no match is set, and `None` if nobody knows."""
        self._silences = 0
        """Requests in a row that got no answer. Each doubles the wait for the next."""

    def clear_match(self) -> None:
        if self._matched != b"":
            self._matched = None
            self._channel.ask(commands.SET_MATCH, b"\1")
            self._matched = b""

    @contextmanager
    def borrowed(self, target: OnTag) -> Iterator[None]:
        self._named, self._antenna = target.antenna, 0
        try:
            self._guard.begin()
            yield
        finally:
            with suppress(Failure):
                self.clear_match()

    def find(self, epc: bytes, changing: bool) -> Aimed:
        """Reads the PC, on one antenna after another. A change stays with the one that found it."""
        self._epc, failed, before = epc, no_tag(), self._antenna
        only = self._named or before * changing
        for antenna in [only] if only else self._in_use():
            self._antenna = antenna
            try:
                found = self._on_named(commands.READ, _READ_PC, alone=changing)
                return Aimed(epc, found.pc)
            except Failure as failure:
                if not failure.transient:
                    raise
                failed = failure
        self._antenna = before
        raise failed

    def which(self, epcs: Sequence[bytes]) -> list[bytes]:
        self.clear_match()
        seen = set()
        with suppress(Failure):
            seen = {reply.epc for reply in self._on_tags(commands.READ, _READ_PC)}
        return [epc for epc in epcs if epc in seen]

    def read(self, bank: str, offset: int, words: int, password: bytes) -> bytes:
        """Manual V2.2 has no password here, so none is sent unless it is needed."""
        request = _place(bank, offset, words) + password * any(password)
        if len(data := self._on_named(commands.READ, request).data) != 2 * words:
            raise not_this_read()
        return data

    def write(self, bank: str, offset: int, data: bytes, password: bytes) -> None:
        self._change(commands.WRITE, password + _place(bank, offset, len(data) // 2) + data)

    def lock(self, area: str, lock: bool, permanent: bool, password: bytes) -> None:
        self._change(commands.LOCK, password + encode_lock(area, lock, permanent))

    def kill(self, password: bytes) -> None:
        self._change(commands.KILL, password)

    def _change(self, command: Command[TagReply], data: bytes) -> None:
        if (code := self._on_named(command, data, alone=True).status) != status.SUCCESS:
            raise status.failure(code)

    def _on_named(self, command: Command[TagReply], data: bytes, alone: bool = False) -> TagReply:
        """`alone`: it is a failure if any other tag answers."""
        replies = self._on_tags(command, data, self._epc)
        if others := [reply.epc for reply in replies if reply.epc != self._epc]:
            self._matched = None
            if command is not commands.READ:
                other = others[0].hex().upper()
                message = (
                    f"The reader also sent this to another tag, which it may have changed: {other}"
                )
                raise Failure("outcome_unknown", message)
            # A reboot loses the match, and a longer EPC that begins with this one passes it.
            lost = not others[0].startswith(self._epc)
            if alone:
                raise another_tag(others[0], transient=lost and self._match_is_lost())
        if alone and replies[0].tags > 1:
            raise Failure("invalid", f"{replies[0].tags} tags answer to that EPC; leave only one.")
        if ours := [reply for reply in replies if reply.epc == self._epc]:
            return ours[0]
        raise no_tag()

    def _on_tags(self, command: Command[TagReply], data: bytes, epc: bytes = b"") -> list[TagReply]:
        channel = self._channel
        try:
            self._aim(epc, changing=command is not commands.READ)
        except NoAnswer as silence:
            raise before_any_tag(silence) from None
        wait_s = min(_QUICK_S * 2**self._silences + _BYTE_S * len(data), command.timeout_s)
        repeatable = command in (commands.READ, commands.WRITE)
        try:
            replies = [channel.request(command, data, wait_s if repeatable else None)]
        except Failure as failure:
            self._silences = min(self._silences + 1, 4) if isinstance(failure, NoAnswer) else 0
            raise
        with suppress(Failure):
            while len(replies) < replies[0].tags:
                replies.append(channel.reply(command, timeout_s=_QUICK_S))
        self._silences = int(len(replies) < replies[0].tags)
        return replies

    def _aim(self, epc: bytes, changing: bool) -> None:
        """The match is read back last of all: a reboot during any later question would lose it."""
        channel, new = self._channel, bool(epc) and epc != self._matched
        if self._silences:  # Replies come in order: once the version is in, no late one is left.
            channel.ask(commands.GET_VERSION)
        channel.point_at(self._antenna or self._named or self._in_use()[0])
        if new:
            self._matched = None
            channel.ask(commands.SET_MATCH, bytes([0, len(epc)]) + epc)
        self._guard.check(doubt=self._silences > 0)
        if new or changing:
            self._matched = None
            if self._match_is_lost():
                raise Failure(
                    "reader_error", "The reader did not keep the EPC match", transient=True
                )
            self._matched = epc

    def _match_is_lost(self) -> bool:
        return self._channel.ask(commands.GET_MATCH) != self._epc


def _place(bank: str, offset: int, words: int) -> bytes:
    if offset > 255:
        raise Failure("invalid", "This reader cannot begin at a word beyond 255.")
    return bytes([gen2.BANKS.index(bank), offset, words])
