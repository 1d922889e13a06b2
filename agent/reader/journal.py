"""A driver's journal, kept as a note."""

from collections.abc import Callable

from agent.protocols.journal import Journal
from agent.store.notes import BORROWED, Notes


class StoredJournal(Journal):
    def __init__(self, reader: str, notes: Notes, durable: Callable[[], None]) -> None:
        self._reader = reader
        self._notes = notes
        self._durable = durable

    def read(self) -> list[str]:
        return self._notes.get(BORROWED, self._reader) or []

    def write(self, names: list[str]) -> None:
        self._notes.put(BORROWED, self._reader, names or None)
        self._durable()
