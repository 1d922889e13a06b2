"""The tables, and the steps that lead to them from an empty file or an earlier format."""

import contextlib
import sqlite3

from agent.store import checksums

PAGE_BYTES = 1024
"""Small: a commit rewrites whole pages, and SD cards wear."""
APPLICATION_ID = 0x55484632

FORMAT_1 = f"""
BEGIN;
CREATE TABLE outbox (
    id INTEGER PRIMARY KEY, topic TEXT NOT NULL, payload BLOB NOT NULL, alarm INTEGER NOT NULL);
CREATE TABLE present (
    owner TEXT, epc BLOB, facts BLOB NOT NULL, PRIMARY KEY (owner, epc)) WITHOUT ROWID;
CREATE TABLE notes (key TEXT PRIMARY KEY, value BLOB NOT NULL);
-- Counting a large outbox at each start would read all of it from the SD card.
CREATE TABLE totals (messages INTEGER NOT NULL, bytes INTEGER NOT NULL);
INSERT INTO totals VALUES (0, 0);
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = 1;
COMMIT;
"""

# A new last column rewrites no row, however long the backlog. deploy/downgrade.py takes it away.
_TO_FORMAT_2 = (
    "ALTER TABLE outbox ADD COLUMN checksum INTEGER",
    "ALTER TABLE present ADD COLUMN checksum INTEGER",
    "ALTER TABLE notes ADD COLUMN checksum INTEGER",
    "ALTER TABLE totals ADD COLUMN checked BLOB",
    "UPDATE present SET checksum = of_tag(owner, epc, CAST(facts AS BLOB))",
    "UPDATE notes SET checksum = of_note(key, CAST(value AS BLOB))",
    "PRAGMA user_version = 2",
)


def migrate(db: sqlite3.Connection) -> None:
    """From format 1, in the caller's transaction. The caller writes the totals."""
    db.create_function("of_tag", 3, checksums.of_tag)
    db.create_function("of_note", 2, checksums.of_note)
    for statement in _TO_FORMAT_2:
        db.execute(statement)


def format_by_columns(db: sqlite3.Connection) -> int | None:
    """The format that has just these tables and columns."""
    query = "SELECT t.name, c.name FROM sqlite_master t, pragma_table_info(t.name) c ORDER BY 1, 2"
    found = db.execute(query).fetchall()
    with contextlib.closing(sqlite3.connect(":memory:")) as model:
        model.executescript(FORMAT_1)
        if model.execute(query).fetchall() == found:
            return 1
        migrate(model)
        return 2 if model.execute(query).fetchall() == found else None
