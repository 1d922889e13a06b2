"""Tag access on a reader that cannot aim: it is safe only with exactly one tag in the field."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial

from agent.model.commands import NO_PASSWORD, LockTag, OnTag, ReadTag, Result, WriteEpc, WriteTag
from agent.model.errors import Failure, NoAnswer
from agent.model.reads import TagRead
from agent.protocols import gen2
from agent.protocols.access import Aimed, TagAccess
from agent.protocols.driver import Action
from agent.protocols.id01 import commands, replies
from agent.protocols.id01.channel import Id01Channel
from agent.protocols.id01.inventory import Inventory, fetch
from agent.protocols.id01.parameters import ANTENNAS

_EPC_WORD = 2
_USUAL_EPC_BYTES = 12
_MOST_WORDS = 8
_LOOKS_TO_READ, _LOOKS_TO_CHANGE = 3, 8
_COLLECT_S = 0.15


class Id01Access(TagAccess):
    def __init__(self, channel: Id01Channel, inventory: Inventory) -> None:
        self._channel = channel
        self._inventory = inventory
        self._antenna: int | None = None
        self._method = "auto"
        self._first: bytes | None = None
        """The tag that a command began with, so that no retry can reach another."""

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
        self._antenna, self._first = arguments.antenna, None
        self._method = getattr(arguments, "method", "auto")
        return action(arguments)

    @contextmanager
    def aim(self, target: OnTag, changing: bool) -> Iterator[Aimed]:
        if changing and not target.any_tag:
            reason = (
                'This reader cannot aim at a tag. Leave only one in reach, and add "any_tag": true.'
            )
            raise Failure("invalid", reason)
        epc = self._only_tag(_LOOKS_TO_CHANGE if changing else _LOOKS_TO_READ)
        if epc != (bytes.fromhex(target.epc) if target.epc else self._first or epc):
            raise Failure("no_tag", f"The one tag in reach is another: {epc.hex().upper()}")
        self._first = self._first or epc
        yield Aimed(epc, gen2.with_length(0, epc))

    def read_tag(self, arguments: ReadTag) -> Result:  # type: ignore[override]
        start, end = 2 * arguments.offset, 2 * (arguments.offset + arguments.words)
        epc = bytes.fromhex(arguments.epc or "")
        named = arguments.bank == "tid" and len(epc) == _USUAL_EPC_BYTES and not arguments.antenna
        if not named or end > replies.TID_BYTES:
            _check_end(end // 2, 256)
            return super().read_tag(arguments)
        try:
            tid = self.retry(lambda: self._channel.request(commands.READ_TID, epc))
        except Failure as failure:
            if failure.reader_code != replies.TAG_FAILED:
                raise
            message = "No tag with that EPC answered"
            raise Failure("no_tag", message, reader_code=failure.reader_code) from None
        return {"epc": arguments.epc, "data": tid[start:end].hex().upper()}

    def write_tag(self, arguments: WriteTag) -> Result:  # type: ignore[override]
        self._check_place(arguments.bank, arguments.offset, len(arguments.data) // 4)
        return super().write_tag(arguments)

    def write_epc(self, arguments: WriteEpc) -> Result:
        epc = bytes.fromhex(arguments.new_epc)
        self._check_place(self.epc_bank, _EPC_WORD, len(epc) // 2)

        def same_length(tag: Aimed) -> bytes:
            if len(epc) != len(tag.epc):
                reason = f"new_epc must have {len(tag.epc) * 2} digits, like the old one: "
                raise Failure("unsupported", reason + "this reader cannot write a tag's PC.")
            return epc

        return {**self._rename(arguments, _EPC_WORD, same_length), "verified": True}

    def lock_tag(self, arguments: LockTag) -> Result:
        if arguments.permanent:
            raise Failure("unsupported", "This reader cannot lock or unlock for good.")
        return super().lock_tag(arguments)

    def initialize_tag(self, arguments: OnTag) -> Result:
        """No manual says what EPC this gives a tag, so the result tells what was found."""
        with self.aim(arguments, changing=True) as tag:
            self.unverifiable(lambda: self._channel.request(commands.INITIALIZE))
        result = {"epc": tag.epc.hex().upper()}
        with suppress(Failure):
            result["new_epc"] = self._only_tag(_LOOKS_TO_READ).hex().upper()
        return result

    def read(self, bank: str, offset: int, words: int, password: bytes) -> bytes:
        data = b""
        for at in range(offset, offset + words, _MOST_WORDS):
            size = min(_MOST_WORDS, offset + words - at)
            data += self._channel.request(*commands.read(bank, at, size, self._antenna)).data
        return data

    def write(self, bank: str, offset: int, data: bytes, password: bytes) -> None:
        whole_epc = (bank, offset, len(data)) == (self.epc_bank, _EPC_WORD, _USUAL_EPC_BYTES)
        if self._method == "fast" and whole_epc and not self._antenna:
            self._channel.request(*commands.write_epc(data))
        elif self._method != "auto":
            self._write_parts(self._method, bank, offset, data)
        elif self._antenna or len(data) == 2:
            self._write_parts("word", bank, offset, data)
        else:
            try:
                self._write_parts("block", bank, offset, data)
            except Failure as failure:
                if failure.reader_code != replies.UNKNOWN_COMMAND:
                    raise
                self._write_parts("word", bank, offset, data)

    def lock(self, area: str, lock: bool, permanent: bool, password: bytes) -> None:
        command = commands.LOCK if lock else commands.UNLOCK
        self._channel.request(command, password + bytes([commands.LOCK_AREAS.index(area)]))

    def kill(self, password: bytes) -> None:
        self._channel.request(commands.KILL, b"\0" + password)

    def _write_parts(self, method: str, bank: str, offset: int, data: bytes) -> None:
        size = 2 if method == "word" else 2 * _MOST_WORDS
        for at in range(0, len(data), size):
            request = commands.write(
                method, bank, offset + at // 2, data[at : at + size], self._antenna
            )
            self._channel.request(*request)

    def _check_place(self, bank: str, offset: int, words: int) -> None:
        if bank == "tid":
            raise Failure("invalid", "This reader cannot write the TID.")
        if bank == self.epc_bank and offset < _EPC_WORD:
            raise Failure("invalid", "This reader writes the EPC bank only from word 2.")
        ends = {"reserved": 4, self.epc_bank: 31 if self._antenna else 8}
        _check_end(offset + words, ends.get(bank, 256))

    def _only_tag(self, looks: int) -> bytes:
        """Counts in every way that the unit has: as a list, one by one, and from its stream."""
        channel, settings = self._channel, self._inventory.settings
        fetched = self._listed(must=settings.get("tag_mode") == "multiple")
        with channel.gathering() as streamed:
            answers = [channel.ask(commands.IDENTIFY) for _ in range(looks)]
        if records := [*fetched, *streamed]:  # With `repeat_filter`, they would not come again.
            channel.listener.tags(records)
        listed = {read.epc for read in records}
        singles = {read.epc for read in answers if read}
        # The answer to 82 has twelve bytes, whatever the length of the EPC.
        alike = {epc[:_USUAL_EPC_BYTES].ljust(_USUAL_EPC_BYTES, b"\0") for epc in listed | singles}
        by_tid = settings.get("output_id") == "tid"
        count = max(len(listed), len(singles), 0 if by_tid else len(alike))
        if not count:
            raise Failure("no_tag", "No tag is in reach")
        if count > 1:
            reason = f"{count} tags are in reach, and this reader cannot aim; leave only one."
            raise Failure("invalid", reason)
        if by_tid:
            return self.retry(lambda: self.read("epc", _EPC_WORD, _USUAL_EPC_BYTES // 2, b""))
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


def _check_end(end: int, limit: int) -> None:
    if end > limit:
        raise Failure("invalid", f"This reader reaches only up to word {limit - 1} of that bank.")
