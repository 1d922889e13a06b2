"""Ties the parts to the daemon's events, ticks and reloads."""

from collections.abc import Callable, Mapping
from itertools import islice

import structlog

from agent.commands.queue import CommandQueue
from agent.commands.request import Request
from agent.config.models import Config
from agent.events.emitter import Event, EventEmitter
from agent.integrations.homeassistant import discovery
from agent.integrations.homeassistant.announced import Announced
from agent.integrations.homeassistant.device import Device, forget_others
from agent.integrations.homeassistant.named_tags import NamedTags
from agent.integrations.homeassistant.topics import HomeAssistantTopics
from agent.integrations.homeassistant.triggers import Triggers
from agent.mqtt.client import Incoming
from agent.mqtt.connection import Connection
from agent.mqtt.outgoing import Outgoing
from agent.mqtt.publisher import Publisher
from agent.mqtt.topics import Topics

log = structlog.get_logger()

_SETTLE_S = 60.0


class HomeAssistant:
    """Made before any thread starts. When it is not enabled, it withdraws what once was.

    `wake` asks for a `tick` soon, from any thread.
    """

    def __init__(
        self,
        config: Config,
        queues: Mapping[str, CommandQueue],
        events: EventEmitter,
        publisher: Publisher,
        outgoing: Outgoing,
        connection: Connection,
        wake: Callable[[], None],
    ) -> None:
        self._options = options = config.homeassistant
        self._queues = queues = queues if options.enabled else {}
        self._outgoing = outgoing
        self._wake = wake
        own = Topics(config.mqtt.base_topic, config.gateway)
        self._topics = topics = HomeAssistantTopics(own, config.gateway, options.discovery_prefix)
        settle_s = _SETTLE_S + 2 * config.mqtt.keepalive_s  # A dead connection has shown by then.
        self._announced = Announced(topics, events.store, outgoing, settle_s)
        self._devices = {
            name: Device(topics, queue, outgoing, wake) for name, queue in queues.items()
        }
        self._triggers = {name: Triggers(topics, name, options, outgoing) for name in queues}
        present = {
            name: {
                visit.read.epc.hex().upper() for visit in queue.session.tag_events.presence.visits()
            }
            for name, queue in queues.items()
        }
        self._named = NamedTags(topics, outgoing, present)
        self._born = False

        forget_others(queues, events.store)
        connection.subscribe(options.status_topic, self._on_birth)
        connection.on_connected.append(self._announced.connected)
        if options.enabled:
            events.listeners.append(self._on_event)
            publisher.state_watchers.append(lambda _reader, _state: wake())
            publisher.status_watchers.append(self._on_status)
            connection.on_connected.append(self._named.catch_up)
            self._named.catch_up()
            outgoing.retain(topics.gateway_config, discovery.of_gateway(topics))
        self.reload(config)
        self.tick()

    # The main thread.

    def reload(self, config: Config) -> None:
        self._config, options = config, self._options
        limit = options.max_sensors if options.enabled else 0
        if 0 < limit < len(config.names):
            log.warning(
                "only the first names get a presence sensor",
                names=len(config.names),
                advice=f"homeassistant.max_sensors is {limit}.",
            )
        names = dict(islice(config.names.items(), limit))
        self._named.use(names)
        self._announced.want(options.enabled, self._queues, names)

    def tick(self) -> None:
        if self._born:
            self._born = False
            self._announce_again()
        for device in self._devices.values():
            device.tick(self._config)
        self._named.tick(any(queue.session.online for queue in self._queues.values()))
        self._announced.tick()

    def _announce_again(self) -> None:
        self._announced.repeat()
        if self._options.enabled:
            self._outgoing.retain(self._topics.gateway_config, discovery.of_gateway(self._topics))
        for device in self._devices.values():
            device.announce_again()
            device.tick(self._config)
        self._named.announce()

    # The broker's thread.

    def on_request(self, reader: str, request: Request) -> None:
        if device := self._devices.get(reader):
            device.outputs.follow(request)

    def _on_birth(self, message: Incoming) -> None:
        if message.payload == b"online" and not message.retained:
            self._born = True
            self._wake()

    # A reader's thread.

    def _on_event(self, _topic: str, event: Event) -> None:
        if (kind := event["event"]) in ("arrived", "departed"):
            reader = event["reader"]
            self._triggers[reader].tell(
                event, self._queues[reader].session.wanted.tags.depart_after_s
            )
            self._named.moved(reader, event["epc"], kind == "arrived")
            if kind == "arrived":
                self._devices[reader].last_arrival = event

    def _on_status(self, reader: str, online: bool) -> None:
        self._devices[reader].status_changed(online)
        self._wake()
