"""Gateways and their readers, as their status, heartbeat and state messages describe them."""

import time
from dataclasses import dataclass, field
from typing import Any

from agent.cli.remote.client import parse_json
from agent.cli.remote.selection import Selection
from agent.cli.remote.untrusted import age_s, number, table, text, texts
from agent.mqtt.client import Incoming

MAX_MEMBERS = 100_000
"""Gateways and readers together. Further ones are left out."""

_STATUSES = {b"online": "online", b"offline": "offline"}
_MISSED_BEATS, _GRACE_S = 3, 10


@dataclass(slots=True)
class Reader:
    said: str | None = None
    """Its retained status, which outlives a gateway that was killed."""
    online: bool | None = None
    """From the heartbeat; `None` if that does not name this reader."""
    model: str | None = None
    firmware: str | None = None
    inventory: str | None = None
    power_dbm: float | None = None
    temperature_c: float | None = None
    tags_present: float | None = None
    reads_per_s: float | None = None
    alarms: list[str] = field(default_factory=list)

    def take_health(self, health: dict[str, Any]) -> None:
        self.online = health.get("online") is True if health else None
        self.temperature_c = number(health.get("temperature_c"))
        self.tags_present = number(health.get("tags_present"))
        self.reads_per_s = number(health.get("reads_per_s"))
        self.alarms = texts(health.get("alarms"))

    def take_state(self, state: dict[str, Any]) -> None:
        self.model, self.firmware = text(state.get("model")), text(state.get("firmware"))
        self.inventory = text(state.get("inventory"))
        self.power_dbm = number(table(state.get("settings")).get("power_dbm"))


@dataclass(slots=True)
class Gateway:
    said: str | None = None
    version: str | None = None
    time: str | None = None
    clock_synced: bool | None = None
    uptime_s: float | None = None
    heartbeat_s: float | None = None
    queued: float | None = None
    dropped: float | None = None
    alarms: list[str] = field(default_factory=list)
    readers: dict[str, Reader] = field(default_factory=dict)
    beat_at: float | None = None
    """When the last heartbeat was sent, on our monotonic clock. Unless `dated`: when it came."""
    dated: bool = False

    def heartbeat_age_s(self, now: float) -> float | None:
        return max(0.0, now - self.beat_at) if self.dated and self.beat_at is not None else None

    def status(self, now: float) -> str:
        """`silent`: the broker takes it for online, but its heartbeats have stopped."""
        if self.said == "online" and self.beat_at is not None and self.heartbeat_s:
            overdue = now - self.beat_at > _MISSED_BEATS * self.heartbeat_s + _GRACE_S
            return "silent" if overdue else "online"
        return self.said or "unknown"

    def status_of(self, reader: Reader, now: float) -> str:
        """A reader is no more online than its gateway."""
        if (status := self.status(now)) != "online":
            return "offline" if "offline" in (status, reader.said) else "unknown"
        if reader.online is None:  # With a heartbeat, it is left from an earlier configuration.
            return reader.said if reader.said and self.beat_at is None else "unknown"
        return reader.said or ("online" if reader.online else "offline")

    def take_heartbeat(self, beat: dict[str, Any], retained: bool) -> None:
        age = age_s(beat) if retained else 0.0
        self.beat_at = time.monotonic() - (age or 0) if beat else None
        self.dated = age is not None
        self.version, self.time = text(beat.get("version")), text(beat.get("time"))
        synced = beat.get("clock_synced")
        self.clock_synced = synced if isinstance(synced, bool) else None
        self.uptime_s = number(beat.get("uptime_s"))
        self.heartbeat_s = number(beat.get("heartbeat_s"))
        outbox = table(beat.get("outbox"))
        self.queued, self.dropped = number(outbox.get("queued")), number(outbox.get("dropped"))
        self.alarms = texts(beat.get("alarms"))


class Fleet:
    def __init__(self, selection: Selection) -> None:
        self.selection = selection
        self.overflowed = False
        self._gateways: dict[str, Gateway] = {}
        self._members = 0

    def gateways(self) -> list[tuple[str, Gateway]]:
        """By name. With a reader pattern, only those that have such a reader."""
        every = self.selection.every_reader
        return sorted(item for item in self._gateways.items() if every or item[1].readers)

    def find(self, gateway: str, reader: str | None = None) -> Gateway | Reader | None:
        found = self._gateways.get(gateway)
        return found.readers.get(reader) if found and reader else found

    def take(self, message: Incoming) -> None:
        """An empty payload deletes a retained message, and so forgets what that said."""
        where = self.selection.split(message.topic)
        if where is None or where[2] not in ("status", "state" if where[1] else "heartbeat"):
            return
        name, reader_name, leaf = where
        if (gateway := self._gateways.get(name)) is None:
            if not self._admit():
                return
            gateway = self._gateways[name] = Gateway()
        if reader_name is None and leaf == "status":
            gateway.said = _STATUSES.get(message.payload)
        elif reader_name is None:
            self._take_heartbeat(gateway, parse_json(message.payload), message.retained)
        elif (reader := self._reader(gateway, reader_name)) and leaf == "status":
            reader.said = _STATUSES.get(message.payload)
        elif reader:
            reader.take_state(parse_json(message.payload))
        self._prune(name, gateway)

    def _take_heartbeat(self, gateway: Gateway, beat: dict[str, Any], retained: bool) -> None:
        gateway.take_heartbeat(beat, retained)
        healths = table(beat.get("readers"))
        for name in healths:
            if 0 < len(name) <= 64 and self.selection.has_reader(name):
                self._reader(gateway, name)
        for name, reader in gateway.readers.items():
            reader.take_health(table(healths.get(name)))

    def _reader(self, gateway: Gateway, name: str) -> Reader | None:
        if name not in gateway.readers and self._admit():
            gateway.readers[name] = Reader()
        return gateway.readers.get(name)

    def _admit(self) -> bool:
        if self._members >= MAX_MEMBERS:
            self.overflowed = True
            return False
        self._members += 1
        return True

    def _prune(self, name: str, gateway: Gateway) -> None:
        for reader_name, reader in list(gateway.readers.items()):
            if not (reader.said or reader.inventory) and reader.online is None:
                del gateway.readers[reader_name]
                self._members -= 1
        if not (gateway.said or gateway.readers) and gateway.beat_at is None:
            del self._gateways[name]
            self._members -= 1
