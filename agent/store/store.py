"""The thread that owns the database. Everyone else hands it batches, and never waits for it."""

import math
import queue
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

from agent.model.worker import Worker
from agent.store.changes import Row
from agent.store.cursor import WINDOW, OutboxCursor
from agent.store.notes import LOSS, Notes
from agent.store.outbox import Outbox

FILE_NAME = "outbox.db"
INBOX_MESSAGES = 100_000

_RETRY_S = 2.0
_TIDY_S = 0.25
_LOOK_S = 1.0
_VERIFY_S = 5.0
# Commits are immediate until they exceed this rate for longer than a burst; then they are grouped.
_COMMITS_PER_S = 25
_COMMIT_BURST = 300


class Batch(NamedTuple):
    """Committed together or not at all."""

    messages: Sequence[tuple[str, bytes, bool]] = ()
    """Topic, payload, and whether it is an alarm."""
    owner: str = ""
    present: Mapping[bytes, bytes | None] = {}
    replace_present: bool = False
    notes: Mapping[str, bytes | None] = {}


class Dropped(NamedTuple):
    """How many messages were dropped, and the payloads of the first and the last."""

    number: int
    first: bytes
    last: bytes


class Observer(Protocol):
    def dropped(self, dropped: Dropped) -> None: ...

    def review(self, outbox: Outbox, now: float) -> None:
        """Called on the store's thread after each step."""


class _Waiter(NamedTuple):
    notify: Callable[[], None]
    synced: bool


_Item = Batch | OutboxCursor | _Waiter | None


