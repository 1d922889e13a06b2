"""What fires automations: scans and events, which are delivered at once or never."""

import time
from datetime import datetime

import orjson

from agent.config.models import HomeAssistantConfig
from agent.integrations.homeassistant.topics import HomeAssistantTopics
from agent.model import clock
from agent.model.bus import Event
from agent.mqtt.outgoing import Outgoing

_PASSED_ON = ("id", "epc", "name", "antenna", "rssi_dbm", "away_s", "unwatched_s", "dwell_s", "gs1")
_OVERDUE_S = 10.0
# A pallet of unnamed tags must not push a named one out of the queue, nor keep it waiting.
_UNNAMED_PER_S, _UNNAMED_BURST = 20, 100


class Triggers:
    """One for each reader, on its thread."""

    def __init__(
        self,
        topics: HomeAssistantTopics,
        reader: str,
        config: HomeAssistantConfig,
        outgoing: Outgoing,
    ) -> None:
        self._scan_topic, self._event_topic = topics.scan(reader), topics.event(reader)
        self._all = config.scan == "all"
        self._max_age_s = config.max_age_s
        self._outgoing = outgoing
        self._credit = float(_UNNAMED_BURST)
        self._credited_at = time.monotonic()

    def tell(self, event: Event, depart_after_s: float) -> None:
        """Takes an `arrived` or a `departed`."""
        wanted = self._all or "name" in event
        if not self._outgoing.connected or not (wanted or self._has_credit()):
            return
        now, arrived = time.time(), event["event"] == "arrived"
        if not arrived:
            # It left while the daemon or the reader was not looking, and nobody knows when.
            unseen_s = now - datetime.fromisoformat(event["last_seen"]).timestamp()
            if unseen_s > depart_after_s + _OVERDUE_S:
                return
        # A stalled connection may deliver long after we let go, so the receiver checks too.
        dated = self._max_age_s and clock.synced()
        expiry = {"expires": clock.timestamp(now + self._max_age_s)} if dated else {}
        if arrived and wanted:
            self._outgoing.live(self._scan_topic, orjson.dumps({"epc": event["epc"], **expiry}))
        facts = {key: event[key] for key in _PASSED_ON if key in event}
        payload = orjson.dumps({"event_type": event["event"], **facts, **expiry})
        self._outgoing.live(self._event_topic, payload)

    def _has_credit(self) -> bool:
        now = time.monotonic()
        earned = (now - self._credited_at) * _UNNAMED_PER_S
        self._credit, self._credited_at = min(self._credit + earned, _UNNAMED_BURST), now
        if self._credit < 1:
            return False
        self._credit -= 1
        return True
