"""What using the database can raise, and whether the file or the disk is to blame."""

import sqlite3

FAULTS = (sqlite3.Error, OSError, UnicodeDecodeError, MemoryError)
"""SQLite asks for as much memory as a damaged row claims to need."""
_UNREADABLE = (sqlite3.SQLITE_IOERR_READ, sqlite3.SQLITE_IOERR_SHORT_READ)
_DAMAGE_CODES = (
    sqlite3.SQLITE_ERROR,
    sqlite3.SQLITE_CORRUPT,
    sqlite3.SQLITE_NOTADB,
    sqlite3.SQLITE_CONSTRAINT,
    sqlite3.SQLITE_TOOBIG,
    sqlite3.SQLITE_MISMATCH,
)


class Damage(sqlite3.DatabaseError):
    """The file is not as it was written."""


def is_damage(error: Exception) -> bool:
    """Whether the file is at fault, rather than a disk that cannot be written."""
    code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR)
    return not isinstance(error, OSError) and (code & 0xFF in _DAMAGE_CODES or code in _UNREADABLE)
