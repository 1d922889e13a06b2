"""What a broker with limits does to a publish. Each is a `judge` for `Uplink`.

A judge is called with topic, payload and time. It returns `None` to let the message through, a
reason code to refuse it with, or one of the verdicts below.
"""

import random
from collections import deque

DROP = "drop"
"""Neither delivered nor answered."""
LOSE_ACK = "lose the acknowledgement"
"""Delivered, and not answered."""
HANG_UP = "hang up"
QUOTA_EXCEEDED, NOT_AUTHORISED, UNSPECIFIED = 0x97, 0x87, 0x80


class Quota:
    """Counts in each second of the clock."""

    def __init__(self, per_s, verdict=QUOTA_EXCEEDED):
        self.per_s, self.verdict, self.over = per_s, verdict, 0
        self._second = self._count = 0

    def __call__(self, _topic, _payload, now):
        if self._admits(now):
            return None
        self.over += 1
        return self.verdict

    def _admits(self, now):
        self._second, self._count = int(now), self._count + 1 if int(now) == self._second else 1
        return self._count <= self.per_s


class SlidingQuota(Quota):
    """Counts what it has taken in the last second."""

    def __init__(self, per_s, verdict=QUOTA_EXCEEDED):
        super().__init__(per_s, verdict)
        self._taken = deque(maxlen=per_s)

    def _admits(self, now):
        if admits := len(self._taken) < self.per_s or self._taken[0] <= now - 1:
            self._taken.append(now)
        return admits


class BucketQuota(Quota):
    """Earns the right to a message at a steady rate, and saves up to `burst`."""

    def __init__(self, per_s, verdict=QUOTA_EXCEEDED, burst=None):
        super().__init__(per_s, verdict)
        self._burst = self._tokens = burst or per_s
        self._at = 0.0

    def _admits(self, now):
        self._tokens = min(self._burst, self._tokens + (now - self._at) * self.per_s)
        self._at = now
        if admits := self._tokens >= 1:
            self._tokens -= 1
        return admits


class Matching:
    """The first `times` messages that have these bytes in their topic or payload."""

    def __init__(self, text, verdict, times=1):
        self.text, self.verdict, self.times = text, verdict, times

    def __call__(self, topic, payload, _now):
        if self.times > 0 and (self.text in payload or self.text in topic.encode()):
            self.times -= 1
            return self.verdict
        return None


class Sometimes:
    """A share of all messages, drawn from a seed."""

    def __init__(self, share, *verdicts, seed=0):
        self.share, self.verdicts, self._random = share, verdicts, random.Random(seed)

    def __call__(self, _topic, _payload, _now):
        return self._random.choice(self.verdicts) if self._random.random() < self.share else None