class Store(Worker):
    def __init__(self, folder: Path, max_mb: float, sync_s: float) -> None:
        super().__init__("store")
        self._outbox = Outbox(
            folder / FILE_NAME, int(max_mb * 1e6), not sync_s, lambda: self.beat(60)
        )
        self._sync_s = sync_s
        self._inbox: queue.SimpleQueue[_Item] = queue.SimpleQueue()
        self._lock = threading.Lock()
        self._in_inbox = 0
        self._turned_away: Dropped | None = None
        notes, self._present = self._outbox.load()
        self.notes = Notes(notes, lambda change: self.submit(Batch(notes=change)))
        self.generation = self._outbox.generation
        """Goes up when the owners of present tags must hand all of theirs over again."""
        self._observers: list[Observer] = []
        self._cursor: OutboxCursor | None = None
        self._sync_at = math.inf
        self._commit_at = 0.0
        self._tidy_at = self._look_at = self._verify_at = 0.0
        self._commit_credit = float(_COMMIT_BURST)
        self._credited_at = time.monotonic()
        self._may_shrink = True

    # Any thread.

    @property
    def queued(self) -> int:
        cursor = self._cursor
        return (
            max(0, self._outbox.queued - (len(cursor.accepted) if cursor else 0)) + self._in_inbox
        )

    @property
    def wants_restart(self) -> bool:
        """Only systemd can make the folder anew, and the broker has all that waited here."""
        outbox = self._outbox
        untold = outbox.rescuing or self.notes.get(LOSS) is not None
        return outbox.needs_restart and not (untold or self.queued)

    def subscribe(self, observer: Observer) -> None:
        self._observers.append(observer)

    @property
    def untaken_present(self) -> Mapping[str, Mapping[bytes, bytes]]:
        return self._present

    def take_present(self, owner: str) -> dict[bytes, bytes]:
        """The tags that were present when the daemon last ran. Given out once."""
        return self._present.pop(owner, {})

    def submit(self, batch: Batch) -> None:
        with self._lock:
            if self._in_inbox > INBOX_MESSAGES and batch.messages and not batch.messages[0][2]:
                # The disk has stalled. Reading must go on, in bounded memory.
                count, first, _ = self._turned_away or (0, batch.messages[0][1], b"")
                count += len(batch.messages)
                self._turned_away = Dropped(count, first, batch.messages[-1][1])
                return
            self._in_inbox += len(batch.messages)
        self._inbox.put(batch)

    def flush(self) -> threading.Event:
        """Set once all that was handed over is safe from a power cut, or the disk has failed."""
        done = threading.Event()
        self._inbox.put(_Waiter(done.set, synced=True))
        return done

    def after_commit(self, callback: Callable[[], None]) -> None:
        """Calls back, on the store's thread, once what was handed over would survive a crash."""
        self._inbox.put(_Waiter(callback, synced=False))

    def open_cursor(self, on_rows: Callable[[], None]) -> OutboxCursor:
        """A cursor that begins with the oldest message. It replaces the one before."""
        self._inbox.put(cursor := OutboxCursor(on_rows, self.wake))
        return cursor

    def wake(self) -> None:
        self._inbox.put(None)

    # The store's thread.

    def run(self) -> None:
        self._outbox.keep_reserve()
        while not self.stopping:
            self.beat(60)
            self._step(self._wait_s())
        self._commit_at = self._tidy_at = 0.0
        self._step(0)
        self._step(0)  # What the observer had to say about the step before.
        self._outbox.commit_for_the_last_time()
        self._outbox.close()

    def _wait_s(self) -> float:
        cursor = self._cursor
        if self._outbox.rescuing:
            return 0 if self._outbox.can_rescue_more else 0.02
        if cursor and not cursor.closed and cursor.wants_rows:
            return 0
        busy = self._outbox.queued and cursor and not cursor.closed
        longest = _TIDY_S if busy or self._may_shrink or self._outbox.dirty else 1.0
        return max(0.0, min(longest, self._sync_at - time.monotonic()))

    def _step(self, wait_s: float) -> None:
        outbox = self._outbox
        fresh, waiters = self._collect(wait_s)
        now = time.monotonic()
        outbox.rescue_more()
        if outbox.unwritten or now >= self._tidy_at:
            self._tidy_at = now + _TIDY_S
            self._settle()
            if outbox.dirty and (outbox.writable or now >= self._commit_at):
                self._commit(now)
            elif self._may_shrink and outbox.queued < WINDOW:
                self._may_shrink = outbox.shrink()
        if now >= self._look_at:
            self._look_at = now + _LOOK_S
            outbox.check_in_place()
            self._verify(now)
        if not outbox.writable:
            outbox.count_unwritten()
        if outbox.generation != self.generation:
            self._start_over()
        elif self._cursor and not self._cursor.closed:
            self._fill(self._cursor, fresh)
        if now >= self._sync_at or (self._sync_at < math.inf and any(w.synced for w in waiters)):
            self._sync_at = math.inf
            outbox.sync()
        for waiter in waiters:
            waiter.notify()
        cursor = self._cursor
        on_the_way = (
            (cursor.passed_over, cursor.last_id) if cursor and not cursor.closed else (0, 0)
        )
        self._report(outbox.trim(on_the_way), now)

    def _report(self, trimmed: list[Row], now: float) -> None:
        drops = [Dropped(len(trimmed), trimmed[0].payload, trimmed[-1].payload)] if trimmed else []
        if self._turned_away:
            with self._lock:
                drops.append(self._turned_away)
                self._turned_away = None
            self._outbox.generation += 1  # Their changes to the present tags went with them.
        for observer in self._observers:
            for dropped in drops:
                observer.dropped(dropped)
            observer.review(self._outbox, now)

    def _collect(self, wait_s: float) -> tuple[list[Row], list[_Waiter]]:
        fresh: list[Row] = []
        waiters = []
        try:
            item = self._inbox.get(timeout=wait_s)
        except queue.Empty:
            return fresh, []
        if isinstance(item, Batch):
            self._pace()
        for left in range(self._inbox.qsize(), -1, -1):
            if isinstance(item, Batch):
                fresh += self._take(item)
            elif isinstance(item, OutboxCursor):
                self._settle()
                self._cursor = item
            elif item is not None:
                waiters.append(item)
            if left:
                item = self._inbox.get()
        return fresh, waiters

    def _pace(self) -> None:
        now = time.monotonic()
        earned = (now - self._credited_at) * _COMMITS_PER_S
        self._commit_credit = min(self._commit_credit + earned, _COMMIT_BURST) - 1
        self._credited_at = now
        if self._commit_credit < 0 and not self.stopping:
            time.sleep(-self._commit_credit / _COMMITS_PER_S)

    def _take(self, batch: Batch) -> list[Row]:
        changes, owner = self._outbox.unwritten, batch.owner
        if batch.replace_present:
            changes.forget_owners.add(owner)
            changes.present = {key: v for key, v in changes.present.items() if key[0] != owner}
        for epc, facts in batch.present.items():
            changes.present[owner, epc] = facts
        changes.notes.update(batch.notes)
        rows = self._outbox.add(batch.messages)
        with self._lock:
            self._in_inbox -= len(rows)
        return rows

    def _settle(self) -> None:
        while self._cursor and self._cursor.accepted and self.generation == self._outbox.generation:
            self._outbox.deliver(self._cursor.accepted.popleft())
            self._may_shrink = True

    def _commit(self, now: float) -> None:
        self._outbox.commit()
        self._commit_at = now + _RETRY_S
        if self._sync_s:
            self._sync_at = min(self._sync_at, now + self._sync_s)

    def _fill(self, cursor: OutboxCursor, fresh: list[Row]) -> None:
        if cursor.caught_up and len(cursor.rows) + len(fresh) <= 2 * WINDOW:
            cursor.give(fresh)
            return
        cursor.caught_up = False
        if cursor.wants_rows:
            rows = self._outbox.rows_after(cursor.last_id, WINDOW)
            self._verify(time.monotonic())
            if self.generation == self._outbox.generation:
                cursor.caught_up = len(rows) < WINDOW and not self._outbox.rescuing
                cursor.give(rows)

    def _verify(self, now: float) -> None:
        if now >= self._verify_at and self._outbox.verify():
            self._verify_at = now + _VERIFY_S

    def _start_over(self) -> None:
        """The file is another one, so the ids have changed."""
        if cursor := self._cursor:
            cursor.closed, self._cursor = True, None
        self.generation = self._outbox.generation
