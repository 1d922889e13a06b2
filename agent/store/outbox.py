"""The outbox's contents: on disk, or in memory for as long as the disk fails."""

import heapq
import os
import shutil
import sqlite3
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any

import structlog

from agent.store.changes import Changes, Contents, Row
from agent.store.database import FORMAT, Database
from agent.store.faults import FAULTS, is_damage
from agent.store.notes import RESCUE, Loss
from agent.store.outbox_file import OutboxFile
from agent.store.state import State
from agent.store.totals import Unwritten

log = structlog.get_logger()

MEMORY_MESSAGES = 20_000
MEMORY_TAGS = 2_000_000
_DROP_AT_ONCE = 2000
_RESCUE_AT_ONCE = 1000
_RESERVE_BYTES = 1_000_000


class Outbox:
    """Never raises for a fault of disk or file: it sets `fault` or the note `LOSS`, and goes on.

    `beat` is called during work that takes long.
    """

    def __init__(
        self,
        path: Path,
        max_bytes: int,
        sync_each_commit: bool,
        beat: Callable[[], None] = lambda: None,
    ) -> None:
        self.path = path
        self.max_bytes = max_bytes
        self._file = OutboxFile(path, sync_each_commit, beat)
        self._sync_each_commit = sync_each_commit
        self.unwritten = Changes()
        self._delivered: list[list[int]] = []
        self._last_id = 0
        self._reserve = path.with_name("reserve")
        self._state = State(str(path), lambda change: self.unwritten.notes.update(change))
        self._lost_from_memory = Unwritten()
        """By the last run. It stays beside the file until the note of it is committed."""
        self.fault: str | None = None
        """Why the latest write failed, if nobody has taken note of it."""
        self.writable = True
        self.needs_restart = False
        self.generation = 0
        """Goes up when present tags must be written anew, and cursors are void."""

    @property
    def queued(self) -> int:
        database = self._file.database
        return (database.totals.messages if database else 0) + len(self.unwritten.rows)

    @property
    def stored_bytes(self) -> int:
        return self._file.database.totals.size if self._file.database else 0

    @property
    def dirty(self) -> bool:
        return bool(self.unwritten or self._delivered or (self._file.rescue and not self.rescuing))

    @property
    def rescuing(self) -> bool:
        """Whether older messages are yet to come from a damaged file. Later ones wait for them."""
        return bool(self._file.rescue and not self._file.rescue.progress.done)

    def load(self) -> tuple[dict[str, Any], dict[str, dict[bytes, bytes]]]:
        """Opens the file. Returns its notes, and its present tags by owner."""
        with self._guard():
            self._open()
        self.verify()
        if (database := self._file.database) and database.format < FORMAT:
            self.commit()
            if not self.writable:
                self.fault = None
                self._commit_into_the_reserve()
        self.sync()
        return self._state.hand_out()

    def add(self, messages: Iterable[tuple[str, bytes, bool]]) -> list[Row]:
        rows = [Row._make((n, t, p, a)) for n, (t, p, a) in enumerate(messages, self._last_id + 1)]
        self._last_id += len(rows)
        self.unwritten.rows.update({row.id: row for row in rows})
        return rows

    def deliver(self, row_id: int) -> None:
        if self.unwritten.rows.pop(row_id, None):
            return
        if self._delivered and self._delivered[-1][1] == row_id - 1:
            self._delivered[-1][1] = row_id
        else:
            self._delivered.append([row_id, row_id])

    def commit(self) -> None:
        with self._guard():
            database, recovering = self._open(), not self.writable
            if recovering:  # Make room first: freed pages can be used again.
                with suppress(sqlite3.OperationalError):
                    database.checkpoint()
                database.commit(Changes(), self._delivered)
                self._delivered = []
            database.commit(self.unwritten, self._delivered)
            self.unwritten, self._delivered, self.writable = Changes(), [], True
            if recovering or self._sync_each_commit or any(self._lost_from_memory):
                self._lost_from_memory = Unwritten()
                self.sync()
            if self._file.rescue and not self.rescuing:
                self._file.end_rescue()
                self._state.notes.put(RESCUE, "", None)

    def sync(self) -> None:
        """Makes what is committed survive a power cut."""
        with self._guard():
            self._file.sync()
        self.count_unwritten()

    def count_unwritten(self) -> None:
        """Notes beside the file what a crash would lose now."""
        changes, before = self.unwritten, self._lost_from_memory
        if not self.writable:
            before = Unwritten(
                before.events + len(changes.rows) - self._rescued_in_memory(),
                before.tags + len(changes.present),
                before.notes + len(changes.notes),
            )
        self._file.write_copy(before)

    def shrink(self) -> bool:
        with self._guard():
            return bool((database := self._file.database) and self.writable and database.shrink())
        return False

    def verify(self) -> bool:
        """Looks for a loss that no read would show. True if that took reading the file."""
        with self._guard():
            return bool(self._file.database and self._file.database.verify())
        return False

    def check_in_place(self) -> None:
        with self._guard():
            self._file.check_in_place()

    @property
    def can_rescue_more(self) -> bool:
        """Without room on disk a rescue goes through memory, as fast as the broker takes it."""
        return self.rescuing and self._rescued_in_memory() <= 4 * _RESCUE_AT_ONCE

    def rescue_more(self) -> None:
        if not ((rescue := self._file.rescue) and self.can_rescue_more):
            return
        self.unwritten.rows.update({row.id: row for row in rescue.next_rows(_RESCUE_AT_ONCE)})
        self._state.notes.put(RESCUE, "", rescue.progress)
        if rescue.progress.done:
            self._state.tell(rescue.loss())

    @property
    def _last_rescued_id(self) -> int:
        return self._file.rescue.progress.last_id if self._file.rescue else 0

    def _rescued_in_memory(self) -> int:
        last = self._last_rescued_id
        return sum(row_id <= last for row_id in self.unwritten.rows) if last else 0

    def rows_after(self, row_id: int, limit: int) -> list[Row]:
        """The next undelivered rows. Fewer than `limit` are the last, but for a rescue."""
        rows: list[Row] = []
        with self._guard():
            after = row_id
            while (database := self._file.database) and (wanted := limit - len(rows)):
                more = database.rows_after(after, wanted)
                rows += (r for r in more if not any(a <= r.id <= b for a, b in self._delivered))
                if len(more) < wanted:
                    break
                after = more[-1].id
        rows += (row for row in self.unwritten.rows.values() if row.id > row_id)
        if (rescue := self._file.rescue) and self.rescuing:
            rows = [row for row in rows if row.id <= rescue.progress.through]
        return heapq.nsmallest(limit, rows)

    def trim(self, spare: tuple[int, int]) -> list[Row]:
        """Drops the oldest tag events past the limits, except `spare[0] < id <= spare[1]`."""
        dropped: list[Row] = []
        rows = self.unwritten.rows
        if not self.writable and len(rows) > MEMORY_MESSAGES:
            new = (r for r in rows.values() if r.id > self._last_rescued_id)
            droppable = (r for r in new if not (r.alarm or spare[0] < r.id <= spare[1]))
            dropped = list(islice(droppable, len(rows) - MEMORY_MESSAGES * 9 // 10))
            for row in dropped:
                del rows[row.id]
        if not self.writable and len(self.unwritten.present) > MEMORY_TAGS:
            self.unwritten.present.clear()
            self.generation += 1
        with self._guard():
            database = self._file.database
            while database and self.writable and database.totals.size > self.max_bytes:
                excess = 1 - 0.95 * self.max_bytes / database.totals.size
                count = min(int(database.totals.messages * excess) + 1, _DROP_AT_ONCE)
                more = database.drop_oldest(spare, count)
                dropped += more
                if not more or len(dropped) >= 10 * _DROP_AT_ONCE:
                    break
        return dropped

    def keep_reserve(self) -> None:
        """Holds some space back, so that a clean shutdown can commit on a full disk."""
        with suppress(OSError):
            flags = os.O_WRONLY | os.O_CREAT | os.O_NONBLOCK
            with os.fdopen(os.open(self._reserve, flags, 0o600), "ab") as file:
                if file.tell() < _RESERVE_BYTES < shutil.disk_usage(self._reserve).free / 2:
                    os.posix_fallocate(file.fileno(), 0, _RESERVE_BYTES)

    def commit_for_the_last_time(self) -> None:
        self.check_in_place()
        while self.writable and self.rescuing and self._file.only_in_descriptors:
            self.rescue_more()
            self.commit()
        if self.dirty:
            self._commit_into_the_reserve()

    def _commit_into_the_reserve(self) -> None:
        with suppress(OSError):
            self._reserve.unlink()
        self.commit()

    def close(self) -> None:
        self.sync()
        self._file.close()

    def _open(self) -> Database:
        if self._file.needs_opening:
            is_new, rescued_through = self._file.database is None, self._last_rescued_id
            stored, unwritten = self._file.open()
            if is_new:
                self._adopt(stored, self._file.resume_rescue(stored), rescued_through)
                if any(unwritten) and not any(self._lost_from_memory):
                    self._lost_from_memory = unwritten
                    cause = f"The daemon ended while {self.path} could not be written"
                    self._state.tell(Loss("unwritable", cause, *unwritten))
        database = self._file.database
        if database is None or database.read_only:
            raise OSError("it is read-only")
        return database

    def _adopt(self, stored: Contents, rescued: Contents, rescued_through: int) -> None:
        """The file is another one. What waits in memory is numbered anew, after what it holds."""
        self._state.adopt(stored, rescued, self.unwritten)
        database, rescue = self._file.database, self._file.rescue
        if rescue:
            self._state.notes.put(RESCUE, "", rescue.progress)
        self._last_id = max(database.totals.last_id if database else 0, self._last_rescued_id)
        waiting = self.unwritten.rows.values()
        self.unwritten.rows = {row.id: row for row in waiting if row.id <= rescued_through}
        self.add(row[1:] for row in waiting if row.id > rescued_through)
        self.generation += 1

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            try:
                yield
            except FAULTS as error:
                if not is_damage(error):
                    raise
                self._start_rescue(error)
        except FAULTS as error:
            self.writable = False
            cause = getattr(error, "strerror", None) or error
            self.fault = f"Cannot write {self.path}: {cause}. Events wait in memory."

    def _start_rescue(self, damage: Exception) -> None:
        log.warning("rescuing a damaged database", file=str(self.path), cause=str(damage))
        again = self._last_rescued_id  # An earlier rescue starts over, as part of this one.
        rescued = self._file.give_up(damage, self._delivered, self._state.in_memory)
        self.unwritten.rows = {n: row for n, row in self.unwritten.rows.items() if n > again}
        self._delivered = []
        self._adopt(Contents(), rescued, 0)
        if self._file.only_systemd_can_make_folder:
            self.needs_restart = True
            cause = "The daemon restarts, so that systemd makes its state folder anew"
            self._state.tell(Loss("damaged", cause, 0, len(rescued.present), len(rescued.notes)))
        self._open()
