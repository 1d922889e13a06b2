"""Ties the parts to the daemon's events, ticks and reloads."""

from collections.abc import Sequence
from itertools import islice

import structlog

from agent.config.models import Config
from agent.integrations.homeassistant import discovery
from agent.integrations.homeassistant.announced import Announced
from agent.integrations.homeassistant.device import Device, forget_others
from agent.integrations.homeassistant.entities import TAG_SENSORS
from agent.integrations.homeassistant.named_tags import NamedTags
from agent.integrations.homeassistant.outputs import levels_learned
from agent.integrations.homeassistant.topics import HomeAssistantTopics
from agent.integrations.homeassistant.triggers import Triggers
from agent.integrations.interface import Gateway, Integration
from agent.model.bus import Event
from agent.model.commands import Arguments, Result
from agent.model.errors import Failure
from agent.model.payloads import State
from agent.mqtt.client import Incoming
from agent.mqtt.connection import Connection
from agent.mqtt.outgoing import Outgoing
from agent.mqtt.topics import Topics
from agent.store.notes import Notes

log = structlog.get_logger()

_SETTLE_S = 60.0


class HomeAssistant(Integration):
    """When it is not enabled, it withdraws what an earlier run announced."""

    def __init__(
        self,
        config: Config,
        gateway: Gateway,
        notes: Notes,
        outgoing: Outgoing,
        connection: Connection,
    ) -> None:
        self._options = options = config.homeassistant
        self._outgoing = outgoing
        self._gateway = gateway
        self._wake = gateway.wake
        own = Topics(config.mqtt.base_topic, config.gateway)
        self._topics = topics = HomeAssistantTopics(own, config.gateway, options.discovery_prefix)
        settle_s = _SETTLE_S + 2 * config.mqtt.keepalive_s  # A dead connection has shown by then.
        self._announced = Announced(topics, notes, outgoing, settle_s)
        readers = list(config.readers) if options.enabled else []
        self._devices = {name: Device(name, topics, gateway, outgoing, notes) for name in readers}
        self._triggers = {name: Triggers(topics, name, options, outgoing) for name in readers}
        self._zone_triggers = Triggers(topics, None, options, outgoing)
        self._named = NamedTags(topics, outgoing, gateway)
        self._born = False
        forget_others(readers, notes)
        connection.subscribe(options.status_topic, self._on_birth)
        connection.on_connected.append(self._announced.connected)
        if options.enabled:
            connection.on_connected.append(self._named.catch_up)
            self._named.catch_up()
        self._config = config
        self._announce_gateway()
        self._use_names()
        self.tick()

    # The main thread.

    def reload(self, config: Config) -> None:
        before, self._config = self._config, config
        self._use_names()
        if before.zones != config.zones:
            self._announce_gateway()
            self._named.publish_all()

    def _announce_gateway(self) -> None:
        if self._options.enabled:
            message = discovery.of_gateway(self._topics, bool(self._config.zones))
            self._outgoing.retain(self._topics.gateway_config, message)

    def _use_names(self) -> None:
        options, self._names = self._options, self._gateway.names()
        limit = options.max_sensors if options.enabled else 0
        if 0 < limit < len(self._names):
            log.warning(
                "only the first names get a presence sensor",
                names=len(self._names),
                advice=f"homeassistant.max_sensors is {limit}.",
            )
        names = dict(islice(self._names.items(), limit))
        sensors = [key for key in TAG_SENSORS if key != "zone" or self._config.zones]
        self._named.use(names, sensors)
        self._announced.want(options.enabled, self._devices, names, sensors)

    def tick(self) -> None:
        if self._gateway.names() is not self._names:
            self._use_names()
        if self._born:
            self._born = False
            self._announce_again()
        for device in self._devices.values():
            device.tick(self._config)
        self._named.tick(any(device.online for device in self._devices.values()))
        self._announced.tick()

    def _announce_again(self) -> None:
        self._announced.repeat()
        self._announce_gateway()
        for device in self._devices.values():
            device.announce_again()
            device.tick(self._config)
        self._named.announce()

    # The broker's thread.

    def _on_birth(self, message: Incoming) -> None:
        if message.payload == b"online" and not message.retained:
            self._born = True
            self._wake()

    # Any thread that publishes on the bus.

    def on_events(self, events: Sequence[Event]) -> None:
        for event in events:
            if device := self._devices.get(reader := event.get("reader", "")):
                device.on_event(event)
                if event["event"] in ("arrived", "departed"):
                    self._triggers[reader].tell(event)
                    self._named.moved(event["epc"])
            elif "zone" in event and self._options.enabled:
                self._zone_triggers.tell(event)
                self._named.moved(event["epc"])

    def on_name(self, epc: str, name: str | None) -> None:
        self._wake()

    def on_state(self, reader: str, state: State) -> None:
        if device := self._devices.get(reader):
            device.on_state(state)
            self._wake()

    def on_status(self, reader: str, online: bool) -> None:
        if device := self._devices.get(reader):
            device.on_status(online)
            self._wake()

    def on_outcome(self, reader: str, arguments: Arguments, outcome: Result | Failure) -> None:
        if (device := self._devices.get(reader)) and (levels := levels_learned(arguments, outcome)):
            device.on_levels(levels)
            self._wake()
