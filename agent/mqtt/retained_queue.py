"""The latest payload of each retained topic, and which of them the broker still lacks."""

import threading

from agent.mqtt.message import Message
from agent.mqtt.retries import Cause, Retries, Retry


class RetainedQueue:
    """Any thread may `put` and ask `holds`."""

    def __init__(self) -> None:
        self.retries = Retries()
        self.unsent: dict[str, None] = {}
        self._lock = threading.Lock()
        self._payloads: dict[str, bytes] = {}

    def put(self, topic: str, payload: bytes) -> None:
        with self._lock:
            self._payloads[topic], self.unsent[topic] = payload, None

    def holds(self, topic: str) -> bool:
        return topic in self._payloads

    def begin(self) -> None:
        with self._lock:
            self.unsent = dict.fromkeys(self._payloads)

    def next(self) -> Message | None:
        with self._lock:
            while self.unsent:
                del self.unsent[topic := next(iter(self.unsent))]
                retry = self.retries.by_key.get(topic)
                if retry is None or retry.due:
                    return Message(topic, self._payloads[topic], retain=True, key=topic)
        return None

    def accepted(self, message: Message) -> None:
        topic = message.topic
        was_waiting = self.retries.pop(topic)
        with self._lock:
            if self._payloads.get(topic, message.payload) != message.payload:
                if was_waiting:
                    self.unsent[topic] = None
            elif not message.payload and topic not in self.unsent:
                self._payloads.pop(topic, None)

    def failed(self, message: Message, cause: Cause, now: float, suspect_size: int) -> Retry | None:
        if not self.holds(message.topic):
            return None
        retry = self.retries.fail(message.topic, cause, now, suspect_size)
        if cause is Cause.CUT and retry.cuts > 1:
            # At a connection each, a few dozen denied topics would leave none for events.
            self.retries.pop(message.topic)
            self.retries.put(message.topic, retry)  # Last, so that the others get their turn.
            with self._lock:
                waiting = [*map(str, self.retries.by_key), *self.unsent]
            alike = (t for t in waiting if message._replace(topic=t).kind == message.kind)
            self.retries.pause_together(alike, now)
        return retry

    def retry_of(self, message: Message) -> Retry | None:
        return self.retries.by_key.get(message.topic)

    def review(self, now: float) -> None:
        for topic in self.retries.review(now):
            with self._lock:
                self.unsent[str(topic)] = None
