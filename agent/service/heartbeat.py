"""The gateway's health, for the heartbeat, the metrics and systemd's status line."""

import time
from collections.abc import Mapping
from typing import Any

import orjson

from agent import __version__
from agent.commands.queue import CommandQueue
from agent.events.alarms import Alarms
from agent.events.emitter import EventEmitter
from agent.events.storage_alarms import StorageAlarms
from agent.model import clock
from agent.model.payloads import Heartbeat, OutboxHealth
from agent.mqtt.outgoing import Outgoing


class Health:
    def __init__(
        self,
        topic: str,
        every_s: float,
        events: EventEmitter,
        alarms: Alarms,
        storage_alarms: StorageAlarms,
        outgoing: Outgoing,
        queues: Mapping[str, CommandQueue],
    ) -> None:
        self._every_s = every_s
        self._topic = topic
        self._events = events
        self._alarms = alarms
        self._storage_alarms = storage_alarms
        self._outgoing = outgoing
        self._queues = queues
        self._started = self._published_at = time.monotonic()
        self._shape: object = None

    @property
    def broker_connected(self) -> bool:
        return self._outgoing.connected

    def snapshot(self) -> Heartbeat:
        """On any thread."""
        outbox = OutboxHealth(
            queued=self._events.store.queued,
            dropped=self._storage_alarms.dropped_total,
            refused=self._outgoing.refusals,
        )
        if dropped_from := self._storage_alarms.dropped_from:
            outbox["dropped_from"] = dropped_from
        return Heartbeat(
            time=clock.timestamp(time.time()),
            gateway=self._events.gateway,
            version=__version__,
            instance=self._events.instance,
            uptime_s=int(time.monotonic() - self._started),
            heartbeat_s=self._every_s,
            clock_synced=clock.synced(),
            alarms=sorted(self._alarms.standing),
            outbox=outbox,
            readers={name: queue.reporter.health() for name, queue in self._queues.items()},
        )

    def alarms(self, reader: str | None) -> Mapping[str, Mapping[str, Any]]:
        """On any thread. The cause of `reader_offline` is the latest, and not the first."""
        if reader is None:
            return self._alarms.standing
        session = self._queues[reader].session
        standing, error = session.alarms.standing, session.search.error
        if error and "reader_offline" in standing:
            return {**standing, "reader_offline": {"reason": error.reason, "message": str(error)}}
        return standing

    def use_interval(self, every_s: float) -> None:
        self._every_s = every_s

    def publish(self) -> None:
        self._published_at = time.monotonic()
        self._outgoing.retain(self._topic, orjson.dumps(self.snapshot()))

    def tick(self) -> float:
        """Publishes when it is time, or a reader or an alarm has changed. Returns the time left."""
        sessions = [queue.session for queue in self._queues.values()]
        shape = [list(self._alarms.standing), *((s.online, *s.alarms.standing) for s in sessions)]
        if shape != self._shape or time.monotonic() - self._published_at >= self._every_s:
            self._shape = shape
            self.publish()
        return self._published_at + self._every_s - time.monotonic()

    def summary(self) -> str:
        sessions = [queue.session for queue in self._queues.values()]
        alarms = {*self._alarms.standing, *(name for s in sessions for name in s.alarms.standing)}
        parts = [
            f"broker {'connected' if self.broker_connected else 'not connected'}",
            f"{sum(session.online for session in sessions)} of {len(sessions)} readers online",
            f"{sum(session.tags.presence.present for session in sessions)} tags present",
            f"{self._events.store.queued} queued",
        ]
        return ", ".join(parts) + (f"; alarms: {', '.join(sorted(alarms))}" if alarms else "")
