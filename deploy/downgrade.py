"""Takes a state folder back to format 1, for the first release. Stop the daemon first.

    sudo -u uhf2mqtt python3 - /var/lib/uhf2mqtt <deploy/downgrade.py

It needs only the standard library, since the release that wrote the folder may be the broken one.
No row is rewritten: SQLite passes over the checksums once the tables no longer name them.
"""

import contextlib
import sqlite3
import sys
from pathlib import Path

ADDED = {
    "outbox": ", checksum INTEGER",
    "present": ", checksum INTEGER",
    "notes": ", checksum INTEGER",
    "totals": ", checked BLOB",
}


def downgrade(folder: Path) -> None:
    file = folder / "outbox.db"
    if not file.exists():
        return
    with contextlib.closing(sqlite3.connect(file, isolation_level=None, timeout=5)) as db:
        db.execute("PRAGMA locking_mode = EXCLUSIVE")
        (found,) = db.execute("PRAGMA user_version").fetchone()
        if found > 2:
            raise sqlite3.DatabaseError(f"it has format {found}; use that release's downgrade.py")
        # Format 1 does not keep the first up to date. The second is room on a full disk.
        for name in ("outbox.db-totals", "reserve"):
            (folder / name).unlink(missing_ok=True)
        if found < 2:
            return
        db.executescript("PRAGMA synchronous = FULL; PRAGMA writable_schema = ON; BEGIN")
        for table, column in ADDED.items():
            query = "UPDATE sqlite_master SET sql = replace(sql, ?, '') WHERE name = ?"
            db.execute(query, (column, table))
        db.execute("PRAGMA user_version = 1")
        db.execute("COMMIT")


if __name__ == "__main__":
    if len(sys.argv) != 2 or not Path(sys.argv[1]).is_dir():
        sys.exit("Name the state folder, as in: downgrade.py /var/lib/uhf2mqtt")
    try:
        downgrade(Path(sys.argv[1]))
    except (sqlite3.Error, OSError) as error:
        sys.exit(f"Cannot take {sys.argv[1]} back to format 1: {error}.")
