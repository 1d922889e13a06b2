"""Recognises the broker's retained copy of a `config` message that was dealt with."""

import threading

from agent.model.commands import Result
from agent.model.errors import Failure
from agent.store.notes import CONFIG_DIGESTS, ConfigDigests, Notes


class RetainedConfig:
    """Goes by digest. A message that failed does not make the one before it new again."""

    def __init__(self, notes: Notes, reader: str) -> None:
        self._notes = notes
        self._reader = reader
        self._lock = threading.Lock()
        self._under_way: list[str] = []

    def in_force(self, digest: str | None) -> bool:
        with self._lock:
            latest = self._under_way[-1] if self._under_way else self._note().get("applied", "")
        return digest == latest

    def refused(self, digest: str) -> bool:
        return digest == self._note().get("refused")

    def admitted(self, digest: str) -> None:
        with self._lock:
            self._under_way.append(digest)

    def answered(self, digest: str, outcome: Result | Failure) -> None:
        """One that was turned away unread may come again from the broker's retained store."""
        with self._lock:
            if not isinstance(outcome, Failure):
                self._notes.put(CONFIG_DIGESTS, self._reader, ConfigDigests(applied=digest))
            elif outcome.code not in ("busy", "offline", "forbidden"):
                self._notes.put(
                    CONFIG_DIGESTS, self._reader, self._note() | ConfigDigests(refused=digest)
                )
            if digest in self._under_way:
                self._under_way.remove(digest)

    def _note(self) -> ConfigDigests:
        return self._notes.get(CONFIG_DIGESTS, self._reader) or {}
