"""The thread that owns the broker connection: connect, publish, back off, connect again."""

import math
import random
import select
import time
from collections.abc import Callable
from functools import partial

import structlog

from agent.config.broker import BrokerConfig
from agent.model.worker import Worker
from agent.mqtt.client import Client, Incoming, Will
from agent.mqtt.dialer import Dialer
from agent.mqtt.disconnected import Disconnected
from agent.mqtt.duplicate_gateway import DuplicateGatewayDetector
from agent.mqtt.outgoing import Outgoing
from agent.mqtt.pace import Pace
from agent.mqtt.retries import back_off_s
from agent.mqtt.sender import Sender
from agent.mqtt.status import OFFLINE, Status
from agent.mqtt.subscriptions import Subscriptions
from agent.mqtt.topics import Topics

log = structlog.get_logger()

_PAUSES_S = 0.5, 30.0
_UPGRADE_PAUSES_S = 15.0, 900.0
_STEADY_S = 10.0
_SUBSCRIBE_S = 2.0
_REVIEW_S = 0.25
_DRAIN_S, _GOODBYE_S = 0.8, 0.3


class Connection(Worker):
    def __init__(
        self,
        config: BrokerConfig,
        client_id: str,
        topics: Topics,
        outgoing: Outgoing,
        duplicates: DuplicateGatewayDetector,
    ) -> None:
        super().__init__("broker")
        self._config = config
        self._client_id = client_id
        self._outgoing = outgoing
        self._duplicates = duplicates
        self._will = Will(topics("status"), OFFLINE, config.retain)
        self._dialer = Dialer(config, self._make_client, self._will)
        self._pace = Pace(config.max_publish_per_s)
        self._status = Status(partial(outgoing.retain, self._will.topic), 2 * config.keepalive_s)
        self._subscriptions = Subscriptions(outgoing.complain)
        self._handlers: dict[str, Callable[[Incoming], None]] = {}
        self.on_connected: list[Callable[[], None]] = []
        """Called on this thread at each connection, before anything is published."""
        self._sender: Sender | None = None
        self._goodbye: dict[int, bool] = {}
        """By message id, whether the broker took what was answered during the shutdown."""
        self._failures = 0
        self._short_connections = 0
        self._logged_cause = ""
        self.subscribe(topics("heartbeat"), duplicates.heartbeat, needed=False)
        self.subscribe(self._will.topic, self._on_status, needed=False)

    def subscribe(
        self, topic: str, handler: Callable[[Incoming], None], needed: bool = True
    ) -> None:
        """Before `start`. The topic has no wildcard, and the handler runs on this thread.

        If the broker refuses one that is `needed`, that is an alarm.
        """
        self._handlers[topic] = handler
        self._subscriptions.add(topic, needed)

    def wake(self) -> None:
        self._outgoing.wakeup.set()

    def run(self) -> None:
        while not self.stopping:
            try:
                client: Client | None = self._dialer.connect()
            except Disconnected as cause:
                self._note_failure(self._config, cause)
            else:
                while client:
                    client = self._use(client)
            self._pause()

    def _make_client(self, broker: BrokerConfig, v5: bool) -> Client:
        # An absent broker is no stall: a look-up and a TLS handshake may each take long.
        self.beat(120 + self._config.keepalive_s)
        handlers = self._on_message, self._on_acknowledged, self._on_subscribed
        return Client(broker, self._client_id, v5, *handlers, self._outgoing.wakeup)

    def _use(self, client: Client) -> Client | None:
        """Until the connection ends. Returns the one that replaces it, if there is one already."""
        began, hung_up = time.monotonic(), False
        try:
            self._subscribe(client)
            for callback in self.on_connected:
                callback()
            self._sender = sender = Sender(client, self._outgoing, self._pace)
            if better := self._serve(client, sender):
                return better
            self._say_goodbye(client, sender)
        except Disconnected as cause:
            hung_up = cause.hung_up
            self._learn(client, cause, time.monotonic() - began)
        finally:
            client.close()
            self._subscriptions.end(time.monotonic())
            if self._sender:
                self._sender.end(time.monotonic(), hung_up)
            self._sender = None
        return None

    def _subscribe(self, client: Client) -> None:
        """Before we say `online`, so that whoever hears that can send a command."""
        self._status.begin(time.monotonic())
        self._subscriptions.begin()
        deadline = time.monotonic() + _SUBSCRIBE_S
        while not self.stopping and (now := time.monotonic()) < deadline:
            with client.batch():
                self._subscriptions.ask(client.subscribe, now)
            if self._subscriptions.answered:
                return
            client.pump(_REVIEW_S)

    def _serve(self, client: Client, sender: Sender) -> Client | None:
        now = review_at = time.monotonic()
        # While connections keep breaking, a new one is logged only once it has lasted.
        log_at = now + (_STEADY_S if self._short_connections >= 3 else 0)
        upgrades, upgrade_at = 1, now + back_off_s(1, *_UPGRADE_PAUSES_S)
        longest_s = min(1.0, self._config.keepalive_s / 4)
        while not self.stopping:
            wake_at = sender.send(time.monotonic())
            if (now := time.monotonic()) >= review_at:
                review_at = now + _REVIEW_S
                self._review(client, sender, now)
                if now >= log_at:
                    log_at, self._logged_cause = math.inf, ""
                    version = "5" if client.v5 else "3.1.1"
                    log.info("broker connected", broker=str(client.config.address), mqtt=version)
                if now >= upgrade_at:
                    if better := self._dialer.upgrade(client):
                        return better
                    upgrades += 1
                    upgrade_at = now + back_off_s(upgrades, *_UPGRADE_PAUSES_S)
            client.pump(max(0.0, min(wake_at - now, longest_s)))
        return None

    def _review(self, client: Client, sender: Sender, now: float) -> None:
        self.beat()
        if sender.deaf(now):
            raise Disconnected("The broker no longer acknowledges messages")
        self._subscriptions.ask(client.subscribe, now)
        self._status.review(now)
        self._outgoing.review(self._subscriptions.complete)
        self._duplicates.review()

    def _say_goodbye(self, client: Client, sender: Sender) -> None:
        """Unless the broker takes our `offline`, it is left to publish the will."""
        deadline = time.monotonic() + _DRAIN_S
        while not (sender.idle and self._outgoing.drained) and time.monotonic() < deadline:
            sender.send(time.monotonic())
            client.pump(0.02)
        self._goodbye = {}
        mid = client.publish(self._will.topic, OFFLINE, retain=True)
        while mid not in self._goodbye and time.monotonic() < deadline + _GOODBYE_S:
            client.pump(0.02)
        client.close(cleanly=self._goodbye.get(mid, False))

    def _on_message(self, message: Incoming) -> None:
        if handler := self._handlers.get(message.topic):
            handler(message)

    def _on_acknowledged(self, mid: int, code: int) -> None:
        if self._sender:
            self._sender.acknowledged(mid, code, time.monotonic())
        if self.stopping:
            self._goodbye[mid] = code < 0x80

    def _on_subscribed(self, mid: int, refusal: str | None) -> None:
        self._subscriptions.acknowledged(mid, refusal, time.monotonic())

    def _on_status(self, message: Incoming) -> None:
        self._status.heard(message.payload, time.monotonic())

    def _learn(self, client: Client, cause: Disconnected, lasted_s: float) -> None:
        """Decides from how a connection ended when and where to make the next."""
        sender = self._sender
        self._duplicates.disconnected(cause, lasted_s, sender is not None and sender.blameless)
        if sender is None or not sender.answers or sender.deaf(time.monotonic()):
            self._dialer.avoid(client)
        if not self._duplicates.detected:
            self._failures = 0 if lasted_s > _STEADY_S else min(self._failures, 2)
        self._short_connections = 0 if lasted_s > _STEADY_S else self._short_connections + 1
        self._note_failure(client.config, cause)

    def _note_failure(self, broker: BrokerConfig, cause: Disconnected) -> None:
        self._failures += 1
        if str(cause) != self._logged_cause and not self.stopping:
            self._logged_cause = str(cause)
            log.warning("broker unavailable", broker=str(broker.address), cause=str(cause))

    def _pause(self) -> None:
        longest = back_off_s(self._failures, *_PAUSES_S)
        deadline = time.monotonic() + random.uniform(longest / 2, longest)
        self.beat(longest + 20)
        poller = select.poll()
        poller.register(self._outgoing.wakeup, select.POLLIN)
        while not self.stopping and (left := deadline - time.monotonic()) > 0:
            poller.poll(left * 1000)
            self._outgoing.wakeup.clear()
