"""The outbox's contents: on disk, or in memory for as long as the disk fails."""

import os
import shutil
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any

import orjson

from agent.store import salvage
from agent.store.database import Changes, Database, Row, is_damage

MEMORY_MESSAGES = 20_000
MEMORY_TAGS = 2_000_000
_DROP_AT_ONCE = 2000
_RESERVE_BYTES = 1_000_000


class Outbox:
    """Never raises for a fault of disk or file: it sets `fault`, and goes on in memory."""

    def __init__(self, path: Path, max_bytes: int, sync_each_commit: bool) -> None:
        self.path = path
        self.max_bytes = max_bytes
        self._sync_each_commit = sync_each_commit
        self._database: Database | None = None
        self.unwritten = Changes()
        self._delivered: list[list[int]] = []
        self._last_id = 0
        self._to_rescue: Path | None = None
        self._reserve = path.with_name("reserve")
        self.fault: tuple[str, str] | None = None
        """The reason and message of the latest fault that nobody has taken note of."""
        self.writable = True
        self.generation = 0
        """Goes up when notes and present tags must be written anew, and cursors are void."""

    @property
    def queued(self) -> int:
        return (self._database.messages if self._database else 0) + len(self.unwritten.rows)

    @property
    def stored_bytes(self) -> int:
        return self._database.bytes if self._database else 0

    @property
    def dirty(self) -> bool:
        return bool(self.unwritten or self._delivered)

    def load(self) -> tuple[dict[str, Any], dict[str, dict[bytes, bytes]]]:
        """Opens the file. Returns its notes, and its present tags by owner."""
        for _ in range(2):
            present: dict[str, dict[bytes, bytes]] = {}
            with self._guard():
                database = self._open()
                try:
                    notes = {key: orjson.loads(value) for key, value in database.notes().items()}
                    for owner, epc, facts in database.present():
                        orjson.loads(facts)
                        present.setdefault(owner, {})[epc] = facts
                except orjson.JSONDecodeError:
                    raise sqlite3.DatabaseError("a stored value is malformed") from None
                return notes, present
        return {}, {}

    def add(self, messages: Iterable[tuple[str, bytes, bool]]) -> list[Row]:
        rows = [Row(row_id, *message) for row_id, message in enumerate(messages, self._last_id + 1)]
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
            database = self._open()
            if not self.writable:  # Make room first: freed pages can be used again.
                with suppress(sqlite3.OperationalError):
                    database.checkpoint()
                database.commit(Changes(), self._delivered)
                self._delivered = []
            database.commit(self.unwritten, self._delivered)
            self.unwritten, self._delivered, self.writable = Changes(), [], True

    def sync(self) -> None:
        with self._guard():
            if self._database:
                self._database.sync()

    def shrink(self) -> bool:
        with self._guard():
            return bool(self._database and self.writable and self._database.shrink())
        return False

    def rows_after(self, row_id: int, limit: int) -> list[Row]:
        """The next undelivered rows. Fewer than `limit` means that there are no more."""
        rows: list[Row] = []
        with self._guard():
            while self._database and len(rows) < limit:
                if not (more := self._database.rows_after(row_id, limit - len(rows))):
                    break
                row_id = more[-1].id
                rows += (r for r in more if not any(a <= r.id <= b for a, b in self._delivered))
        waiting = (row for row in self.unwritten.rows.values() if row.id > row_id)
        return rows + list(islice(waiting, limit - len(rows)))

    def trim(self, spare: tuple[int, int]) -> list[Row]:
        """Drops the oldest tag events past the limits, except `spare[0] < id <= spare[1]`."""
        dropped: list[Row] = []
        rows = self.unwritten.rows
        if not self.writable and len(rows) > MEMORY_MESSAGES:
            droppable = (r for r in rows.values() if not (r.alarm or spare[0] < r.id <= spare[1]))
            dropped = list(islice(droppable, len(rows) - MEMORY_MESSAGES * 9 // 10))
            for row in dropped:
                del rows[row.id]
        if not self.writable and len(self.unwritten.present) > MEMORY_TAGS:
            self.unwritten.present.clear()
            self.generation += 1
        with self._guard():
            while (
                (database := self._database) and self.writable and database.bytes > self.max_bytes
            ):
                excess = 1 - 0.95 * self.max_bytes / database.bytes
                count = min(int(database.messages * excess) + 1, _DROP_AT_ONCE)
                more = database.drop_oldest(spare, count)
                dropped += more
                if not more or len(dropped) >= 10 * _DROP_AT_ONCE:
                    break
        return dropped

    def keep_reserve(self) -> None:
        """Holds some space back, so that a clean shutdown can commit on a full disk."""
        with suppress(OSError), self._reserve.open("ab") as file:
            if file.tell() < _RESERVE_BYTES < shutil.disk_usage(self._reserve).free / 2:
                os.posix_fallocate(file.fileno(), 0, _RESERVE_BYTES)

    def commit_for_the_last_time(self) -> None:
        if self.dirty:
            with suppress(OSError):
                self._reserve.unlink()
            self.commit()

    def close(self) -> None:
        if self._database:
            self._database.close()
        self._database = None

    def _open(self) -> Database:
        if self._database is None:
            self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            database = Database(self.path, self._sync_each_commit)
            if self._to_rescue:
                self._rescue(self._to_rescue, database)
            self._adopt(database)
        assert self._database
        return self._database

    def _rescue(self, aside: Path, database: Database) -> None:
        """It is tried again until the disk has room for it."""
        try:
            salvage.rescue(aside, database)
            database.commit(Changes(), self._delivered)
        except (sqlite3.Error, OSError):
            database.close()
            raise
        self._to_rescue, self._delivered = None, []

    def _adopt(self, database: Database) -> None:
        """What waits in memory is numbered anew, after what the file holds."""
        self._database = database
        self._last_id = database.last_id()
        waiting, self.unwritten.rows = self.unwritten.rows, {}
        self.add(row[1:] for row in waiting.values())
        self.generation += 1

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError, UnicodeDecodeError) as error:
            if is_damage(error):
                self._rebuild(error)
            else:
                self._cannot_write(error)

    def _cannot_write(self, error: Exception) -> None:
        self.writable = False
        cause = getattr(error, "strerror", None) or error
        self.fault = "unwritable", f"Cannot write {self.path}: {cause}. Events wait in memory."

    def _rebuild(self, damage: Exception) -> None:
        self.close()
        try:
            self._to_rescue = aside = salvage.set_aside(self.path)
            database = self._open()
        except (sqlite3.Error, OSError) as error:
            self._cannot_write(error)
        else:
            self.fault = (
                "damaged",
                (
                    f"{self.path} was damaged ({damage}) and is set aside as {aside.name}; "
                    f"{database.messages} waiting messages were rescued."
                ),
            )
