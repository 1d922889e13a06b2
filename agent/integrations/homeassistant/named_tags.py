"""A named tag's sensors: whether any reader has it, in which zone, and when it was last read."""

import math
import threading
import time
from collections import OrderedDict
from collections.abc import Collection, Mapping
from itertools import islice

from agent.integrations.homeassistant import discovery
from agent.integrations.homeassistant.topics import HomeAssistantTopics
from agent.integrations.interface import Gateway
from agent.model import clock, compact_json
from agent.mqtt.outgoing import Outgoing

_CATCH_UP_S = 0.5
_REFRESH_S = 60.0
_REFRESHES_PER_S = 5


class NamedTags:
    def __init__(self, topics: HomeAssistantTopics, outgoing: Outgoing, gateway: Gateway) -> None:
        self._topics = topics
        self._outgoing = outgoing
        self._gateway = gateway
        self._names: Mapping[str, str] = {}
        self._sensors: Collection[str] = ()
        self._present: OrderedDict[str, float] = OrderedDict()
        """When each was published, the earliest first."""
        self._refresh_at = 0.0
        self._synced = clock.synced()
        self._lock = threading.Lock()
        self._available = False
        self._caught_up_at = math.inf

    def catch_up(self) -> None:
        """At each connection. What changed meanwhile must not look like an arrival just now.

        So the sensors are unavailable until their states are out. Called once before `use` too,
        which puts this topic ahead of the states for good.
        """
        with self._lock:
            self._available, self._caught_up_at = False, time.monotonic() + _CATCH_UP_S
            self._outgoing.retain(self._topics.sensors_status, b"offline")

    def tick(self, any_reader_online: bool) -> None:
        with self._lock:
            caught_up = self._outgoing.connected and time.monotonic() >= self._caught_up_at
            if (available := any_reader_online and caught_up) != self._available:
                self._available = available
                status = b"online" if available else b"offline"
                self._outgoing.retain(self._topics.sensors_status, status)
            self._refresh(time.monotonic())
        if clock.synced() and not self._synced:  # The times of this boot have been corrected.
            self._synced = True
            self.publish_all()

    def moved(self, epc: str) -> None:
        """On any thread."""
        with self._lock:
            if epc in self._names:
                self._publish(epc)

    def use(self, names: Mapping[str, str], sensors: Collection[str]) -> None:
        """Once this returns, nothing more is published of a tag that has lost its name."""
        with self._lock:
            before, self._names = self._names, names
        same_sensors, self._sensors = sensors == self._sensors, sensors
        for epc, name in names.items():
            if epc not in before:
                self.moved(epc)
            if before.get(epc) != name or not same_sensors:
                self._announce(epc, name)

    def publish_all(self) -> None:
        for epc in self._names:
            self.moved(epc)

    def announce(self) -> None:
        for epc, name in self._names.items():
            self._announce(epc, name)

    def _announce(self, epc: str, name: str) -> None:
        topics = self._topics
        self._outgoing.retain(topics.tag_config(epc), discovery.of_named_tag(topics, epc, name))
        for key in self._sensors:
            message = discovery.of_tag_sensor(topics, epc, name, key)
            self._outgoing.retain(topics.tag_sensor_config(epc, key), message)

    def _refresh(self, now: float) -> None:
        """Keeps `last_seen` of the present tags recent, at a bounded rate."""
        if now < self._refresh_at:
            return
        self._refresh_at = now + 1
        for epc, published_at in list(islice(self._present.items(), _REFRESHES_PER_S)):
            if epc not in self._names:
                del self._present[epc]
            elif now - published_at >= _REFRESH_S:
                self._publish(epc)

    def _publish(self, epc: str) -> None:
        tag = self._gateway.named_tag(epc, self._names[epc])
        self._present.pop(epc, None)
        if tag["present"]:
            self._present[epc] = time.monotonic()
        state = {
            "epc": epc,
            "readers": tag["readers"],
            "zone": tag.get("zone", "away"),
            "last_seen": tag["last_seen"],
        }
        self._outgoing.retain(self._topics.presence(epc), compact_json.dumps(state))
