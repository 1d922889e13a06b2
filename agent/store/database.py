"""The SQLite file: its format, and every statement."""

import contextlib
import os
import sqlite3
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from agent.model.errors import ConfigError

FORMAT = 1
ROW_OVERHEAD_BYTES = 64
_APPLICATION_ID = 0x55484632
_ROWS_AT_ONCE = 128
_VACUUM_FROM_PAGES = 2048

_SCHEMA = f"""
BEGIN;
CREATE TABLE outbox (
    id INTEGER PRIMARY KEY, topic TEXT NOT NULL, payload BLOB NOT NULL, alarm INTEGER NOT NULL);
CREATE TABLE present (
    owner TEXT, epc BLOB, facts BLOB NOT NULL, PRIMARY KEY (owner, epc)) WITHOUT ROWID;
CREATE TABLE notes (key TEXT PRIMARY KEY, value BLOB NOT NULL);
-- Counting a large outbox at each start would read all of it from the SD card.
CREATE TABLE totals (messages INTEGER NOT NULL, bytes INTEGER NOT NULL);
INSERT INTO totals VALUES (0, 0);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT};
COMMIT;
"""
_SIZE = f"length(payload) + {ROW_OVERHEAD_BYTES}"


class Row(NamedTuple):
    """A message in the outbox. `topic` is below the gateway's own."""

    id: int
    topic: str
    payload: bytes
    alarm: bool


@dataclass
class Changes:
    """What the next transaction writes. `None` deletes a tag or a note."""

    rows: dict[int, Row] = field(default_factory=dict)
    present: dict[tuple[str, bytes], bytes | None] = field(default_factory=dict)
    forget_owners: set[str] = field(default_factory=set)
    notes: dict[str, bytes | None] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.rows or self.present or self.forget_owners or self.notes)


def is_damage(error: Exception) -> bool:
    """Whether the file is at fault, rather than the disk."""
    if isinstance(error, UnicodeDecodeError):
        return True
    code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) & 0xFF
    damage = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CONSTRAINT)
    return isinstance(error, sqlite3.Error) and code in (*damage, sqlite3.SQLITE_ERROR)


