"""Remembers what may be on the broker, so that what is no longer wanted can be withdrawn."""

import math
import time
from collections.abc import Collection, Iterator
from dataclasses import replace

from agent.integrations.homeassistant import discovery
from agent.integrations.homeassistant.entities import GATEWAY_PLATFORMS, PLATFORMS
from agent.integrations.homeassistant.topics import HomeAssistantTopics
from agent.mqtt.message import Message
from agent.mqtt.outgoing import Outgoing
from agent.store.notes import ANNOUNCEMENTS, Announcements, Notes

_LISTS = ("prefixes", "readers", "epcs", "tag_sensors")

Listing = dict[str, list[str]]


class Announced:
    """On the main thread, but for `connected`.

    What is withdrawn stays listed until a connection has lasted for `settle_s`. By then the broker
    has the deletions, and a Home Assistant that was cut off from it has come back and been told.
    """

    def __init__(
        self, topics: HomeAssistantTopics, notes: Notes, outgoing: Outgoing, settle_s: float
    ) -> None:
        self._topics = topics
        self._notes = notes
        self._outgoing = outgoing
        self._settle_s = settle_s
        self._settle_at = math.inf
        note = notes.get(ANNOUNCEMENTS)
        # Under another name this may be a cloned SD card, and those entities the original's.
        if note is None or note.node != topics.node:
            note = Announcements(topics.node, [], [], [])
        self._listed: Listing = {key: getattr(note, key) for key in _LISTS}
        self._wanted: Listing = {key: [] for key in _LISTS}
        self._deleted = set(note.deleted)
        """Devices whose deletion the broker has taken. Home Assistant warns of a second."""
        self._withdrawn: dict[str, bytes | None] = {}

    def want(
        self,
        enabled: bool,
        readers: Collection[str],
        epcs: Collection[str],
        tag_sensors: Collection[str] = (),
    ) -> None:
        """Withdraws everything else."""
        lists = ([self._topics.prefix], readers, epcs, tag_sensors)
        self._wanted = {
            key: sorted(items) if enabled else [] for key, items in zip(_LISTS, lists, strict=True)
        }
        self._listed = {key: sorted({*self._listed[key], *self._wanted[key]}) for key in _LISTS}
        kept, before = dict(self._retained_topics(self._wanted)), self._withdrawn
        self._withdrawn = {
            t: removal for t, removal in self._retained_topics(self._listed) if t not in kept
        }
        self._deleted &= self._withdrawn.keys()
        self._keep()
        for topic in self._withdrawn:
            if topic not in before and topic not in self._deleted:
                self._outgoing.retain(topic, b"")
                self.connected()

    def repeat(self) -> None:
        """A Home Assistant that was not connected has seen nothing of a deletion."""
        for topic, removal in self._withdrawn.items():
            if removal:
                self._outgoing.reply(Message(topic, removal))
            elif removal is not None:
                self._outgoing.retain(topic, removal)
        self.connected()

    def connected(self) -> None:
        self._settle_at = time.monotonic() + self._settle_s

    def tick(self) -> None:
        if not (self._withdrawn and self._outgoing.connected):
            return
        if time.monotonic() >= self._settle_at:
            self._listed, self._withdrawn, self._deleted = self._wanted, {}, set()
            self._keep()
            return
        waiting = self._outgoing.holds
        deleted = {t for t, removal in self._withdrawn.items() if removal and not waiting(t)}
        if deleted != self._deleted:
            self._deleted = deleted
            self._keep()

    def _keep(self) -> None:
        note = Announcements(self._topics.node, **self._listed, deleted=sorted(self._deleted))
        self._notes.put(ANNOUNCEMENTS, "", note if note.prefixes else None)

    def _retained_topics(self, listing: Listing) -> Iterator[tuple[str, bytes | None]]:
        """The retained topics. Those of discovery come with a removal that is safe to repeat."""
        for prefix in listing["prefixes"]:
            topics = replace(self._topics, prefix=prefix)
            for reader in listing["readers"]:
                removal = discovery.without_entities(topics.device_id(reader), PLATFORMS)
                yield topics.reader_config(reader), removal
            for epc in listing["epcs"]:
                yield topics.tag_config(epc), b""
                for key in listing["tag_sensors"]:
                    yield topics.tag_sensor_config(epc, key), b""
            yield topics.gateway_config, discovery.without_entities(topics.node, GATEWAY_PLATFORMS)
        topics = self._topics
        for reader in listing["readers"]:
            yield topics.readings(reader), None
            yield topics.last_tag(reader), None
        for epc in listing["epcs"]:
            yield topics.presence(epc), None
        if listing["prefixes"]:
            yield topics.sensors_status, None
