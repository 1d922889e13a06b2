"""The clock that departures go by. It counts only time in which the reader provably read."""

import math

GRACE_S = 0.35


class ReadingClock:
    """Time runs between `start` and `stop`, but counts only once something proves it.

    A silent stretch may have been a reboot. So after a proof that follows silence, tags get
    `GRACE_S` of reading to be seen again before that stretch counts against them.
    """

    def __init__(self) -> None:
        self._banked = 0.0
        self._since: float | None = None
        self.proven = 0.0
        self._settled = 0.0
        self._gap_end: float | None = None

    def elapsed(self, now: float) -> float:
        return self._banked if self._since is None else self._banked + now - self._since

    def start(self, now: float) -> None:
        self._banked, self._since = self.elapsed(now), now

    def stop(self, now: float) -> None:
        self._banked, self._since = max(self.elapsed(now), self.proven), None

    def prove(self, now: float) -> float:
        """The reader has been reading until now. Returns the time on this clock."""
        elapsed = self.elapsed(now)
        if elapsed - self.proven > GRACE_S:
            self._settled, self._gap_end = self.settled(now), elapsed
        self.proven = elapsed
        return elapsed

    def discard(self, now: float) -> None:
        """The reader was not reading since the last proof."""
        self.stop(now)
        self._banked = self.proven

    def skip(self, now: float, since: float = -math.inf) -> None:
        """The same, but the clock goes on, and what came before `since` may yet be proven."""
        self._banked = max(self.proven, self.elapsed(now) - (now - since))
        self._since = None if self._since is None else now

    def settled(self, now: float) -> float:
        """The time that may be held against a tag."""
        if self._gap_end is not None and self.elapsed(now) < self._gap_end + GRACE_S:
            return self._settled
        self._gap_end = None
        return self.proven
