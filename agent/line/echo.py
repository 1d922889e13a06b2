"""Removes our own requests from what comes back on a two-wire RS-485 adapter."""

from collections import deque

_KEPT_S = 0.25


class EchoFilter:
    """A reply can equal its request byte for byte, so exactly one copy of each is removed."""

    def __init__(self) -> None:
        self.seen = False
        self._expected: deque[tuple[bytes, float]] = deque(maxlen=16)
        self._held = b""

    @property
    def holding(self) -> bool:
        return bool(self._held)

    def sent(self, data: bytes, now: float) -> None:
        while self._expected and self._expected[0][1] < now:  # Spoilt, so it never came.
            self._expected.popleft()
        self._expected.append((data, now + _KEPT_S))

    def release(self) -> bytes:
        """What was held back as the start of an echo whose rest never came."""
        held, self._held = self._held, b""
        return held

    def filter(self, data: bytes) -> bytes:
        data, clean = self.release() + data, b""
        while self._expected:
            found = ((n, data.find(echo)) for n, (echo, _) in enumerate(self._expected))
            index, at = next((hit for hit in found if hit[1] >= 0), (-1, -1))
            if at < 0:
                break
            for _ in range(index):  # Echoes come in order, so those before it were spoilt.
                self._expected.popleft()
            echo, _ = self._expected.popleft()
            clean, data = clean + data[:at], data[at + len(echo) :]
            self.seen |= len(echo) >= 4
        starts = (
            size
            for echo, _ in self._expected
            for size in range(1, min(len(echo), len(data) + 1))
            if data.endswith(echo[:size])
        )
        keep = len(data) - max(starts, default=0)
        self._held = data[keep:]
        return clean + data[:keep]
