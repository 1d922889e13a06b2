"""The alarms of the store itself: a full outbox and a failing disk."""

import contextlib
import shutil
from typing import Any

import orjson

from agent.events.alarms import Alarms
from agent.store.outbox import MEMORY_MESSAGES, Outbox
from agent.store.store import Dropped, Store

_KEY = "overflow"
_SOUND_FOR_S = 3.0
_ENOUGH_FREE_BYTES = 256 * 1024


class StorageAlarms:
    def __init__(self, store: Store, alarms: Alarms) -> None:
        self._store = store
        self._alarms = alarms
        self._clear_at = 0.0
        self.overflow: dict[str, Any] = store.note(_KEY, {})
        self.dropped_total: int = self.overflow.get("dropped", 0)
        """Since this start, and in an overflow that was under way at it."""
        self.dropped_from: str | None = self.overflow.get("dropped_from")

    def dropped(self, dropped: Dropped) -> None:
        self.overflow = {
            "dropped": self.overflow.get("dropped", 0) + dropped.number,
            "dropped_from": self.overflow.get("dropped_from") or _time_of(dropped.first),
            "dropped_until": _time_of(dropped.last),
        }
        self.dropped_total += dropped.number
        self.dropped_from = self.dropped_from or self.overflow["dropped_from"]
        self._store.put(_KEY, self.overflow)
        message = "The outbox is full, so the oldest tag events are dropped"
        self._alarms.raise_("outbox_overflow", message=message, **self.overflow)

    def review(self, outbox: Outbox, now: float) -> None:
        if outbox.fault:
            (reason, message), outbox.fault = outbox.fault, None
            self._alarms.raise_("storage_failed", reason=reason, message=message)
            self._clear_at = now + _SOUND_FOR_S
        elif "storage_failed" in self._alarms and now >= self._clear_at:
            self._clear_at = now + 1
            if outbox.writable and _has_room(outbox):
                outbox.keep_reserve()
                self._alarms.clear("storage_failed")
        if (
            self.overflow
            and outbox.stored_bytes < outbox.max_bytes / 2
            and len(outbox.unwritten.rows) < MEMORY_MESSAGES / 2
        ):
            self._alarms.clear("outbox_overflow", **self.overflow)
            self.overflow = {}
            self._store.put(_KEY, None)


def _has_room(outbox: Outbox) -> bool:
    with contextlib.suppress(OSError):
        return shutil.disk_usage(outbox.path.parent).free >= _ENOUGH_FREE_BYTES
    return False


def _time_of(payload: bytes) -> str | None:
    with contextlib.suppress(ValueError, KeyError, TypeError):
        return str(orjson.loads(payload)["time"])
    return None
