"""What is known of a reader's flash, which cannot be read back, and the budget for writing it."""

import time
from collections.abc import Callable
from typing import Any

from agent.model import clock
from agent.model.errors import Failure
from agent.model.options import DAY_S
from agent.model.settings import Values
from agent.protocols.driver import Identity
from agent.store.store import Store


class Flash:
    """`durable` returns once the notes are safely on disk."""

    def __init__(self, name: str, store: Store, per_day: int, durable: Callable[[], None]) -> None:
        self._store = store
        self._key = f"flash/{name}"
        self._durable = durable
        self.per_day = per_day
        note = store.note(self._key, {})
        self._owner: list[Any] | None = note.get("owner")
        self.unsaved: Values = dict(note.get("unsaved", {}))
        """For each setting that RAM may hold otherwise, the value in flash; `None` if unknown."""
        self.unread: Values = dict(note.get("unread", {}))
        """Values in RAM that the reader cannot be asked for."""
        self._before_write: Values = {}
        self.retry_at = 0.0
        """After a save that failed: when the daemon may try again unasked."""
        self.writes: int = note.get("writes", 0)
        # Each recent write: when by the monotonic clock, and when by a wall clock that was set.
        now = time.monotonic()
        self._recent = [(now - age_s, wall) for age_s, wall in note.get("recent", ())]

    def belongs_to(self, identity: Identity) -> None:
        """Notes about another reader are of no use for this one."""
        owner = [identity.protocol, identity.model, identity.uuid]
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

    def check_budget(self) -> None:
        now, wall = time.monotonic(), time.time() if clock.synced() else None
        self._recent = [
            (at, then)
            for at, then in self._recent
            if now - at < DAY_S and not (wall and then and wall - then >= DAY_S)
        ]
        if len(self._recent) >= self.per_day:
            raise Failure(
                "busy",
                f"The budget of {self.per_day} flash writes a day is used up. Change settings "
                "without saving, or raise max_flash_writes_per_day in the file.",
            )

    def about_to_write(self) -> None:
        """Counts a write. Until it is known to be done, so is what flash holds."""
        self.check_budget()
        self._recent.append((time.monotonic(), time.time() if clock.synced() else None))
        self.writes += 1
        self._before_write, self.unsaved = self.unsaved, dict.fromkeys(self.unsaved)
        self.store()
        self._durable()

    def not_written(self) -> None:
        """The reader refused outright, so the write just announced was none."""
        self.unsaved, self.writes, self._recent = (
            self._before_write,
            self.writes - 1,
            self._recent[:-1],
        )
        self.store()

    def written(self) -> None:
        self.unsaved, self.retry_at = {}, 0.0
        self.store()
        self._durable()

    def store(self) -> None:
        now = time.monotonic()
        recent = [[round(now - at), wall] for at, wall in self._recent]
        note = {"owner": self._owner, "unsaved": self.unsaved, "unread": self.unread}
        self._store.put(self._key, {**note, "writes": self.writes, "recent": recent})
