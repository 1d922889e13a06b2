"""Work that takes time, written as generators."""

import math
from collections.abc import Iterator

Task = Iterator[float]
"""Yields the seconds until it goes on."""


class Tasks:
    """By name: a task replaces the one of the same name."""

    def __init__(self) -> None:
        self._tasks: dict[str, tuple[float, Task]] = {}
        self._next = ""
        self.due = math.inf
        """When the next one goes on."""

    def __contains__(self, name: str) -> bool:
        return name in self._tasks

    def start(self, name: str, task: Task, at: float) -> None:
        self._tasks[name] = (at, task)
        self._find_next()

    def cancel(self, *names: str) -> None:
        """Without a name, all."""
        for name in names or list(self._tasks):
            self._tasks.pop(name, None)
        self._find_next()

    def postpone(self, until: float) -> None:
        self.start(self._next, self._tasks[self._next][1], until)

    def resume(self, now: float) -> None:
        name = self._next
        entry = self._tasks[name]
        seconds = next(entry[1], None)
        if self._tasks.get(name) is not entry:  # It has cancelled or replaced itself.
            return
        if seconds is None:
            self.cancel(name)
        else:
            self.start(name, entry[1], now + seconds)

    def _find_next(self) -> None:
        self.due = math.inf
        for name, (due, _) in list(self._tasks.items()):
            if due < self.due:
                self.due, self._next = due, name
