"""What an EPC means: the user's name for it, and its GS1 keys."""

import re
import threading
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from agent.model.errors import Failure
from agent.store.notes import NAME, Notes
from agent.tags import gs1

MAX_GIVEN_NAMES = 100_000

_EPC = re.compile("([0-9A-F]{4})+")
_gs1 = lru_cache(maxsize=2048)(gs1.decode)


class Labels:
    """One for the whole daemon, and for any thread. A name from `give` wins over the files."""

    def __init__(self, from_files: Mapping[str, str], notes: Notes) -> None:
        self._notes = notes
        self._lock = threading.Lock()
        self._from_files = from_files
        self._given = {
            epc: name
            for epc in notes.names(NAME)
            if _EPC.fullmatch(epc) and (name := notes.get(NAME, epc))
        }
        self.names: Mapping[str, str] = {**from_files, **self._given}
        """By EPC. Replaced, never edited."""

    def use(self, from_files: Mapping[str, str]) -> None:
        with self._lock:
            self._from_files, self.names = from_files, {**from_files, **self._given}

    def give(self, epc: str, name: str | None) -> None:
        """`None` takes back what was given, so that the files count again."""
        with self._lock:
            if name is None:
                self._given.pop(epc, None)
            elif epc in self._given or len(self._given) < MAX_GIVEN_NAMES:
                self._given[epc] = name
            else:
                full = f"set_name keeps at most {MAX_GIVEN_NAMES} names. Put more in names_file."
                raise Failure("invalid", full)
            self._notes.put(NAME, epc, name)
            self.names = {**self._from_files, **self._given}

    def of(self, epc: bytes) -> dict[str, Any]:
        fields: dict[str, Any] = {"epc": (text := epc.hex().upper())}
        if name := self.names.get(text):
            fields["name"] = name
        if keys := _gs1(epc):
            fields["gs1"] = keys
        return fields
