"""Reaching one tag that may answer only now and then: what a family provides, and the patience."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import NamedTuple, TypeVar

from agent.model.commands import OnTag
from agent.model.errors import ErrorCode, Failure, NoAnswer
from agent.protocols import gen2

T = TypeVar("T")

LOOK_S, TRIES = 2.0, 24
"""A step is given up once both are used. Tries count too, as lost frames use up time."""
LIMIT_S = 14.0
"""For a whole command. `send` waits for 15 s."""
_AFTER_PROGRESS_S, _LONGEST_S = 12.0, 30.0
_READ_BACK_S = 3.0
_SILENCES = 4
_LOOKS_FOR_OTHERS = 8


class Aimed(NamedTuple):
    """The one tag that operations now reach."""

    epc: bytes
    pc: int


def no_tag() -> Failure:
    return Failure("no_tag", "No tag with that EPC answered", transient=True)


def not_this_read() -> Failure:
    return Failure("reader_error", "The answer is not to this read", transient=True)


def another_tag(epc: bytes, code: ErrorCode = "reader_error", transient: bool = False) -> Failure:
    return Failure(code, f"Another tag answered: {epc.hex().upper()}", transient=transient)


def before_any_tag(cause: Failure) -> Failure:
    """For a failure on the way to a tag. None was touched, so the outcome is not in doubt."""
    return Failure("timeout", cause.message, transient=True)


def outcome_unknown(what: str, cause: Failure) -> Failure:
    return Failure("outcome_unknown", f"{what}: {cause.message}", reader_code=cause.reader_code)


class Aiming(ABC):
    """Each abstract method makes one attempt, and raises a transient `Failure` for a miss."""

    epc_bank, tid_bank = "epc", "tid"
    pc_word = 1
    aims = True
    """False where operations reach whichever tag answers, so that it must be the only one."""
    words_to_read = words_to_write = 64
    """The most at once."""

    def __init__(self, now: Callable[[], float]) -> None:
        self._now = now
        self._began = self._ends_at = 0.0

    @abstractmethod
    def borrowed(self, target: OnTag) -> AbstractContextManager[None]:
        """Makes the reader ready for tag access, and afterwards leaves it as it was."""

    @abstractmethod
    def find(self, epc: bytes, changing: bool) -> Aimed:
        """Aims at a tag, and looks once. If `changing`, refuses an aim that reaches others too."""

    @abstractmethod
    def which(self, epcs: Sequence[bytes]) -> list[bytes]:
        """Looks once without aiming, and returns those of these that answer."""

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

    def missed(self, failure: Failure) -> bool:
        """Whether the tag just did not answer, so that a write may be repeated without a look."""
        return failure.code == "no_tag"

    def begin(self) -> None:
        """Starts the time that a command has."""
        self._began = self._now()
        self._ends_at = self._began + LIMIT_S

    def progressed(self) -> None:
        """A write that is under way gets more time: to stop would leave the tag half written."""
        later = min(self._now() + _AFTER_PROGRESS_S, self._began + _LONGEST_S)
        self._ends_at = max(self._ends_at, later)

    @contextmanager
    def command(self, target: OnTag) -> Iterator[None]:
        if self.aims and target.epc is None:
            raise Failure("invalid", "epc is required: it names the one tag to act on.")
        self.begin()
        with self.borrowed(target):
            yield

    @contextmanager
    def aim(self, target: OnTag, changing: bool) -> Iterator[Aimed]:
        with self.command(target):
            yield self.single_out(target, changing)

    def single_out(self, target: OnTag, changing: bool) -> Aimed:
        """Makes sure that the tag is there, and before a change that no other is reached."""
        tag = self.seek(bytes.fromhex(target.epc or ""), changing)
        for _ in range(_LOOKS_FOR_OTHERS * changing):
            passing_failure(lambda: self.find(tag.epc, changing))
        return tag

    def seek(self, epc: bytes, changing: bool = False) -> Aimed:
        return self.retry(lambda: self.find(epc, changing))

    def follow(self, epc: bytes) -> None:
        """Stays with a tag that has just confirmed a write which gives it this EPC."""
        self.seek(epc, changing=True)

    def answers(self, epc: bytes) -> bool:
        with suppress(Failure):
            return bool(self.seek(epc))
        return False

    def fetch(self, bank: str, offset: int, words: int, password: bytes) -> bytes:
        """Reads any number of words."""

        def part(at: int) -> bytes:
            size = min(self.words_to_read, offset + words - at)
            return self.retry(lambda: self.read(bank, at, size, password))

        return b"".join(map(part, range(offset, offset + words, self.words_to_read)))

    def write_part(self, bank: str, offset: int, data: bytes, password: bytes) -> int | Failure:
        """Writes the first words, and returns how many; or why only the tag can tell how many."""
        part = data[: 2 * self.words_to_write]
        try:
            self.retry(lambda: self.write(bank, offset, part, password), self.missed, changing=True)
        except Failure as failure:
            if failure.code in ("access_denied", "invalid", "unsupported", "outcome_unknown"):
                raise
            return failure
        return len(part) // 2

    def retry(
        self,
        operation: Callable[[], T],
        again: Callable[[Failure], bool] = lambda _failure: True,
        changing: bool = False,
    ) -> T:
        """Repeats an operation while it fails in passing. What it gives up on is not transient.

        `changing` leaves time to read back.
        """
        began, tries, silences = self._now(), 0, 0
        reader_codes: dict[str, int | None] = {}
        while True:
            try:
                return operation()
            except Failure as failure:
                if not (failure.transient and again(failure)):
                    raise
                if failure.reader_code is None:  # A miss whose answer came late or was lost.
                    failure.reader_code = reader_codes.get(failure.message)
                reader_codes[failure.message] = failure.reader_code
                tries += 1
                silences = silences + 1 if failure.code == "timeout" else 0
                now = self._now()
                late = now >= self._ends_at - _READ_BACK_S * changing
                spent = tries >= TRIES and now - began >= LOOK_S and not silences
                if late or silences >= _SILENCES or spent:
                    failure.transient = False
                    raise

    def unverifiable(self, operation: Callable[[], None]) -> None:
        """Carries out a change that cannot be read back."""
        try:
            self.retry(operation, answered)
        except NoAnswer as failure:
            raise outcome_unknown("The request was sent, and no answer came", failure) from None


def answered(failure: Failure) -> bool:
    return not isinstance(failure, NoAnswer)


def passing_failure(operation: Callable[[], object]) -> Failure | None:
    """How an operation failed, if it did and may work next time. Other failures are raised."""
    try:
        operation()
    except Failure as failure:
        if not failure.transient:
            raise
        return failure
    return None
