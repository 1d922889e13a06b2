"""The SQLite file: every statement, and the check of all that is read back."""

import contextlib
import os
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import chain
from pathlib import Path

from agent.model.errors import ConfigError
from agent.store import checksums, schema
from agent.store.changes import Changes, Contents, Row
from agent.store.faults import Damage
from agent.store.totals import Checksums, Totals

FORMAT = 2
"""The installer asks the release that it goes back to for this name.

The next format must add or rename a column, or this release takes its number for a wrong bit.
"""
ROW_OVERHEAD_BYTES = 64
_ROWS_AT_ONCE = 128
_VACUUM_FROM_PAGES = 2048
_VERIFY_UP_TO_MESSAGES = 20_000
_SIZE = f"length(payload) + {ROW_OVERHEAD_BYTES}"


class Database:
    """Methods raise one of `FAULTS`, and then have changed nothing."""

    def __init__(self, path: Path, read_only: bool = False) -> None:
        self.path = path
        self.read_only = read_only
        self.format = 0
        self.totals = Totals()
        self.suspect = True
        """Whether messages may have vanished since `verify` last ran."""
        self._note_sums: Checksums[str] = Checksums()
        self._tag_sums: Checksums[tuple[str, bytes]] = Checksums()
        options = ""
        if read_only:  # SQLite would want a lock to read the log, or to make the log first.
            has_log = Path(f"{path}-wal").exists()
            options = "?mode=ro&vfs=unix-none" if has_log else "?immutable=1"
        else:
            os.close(os.open(path, os.O_CREAT | os.O_RDONLY, 0o600))
        self._db = sqlite3.connect(
            path.absolute().as_uri() + options,
            uri=True,
            isolation_level=None,
            check_same_thread=False,
            timeout=1,
        )

    def load(self, at_least_commits: int, sync_each_commit: bool) -> Contents:
        """The first call. A file of format 1 is migrated by `commit`."""
        # Exclusive locking needs no shared-memory file, which a full disk could not provide.
        self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
        self.format = self._number("PRAGMA user_version")
        if self.format not in range(FORMAT + 1):
            raise self._unknown_format()
        contents = self._read_contents() if self.format else Contents()
        if self.totals.commits < at_least_commits:
            raise Damage("its latest changes are missing")
        if not self.read_only:
            self._prepare(sync_each_commit)
        elif not self.format:
            raise OSError("it is read-only")
        return contents

    def _prepare(self, sync_each_commit: bool) -> None:
        if not self.format:
            self._db.executescript(
                f"PRAGMA page_size = {schema.PAGE_BYTES}; PRAGMA auto_vacuum = INCREMENTAL"
            )
        self._db.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA wal_autocheckpoint = 2000;"
            "PRAGMA journal_size_limit = 4194304;"
            f"PRAGMA temp_store = MEMORY; PRAGMA synchronous = {2 if sync_each_commit else 1}"
        )
        # A small cache is full within minutes, so memory levels off; the kernel caches the rest.
        # A large commit may exceed it up to 1 MB, or it would write some pages twice.
        self._db.executescript("PRAGMA cache_size = -128; PRAGMA cache_spill = 900")
        # Debian's SQLite would write zeros over every delivered message.
        self._db.execute("PRAGMA secure_delete = OFF")
        if not self.format:
            self._db.executescript(schema.FORMAT_1)
            self.format = 1

    def _unknown_format(self) -> Exception:
        """One wrong bit makes a later number too, but the tables then show the true format."""
        true = schema.format_by_columns(self._db)
        if true and (self.format ^ true).bit_count() == 1:
            return Damage("its format number is wrong")
        ours = self._number("PRAGMA application_id") == schema.APPLICATION_ID
        if not (ours and FORMAT < self.format < 256):
            return Damage("its header is wrong")
        return ConfigError(
            f"{self.path} has format {self.format}, and this release reads up to {FORMAT}. "
            "Install the newer release again, or move the file away to start afresh."
        )

    def _read_contents(self) -> Contents:
        contents, column = Contents(), self._checksum_column
        query = f"SELECT key, CAST(value AS BLOB), {column} FROM notes ORDER BY rowid"
        for key, value, stored in self._db.execute(query):
            if not (isinstance(key, str) and isinstance(value, bytes)):
                raise Damage("a note is malformed")
            contents.notes[key] = value
            self._note_sums[key] = self._checked(checksums.of_note(key, value), stored)
        query = f"SELECT owner, epc, CAST(facts AS BLOB), {column} FROM present"
        for owner, epc, facts, stored in self._db.execute(query):
            if not (isinstance(owner, str) and isinstance(epc, bytes) and isinstance(facts, bytes)):
                raise Damage("a present tag is malformed")
            contents.present[tag := (owner, epc)] = facts
            self._tag_sums[tag] = self._checked(checksums.of_tag(owner, epc, facts), stored)
        notes, tags = self._note_sums.total(), self._tag_sums.total()
        row = self._db.execute("SELECT * FROM totals").fetchone() or []
        totals = Totals.unpack(row[-1]) if row else None
        if self.format == 1 and len(row) == 2 and all(isinstance(n, int) and n >= 0 for n in row):
            first = self._number("SELECT coalesce(min(id), 1) FROM outbox")
            last = self._number("SELECT coalesce(max(id), 0) FROM outbox")
            totals = Totals(0, row[0], row[1], first, last, notes, tags)
        if totals is None:
            raise Damage("its totals are malformed")
        if (totals.notes, totals.tags) != (notes, tags):
            raise Damage("notes or present tags are missing")
        self.totals = totals
        return contents

    def _checked(self, checksum: int, stored: object) -> int:
        if self.format > 1 and stored != checksum:
            raise Damage("a checksum is wrong")
        return checksum

    @property
    def _checksum_column(self) -> str:
        return "checksum" if self.format > 1 else "NULL"

    def close(self) -> None:
        with contextlib.suppress(sqlite3.Error):
            self._db.close()

    def rows_after(self, row_id: int, limit: int) -> list[Row]:
        rows = self._rows("id > ?", row_id, limit)
        after = max(row_id, self.totals.first_id - 1)
        through = rows[-1].id if len(rows) == limit else self.totals.last_id
        self.suspect |= through - after > len(rows)
        return rows

    def _rows(self, where: str, after: int, *values: int) -> list[Row]:
        columns = f"id, topic, payload, alarm, {self._checksum_column}"
        query = f"SELECT {columns} FROM outbox WHERE {where} ORDER BY id LIMIT ?"
        rows = []
        for row_id, topic, payload, alarm, checksum in self._db.execute(query, (after, *values)):
            sound = checksums.message_is_sound(row_id, topic, payload, alarm, checksum)
            if not (sound and after < row_id <= self.totals.last_id):
                raise Damage("a message is not as it was written")
            rows.append(Row(after := row_id, topic, payload, alarm))
        return rows

    def verify(self) -> bool:
        """Tells a gap in the ids from a loss. It reads all, so a long backlog has to wait."""
        if self.suspect and self.totals.messages <= _VERIFY_UP_TO_MESSAGES:
            if self._db.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
                raise Damage("its structure is broken")
            self._count_messages()
            self.suspect = False
            return True
        if self.suspect and not self._number("SELECT EXISTS (SELECT 1 FROM outbox)"):
            self._count_messages()
        return False

    def _count_messages(self) -> None:
        if self._number("SELECT count(*) FROM outbox") != self.totals.messages:
            raise Damage("messages are missing")

    def commit(self, changes: Changes, delivered: Sequence[Sequence[int]]) -> None:
        """Writes the changes and deletes the ranges of ids, all or nothing."""
        notes = {k: checksums.of_note(k, v) if v else None for k, v in changes.notes.items()}
        of_tag = checksums.of_tag
        tags = {k: of_tag(k[0], k[1], v) if v else None for k, v in changes.present.items()}
        if owners := changes.forget_owners:
            tags = {tag: None for tag in self._tag_sums if tag[0] in owners} | tags
        with self._transaction():
            for first, last in delivered:
                self.suspect |= self._delete(first, last) <= last - first
            if self.format == 1 and (changes or not delivered):  # Deleting makes room for it.
                schema.migrate(self._db)
                self.format = 2
            if changes.rows:
                self._insert(changes.rows)
            if tags:
                self._write_tags(changes, tags)
            if notes:
                self._write_notes(changes.notes, notes)
            self.totals = Totals(
                *self.totals[:5],
                self._note_sums.total_with(notes, self.totals.notes),
                self._tag_sums.total_with(tags, self.totals.tags),
            )
        self._note_sums.change(notes)
        self._tag_sums.change(tags)

    def _insert(self, rows: Mapping[int, Row]) -> None:
        checksum = checksums.of_message
        checked = [(n, t, p, int(a), checksum(n, t, p, a)) for n, t, p, a in rows.values()]
        self._in_bulk("INSERT INTO outbox VALUES {}", "(?,?,?,?,?)", checked)
        commits, messages, size, first_id, last_id, notes, tags = self.totals
        size += sum([len(row.payload) for row in rows.values()]) + ROW_OVERHEAD_BYTES * len(rows)
        first_id = min(first_id, min(rows)) if messages else min(rows)
        last_id = max(last_id, max(rows))
        self.totals = Totals(commits, messages + len(rows), size, first_id, last_id, notes, tags)

    def _write_tags(self, changes: Changes, sums: Mapping[tuple[str, bytes], object]) -> None:
        for owner in changes.forget_owners:
            self._db.execute("DELETE FROM present WHERE owner = ?", (owner,))
        there = [(k[0], k[1], facts, sums[k]) for k, facts in changes.present.items() if facts]
        self._in_bulk("REPLACE INTO present VALUES {}", "(?,?,?,?)", there)
        gone: dict[str, list[tuple[bytes]]] = {}
        for owner, epc in [tag for tag, facts in changes.present.items() if not facts]:
            gone.setdefault(owner, []).append((epc,))
        for owner, epcs in gone.items():
            self._in_bulk("DELETE FROM present WHERE owner = ? AND epc IN ({})", "?", epcs, owner)

    def _write_notes(self, notes: Mapping[str, bytes | None], sums: Mapping[str, object]) -> None:
        # A rescue may not know which pages are free, and must not find an old override in one.
        self._db.execute("PRAGMA secure_delete = ON")
        try:
            gone = [(key,) for key, value in notes.items() if not value]
            self._in_bulk("DELETE FROM notes WHERE key IN ({})", "?", gone)
            there = [(key, value, sums[key]) for key, value in notes.items() if value]
            self._in_bulk("REPLACE INTO notes VALUES {}", "(?,?,?)", there)
        finally:
            self._db.execute("PRAGMA secure_delete = OFF")

    def drop_oldest(self, spare: tuple[int, int], count: int) -> list[Row]:
        """Deletes up to `count` of the oldest messages that are not alarms, and returns them."""
        where = "id > ? AND id <= ? AND NOT alarm"
        rows = self._rows(where, 0, spare[0], count) or self._rows(where, spare[1], 2**62, count)
        if rows:
            with self._transaction():
                self._delete(rows[0].id, rows[-1].id, "AND NOT alarm")
        return rows

    def checkpoint(self) -> None:
        """Moves the log into the file, and gives the log's space back."""
        self._db.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def shrink(self) -> bool:
        """Gives some free pages back to the disk. True if there are more."""
        free = self._number("PRAGMA freelist_count")
        if free < _VACUUM_FROM_PAGES:
            return False
        self._db.executescript(f"PRAGMA incremental_vacuum({2 * _VACUUM_FROM_PAGES})")
        if self._number("PRAGMA freelist_count") >= free:
            raise Damage("its list of free pages is wrong")
        if free < 3 * _VACUUM_FROM_PAGES:
            self.checkpoint()
        return True

    @contextlib.contextmanager
    def _transaction(self) -> Iterator[None]:
        before = self.totals, self.format
        self._db.execute("BEGIN")
        try:
            yield
            if self.format == 1:
                self._db.execute("UPDATE totals SET messages=?, bytes=?", self.totals[1:3])
            else:
                self.totals = totals = Totals(self.totals.commits + 1, *self.totals[1:])
                self._db.execute(
                    "UPDATE totals SET messages=?, bytes=?, checked=?",
                    (totals.messages, totals.size, totals.pack()),
                )
            self._db.execute("COMMIT")
        except BaseException:
            self.totals, self.format = before
            with contextlib.suppress(sqlite3.Error):
                self._db.execute("ROLLBACK")
            raise

    def _delete(self, first: int, last: int, only: str = "") -> int:
        where = f"FROM outbox WHERE id BETWEEN ? AND ? {only}"
        commits, messages, size, first_id, last_id, notes, tags = self.totals
        freed = size
        if only or first > first_id or last < last_id:
            query = f"SELECT total({_SIZE}) {where}"
            freed = int(self._db.execute(query, (first, last)).fetchone()[0])
        count = self._db.execute(f"DELETE {where}", (first, last)).rowcount
        if count > messages:
            raise Damage("it has more messages than were written")
        size = max(0, size - freed) if count < messages else 0
        if first <= first_id <= last and count == last - first + 1:
            first_id = last + 1
        self.totals = Totals(commits, messages - count, size, first_id, last_id, notes, tags)
        return count

    def _in_bulk(
        self, statement: str, slot: str, rows: Sequence[tuple[object, ...]], *first: object
    ) -> None:
        # `executemany` gives up the interpreter lock for every row, and then waits for a busy
        # reader thread to hand it back. Sizes are powers of two, so few statements are cached.
        at = 0
        while at < len(rows):
            count = min(_ROWS_AT_ONCE, 1 << (len(rows) - at).bit_length() - 1)
            values = (*first, *chain.from_iterable(rows[at : at + count]))
            self._db.execute(_for_rows(statement, slot, count), values)
            at += count

    def _number(self, query: str) -> int:
        return int(self._db.execute(query).fetchone()[0])


@cache
def _for_rows(statement: str, slot: str, count: int) -> str:
    return statement.format(",".join([slot] * count))
