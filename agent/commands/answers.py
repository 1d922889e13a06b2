"""The answers already given, so that a repeated id does nothing twice."""

import threading

from agent.model.payloads import Response
from agent.store.notes import ANSWER, Notes

KEPT = 1000
_MEMORY_ITEMS = 100_000


class Answers:
    """The latest of one reader. Those on disk have a list of their own, safe from a flood."""

    def __init__(self, notes: Notes, reader: str) -> None:
        self._notes = notes
        self._prefix = f"{reader}/"
        self._lock = threading.Lock()
        self._on_disk = dict.fromkeys(n for n in notes.names(ANSWER) if n.startswith(self._prefix))
        self._in_memory: dict[str, Response] = {}
        self._items = 0

    def get(self, key: str) -> Response | None:
        return self._notes.get(ANSWER, self._prefix + key) or self._in_memory.get(key)

    def keep(self, key: str, answer: Response, on_disk: bool) -> None:
        with self._lock:
            if on_disk:
                self._on_disk[self._prefix + key] = None
                self._notes.put(ANSWER, self._prefix + key, answer)
                if len(self._on_disk) > KEPT:
                    del self._on_disk[oldest := next(iter(self._on_disk))]
                    self._notes.put(ANSWER, oldest, None)
                return
            self._in_memory[key] = answer
            self._items += _weight(answer)
            while len(self._in_memory) > KEPT or self._items > _MEMORY_ITEMS:
                self._items -= _weight(self._in_memory.pop(next(iter(self._in_memory))))


def _weight(answer: Response) -> int:
    """A list of tags can be long."""
    return 10 * len(answer.get("result", {}).get("tags", ()))
