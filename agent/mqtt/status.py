"""Keeps the gateway's status at `online`, against a will that comes late or a stray message."""

from collections.abc import Callable

ONLINE, OFFLINE = b"online", b"offline"
_SETTLE_S = 1.0


class Status:
    """Says `online` until it hears so. If the ACL keeps it from hearing, every `repeat_s`."""

    def __init__(self, publish: Callable[[bytes], None], repeat_s: float) -> None:
        self._publish = publish
        self._repeat_s = repeat_s
        self._repeat_at: float | None = None
        publish(ONLINE)

    def begin(self, now: float) -> None:
        self._repeat_at = now + self._repeat_s

    def heard(self, payload: bytes, now: float) -> None:
        """Our last will is heard at each connection, with our `online` right behind it."""
        if payload == ONLINE:
            self._repeat_at = None
        else:
            self._repeat_at = min(self._repeat_at or now + _SETTLE_S, now + _SETTLE_S)

    def review(self, now: float) -> None:
        if self._repeat_at is not None and now >= self._repeat_at:
            self._repeat_at = now + self._repeat_s
            self._publish(ONLINE)
