"""Finds what has been unseen for too long, at no cost to a read."""

import heapq
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

K = TypeVar("K", bytes, tuple[bytes, int])


class Deadlines(Generic[K]):
    """A read only stamps its tag. The heap finds out when the old stamp comes up."""

    def __init__(self, last_seen: Callable[[K], float]) -> None:
        self._last_seen: Callable[[K], float] = last_seen
        self._heap: list[tuple[float, K]] = []

    def add(self, key: K, seen: float) -> None:
        heapq.heappush(self._heap, (seen, key))

    def any_before(self, limit: float) -> bool:
        heap = self._heap
        while heap and heap[0][0] <= limit:
            key = heap[0][1]
            if (seen := self._last_seen(key)) <= limit:
                return True
            heapq.heapreplace(heap, (seen, key))
        return False

    def pop_before(self, limit: float) -> Iterator[K]:
        while self.any_before(limit):
            yield heapq.heappop(self._heap)[1]
