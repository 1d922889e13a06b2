"""The outbox's events, in an order that no refusal can upset.

An event's subject is its topic with its tag or alarm. An event is not sent until the broker has
accepted the one before it of the same subject, so it cannot overtake that one, whatever becomes of
either. Usually the whole queue waits for that. Where a failure lasts, the events behind it are
passed over and stay on disk, and the outbox is read anew once it has got through.

So a backlog drains at a whole window of events a round trip if many tags are mixed in it, at two if
each tag left before the next came, and at one if it is all of one tag.
"""

from collections import deque
from collections.abc import Callable, Hashable

from agent.mqtt.message import Message
from agent.mqtt.retries import Cause, Retries, Retry
from agent.store.changes import Row
from agent.store.cursor import OutboxCursor

MAX_RETRIES = 2000
"""Beyond this many, whole topics wait in place of single subjects. That bounds memory."""
_LASTING_ON_A_TOPIC = 16
"""So many that fail again and again, with no reason given, point to their topic."""
_LOADING_S = 1.0


class EventQueue:
    """A retry is kept under its event's subject, or under the topic if all of that must wait."""

    def __init__(self, prefix: str, open_cursor: Callable[[], OutboxCursor]) -> None:
        self.retries = Retries()
        self._prefix = prefix
        self._open_cursor = open_cursor
        self._cursor: OutboxCursor | None = None
        self._opened_at = 0.0
        self._rewind = True
        self._in_flight: set[Hashable] = set()
        self._due: deque[Hashable] = deque()
        self._passed_over: set[Hashable] = set()
        """The keys of the retries behind which events were passed over."""

    @property
    def drained(self) -> bool:
        cursor = self._cursor
        return bool(cursor and cursor.caught_up and not (cursor.rows or self._due or self._rewind))

    def waiting(self, now: float) -> bool:
        """Whether events are about to go. A disk that stalls must not hold up anything else."""
        cursor = self._cursor
        if self._rewind or cursor is None:
            return True
        loading = not cursor.caught_up and now < self._opened_at + _LOADING_S
        return bool(cursor.rows or self._due or loading)

    def end(self) -> None:
        self._rewind = True
        if self._cursor:
            self._cursor.closed = True

    def next(self, now: float) -> Message | None:
        cursor, retries = self._cursor, self.retries.by_key
        if self._rewind or cursor is None or cursor.closed:
            if not self._in_flight:
                self._start_over(now)
            return None
        while self._due:
            retry = retries.get(self._due.popleft())
            if retry and retry.due and retry.event and retry.event.key not in self._in_flight:
                self._in_flight.add(retry.event.key)
                return retry.event
        while cursor.rows:
            row = cursor.rows[0]
            topic = self._prefix + row.topic
            subject = topic, _subject(row)
            key = subject if subject in retries else topic
            retry = retries.get(key)
            if retry is None and subject in self._in_flight:
                return None
            if retry and retry.event and not retry.lasting:
                return None
            cursor.take()
            event = Message(topic, row.payload, False, None, row.id, subject)
            if retry and retry.event:
                self._passed_over.add(key)
            elif retry:
                retry.event = event
            if retry is None or (retry.event is event and retry.due):
                self._in_flight.add(subject)
                return event
            cursor.passed_over = max(cursor.passed_over, row.id)
        return None

    def accepted(self, event: Message) -> None:
        assert self._cursor
        self._in_flight.remove(event.key)
        self._cursor.accepted.append(event.row_id)
        if self.retries.by_key:
            self._release(self._key_of(event))

    def failed(self, event: Message, cause: Cause, now: float, suspect_size: int) -> Retry | None:
        """Returns nothing if the event waits behind another one on its topic."""
        assert self._cursor
        self._in_flight.remove(event.key)
        before, retries = self._key_of(event), self.retries.by_key
        retry = retries.get(before) or Retry()
        retry.fail(cause, now, suspect_size)
        retry.event = event
        if retry.lasting:
            self._cursor.passed_over = max(self._cursor.passed_over, event.row_id)
        key = event.topic if self._holds_topic(retry, before, event.topic) else event.key
        if key != before:
            self._release(before)
            if key in retries:
                return None
        if key == event.topic:
            retry.lasting = True
            self._passed_over.add(key)
            for other in self._unexplained(event.topic):
                self.retries.pop(other)
        self.retries.put(key, retry)
        return retry

    def review(self, now: float) -> None:
        retries = self.retries.by_key
        if now >= self.retries.review_at:
            self._due.extend(key for key in self.retries.review(now) if retries[key].event)

    def forget_missing(self) -> None:
        """Ends the retries of events that a full or damaged outbox no longer has."""
        if self.drained:
            for key in [key for key, retry in self.retries.by_key.items() if not retry.event]:
                self.retries.pop(key)

    def retry_of(self, event: Message) -> Retry | None:
        return self.retries.by_key.get(self._key_of(event))

    def _key_of(self, event: Message) -> Hashable:
        of_topic = self.retries.by_key.get(event.topic)
        return event.topic if of_topic and of_topic.event is event else event.key

    def _holds_topic(self, retry: Retry, before: Hashable, topic: str) -> bool:
        retries = self.retries.by_key
        if len(retries) - (before in retries) >= MAX_RETRIES:
            return True
        if retry.cause is Cause.MESSAGE:
            return False
        if retry.cause is Cause.TOPIC or topic in retries:
            return True
        others = self._unexplained(topic) if retry.lasting else []
        return sum(retries[key].lasting for key in others) >= _LASTING_ON_A_TOPIC

    def _unexplained(self, topic: str) -> list[Hashable]:
        """The topic's subjects whose event is not known to be at fault itself."""
        return [
            key
            for key, retry in self.retries.by_key.items()
            if isinstance(key, tuple) and key[0] == topic and retry.cause is not Cause.MESSAGE
        ]

    def _release(self, key: Hashable) -> None:
        if self.retries.pop(key) and key in self._passed_over:
            self._rewind = True

    def _start_over(self, now: float) -> None:
        """The pauses go on. The events are read anew: their ids may have changed."""
        for retry in self.retries.by_key.values():
            retry.event = None
        self._due.clear()
        self._passed_over = {key for key in self.retries.by_key if isinstance(key, str)}
        self._cursor, self._opened_at, self._rewind = self._open_cursor(), now, False


def _subject(row: Row) -> bytes:
    """No text can hold these marks, as JSON escapes its quotes. Parsing would cost far more."""
    mark = b'"alarm":"' if row.alarm else b'"epc":"'
    return row.payload.partition(mark)[2].partition(b'"')[0]
