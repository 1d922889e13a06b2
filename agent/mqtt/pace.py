"""How many messages a second the broker takes: found from what it refuses."""

import math
from collections import deque

_QUOTA_S = 1.0
"""The period over which brokers count."""
_CATCH_UP_S = 0.04
_MARGIN = 0.92
_FIRST_GUESS, _SLOWEST = 50.0, 1.0
_LEAST_GROWTH, _MOST_GROWTH, _DOUBLES_EVERY_S = 0.001, 0.7, 3.0
"""By what share the rate grows in a second of full use. It doubles while none is refused."""
_FORGET_S = 60.0


class Pace:
    """Unlimited until a refusal. Then a little below what got through, and creeping up again.

    So it follows a limit that changes. Refusals at random look like a low limit: nothing is lost,
    but a busy gateway falls behind.
    """

    def __init__(self, max_per_s: float = 0) -> None:
        self.next_at = -math.inf
        """When the next message may go."""
        # So that no one second holds more, even while it catches up after a late turn.
        self._limit = max_per_s / (_QUOTA_S + _CATCH_UP_S + 0.01) or math.inf
        self._rate = math.inf
        self._growth = _MOST_GROWTH
        self._slowed_at = -math.inf
        self._accepted: deque[float] = deque(maxlen=5000)
        """When the latest that got through were sent."""

    def sent(self, now: float) -> None:
        if (rate := min(self._rate, self._limit)) < math.inf:
            self.next_at = max(self.next_at, now - _CATCH_UP_S) + 1 / rate

    def accepted(self, sent_at: float) -> None:
        self._accepted.append(sent_at)
        if self._rate < math.inf and (calm_s := sent_at - self._slowed_at) > _QUOTA_S:
            doublings = 1 / self._rate / _DOUBLES_EVERY_S
            self._growth = min(self._growth * 2**doublings, _MOST_GROWTH)
            self._rate = self._rate + self._growth if calm_s < _FORGET_S else math.inf

    def refused(self, sent_at: float, now: float) -> None:
        if sent_at <= self._slowed_at + _QUOTA_S:  # The quota was still used up from before.
            return
        taken = sum(sent_at - _QUOTA_S < at <= sent_at for at in self._accepted) / _QUOTA_S
        rate = min(self._rate, self._limit)
        # After a burst, or a lone refusal, what got through says little of the limit.
        self._growth = _LEAST_GROWTH if taken >= rate / 2 else _MOST_GROWTH
        self._rate = max(_MARGIN * min(taken, rate), min(rate / 2, _FIRST_GUESS), _SLOWEST)
        self._slowed_at = now
