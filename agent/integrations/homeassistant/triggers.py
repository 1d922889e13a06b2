"""What fires automations: scans and events, which are delivered at once or never.

They bypass the outbox, and go through `Outgoing.live`: not retained, at QoS 0, and under MQTT 5
with an expiry, so that no broker keeps them for a session that is away. `expires` stops one that
was held up in a stalled connection or a bridge: the entity's template compares it with Home
Assistant's clock. Without it, such a message can be as late as the keep-alive lets a connection
live, which is one and a half times `keepalive_s`.
"""

import time

import orjson

from agent.config.models import HomeAssistantConfig
from agent.integrations.homeassistant.topics import HomeAssistantTopics
from agent.model import clock
from agent.model.bus import Event
from agent.mqtt.outgoing import Outgoing

_PASSED_ON = (
    "id", "epc", "name", "antenna", "rssi_dbm", "away_s", "unwatched_s", "dwell_s", "gs1",
    "zone", "from", "to",
)  # fmt: skip
# A pallet of unnamed tags must not push a named one out of the queue, nor keep it waiting.
_UNNAMED_PER_S, _UNNAMED_BURST = 20, 100


class Triggers:
    """One for each reader and one for the zones, each used by one thread at a time."""

    def __init__(
        self,
        topics: HomeAssistantTopics,
        reader: str | None,
        config: HomeAssistantConfig,
        outgoing: Outgoing,
    ) -> None:
        self._scan_topic = topics.scan(reader) if reader else None
        self._event_topic = topics.event(reader) if reader else topics.zone_event
        self._all = config.scan == "all"
        self._max_age_s = config.max_age_s
        self._outgoing = outgoing
        self._credit = float(_UNNAMED_BURST)
        self._credited_at = time.monotonic()

    def tell(self, event: Event) -> None:
        """Takes an `arrived`, a `departed` or a zone event."""
        wanted = self._all or "name" in event
        if "late" in event or not self._outgoing.connected or not (wanted or self._has_credit()):
            return
        now, kind = time.time(), event["event"]
        dated = self._max_age_s and clock.synced()
        expiry = {"expires": clock.timestamp(now + self._max_age_s)} if dated else {}
        if kind == "arrived" and wanted and self._scan_topic:
            self._outgoing.live(self._scan_topic, orjson.dumps({"epc": event["epc"], **expiry}))
        facts = {key: event[key] for key in _PASSED_ON if key in event}
        payload = orjson.dumps({"event_type": kind, **facts, **expiry})
        self._outgoing.live(self._event_topic, payload)

    def _has_credit(self) -> bool:
        now = time.monotonic()
        earned = (now - self._credited_at) * _UNNAMED_PER_S
        self._credit, self._credited_at = min(self._credit + earned, _UNNAMED_BURST), now
        if self._credit < 1:
            return False
        self._credit -= 1
        return True
