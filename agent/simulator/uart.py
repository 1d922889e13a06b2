"""One direction of a serial line, on which bytes take their time."""

import math
from collections import deque

_PIECE_S = 0.02  # About as long as a USB adapter collects bytes before it hands them on.


class Uart:
    def __init__(self) -> None:
        self.free_at = -math.inf
        """When the last byte will have arrived."""
        self.due = math.inf
        """When the next piece will have arrived."""
        self._pieces: deque[tuple[float, int | None, bytes]] = deque()

    def put(self, data: bytes, at: float, baud: int | None, byte_s: float) -> None:
        """Begins to send at `at`, or once the line is free."""
        at = max(at, self.free_at)
        size = max(1, int(_PIECE_S / byte_s) if byte_s else len(data))
        for start in range(0, len(data), size):
            piece = data[start : start + size]
            at += len(piece) * byte_s
            self._pieces.append((at, baud, piece))
            self.free_at, self.due = at, self._pieces[0][0]

    def take(self) -> tuple[int | None, bytes]:
        """The next piece, and the rate at which it was sent."""
        _, baud, piece = self._pieces.popleft()
        self.due = self._pieces[0][0] if self._pieces else math.inf
        return baud, piece

    def cut(self) -> None:
        self._pieces.clear()
        self.free_at, self.due = -math.inf, math.inf
