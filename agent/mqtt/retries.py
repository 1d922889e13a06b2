"""When something that the broker did not take is tried again. No failure is final.

After a refusal the pauses double. What was in flight when a connection ended is tried again alone,
which shows whether it is the cause. After `_CUTS` such ends it pauses too, and longest if it is
larger than any message that the broker took.
"""

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from enum import Enum, auto

from agent.mqtt.message import Message

_LOAD_FAILURES = 4
_CUTS = 3


class Cause(Enum):
    LOAD = auto()
    """Refused for no lasting reason, or not answered."""
    TOPIC = auto()
    """The broker takes nothing on this topic."""
    MESSAGE = auto()
    """The broker does not take this message: it is too large, say."""
    CUT = auto()
    """The connection ended before the answer."""


_PAUSES_S = {Cause.LOAD: (0.1, 10.0), Cause.TOPIC: (1.0, 10.0), Cause.MESSAGE: (1.0, 10.0)}
"""The first pause and the longest."""
_PAUSES_AFTER_CUTS_S = {Cause.TOPIC: (2.0, 60.0), Cause.MESSAGE: (2.0, 900.0)}
"""These are longer, as each try costs a connection."""


def back_off_s(failures: int, first_s: float, longest_s: float) -> float:
    return min(first_s * 2.0 ** min(failures - 1, 30), longest_s)


@dataclass
class Retry:
    cause: Cause = Cause.LOAD
    failures: int = 0
    cuts: int = 0
    at: float = 0.0
    due: bool = False
    """Its pause is over, and it has not failed again since."""
    lasting: bool = False
    """It is no longer expected to get through soon."""
    fatal_size: float = math.inf
    """Its size, if that seems to make the broker hang up."""
    kind: str = ""
    """Of its message."""
    reported: bool = False
    event: Message | None = None
    """The event to try, once the outbox has yielded it."""

    def fail(self, cause: Cause, now: float, suspect_size: int = 0) -> None:
        """`suspect_size` is its size, if the broker has taken smaller messages only."""
        self.failures += 1
        self.cuts += cause is Cause.CUT
        if cause is not Cause.CUT:
            pause_s = back_off_s(self.failures, *_PAUSES_S[cause])
        elif self.cuts < _CUTS:  # The network is the likelier culprit.
            pause_s = 0.0
        else:
            cause = Cause.MESSAGE if suspect_size else Cause.TOPIC
            self.fatal_size = suspect_size or math.inf
            pause_s = back_off_s(self.cuts - _CUTS + 1, *_PAUSES_AFTER_CUTS_S[cause])
        self.cause, self.at, self.due = cause, now + pause_s, False
        self.lasting |= cause in (Cause.TOPIC, Cause.MESSAGE)
        self.lasting |= cause is Cause.LOAD and self.failures >= _LOAD_FAILURES


class Retries:
    """The retries of one queue. The figures are as of the last `review`."""

    def __init__(self) -> None:
        self.by_key: dict[Hashable, Retry] = {}
        self.review_at = math.inf
        self.suspect_due = False
        """Whether it is the turn of something that a connection ended on."""
        self.fatal_sizes: dict[str, float] = {}
        """The least for each kind of message."""

    def put(self, key: Hashable, retry: Retry) -> None:
        self.by_key[key], self.review_at = retry, -math.inf

    def pop(self, key: Hashable) -> Retry | None:
        if retry := self.by_key.pop(key, None):
            self.review_at = -math.inf
        return retry

    def fail(self, key: Hashable, cause: Cause, now: float, suspect_size: int = 0) -> Retry:
        retry = self.by_key.get(key) or Retry()
        retry.fail(cause, now, suspect_size)
        self.put(key, retry)
        return retry

    def pause_together(self, keys: Iterable[Hashable], now: float) -> None:
        """Once the broker keeps hanging up on one of them, each further hang-up pauses them all."""
        retries = {key: self.by_key.get(key) or Retry(Cause.CUT, cuts=1) for key in keys}
        if any(retry.cuts >= _CUTS for retry in retries.values()):
            repeats = sum(max(0, retry.cuts - 1) for retry in retries.values())
            at = now + back_off_s(repeats - 1, *_PAUSES_AFTER_CUTS_S[Cause.TOPIC])
            for key, retry in retries.items():
                retry.at, retry.due = max(retry.at, at), False
                self.put(key, retry)

    def end_pauses(self) -> None:
        for retry in self.by_key.values():
            retry.at = self.review_at = -math.inf

    def review(self, now: float) -> list[Hashable]:
        """Returns the keys whose pause has just ended."""
        if now < self.review_at:
            return []
        retries = self.by_key.values()
        ended = [key for key, retry in self.by_key.items() if not retry.due and retry.at <= now]
        for key in ended:
            self.by_key[key].due = True
        self.review_at = min((retry.at for retry in retries if not retry.due), default=math.inf)
        self.suspect_due = any(retry.due and retry.cuts for retry in retries)
        fatal = [(r.fatal_size, r.kind) for r in retries if r.fatal_size < math.inf]
        self.fatal_sizes = {kind: size for size, kind in sorted(fatal, reverse=True)}
        return ended