class Database:
    """Methods raise `sqlite3.Error` or `OSError`, and then have changed nothing."""

    def __init__(self, path: Path, sync_each_commit: bool = False) -> None:
        self.path = path
        os.close(os.open(path, os.O_CREAT | os.O_RDONLY, 0o600))
        self._db = sqlite3.connect(path, isolation_level=None, check_same_thread=False, timeout=1)
        try:
            self._prepare(sync_each_commit)
            totals = self._db.execute("SELECT messages, bytes FROM totals").fetchone()
            if totals is None:
                raise sqlite3.DatabaseError("the totals are missing")
        except BaseException:
            self._db.close()
            raise
        self.messages: int = totals[0]
        self.bytes: int = totals[1]

    def _prepare(self, sync_each_commit: bool) -> None:
        # Exclusive locking needs no shared-memory file, which a full disk could not provide.
        self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
        version = self._number("PRAGMA user_version")
        if version > FORMAT and self._number("PRAGMA application_id") == _APPLICATION_ID:
            raise ConfigError(
                f"{self.path} has format {version}, and this release reads up to {FORMAT}. "
                "Install the newer release again, or move the file away to start afresh."
            )
        if version == 0:  # Small pages: a commit rewrites whole ones, and SD cards wear.
            self._db.executescript("PRAGMA page_size = 1024; PRAGMA auto_vacuum = INCREMENTAL")
        self._db.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA wal_autocheckpoint = 2000;"
            "PRAGMA journal_size_limit = 4194304; PRAGMA cache_size = -1024;"
            f"PRAGMA temp_store = MEMORY; PRAGMA synchronous = {2 if sync_each_commit else 1}"
        )
        # Debian's SQLite would write zeros over every delivered message.
        self._db.execute("PRAGMA secure_delete = OFF")
        if version == 0:
            self._db.executescript(_SCHEMA)

    def close(self) -> None:
        with contextlib.suppress(sqlite3.Error):
            self._db.close()

    def last_id(self) -> int:
        return self._number("SELECT coalesce(max(id), 0) FROM outbox")

    def notes(self) -> dict[str, bytes]:
        return dict(self._db.execute("SELECT key, value FROM notes ORDER BY rowid"))

    def present(self) -> Iterator[tuple[str, bytes, bytes]]:
        return self._db.execute("SELECT owner, epc, facts FROM present")

    def rows_after(self, row_id: int, limit: int) -> list[Row]:
        query = "SELECT id, topic, payload, alarm FROM outbox WHERE id > ? ORDER BY id LIMIT ?"
        return list(map(Row._make, self._db.execute(query, (row_id, limit))))

    def commit(self, changes: Changes, delivered: Sequence[Sequence[int]]) -> None:
        """Writes the changes and deletes the ranges of ids, all or nothing."""
        with self._transaction():
            for first, last in delivered:
                self._delete("id BETWEEN ? AND ?", (first, last))
            rows = list(changes.rows.values())
            self._in_bulk("INSERT INTO outbox VALUES {}", "(?,?,?,?)", rows)
            self.messages += len(rows)
            self.bytes += sum(len(row.payload) + ROW_OVERHEAD_BYTES for row in rows)
            for owner in changes.forget_owners:
                self._db.execute("DELETE FROM present WHERE owner = ?", (owner,))
            there = [(*key, facts) for key, facts in changes.present.items() if facts]
            self._in_bulk("REPLACE INTO present VALUES {}", "(?,?,?)", there)
            gone: dict[str, list[tuple[bytes]]] = {}
            for (owner, epc), facts in changes.present.items():
                if not facts:
                    gone.setdefault(owner, []).append((epc,))
            for owner, epcs in gone.items():
                self._in_bulk(
                    "DELETE FROM present WHERE owner = ? AND epc IN ({})", "?", epcs, owner
                )
            for key, value in changes.notes.items():
                if value is None:
                    self._db.execute("DELETE FROM notes WHERE key = ?", (key,))
                else:
                    self._db.execute("REPLACE INTO notes VALUES (?, ?)", (key, value))

    def drop_oldest(self, spare: tuple[int, int], count: int) -> list[Row]:
        """Deletes up to `count` of the oldest messages that are not alarms, and returns them."""
        query = "SELECT * FROM outbox WHERE id BETWEEN ? AND ? AND NOT alarm ORDER BY id LIMIT ?"
        rows = list(map(Row._make, self._db.execute(query, (0, spare[0], count))))
        rows = rows or list(map(Row._make, self._db.execute(query, (spare[1] + 1, 2**62, count))))
        if rows:
            with self._transaction():
                self._delete("id BETWEEN ? AND ? AND NOT alarm", (rows[0].id, rows[-1].id))
        return rows

    def sync(self) -> None:
        """Makes what is committed survive a power cut."""
        with contextlib.suppress(FileNotFoundError):
            log = os.open(f"{self.path}-wal", os.O_RDONLY)
            try:
                os.fsync(log)
            finally:
                os.close(log)

    def checkpoint(self) -> None:
        """Moves the log into the file, and gives the log's space back."""
        self._db.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def shrink(self) -> bool:
        """Gives some free pages back to the disk. True if there are more."""
        free = self._number("PRAGMA freelist_count")
        if free < _VACUUM_FROM_PAGES:
            return False
        self._db.executescript(f"PRAGMA incremental_vacuum({2 * _VACUUM_FROM_PAGES})")
        if free < 3 * _VACUUM_FROM_PAGES:
            self.checkpoint()
        return True

    @contextlib.contextmanager
    def _transaction(self) -> Iterator[None]:
        before = self.messages, self.bytes
        self._db.execute("BEGIN")
        try:
            yield
            if (self.messages, self.bytes) != before:
                self._db.execute(
                    "UPDATE totals SET messages=?, bytes=?", (self.messages, self.bytes)
                )
            self._db.execute("COMMIT")
        except BaseException:
            self.messages, self.bytes = before
            with contextlib.suppress(sqlite3.Error):
                self._db.execute("ROLLBACK")
            raise

    def _delete(self, where: str, values: tuple[int, int]) -> None:
        query = f"SELECT count(*), total({_SIZE}) FROM outbox WHERE {where}"
        count, size = self._db.execute(query, values).fetchone()
        self._db.execute(f"DELETE FROM outbox WHERE {where}", values)
        self.messages -= count
        self.bytes -= int(size)

    def _in_bulk(
        self, statement: str, slot: str, rows: Sequence[tuple[object, ...]], *first: object
    ) -> None:
        # `executemany` gives up the interpreter lock for every row, and then waits for a busy
        # reader thread to hand it back. Sizes are powers of two, so few statements are cached.
        at = 0
        while at < len(rows):
            count = min(_ROWS_AT_ONCE, 1 << (len(rows) - at).bit_length() - 1)
            values = (*first, *chain.from_iterable(rows[at : at + count]))
            self._db.execute(statement.format(",".join([slot] * count)), values)
            at += count

    def _number(self, query: str) -> int:
        return int(self._db.execute(query).fetchone()[0])
