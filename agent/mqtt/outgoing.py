"""What is waiting to be published, whose turn it is, and the alarm about what is refused."""

import math
import time
from collections import deque
from collections.abc import Callable
from functools import partial

from agent.events.alarms import Alarms
from agent.model.worker import Wakeup
from agent.mqtt.answer_queue import AnswerQueue
from agent.mqtt.event_queue import EventQueue
from agent.mqtt.message import Message
from agent.mqtt.retained_queue import RetainedQueue
from agent.mqtt.retries import Cause
from agent.store.store import Store

LIVE_S = 2
_MAX_LIVE = 2000
_LEAD_BYTES = 8000
_QUIET_S = 2.0


class Outgoing:
    def __init__(
        self, prefix: str, store: Store, alarms: Alarms, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.wakeup = Wakeup()
        self.connected = False
        self.refusals = 0
        self._alarms = alarms
        self._clock = clock
        self._retained = RetainedQueue()
        self._answers = AnswerQueue()
        self._events = EventQueue(prefix, partial(store.open_cursor, self.wakeup.set))
        self._retries = (self._retained.retries, self._answers.retries, self._events.retries)
        self._live: deque[tuple[float, Message]] = deque(maxlen=_MAX_LIVE)
        self._leads: dict[RetainedQueue | AnswerQueue, int] = {self._retained: 0, self._answers: 0}
        """By how many bytes each has gone ahead of the events."""
        self._max_packet_bytes = math.inf
        self._largest_accepted = 0
        self._quiet_at = 0.0

    # Any thread.

    def retain(self, topic: str, payload: bytes) -> None:
        """Publishes the latest payload now and after every reconnect. An empty one deletes."""
        self._retained.put(topic, payload)
        self.wakeup.set()

    def holds(self, topic: str) -> bool:
        """Whether the topic is retained from here. A deletion is, until it is acknowledged."""
        return self._retained.holds(topic)

    def reply(self, message: Message) -> None:
        """Publishes at QoS 1 after the retained messages that are waiting, or soon gives up."""
        self._answers.put(message, self._clock())
        self.wakeup.set()

    def live(self, topic: str, payload: bytes) -> None:
        """Publishes within `LIVE_S` at QoS 0, or never."""
        if self.connected:
            self._live.append((self._clock() + LIVE_S, Message(topic, payload)))
            self.wakeup.set()

    # The connection's thread. Each message from `next` must be `accepted` or have `failed`.

    @property
    def drained(self) -> bool:
        return self._events.drained and not (self._retained.unsent or self._answers.unsent)

    def begin(self, max_packet_bytes: float = math.inf) -> None:
        self._retained.begin()
        self._leads[self._retained] = 0
        self._max_packet_bytes = max_packet_bytes
        self._quiet_at, self.connected = self._clock() + _QUIET_S, True

    def end(self, blameless: bool) -> None:
        """If no message can have ended the connection, the broker may return with other limits."""
        for retries in self._retries if blameless else ():
            retries.end_pauses()
        self.connected = False
        self._live.clear()
        self._events.end()

    def prepare(self) -> bool:
        """Before each round of `next`. Returns whether messages must go one by one.

        A broker may hang up on one message, too large say, and that shows which.
        """
        now = self._clock()
        self._retained.review(now)
        self._answers.review(now)
        self._events.review(now)
        retained, answers, events = self._retries
        return retained.suspect_due or answers.suspect_due or events.suspect_due

    @property
    def retry_at(self) -> float:
        retained, answers, events = self._retries
        return min(retained.review_at, answers.review_at, events.review_at)

    def next_live(self) -> Message | None:
        while self._live:
            expires_at, message = self._live.popleft()
            if self._clock() < expires_at and message.size <= self._max_packet_bytes:
                return message
        return None

    def next(self) -> Message | None:
        while message := self._next():
            size = message.size
            if size > self._max_packet_bytes:
                self.failed(message, Cause.MESSAGE, f"its limit is {self._max_packet_bytes} bytes")
            elif size > self._largest_accepted and self._seems_too_large(message):
                self.failed(message, Cause.MESSAGE, "it closes the connection at this size")
            else:
                return message
        return None

    def accepted(self, message: Message, size: int = 0) -> None:
        if size > self._largest_accepted:
            self._largest_accepted = size
        self._queue_of(message).accepted(message)

    def failed(self, message: Message, cause: Cause, reason: str) -> bool:
        """It will be tried again. Returns whether this was its first failure."""
        suspect_size = message.size if message.size > self._largest_accepted > 0 else 0
        retry = self._queue_of(message).failed(message, cause, self._clock(), suspect_size)
        if retry and retry.cause is not Cause.CUT:
            self.refusals += not retry.reported
            retry.reported, retry.kind = True, message.kind
            self.complain(f"The broker refuses a message on {message.topic}: {reason}")
        return retry is not None and retry.failures == 1

    def complain(self, text: str) -> None:
        self._quiet_at = self._clock() + _QUIET_S
        self._alarms.raise_("publish_refused", message=text)

    def review(self, subscribed: bool = True) -> None:
        """Clears the alarm once all is through. Now and then is enough."""
        self._events.forget_missing()
        through = subscribed and self.drained and not any(r.by_key for r in self._retries)
        if through and self._clock() >= self._quiet_at:
            self._alarms.clear("publish_refused")

    def _next(self) -> Message | None:
        """Retained messages first, then answers, but neither by more bytes than events get."""
        leads, now = self._leads, self._clock()
        while self._retained.unsent or self._answers.unsent:
            queue = self._retained if self._retained.unsent else self._answers
            if leads[queue] >= _LEAD_BYTES:
                if self._events.waiting(now):
                    break
                leads[queue] = 0
            if message := queue.next():
                leads[queue] += message.size
                return message
        if event := self._events.next(now):
            for queue, lead in leads.items():
                if lead:
                    leads[queue] = max(0, lead - event.size)
        return event

    def _queue_of(self, message: Message) -> EventQueue | RetainedQueue | AnswerQueue:
        if message.row_id:
            return self._events
        return self._retained if message.retain else self._answers

    def _seems_too_large(self, message: Message) -> bool:
        """Judged by another of its kind only, as the broker may object to the topic instead."""
        queue = self._queue_of(message)
        if message.size < queue.retries.fatal_sizes.get(message.kind, math.inf):
            return False
        retry = queue.retry_of(message)
        return retry is None or retry.fatal_size == math.inf
