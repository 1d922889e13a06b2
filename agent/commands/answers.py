"""The answers already given, so that a repeated id does nothing twice."""

import threading

import orjson

from agent.model import compact_json
from agent.model.payloads import Response
from agent.store.notes import ANSWER, Notes

KEPT = 1000
MEMORY_BYTES = 2_000_000


class Answers:
    """The latest of one reader. Those on disk have a list of their own, safe from a flood."""

    def __init__(self, notes: Notes, reader: str) -> None:
        self._notes = notes
        self._prefix = f"{reader}/"
        self._lock = threading.Lock()
        self._on_disk = dict.fromkeys(n for n in notes.names(ANSWER) if n.startswith(self._prefix))
        self._in_memory: dict[str, bytes] = {}
        """As JSON, which takes a fraction of the memory."""
        self._bytes = 0

    def get(self, key: str) -> Response | None:
        encoded = self._in_memory.get(key)
        return self._notes.get(ANSWER, self._prefix + key) or (
            orjson.loads(encoded) if encoded else None
        )

    def keep(self, key: str, answer: Response, on_disk: bool) -> None:
        with self._lock:
            if on_disk:
                self._on_disk[self._prefix + key] = None
                self._notes.put(ANSWER, self._prefix + key, answer)
                if len(self._on_disk) > KEPT:
                    del self._on_disk[oldest := next(iter(self._on_disk))]
                    self._notes.put(ANSWER, oldest, None)
                return
            encoded = compact_json.dumps(answer)
            self._bytes += len(encoded) - len(self._in_memory.pop(key, b""))
            self._in_memory[key] = encoded
            while len(self._in_memory) > KEPT or self._bytes > MEMORY_BYTES:
                self._bytes -= len(self._in_memory.pop(next(iter(self._in_memory))))
