"""Alarms that are raised once and cleared once, across restarts too."""

import threading
from typing import Any

import structlog

from agent.events.emitter import EventEmitter
from agent.model.payloads import AlarmName
from agent.store.notes import ALARMS
from agent.store.store import Batch

log = structlog.get_logger()


class Alarms:
    """The alarms of one reader or, without one, of the gateway."""

    def __init__(self, events: EventEmitter, reader: str | None = None) -> None:
        self._events = events
        self._who = {"reader": reader} if reader else {}
        self._topic = f"{reader}/alarm" if reader else "alarm"
        self._name = reader or ""
        self._lock = threading.Lock()
        self.standing = events.store.notes.get(ALARMS, self._name) or {}
        """What each was raised with. Replaced, never edited, so any thread may read it."""
        for name, details in self.standing.items():
            log.warning("alarm still raised", alarm=name, **self._who, **details)

    def __contains__(self, name: AlarmName) -> bool:
        return name in self.standing

    def raise_(self, name: AlarmName, **details: Any) -> None:
        with self._lock:
            if name not in self.standing:
                details = self._change("raised", name, details)
                log.warning("alarm raised", alarm=name, **self._who, **details)

    def clear(self, name: AlarmName, **details: Any) -> None:
        with self._lock:
            if name in self.standing:
                details = self._change("cleared", name, details)
                log.info("alarm cleared", alarm=name, **self._who, **details)

    def _change(self, event: str, name: str, details: dict[str, Any]) -> dict[str, Any]:
        details = {key: value for key, value in details.items() if value is not None}
        standing = {key: value for key, value in self.standing.items() if key != name}
        self.standing = {**standing, name: details} if event == "raised" else standing
        note = self._events.store.notes.stage(ALARMS, self._name, self.standing or None)
        fields = {"event": event, **self._who, "alarm": name, **details}
        self._events.emit(self._topic, [fields], Batch(notes=note))
        return details
