"""Writing to a tag, which takes a write word by word and may lose power at any of them."""

from contextlib import suppress

from agent.model.errors import Failure
from agent.protocols.aiming import Aimed, Aiming, outcome_unknown

_TID_WORDS = 6
_OTHER_DATA = "The tag reads back other data"


class _Write:
    """`_done` counts the words that the tag is known to hold. A write goes on from there."""

    def __init__(
        self, access: Aiming, tag: Aimed, bank: str, offset: int, data: bytes, password: bytes
    ) -> None:
        self._access = access
        self._tag = tag
        self._bank, self._offset, self._data = bank, offset, data
        self._password = password
        self._words = len(data) // 2
        self._done = 0

    def _write_part(self) -> Failure | None:
        rest = self._data[2 * self._done :]
        outcome = self._access.write_part(
            self._bank, self._offset + self._done, rest, self._password
        )
        if isinstance(outcome, Failure):
            return outcome
        self._reach(self._done + outcome)
        return None

    def _reach(self, done: int) -> None:
        if done > self._done:
            self._access.progressed()
        self._done = done

    def _unfinished(self, failed: Failure, before: int) -> Failure:
        """The tag has shown how far it came. So nothing is in doubt, and progress is worth more."""
        code = "reader_error" if failed.code == "timeout" else failed.code
        again = failed.transient or self._done > before
        return Failure(code, failed.message, reader_code=failed.reader_code, transient=again)

    def _read_end(self, offset: int, words: int) -> bytes:
        """A write past a bank's end leaves its first words written, but a read harms nothing."""
        try:
            return self._access.fetch(self._bank, offset, words, self._password)
        except Failure as failure:
            if failure.code != "reader_error" or failure.reader_code is None:
                raise
            self._access.seek(self._tag.epc)  # Many readers say the same of a tag that has left.
            message = (
                f"Nothing was written, as it does not fit: the tag's {self._bank} bank has no "
                f"word {offset + words - 1} that could be read ({failure.message})"
            )
            raise Failure("reader_error", message, reader_code=failure.reader_code) from None


class MemoryWrite(_Write):
    """To any bank but the EPC's."""

    def run(self) -> None:
        try:
            self._read_end(self._offset + self._words - 1, 1)
        except Failure as failure:
            if failure.code != "access_denied":  # A GB tag's bank may be for writing only.
                raise
        try:
            self._access.retry(self._attempt, changing=True)
        except Failure as failure:
            if self._done and failure.code != "outcome_unknown":
                what = f"Only the first {self._done} of {self._words} words are sure to be written"
                raise outcome_unknown(what, failure) from None
            raise

    def _attempt(self) -> None:
        failed, before = None, self._done
        while self._done < self._words and not failed:
            failed = self._write_part()
        try:
            back = self._read_back()
        except Failure as failure:
            raise outcome_unknown("The write was sent, but not read back", failure) from None
        if back != self._data:
            self._reach(next(n for n, byte in enumerate(back) if byte != self._data[n]) // 2)
            other = Failure("reader_error", _OTHER_DATA, transient=True)
            raise self._unfinished(failed or other, before)

    def _read_back(self) -> bytes:
        """Words 2 and 3 of the reserved bank are the access password, needed to read them."""
        passwords = [self._password]
        if self._bank == "reserved":
            memory, steps = bytes(4) + self._password, range(self._words, -1, -1)
            passwords = [_splice(memory, self._offset, self._data[: 2 * n])[4:8] for n in steps]
        for self._password in dict.fromkeys(passwords):
            try:
                return self._access.fetch(self._bank, self._offset, self._words, self._password)
            except Failure as failure:
                if failure.code != "access_denied":
                    raise
                denied = failure
        raise denied


class EpcWrite(_Write):
    """With each word the tag may go by another name, which may also be some other tag's."""

    def run(self, taken: bool = False) -> bytes:
        """Returns the new EPC. `taken`: another tag is known to have it."""
        access = self._access
        self._names = self._names_on_the_way()
        self._taken = taken
        self._tid = None
        if taken or len(set(self._names)) > 2:
            with suppress(Failure):
                self._tid = self._read_tid()
        try:
            access.retry(self._attempt, changing=True)
        except Failure as failure:
            name = self._names[self._done]
            if name != self._tag.epc and failure.code != "outcome_unknown":
                what = f"The write broke off, and left the tag with the EPC {name.hex().upper()}"
                raise outcome_unknown(what, failure) from None
            raise
        try:
            access.seek(self._names[-1])
            back = access.fetch(self._bank, self._offset, self._words, self._password)
        except Failure as failure:
            raise self._lost(failure) from None
        skip = 2 if self._offset == access.pc_word else 0  # A tag sets some bits of its PC itself.
        if back[skip:] != self._data[skip:]:
            raise Failure("reader_error", _OTHER_DATA)
        return self._names[-1]

    def _names_on_the_way(self) -> list[bytes]:
        """The EPC before the write, and after each of its words."""
        access, data = self._access, self._data
        start = self._offset - access.pc_word
        memory = self._tag.pc.to_bytes(2) + self._tag.epc
        size = access.epc_bytes(int.from_bytes(data[:2])) if start == 0 else len(self._tag.epc)
        if not size:
            raise Failure("invalid", "That PC gives an EPC of no length, which cannot be named.")
        if (more := max(1 + size // 2, start + self._words) - len(memory) // 2) > 0:
            memory += self._read_end(access.pc_word + len(memory) // 2, more)
        steps = (_splice(memory, start, data[: 2 * n]) for n in range(1, self._words + 1))
        return [self._tag.epc, *(step[2 : 2 + size] for step in steps)]

    def _attempt(self) -> None:
        access, before = self._access, self._done
        while not (failed := self._write_part()):
            if self._done == self._words:
                return
            access.follow(self._names[self._done])
        try:
            self._reach(access.retry(self._locate))
        except Failure as failure:
            if self._taken:
                raise self._lost(failure) from None
            return  # It may answer to its new name, which is tried next.
        if self._done < self._words:
            raise self._unfinished(failed, before)

    def _locate(self) -> int:
        """How far the write came. Under a new name, only its TID shows that it is the same tag."""
        access, names = self._access, self._names
        last = names[self._done]
        for name in access.which(names[self._done :]) if self._tid else ():
            if name != last:
                access.seek(name, changing=name != names[-1])
                if self._read_tid() == self._tid:
                    return names.index(name, self._done)
        access.find(last, changing=True)
        return self._done

    def _read_tid(self) -> bytes:
        return self._access.fetch(self._access.tid_bank, 0, _TID_WORDS, bytes(4))

    def _lost(self, cause: Failure) -> Failure:
        what = "The write was sent, but the tag was not found again; its EPC may be partly written"
        return outcome_unknown(what, cause)


def _splice(memory: bytes, word: int, data: bytes) -> bytes:
    return memory[: 2 * word] + data + memory[2 * word + len(data) :]
