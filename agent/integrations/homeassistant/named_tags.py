"""The presence sensors: a named tag is present while any of the gateway's readers has it."""

import math
import threading
import time
from collections.abc import Mapping

import orjson

from agent.integrations.homeassistant import discovery
from agent.integrations.homeassistant.topics import HomeAssistantTopics
from agent.integrations.interface import Gateway
from agent.mqtt.outgoing import Outgoing

_CATCH_UP_S = 0.5


class NamedTags:
    def __init__(self, topics: HomeAssistantTopics, outgoing: Outgoing, gateway: Gateway) -> None:
        self._topics = topics
        self._outgoing = outgoing
        self._gateway = gateway
        self._names: Mapping[str, str] = {}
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

    def moved(self, epc: str) -> None:
        """On the reader's thread."""
        with self._lock:
            if epc in self._names:
                self._publish(epc)

    def use(self, names: Mapping[str, str]) -> None:
        """Once this returns, nothing more is published of a tag that has lost its name."""
        with self._lock:
            before, self._names = self._names, names
        for epc, name in names.items():
            if epc not in before:
                with self._lock:
                    self._publish(epc)
            if before.get(epc) != name:
                self._announce(epc, name)

    def announce(self) -> None:
        for epc, name in self._names.items():
            self._announce(epc, name)

    def _announce(self, epc: str, name: str) -> None:
        message = discovery.of_named_tag(self._topics, epc, name)
        self._outgoing.retain(self._topics.tag_config(epc), message)

    def _publish(self, epc: str) -> None:
        readers = self._gateway.named_tag(epc, self._names[epc])["readers"]
        payload = bytes(memoryview(orjson.dumps({"epc": epc, "readers": readers})))
        self._outgoing.retain(self._topics.presence(epc), payload)
