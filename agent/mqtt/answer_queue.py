"""The answers that wait for the broker, within limits of age, number and size."""

import itertools
import math
import threading
from collections.abc import Hashable

import structlog

from agent.mqtt.message import Message
from agent.mqtt.retries import Cause, Retries, Retry

log = structlog.get_logger()

MAX_AGE_S = 60.0
MAX_ANSWERS = 2000
MAX_BYTES = 8_000_000
_LONG_BYTES = 32_000
_WARN_EVERY_S = 60.0


class AnswerQueue:
    """Any thread may `put`. Whoever misses an answer gets it by repeating the request's id.

    An answer is also dropped once two connections have ended on it. If one ends on a long answer,
    all long ones are.
    """

    def __init__(self) -> None:
        self.retries = Retries()
        self.unsent: dict[Hashable, None] = {}
        self._lock = threading.Lock()
        self._numbers = itertools.count(1)
        self._answers: dict[Hashable, tuple[Message, float]] = {}
        """Oldest first, each with the time at which it expires."""
        self._bytes = 0
        self._warn_at = -math.inf

    def put(self, message: Message, now: float) -> None:
        size = message.size
        with self._lock:
            answers = self._answers
            if len(answers) >= MAX_ANSWERS:
                self._drop(next(iter(answers)), "too many are waiting", now)
            while answers and self._bytes + size > MAX_BYTES:
                # The largest, so that a flood of long lists does not cost the outcome of a write.
                largest = max(answers, key=lambda key: len(answers[key][0].payload))
                self._drop(largest, "too many are waiting", now)
            key = next(self._numbers)
            answers[key], self.unsent[key] = (message._replace(key=key), now + MAX_AGE_S), None
            self._bytes += size

    def next(self) -> Message | None:
        with self._lock:
            if not self.unsent:
                return None
            del self.unsent[key := next(iter(self.unsent))]
            return self._answers[key][0]

    def accepted(self, message: Message) -> None:
        self.retries.pop(message.key)
        with self._lock:
            self._remove(message.key)

    def failed(self, message: Message, cause: Cause, now: float, suspect_size: int) -> Retry:
        retry = self.retries.fail(message.key, cause, now, suspect_size)
        # A long one may be more than the uplink carries within the keep-alive, and so may its like.
        long = message.size > _LONG_BYTES
        if retry.cuts >= (1 if long else 2):
            with self._lock:
                for key, (other, _) in list(self._answers.items()):
                    if key == message.key or (long and other.size > _LONG_BYTES):
                        self._drop(key, "the connection ends before it is through", now)
        return retry

    def retry_of(self, message: Message) -> Retry | None:
        return self.retries.by_key.get(message.key)

    def review(self, now: float) -> None:
        if not (self._answers or self.retries.by_key) and now < self.retries.review_at:
            return
        with self._lock:
            answers = self._answers
            while answers and answers[oldest := next(iter(answers))][1] <= now:
                self._drop(oldest, f"it has waited for {MAX_AGE_S:.0f} s", now)
            for key in self.retries.by_key.keys() - answers.keys():
                self.retries.pop(key)
            self.unsent.update(dict.fromkeys(self.retries.review(now)))

    def _remove(self, key: Hashable) -> Message | None:
        if key not in self._answers:
            return None
        message, _ = self._answers.pop(key)
        self.unsent.pop(key, None)
        self._bytes -= message.size
        return message

    def _drop(self, key: Hashable, cause: str, now: float) -> None:
        if (message := self._remove(key)) and now >= self._warn_at:
            self._warn_at = now + _WARN_EVERY_S
            log.warning("answer dropped", topic=message.topic, bytes=message.size, cause=cause)
