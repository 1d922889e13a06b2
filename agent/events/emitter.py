"""Gives each event its id, number and time, and hands it to the outbox."""

import base64
import os
import threading
from collections.abc import Sequence

from agent.model import compact_json
from agent.model.bus import Bus, Event
from agent.model.clock import SYSTEM, Clock, timestamp
from agent.store.store import Batch, Store

_NOTHING_ELSE = Batch()


class EventEmitter:
    """May be used from any thread."""

    def __init__(self, store: Store, gateway: str, bus: Bus = (), clock: Clock = SYSTEM) -> None:
        self.clock = clock
        self.bus = bus
        self.store = store
        self.gateway = gateway
        self.instance = base64.b32encode(os.urandom(10))[:13].decode().lower()
        """Random at each start, so that ids stay unique on a cloned or restored SD card."""
        self._lock = threading.Lock()
        self._count = 0
        self._seq: dict[str, int] = {}

    def emit(self, topic: str, events: Sequence[Event], along: Batch = _NOTHING_ELSE) -> None:
        """Queues events. The present tags and notes of `along` go into the same transaction."""
        common: Event = {"time": timestamp(self.clock.wall()), "gateway": self.gateway}
        if not self.clock.synced():
            common["clock_synced"] = False
        alarm = topic == "alarm" or topic.endswith("/alarm")
        with self._lock:
            count, seq = self._count, self._seq.get(topic, 0)
            stamped = [
                {
                    "id": f"{self.instance}-{count + n}",
                    "seq": seq + n,
                    "event": "",
                    **common,
                    **event,
                }
                for n, event in enumerate(events, 1)
            ]
            self._count, self._seq[topic] = count + len(stamped), seq + len(stamped)
            messages = [(topic, compact_json.dumps(e), alarm) for e in stamped]
            self.store.submit(Batch(messages, *along[1:]))
        for subscriber in self.bus:
            subscriber.on_events(stamped)
