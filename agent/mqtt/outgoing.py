"""What is waiting to be published, in which order, and what becomes of a refused message."""

import threading
import time
from collections import deque
from typing import NamedTuple

from agent.events.alarms import Alarms
from agent.model.worker import Wakeup
from agent.store.cursor import OutboxCursor
from agent.store.store import Store

LIVE_S = 2
_MAX_REPLIES = 2000
_RETRY_TOPIC_S = 10.0
_FIRST_RETRY_S, _LONGEST_RETRY_S = 30.0, 6 * 3600.0


class Message(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = False
    correlation: bytes | None = None
    row_id: int = 0
    """Its id in the outbox, if it comes from there."""

    @property
    def key(self) -> object:
        return self.row_id or (self.topic, len(self.payload) // 64)


class Outgoing:
    def __init__(self, prefix: str, store: Store, alarms: Alarms) -> None:
        self.wakeup = Wakeup()
        self.connected = False
        self.refusals = 0
        self._prefix = prefix
        self._store = store
        self._alarms = alarms
        self._lock = threading.Lock()
        self._retained: dict[str, bytes] = {}
        self._unsent: dict[str, None] = {}
        self._replies: deque[Message] = deque(maxlen=_MAX_REPLIES)
        self._live: deque[tuple[float, Message]] = deque(maxlen=_MAX_REPLIES)
        self._cursor: OutboxCursor | None = None
        self._rows_in_flight = 0
        self._rewind = False
        self._outbox_turn = False
        self._held: dict[str, Message] = {}
        """For each topic that the broker denies, the first message that it did not take."""
        self._retry_at = 0.0
        self._retries: list[Message] = []
        self._fatal: set[object] = set()
        self._retry_fatal_at, self._retry_after_s = 0.0, _FIRST_RETRY_S
        self._had_refusal = False

    # Any thread.

    def retain(self, topic: str, payload: bytes) -> None:
        """Publishes the latest payload now and after every reconnect. An empty one deletes."""
        with self._lock:
            self._retained[topic], self._unsent[topic] = payload, None
        self.wakeup.set()

    def holds(self, topic: str) -> bool:
        """Whether the topic is retained from here. A deletion is, until it is acknowledged."""
        return topic in self._retained

    def reply(self, message: Message) -> None:
        """Publishes once, at QoS 1, after the retained messages that are waiting."""
        self._replies.append(message)
        self.wakeup.set()

    def live(self, topic: str, payload: bytes) -> None:
        """Publishes within `LIVE_S` at QoS 0, or never."""
        if self.connected:
            self._live.append((time.monotonic() + LIVE_S, Message(topic, payload)))
            self.wakeup.set()

    # The connection's thread.

    @property
    def retained(self) -> int:
        return len(self._retained)

    @property
    def drained(self) -> bool:
        cursor = self._cursor
        waiting = self._unsent or self._replies or self._rewind
        return not waiting and cursor is not None and cursor.caught_up and not cursor.rows

    def begin(self) -> None:
        with self._lock:
            self._unsent = dict.fromkeys(self._retained)
        self._retries, self._rows_in_flight = [], 0
        self._rewind, self._had_refusal, self.connected = True, False, True

    def end(self, unacknowledged: list[Message]) -> None:
        self.connected = False
        self._live.clear()
        if self._cursor:
            self._cursor.closed = True
        replies = [message for message in unacknowledged if not (message.retain or message.row_id)]
        self._replies.extendleft(reversed(replies))

    def next_live(self) -> Message | None:
        while self._live:
            expires_at, message = self._live.popleft()
            if time.monotonic() < expires_at:
                return message
        return None

    def next(self) -> Message | None:
        """Retained messages first; then replies and events in turn, so neither starves."""
        while message := self._next():
            if message.topic in self._held and self._held[message.topic] is not message:
                self._leave(message)
            elif self._fatal and message.key in self._fatal:
                self._had_refusal = True
                self._leave(message)
            else:
                self._rows_in_flight += bool(message.row_id)
                return message
        return None

    def accepted(self, message: Message) -> None:
        if message.row_id and self._cursor:
            self._rows_in_flight -= 1
            if self._held and self._held.get(message.topic) is message:
                del self._held[message.topic]  # Allowed again: send all of it, from the start.
                self._rewind = True
            else:
                self._cursor.accepted.append(message.row_id)
        elif message.retain and not message.payload:
            with self._lock:
                if self._retained.get(message.topic) == b"" and message.topic not in self._unsent:
                    del self._retained[message.topic]

    def refused(self, message: Message, reason: str, whole_topic: bool = False) -> None:
        """An event stays in the outbox. Later ones on a denied topic wait, to keep the order."""
        self._rows_in_flight -= bool(message.row_id)
        self._leave(message)
        holds = whole_topic and message.row_id
        if holds and self._held.setdefault(message.topic, message) is not message:
            return
        self.refusals += 1
        self._had_refusal |= message.topic not in self._held
        text = f"The broker refuses a message on {message.topic}: {reason}"
        self._alarms.raise_("publish_refused", message=text)

    def set_aside(self, message: Message, large: bool) -> None:
        """The broker hangs up on this message. If its size cannot be why, its topic may be."""
        whole_topic = bool(message.row_id) and not large
        if not whole_topic:
            self._fatal.add(message.key)
            self._retry_fatal_at = time.monotonic() + self._retry_after_s
        self.refused(message, "it closes the connection each time", whole_topic)

    def review(self) -> None:
        """Called while nothing is in flight."""
        if (
            "publish_refused" in self._alarms
            and self.drained
            and not (self._had_refusal or self._held)
        ):
            self._alarms.clear("publish_refused")
        if self._fatal and time.monotonic() >= self._retry_fatal_at:
            self._fatal, self._retry_after_s = set(), min(4 * self._retry_after_s, _LONGEST_RETRY_S)
            self.begin()
        if time.monotonic() >= self._retry_at:
            self._retry_at, self._retries = (
                time.monotonic() + _RETRY_TOPIC_S,
                list(self._held.values()),
            )

    def _next(self) -> Message | None:
        if self._unsent:
            with self._lock:
                del self._unsent[topic := next(iter(self._unsent))]
                return Message(topic, self._retained[topic], retain=True)
        self._outbox_turn = not (self._replies and self._outbox_turn)
        if self._outbox_turn and (message := self._next_event()):
            return message
        return self._replies.popleft() if self._replies else None

    def _next_event(self) -> Message | None:
        cursor = self._cursor
        if self._rewind or cursor is None or cursor.closed:
            if not self._rows_in_flight:
                self._rewind = False
                self._cursor = self._store.open_cursor(self.wakeup.set)
            return None
        if self._retries:
            return self._retries.pop()
        if not cursor.rows:
            return None
        row = cursor.take()
        return Message(self._prefix + row.topic, row.payload, False, None, row.id)

    def _leave(self, message: Message) -> None:
        if message.row_id and self._cursor:
            self._cursor.passed_over = max(self._cursor.passed_over, message.row_id)
