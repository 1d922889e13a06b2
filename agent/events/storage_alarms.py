"""The alarms of the store itself: a full outbox, a failing disk, and what damage has cost."""

import contextlib
import shutil
from typing import Any

import orjson

from agent.events.alarms import Alarms
from agent.store.notes import LOSS, OVERFLOW, Loss, Overflow
from agent.store.outbox import MEMORY_MESSAGES, Outbox
from agent.store.store import Dropped, Store

_SOUND_FOR_S = 3.0
_ENOUGH_FREE_BYTES = 256 * 1024


class StorageAlarms:
    def __init__(self, store: Store, alarms: Alarms) -> None:
        self._store = store
        self._alarms = alarms
        self._clear_at = 0.0
        self._overflow = overflow = store.notes.get(OVERFLOW)
        self.dropped_total = overflow["dropped"] if overflow else 0
        """Since this start, and in an overflow that was under way at it."""
        self.dropped_from = overflow["dropped_from"] if overflow else None
        store.subscribe(self)

    def dropped(self, dropped: Dropped) -> None:
        before = self._overflow or Overflow(dropped=0, dropped_from=None, dropped_until=None)
        self._overflow = Overflow(
            dropped=before["dropped"] + dropped.number,
            dropped_from=before["dropped_from"] or _time_of(dropped.first),
            dropped_until=_time_of(dropped.last),
        )
        self.dropped_total += dropped.number
        self.dropped_from = self.dropped_from or self._overflow["dropped_from"]
        self._store.notes.put(OVERFLOW, "", self._overflow)
        message = "The outbox is full, so the oldest tag events are dropped"
        self._alarms.raise_("outbox_overflow", message=message, **self._overflow)

    def review(self, outbox: Outbox, now: float) -> None:
        standing = self._alarms.standing.get("storage_failed")
        if loss := self._store.notes.get(LOSS):
            self._raise_anew(now, **_details(loss))
            self._store.notes.put(LOSS, "", None)
        elif outbox.fault:
            message, outbox.fault = outbox.fault, None
            if standing is None or standing.get("reason") != "unwritable":
                self._raise_anew(now, reason="unwritable", message=message)
            self._clear_at = now + _SOUND_FOR_S
        elif "storage_failed" in self._alarms and now >= self._clear_at:
            self._clear_at = now + 1
            if outbox.writable and _has_room(outbox):
                outbox.keep_reserve()
                self._alarms.clear("storage_failed")
        if (
            self._overflow
            and outbox.stored_bytes < outbox.max_bytes / 2
            and len(outbox.unwritten.rows) < MEMORY_MESSAGES / 2
        ):
            self._alarms.clear("outbox_overflow", **self._overflow)
            self._overflow = None
            self._store.notes.put(OVERFLOW, "", None)

    def _raise_anew(self, now: float, **details: Any) -> None:
        """Cleared first, as raising an alarm that stands publishes nothing."""
        self._alarms.clear("storage_failed")
        self._alarms.raise_("storage_failed", **details)
        self._clear_at = now + _SOUND_FOR_S


def _details(loss: Loss) -> dict[str, Any]:
    numbers = {"waiting events": loss.events, "present tags": loss.tags, "notes": loss.notes}
    lost = [
        f"an unknown number of {what}" if number is None else f"up to {number} {what}"
        for what, number in numbers.items()
        if number != 0
    ]
    outcome = (
        f"Lost: {', '.join(lost)}. So arrived and departed, zone events, or raised and cleared "
        "may fail to alternate once."
        if lost
        else "Nothing was lost."
    )
    if loss.notes != 0:
        outcome += " Check the overrides. A repeated command may run again."
    return {
        "reason": loss.reason,
        "message": f"{loss.cause}. {outcome}",
        "lost_events": loss.events,
        "lost_tags": loss.tags,
        "lost_notes": loss.notes,
    }


def _has_room(outbox: Outbox) -> bool:
    with contextlib.suppress(OSError):
        return shutil.disk_usage(outbox.path.parent).free >= _ENOUGH_FREE_BYTES
    return False


def _time_of(payload: bytes) -> str | None:
    with contextlib.suppress(ValueError, KeyError, TypeError):
        return str(orjson.loads(payload)["time"])
    return None
