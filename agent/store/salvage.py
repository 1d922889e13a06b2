"""Setting a damaged database aside, and rescuing what can still be read from it."""

import contextlib
import sqlite3
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

import orjson

from agent.store.database import Changes, Database, Row

_BATCH = 1000
_GREATEST_ID = 2**62


def set_aside(path: Path) -> Path:
    """Renames the file and its log to the first free `<name>.damaged-<n>`."""
    names = (path.with_name(f"{path.name}.damaged-{number}") for number in count(1))
    aside = next(name for name in names if not name.exists())
    with contextlib.suppress(FileNotFoundError):
        Path(f"{path}-wal").rename(f"{aside}-wal")
    path.rename(aside)
    return aside


def rescue(damaged: Path, database: Database) -> None:
    """Copies what is readable and well-formed. It goes on where an earlier try ended."""
    try:
        old = sqlite3.connect(f"{damaged.absolute().as_uri()}?mode=ro", uri=True)
    except sqlite3.Error:
        return
    with contextlib.closing(old):
        changes, rescued_through = Changes(), database.last_id()
        for key, value in _readable(old, "SELECT key, value FROM notes"):
            if isinstance(key, str) and _is_json(value):
                changes.notes[key] = value
        for owner, epc, facts in _readable(old, "SELECT owner, epc, facts FROM present"):
            if isinstance(owner, str) and isinstance(epc, bytes) and _is_json(facts):
                changes.present[owner, epc] = facts
        for row in _messages(old, rescued_through):
            changes.rows[row.id] = row
            if len(changes.rows) >= _BATCH:
                database.commit(changes, ())
                changes = Changes()
        database.commit(changes, ())


def _messages(old: sqlite3.Connection, after: int) -> Iterator[Row]:
    """Reads on past each damaged stretch, in ever longer jumps."""
    query = "SELECT id, topic, payload, alarm FROM outbox WHERE id > ? ORDER BY id"
    jump = 1
    while after < _GREATEST_ID:
        for row in map(Row._make, _readable(old, query, after)):
            if row.id > after:
                after, jump = row.id, 1
                if isinstance(row.topic, str) and _is_json(row.payload):
                    yield row._replace(alarm=bool(row.alarm))
        after, jump = after + jump, jump + 1 + jump // 8


def _readable(old: sqlite3.Connection, query: str, *values: int) -> Iterator[Any]:
    with contextlib.suppress(sqlite3.Error, UnicodeDecodeError):
        yield from old.execute(query, values)


def _is_json(value: Any) -> bool:
    try:
        orjson.loads(value)
    except orjson.JSONDecodeError:
        return False
    return isinstance(value, bytes)
