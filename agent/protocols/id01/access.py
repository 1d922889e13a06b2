"""Tag access on a reader that cannot aim: it is safe only with exactly one tag in the field."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import TypeVar

from agent.model.commands import NO_PASSWORD, LockTag, OnTag, ReadTag, Result, WriteEpc, WriteTag
from agent.model.errors import Failure, NoAnswer
from agent.model.reads import TagRead
from agent.protocols import gen2
from agent.protocols.access import TagAccess
from agent.protocols.aiming import LOOK_S, Aimed, before_any_tag, no_tag
from agent.protocols.command import Command
from agent.protocols.driver import Action
from agent.protocols.id01 import commands, replies
from agent.protocols.id01.channel import Id01Channel
from agent.protocols.id01.inventory import Inventory, fetch
from agent.protocols.id01.parameters import ANTENNAS

T = TypeVar("T")

_EPC_WORD = 2
_USUAL_EPC_BYTES = 12
_MOST_WORDS = 8
_LOOKS = 16
_SWAP_S = 1.0
_TID_CLASSES = (0xE0, 0xE2)
_COLLECT_S = 0.15


class Id01Access(TagAccess):
    aims = False
    words_to_read = _MOST_WORDS

    def __init__(self, channel: Id01Channel, inventory: Inventory) -> None:
        super().__init__(channel.link.now)
        self._channel = channel
        self._inventory = inventory
        self._antenna: int | None = None
        self._method = "auto"
        self._epc = b""
        self._heard_at = -math.inf
        """When that tag last answered."""
        self._missed = False
        self._tid_right: bool | None = None
        """Whether AA gives words 0 to 3, once that is known."""

    def actions(self) -> dict[str, Action]:
        actions = {**super().actions(), "initialize_tag": self.initialize_tag}
        return {name: partial(self._run, action) for name, action in actions.items()}

    def _run(self, action: Action, arguments: OnTag) -> Result:
        on_memory = isinstance(arguments, ReadTag | WriteTag | WriteEpc)
        if on_memory and arguments.password != NO_PASSWORD:
            raise Failure("unsupported", "This reader cannot send a password to read or write.")
        if arguments.antenna and (not on_memory or arguments.antenna > ANTENNAS):
            reason = f"antenna must be 1 to {ANTENNAS}, and is only for reads and writes here."
            raise Failure("invalid", reason)
        self._antenna = arguments.antenna
        method = getattr(arguments, "method", "auto")
        by_word = arguments.antenna or len(getattr(arguments, "data", "")) == 4
        self._use("word" if method == "auto" and by_word else method)
        return action(arguments)

    def _use(self, method: str) -> None:
        self._method = method
        self.words_to_write = 1 if self._method == "word" else _MOST_WORDS

    @contextmanager
    def borrowed(self, target: OnTag) -> Iterator[None]:
        yield

    def single_out(self, target: OnTag, changing: bool) -> Aimed:
        if changing and not target.any_tag:
            reason = (
                'This reader cannot aim at a tag. Leave only one in reach, and add "any_tag": true.'
            )
            raise Failure("invalid", reason)
        epc = self._only_tag()
        if target.epc and epc != bytes.fromhex(target.epc):
            raise Failure("no_tag", f"The one tag in reach is another: {epc.hex().upper()}")
        return self._heard(epc)

    def find(self, epc: bytes, changing: bool) -> Aimed:
        if not self.which([epc]):
            raise no_tag()
        return self._heard(epc)

    def which(self, epcs: Sequence[bytes]) -> list[bytes]:
        seen = self._identify()
        return [epc for epc in epcs if _as_identified(epc) == seen][:1]

    def follow(self, epc: bytes) -> None:
        self._heard(epc)

    def missed(self, failure: Failure) -> bool:
        return failure.reader_code == replies.TAG_FAILED

    def read_tag(self, arguments: ReadTag) -> Result:  # type: ignore[override]
        start, end = 2 * arguments.offset, 2 * (arguments.offset + arguments.words)
        epc = bytes.fromhex(arguments.epc or "")
        named = arguments.bank == "tid" and len(epc) == _USUAL_EPC_BYTES and not arguments.antenna
        if named and end <= replies.TID_BYTES and (tid := self._tid_by_name(arguments, epc)):
            return {"epc": arguments.epc, "data": tid[start:end].hex().upper()}
        _check_end(end // 2, 256)
        return super().read_tag(arguments)

    def _tid_by_name(self, target: OnTag, epc: bytes) -> bytes | None:
        """AA works among several tags, but on some units it gives words 2 to 5."""
        if self._tid_right is False:
            return None
        self.begin()
        try:
            tid = self.retry(lambda: self._channel.request(commands.READ_TID, epc))
        except Failure as failure:
            if not self.missed(failure):
                raise
            raise Failure("no_tag", no_tag().message, reader_code=failure.reader_code) from None
        if tid[0] not in _TID_CLASSES:
            self._tid_right = self._tid_right or False
        elif self._tid_right is None:  # Word 2 may begin like a TID by chance.
            with suppress(Failure):
                self.single_out(target, changing=False)
                self._tid_right = self.fetch("tid", 0, len(tid) // 2, b"") == tid
        if self._tid_right is None and self._others_begin_like_tids(epc):
            return tid
        return tid if self._tid_right else None

    def _others_begin_like_tids(self, epc: bytes) -> bool:
        """Among several tags 80 cannot check AA, but two rarely have the same luck."""
        channel, firsts = self._channel, []
        with suppress(Failure):
            answers = (channel.ask(commands.IDENTIFY) for _ in range(_LOOKS))
            for other in sorted({read.epc for read in answers if read} - {epc})[:3]:
                firsts.append(self.retry(partial(channel.request, commands.READ_TID, other))[0])
        return bool(firsts) and all(first in _TID_CLASSES for first in firsts)

    def write_tag(self, arguments: WriteTag) -> Result:  # type: ignore[override]
        self._check_place(arguments.bank, arguments.offset, len(arguments.data) // 4)
        return super().write_tag(arguments)

    def write_epc(self, arguments: WriteEpc) -> Result:
        self._check_place(self.epc_bank, _EPC_WORD, len(arguments.new_epc) // 4)
        return super().write_epc(arguments)

    def epc_words(self, tag: Aimed, epc: bytes) -> tuple[int, bytes]:
        if len(epc) != len(tag.epc):
            reason = f"new_epc must have {len(tag.epc) * 2} digits, like the old one: "
            raise Failure("unsupported", reason + "this reader cannot write a tag's PC.")
        return _EPC_WORD, epc

    def lock_tag(self, arguments: LockTag) -> Result:
        if arguments.permanent:
            raise Failure("unsupported", "This reader cannot lock or unlock for good.")
        return super().lock_tag(arguments)

    def initialize_tag(self, arguments: OnTag) -> Result:
        """No manual says what EPC this gives a tag, so the result tells what was found."""
        with self.aim(arguments, changing=True) as tag:
            self.unverifiable(lambda: self._on_tag(commands.INITIALIZE, b""))
        result = {"epc": tag.epc.hex().upper()}
        with suppress(Failure):
            result["new_epc"] = self._only_tag().hex().upper()
        return result

    def read(self, bank: str, offset: int, words: int, password: bytes) -> bytes:
        return self._on_tag(*commands.read(bank, offset, words, self._antenna)).data

    def write(self, bank: str, offset: int, data: bytes, password: bytes) -> None:
        method = "block" if self._method == "auto" else self._method
        whole_epc = (bank, offset, len(data)) == (self.epc_bank, _EPC_WORD, _USUAL_EPC_BYTES)
        if method == "fast" and whole_epc and not self._antenna:
            return self._on_tag(*commands.write_epc(data))
        try:
            return self._on_tag(*commands.write(method, bank, offset, data, self._antenna))
        except Failure as failure:
            if failure.reader_code == replies.UNKNOWN_COMMAND and self._method == "auto":
                self._use("word")
                failure.code, failure.transient = "reader_error", True
            raise

    def lock(self, area: str, lock: bool, permanent: bool, password: bytes) -> None:
        command = commands.LOCK if lock else commands.UNLOCK
        self._on_tag(command, password + bytes([commands.LOCK_AREAS.index(area)]))

    def kill(self, password: bytes) -> None:
        self._on_tag(commands.KILL, b"\0" + password)

    def _on_tag(self, command: Command[T], data: bytes) -> T:
        """After a miss, another tag may have taken the first one's place."""
        if self._missed:
            seen = self._identify()
            if seen == _as_identified(self._epc):
                self._heard(self._epc)
            elif seen:
                self._heard_at = -math.inf
                raise Failure("no_tag", "The tag in reach is now another", transient=True)
            elif self._now() - self._heard_at > _SWAP_S:
                self.seek(self._epc)
        self._missed = True
        reply = self._channel.request(command, data)
        self._heard(self._epc)
        return reply

    def _heard(self, epc: bytes) -> Aimed:
        self._epc, self._heard_at, self._missed = epc, self._now(), False
        return Aimed(epc, gen2.with_length(0, epc))

    def _identify(self) -> bytes | None:
        """One look. Where 82 gives the TID, the EPC is read from the tag's memory."""
        try:
            if self._inventory.settings.get("output_id") == "tid":
                return self._read_epc()
            read = self._channel.request(commands.IDENTIFY)
        except NoAnswer as silence:
            raise before_any_tag(silence) from None
        except Failure as failure:
            if not self.missed(failure):
                raise
            return None
        return read and _as_identified(read.epc)

    def _read_epc(self) -> bytes:
        request = commands.read(self.epc_bank, _EPC_WORD, _USUAL_EPC_BYTES // 2, None)
        return self._channel.request(*request).data

    def _check_place(self, bank: str, offset: int, words: int) -> None:
        if bank == "tid":
            raise Failure("invalid", "This reader cannot write the TID.")
        if bank == self.epc_bank and offset < _EPC_WORD:
            raise Failure("invalid", "This reader writes the EPC bank only from word 2.")
        ends = {"reserved": 4, self.epc_bank: 31 if self._antenna else 8}
        _check_end(offset + words, ends.get(bank, 256))

    def _only_tag(self) -> bytes:
        ends_at = self._now() + LOOK_S
        return self.retry(self._count, lambda _failure: self._now() < ends_at)

    def _count(self) -> bytes:
        """Counts in every way that the unit has: as a list, one by one, and from its stream.

        With `tag_mode = "single"` there is no list, and a weak tag may hide behind a strong one.
        """
        channel, settings = self._channel, self._inventory.settings
        fetched = self._listed(must=settings.get("tag_mode") == "multiple")
        with channel.gathering() as streamed:
            try:
                answers = [channel.ask(commands.IDENTIFY) for _ in range(_LOOKS)]
            finally:  # They may not come again.
                if records := [*fetched, *streamed]:
                    channel.listener.tags(records)
        listed = {read.epc for read in records}
        singles = {read.epc for read in answers if read}
        alike = set(map(_as_identified, listed | singles))
        by_tid = settings.get("output_id") == "tid"
        count = max(len(listed), len(singles), 0 if by_tid else len(alike))
        if not count:
            raise Failure("no_tag", "No tag is in reach", transient=True)
        if count > 1:
            reason = f"{count} tags are in reach, and this reader cannot aim; leave only one."
            raise Failure("invalid", reason)
        if by_tid:
            return self.retry(self._read_epc)
        return (listed or singles).pop()

    def _listed(self, must: bool) -> list[TagRead]:
        try:
            self._channel.ask(commands.IDENTIFY_ALL, attempts=3 if must else 1)
            self._channel.idle(_COLLECT_S)
            return fetch(self._channel)
        except Failure as failure:
            if must and isinstance(failure, NoAnswer):
                raise Failure("timeout", "The reader did not list the tags in reach") from None
            return []


def _as_identified(epc: bytes) -> bytes:
    """The answer to 82 has twelve bytes, whatever the length of the EPC."""
    return epc[:_USUAL_EPC_BYTES].ljust(_USUAL_EPC_BYTES, b"\0")


def _check_end(end: int, limit: int) -> None:
    if end > limit:
        raise Failure("invalid", f"This reader reaches only up to word {limit - 1} of that bank.")
