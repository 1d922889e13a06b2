"""Keeps asking for each subscription until the broker grants it."""

from collections.abc import Callable

import structlog

from agent.mqtt.client import CONNECT_S
from agent.mqtt.retries import Cause, Retries

log = structlog.get_logger()

_ANSWER_S = CONNECT_S


class Subscriptions:
    """`complain` is told of a refusal, unless the gateway does its work without that topic."""

    def __init__(self, complain: Callable[[str], None]) -> None:
        self._complain = complain
        self._needed: dict[str, bool] = {}
        self._retries = Retries()
        self._unasked: list[str] = []
        self._asked: dict[int, str] = {}
        self._deadline = 0.0
        """For the next answer. A cluster can take seconds over each."""

    def add(self, topic: str, needed: bool) -> None:
        self._needed[topic] = needed

    @property
    def answered(self) -> bool:
        return not (self._asked or self._unasked)

    @property
    def complete(self) -> bool:
        """Whether none that is needed stands refused."""
        return not any(self._needed[str(topic)] for topic in self._retries.by_key)

    def begin(self) -> None:
        waiting = self._retries.by_key
        self._unasked = [t for t in self._needed if t not in waiting or waiting[t].due]

    def ask(self, subscribe: Callable[[str], int], now: float) -> None:
        if now >= self._deadline:
            self._fail_all(Cause.LOAD, "it does not answer", now)
        if not self._asked:
            self._deadline = now + _ANSWER_S
        self._unasked += map(str, self._retries.review(now))
        # If the broker hangs up on one of them, asking one by one shows which.
        while self._unasked and not (self._asked and self._retries.suspect_due):
            topic = self._unasked.pop(0)
            self._asked[subscribe(topic)] = topic

    def acknowledged(self, mid: int, refusal: str | None, now: float) -> None:
        self._deadline = now + _ANSWER_S
        if topic := self._asked.pop(mid, None):
            if refusal:
                self._failed(topic, Cause.TOPIC, refusal, now)
            elif (retry := self._retries.pop(topic)) and retry.reported:
                log.info("subscribed", topic=topic)

    def end(self, now: float) -> None:
        self._fail_all(Cause.CUT, "the connection ends each time", now)

    def _fail_all(self, cause: Cause, reason: str, now: float) -> None:
        for topic in self._asked.values():
            self._failed(topic, cause, reason, now)
        self._asked = {}

    def _failed(self, topic: str, cause: Cause, reason: str, now: float) -> None:
        # Each try may cost a connection. Any size gives one that is not needed the longest pauses.
        retry = self._retries.fail(topic, cause, now, 0 if self._needed[topic] else len(topic))
        if retry.cause is Cause.CUT:
            return
        if not retry.reported:
            retry.reported = True
            log.warning("subscription refused; it is tried again", topic=topic, cause=reason)
        if self._needed[topic]:
            self._complain(f"The broker refuses a subscription to {topic}: {reason}")
