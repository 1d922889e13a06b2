"""Reading and changing one tag with care, on top of the few things that a family must provide."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import NamedTuple, TypeVar

from agent.model.commands import (
    GbRead,
    GbWrite,
    KillTag,
    LockTag,
    OnTag,
    ReadTag,
    Result,
    WriteEpc,
    WriteTag,
)
from agent.model.errors import Failure, NoAnswer
from agent.protocols import gen2
from agent.protocols.driver import Action

T = TypeVar("T")


class Aimed(NamedTuple):
    """The one tag that operations now reach."""

    epc: bytes
    pc: int


def no_tag() -> Failure:
    return Failure("no_tag", "No tag with that EPC answered", transient=True)


def named_epc(target: OnTag) -> bytes:
    """For readers that can aim: the EPC, which is then required."""
    if target.epc is None:
        raise Failure("invalid", "epc is required: it names the one tag to act on.")
    return bytes.fromhex(target.epc)


class TagAccess(ABC):
    """Aims, acts, reads back, and retries only what is safe to repeat."""

    attempts = 3
    epc_bank = "epc"
    pc_word = 1

    @abstractmethod
    def aim(self, target: OnTag, changing: bool) -> AbstractContextManager[Aimed]:
        """Makes sure that the tag is there and that no other is reached, until the block ends."""

    @abstractmethod
    def read(self, bank: str, offset: int, words: int, password: bytes) -> bytes: ...

    @abstractmethod
    def write(self, bank: str, offset: int, data: bytes, password: bytes) -> None: ...

    @abstractmethod
    def lock(self, area: str, lock: bool, permanent: bool, password: bytes) -> None: ...

    @abstractmethod
    def kill(self, password: bytes) -> None: ...

    def epc_bytes(self, pc: int) -> int:
        return gen2.epc_bytes(pc)

    def actions(self) -> dict[str, Action]:
        return {
            "read_tag": self.read_tag,
            "write_tag": self.write_tag,
            "write_epc": self.write_epc,
            "lock_tag": self.lock_tag,
            "kill_tag": self.kill_tag,
        }

    def retry(self, operation: Callable[[], T], after_silence: bool = True) -> T:
        """Repeats an operation while it fails in a way that may pass."""
        for _ in range(self.attempts - 1):
            try:
                return operation()
            except Failure as failure:
                if not failure.transient or (isinstance(failure, NoAnswer) and not after_silence):
                    raise
        return operation()

    def read_tag(self, arguments: ReadTag | GbRead) -> Result:
        password = bytes.fromhex(arguments.password)
        with self.aim(arguments, changing=False) as tag:
            data = self.retry(
                lambda: self.read(arguments.bank, arguments.offset, arguments.words, password)
            )
        return {"epc": tag.epc.hex().upper(), "data": data.hex().upper()}

    def write_tag(self, arguments: WriteTag | GbWrite) -> Result:
        data = bytes.fromhex(arguments.data)
        if arguments.bank == self.epc_bank:
            if arguments.offset < self.pc_word:
                raise Failure("invalid", "Word 0 of the EPC bank is the tag's own CRC.")
            result = self._rename(arguments, arguments.offset, lambda _tag: data)
        else:
            with self.aim(arguments, changing=True) as tag:
                self._write_and_verify(arguments, data)
            result = {"epc": tag.epc.hex().upper()}
        return {**result, "words": len(data) // 2, "verified": True}

    def write_epc(self, arguments: WriteEpc) -> Result:
        epc = bytes.fromhex(arguments.new_epc)
        result = self._rename(
            arguments, self.pc_word, lambda tag: gen2.with_length(tag.pc, epc).to_bytes(2) + epc
        )
        return {**result, "verified": True}

    def lock_tag(self, arguments: LockTag) -> Result:
        password = bytes.fromhex(arguments.password)
        lock = arguments.action == "lock"
        with self.aim(arguments, changing=True) as tag:
            self.unverifiable(
                lambda: self.lock(arguments.area, lock, arguments.permanent, password)
            )
        return {
            "epc": tag.epc.hex().upper(),
            "area": arguments.area,
            "locked": lock,
            "permanent": arguments.permanent,
        }

    def kill_tag(self, arguments: KillTag) -> Result:
        password = bytes.fromhex(arguments.password)

        def attempt() -> Aimed:
            with self.aim(arguments, changing=True) as tag:
                if not (failed := passing_failure(lambda: self.kill(password))):
                    return tag
            # A dead tag cannot say that it died. Only one that still answers is tried again.
            if not self._answers(arguments, tag.epc):
                raise _unknown("The kill was sent, and the tag no longer answers", failed)
            raise failed

        return {"epc": self.retry(attempt, after_silence=False).epc.hex().upper(), "killed": True}

    def unverifiable(self, operation: Callable[[], None]) -> None:
        """Carries out a change that cannot be read back."""
        try:
            self.retry(operation, after_silence=False)
        except NoAnswer as failure:
            raise _unknown("The request was sent, and no answer came", failure) from None

    def _write_and_verify(self, arguments: WriteTag | GbWrite, data: bytes) -> None:
        bank, offset = arguments.bank, arguments.offset
        old = new = bytes.fromhex(arguments.password)
        if bank == "reserved":  # Words 2 and 3 are the access password, needed to read back.
            new = _splice(bytes(4) + old, offset * 2, data)[4:8]

        def holds_data(password: bytes) -> bool:
            return self.retry(lambda: self.read(bank, offset, len(data) // 2, password)) == data

        def attempt() -> None:
            failed = passing_failure(lambda: self.write(bank, offset, data, old))
            try:
                if holds_data(new):
                    return
            except Failure as failure:
                if not (failed and failure.code == "access_denied" and new != old):
                    raise _unknown("The write was sent, but not read back", failure) from None
            raise failed or Failure("reader_error", "The tag reads back other data", transient=True)

        self.retry(attempt)

    def _rename(self, target: OnTag, offset: int, data_for: Callable[[Aimed], bytes]) -> Result:
        """Writes to the EPC bank, after which the tag goes by another name."""
        password = bytes.fromhex(target.password)

        def attempt() -> Result:
            with self.aim(target, changing=True) as tag:
                data = data_for(tag)
                new = self._epc_after(tag, offset, data, password)
                failed = passing_failure(lambda: self.write(self.epc_bank, offset, data, password))
            if failed and new != tag.epc and self._answers(target, tag.epc):
                raise failed
            try:
                with self.aim(_renamed(target, new), changing=False):
                    back = self.retry(
                        lambda: self.read(self.epc_bank, offset, len(data) // 2, password)
                    )
            except Failure as failure:
                what = "The write was sent, but the tag does not answer to its new EPC"
                raise _unknown(what, failure) from None
            skip = 2 if offset == self.pc_word else 0  # A tag sets some bits of its PC itself.
            if back[skip:] != data[skip:]:
                raise Failure("reader_error", "The tag reads back other data")
            return {"epc": tag.epc.hex().upper(), "new_epc": new.hex().upper()}

        return self.retry(attempt)

    def _epc_after(self, tag: Aimed, offset: int, data: bytes, password: bytes) -> bytes:
        start = (offset - self.pc_word) * 2
        memory = tag.pc.to_bytes(2) + tag.epc
        end = 2 + (self.epc_bytes(int.from_bytes(data[:2])) if start == 0 else len(tag.epc))
        if end == 2:
            raise Failure("invalid", "That PC gives an EPC of no length, which cannot be named.")
        if end > max(len(memory), start + len(data)):
            memory = self.retry(lambda: self.read(self.epc_bank, self.pc_word, end // 2, password))
        return _splice(memory, start, data)[2:end]

    def _answers(self, target: OnTag, epc: bytes) -> bool:
        try:
            with self.aim(_renamed(target, epc), changing=False):
                return True
        except Failure:
            return False


def passing_failure(operation: Callable[[], object]) -> Failure | None:
    """How an operation failed, if it did and may work next time. Other failures are raised."""
    try:
        operation()
    except Failure as failure:
        if not failure.transient:
            raise
        return failure
    return None


def _renamed(target: OnTag, epc: bytes) -> OnTag:
    return target.model_copy(update={"epc": epc.hex().upper()})


def _splice(memory: bytes, start: int, data: bytes) -> bytes:
    return memory[:start] + data + memory[start + len(data) :]


def _unknown(what: str, cause: Failure) -> Failure:
    return Failure("outcome_unknown", f"{what}: {cause.message}", reader_code=cause.reader_code)
