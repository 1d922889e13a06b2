"""What is known of a reader's flash, which cannot be read back, and the budget for writing it."""

from collections.abc import Callable, Collection

from agent.model.clock import Clock
from agent.model.errors import Failure
from agent.model.options import DAY_S
from agent.model.settings import Values
from agent.protocols.driver import Identity
from agent.store.notes import FLASH, FlashOwner, FlashRecord, FlashWrite, Notes

_SAVE_AGAIN_S = 3600.0


class Flash:
    """`durable` returns once the notes are safely on disk."""

    def __init__(
        self, name: str, notes: Notes, per_day: int, durable: Callable[[], None], clock: Clock
    ) -> None:
        self._name = name
        self._notes = notes
        self._per_day = per_day
        self._durable = durable
        self._clock = clock
        record = notes.get(FLASH, name) or FlashRecord()
        self._owner, self.writes = record.owner, record.writes
        self.unsaved = record.unsaved
        """For each setting that RAM may hold otherwise, the value in flash; `None` if unknown."""
        self.unread = record.unread
        """Values in RAM that the reader cannot be asked for."""
        self._before_write: Values = {}
        self._retry_at = 0.0
        # Each recent write: when by the monotonic clock, and when by a wall clock that was set.
        self._recent = [(clock.now() - age_s, wall) for age_s, wall in record.recent]

    @property
    def save_due(self) -> bool:
        """Whether the daemon should save unasked. After a save that failed, it waits."""
        return bool(self.unsaved) and self._clock.now() >= self._retry_at

    def save_failed(self) -> None:
        self._retry_at = self._clock.now() + _SAVE_AGAIN_S

    def use_budget(self, per_day: int) -> None:
        self._per_day = per_day

    def belongs_to(self, identity: Identity) -> None:
        """Notes about another reader are of no use for this one."""
        owner = FlashOwner(identity.protocol, identity.model, identity.uuid)
        old = self._owner
        if old and any(a != b for a, b in zip(old, owner, strict=True) if a and b):
            self.unsaved, self.unread, self.writes, self._recent = {}, {}, 0, []
        if old != owner:
            self._owner = owner
            self.store()

    def about_to_change(self, before: Values, unread: Values | None = None) -> None:
        """Notes what flash holds, and what is about to become unreadable, before RAM changes."""
        unsaved, unread = {**before, **self.unsaved}, {**self.unread, **(unread or {})}
        if (unsaved, unread) != (self.unsaved, self.unread):
            self.unsaved, self.unread = unsaved, unread
            self.store()
            self._durable()

    def set_unread(self, unread: Values) -> None:
        if unread != self.unread:
            self.unread = unread
            self.store()

    def compare(self, current: Values) -> None:
        """What is back at its value in flash, by a reboot or a change, needs no saving."""
        same = [
            n for n, value in self.unsaved.items() if value is not None and current.get(n) == value
        ]
        if same:
            self.unsaved = {n: value for n, value in self.unsaved.items() if n not in same}
            self.store()

    def check_budget(self, writes: int = 1) -> None:
        now, wall = self._times()
        self._recent = [
            (at, then)
            for at, then in self._recent
            if now - at < DAY_S and not (wall and then and wall - then >= DAY_S)
        ]
        if len(self._recent) + writes > self._per_day:
            raise Failure(
                "busy",
                f"The budget of {self._per_day} flash writes a day is used up. Change settings "
                "without saving, or raise max_flash_writes_per_day in the file.",
            )

    def about_to_write(self, only: Collection[str] | None = None) -> None:
        """Counts a write, of all settings or some. Until it is done, flash may hold anything."""
        self.check_budget()
        self._recent.append(self._times())
        self.writes += 1
        self._before_write = self.unsaved
        self.unsaved = self.unsaved | {n: None for n in self.unsaved if only is None or n in only}
        self.store()
        self._durable()

    def not_written(self) -> None:
        """The reader refused outright, so the write just announced was none."""
        self.unsaved, self._recent = self._before_write, self._recent[:-1]
        self.writes -= 1
        self.store()

    def written(self, only: Collection[str] | None = None) -> None:
        self.unsaved = {n: v for n, v in self.unsaved.items() if only is not None and n not in only}
        self._retry_at = 0.0
        self.store()
        self._durable()

    def store(self) -> None:
        recent = [FlashWrite(round(self._clock.now() - at), wall) for at, wall in self._recent]
        record = FlashRecord(self._owner, self.unsaved, self.unread, self.writes, recent)
        self._notes.put(FLASH, self._name, record)

    def _times(self) -> tuple[float, float | None]:
        return self._clock.now(), self._clock.wall() if self._clock.synced() else None
