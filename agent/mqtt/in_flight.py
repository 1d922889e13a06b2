"""The messages that await their acknowledgement on one connection, and the deadline for it.

On a slow uplink a message can be long on its way, so time alone does not show that it is lost. When
an acknowledgement is late, a ping is sent behind it. Once the broker has answered that, it has read
the message too, and the deadline begins. A broker that throttles may drop the ping as well, so it
is repeated.
"""

import math
from contextlib import AbstractContextManager
from typing import Protocol

from agent.mqtt.message import Message

_FIRST_WAIT_S, _LONGEST_WAIT_S = 1.0, 30.0
_LEAST_BEFORE_PING_S, _LEAST_AFTER_PING_S = 0.1, 0.4
_QUEUE_S = 1.0
"""How long messages may queue on the uplink. All that comes later must wait behind them."""
_FEWEST_BYTES, _FIRST_BYTES = 2000, 8000
_REMEMBERED = 1000

Sent = tuple[Message, float, int]
"""With the time at which it was sent, and its size."""


class Link(Protocol):
    """The part of `Client` that sending needs."""

    window: int
    max_packet_bytes: int

    @property
    def pings_answered(self) -> int: ...

    def ping(self) -> int: ...

    def publish(
        self,
        topic: str,
        payload: bytes,
        retain: bool = False,
        correlation: bytes | None = None,
        expiry_s: int | None = None,
        qos: int = 1,
    ) -> int: ...

    def batch(self) -> AbstractContextManager[None]: ...


class InFlight:
    def __init__(self, link: Link) -> None:
        self.sent: dict[int, Sent] = {}
        """By message id, oldest first."""
        self.room = _FIRST_BYTES
        """How many more bytes the uplink should be given."""
        self._link = link
        self._allowed = _FIRST_BYTES
        self._fastest_s, self._slow_s = math.inf, _FIRST_WAIT_S / 2
        self._ping: tuple[int, float] | None = None
        self._latest_ping = 0, math.inf
        """Its number and time, until something that was sent after it is acknowledged."""
        self._dropped_pings = 0
        """Answers to pings have no number, and can only be counted."""
        self._deadline = math.inf
        self._given_up: dict[int, float] = {}

    @property
    def oldest_at(self) -> float:
        return next(iter(self.sent.values()))[1] if self.sent else math.inf

    @property
    def review_at(self) -> float:
        if self._ping:
            return self._deadline
        return self.oldest_at + self._wait_s(_LEAST_BEFORE_PING_S)

    def publish(self, message: Message, size: int, now: float) -> None:
        mid = self._link.publish(
            message.topic, message.payload, message.retain, message.correlation
        )
        self.sent[mid] = message, now, size
        self.room -= size

    def answered(self, mid: int, now: float) -> Sent | None:
        if (sent := self.sent.pop(mid, None)) is None:
            if mid in self._given_up:  # It was only slow, so wait longer from now on.
                self._slow_s = max(self._slow_s, now - self._given_up.pop(mid))
            return None
        _, sent_at, size = sent
        if sent_at > self._latest_ping[1]:
            self._dropped_pings = max(0, self._latest_ping[0] - self._link.pings_answered)
            self._latest_ping = 0, math.inf
        took_s = now - sent_at
        self._slow_s = took_s if took_s > self._slow_s else self._slow_s * 0.98
        if took_s < self._fastest_s:
            self._fastest_s = took_s
        change = 0
        if took_s > self._fastest_s + _QUEUE_S:
            change = -min(size // 2, self._allowed - _FEWEST_BYTES)
        elif self.room < self._allowed // 2:
            change = min(size, _FIRST_BYTES)
        self._allowed += change
        self.room += size + change
        return sent

    def overdue(self, now: float) -> list[Sent]:
        """Gives up on those whose deadline has passed, and returns them."""
        if self._ping is None:
            if now >= self.review_at:
                self._ping = self._latest_ping = self._link.ping(), now
            return []
        number, pinged_at = self._ping
        if self._link.pings_answered + self._dropped_pings < number:
            if now >= self._latest_ping[1] + self._wait_s(_FIRST_WAIT_S):
                self._latest_ping = self._link.ping(), now
            return []
        self._deadline = min(self._deadline, now + self._wait_s(_LEAST_AFTER_PING_S))
        if now < self._deadline and self.oldest_at < pinged_at:
            return []
        self._ping, self._deadline = None, math.inf
        lost = {mid: sent for mid, sent in self.sent.items() if sent[1] < pinged_at}
        for mid, (_, sent_at, size) in lost.items():
            del self.sent[mid]
            self.room += size
            self._given_up[mid] = sent_at
        self._given_up = dict(list(self._given_up.items())[-_REMEMBERED:])
        return list(lost.values())

    def _wait_s(self, least_s: float) -> float:
        """Twice what the slower acknowledgements have lately taken."""
        return min(max(2 * self._slow_s, least_s), _LONGEST_WAIT_S)
