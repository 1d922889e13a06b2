"""The thread that owns the broker connection: connect, publish, back off, connect again."""

import math
import random
import select
import time
from collections.abc import Callable
from contextlib import nullcontext

import structlog

from agent.config.broker import BrokerConfig
from agent.model.worker import Worker
from agent.mqtt.client import NO_RETAIN, UNSUPPORTED_VERSION, Client, Disconnected, Incoming, Will
from agent.mqtt.duplicate_gateway import DuplicateGatewayDetector
from agent.mqtt.outgoing import LIVE_S, Message, Outgoing
from agent.mqtt.topics import Topics

log = structlog.get_logger()

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.5, 30.0
_STEADY_S = 10.0
_STRIKES = 3
_DRAIN_S = 0.8
_HEADER_BYTES = 16
_BATCH = 10  # Half of Mosquitto's window, so that it works on one while we send the next.
_REASONS = {
    0x87: "not authorised; check the broker's ACL",
    0x90: "topic name invalid",
    0x97: "quota exceeded",
}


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
        self._status = topics("status")
        self._outgoing = outgoing
        self._duplicates = duplicates
        self._handlers: dict[str, Callable[[Incoming], None]] = {
            topics("heartbeat"): duplicates.heartbeat
        }
        self.on_connected: list[Callable[[], None]] = []
        """Called on this thread at each connection, before anything is published."""
        self._v5 = config.version != "3.1.1"
        self._retain_will = True
        self._in_flight: dict[int, tuple[Message, float]] = {}
        self._failures = 0
        self._short_ones = 0
        self._unanswered = 0
        self._complaint = ""
        self._one_by_one = self._largest_accepted = 0
        self._got_through = False
        self._suspect: tuple[object, int] = (None, 0)
        outgoing.retain(self._status, b"online")

    def subscribe(self, topic: str, handler: Callable[[Incoming], None]) -> None:
        """Before `start`. The topic has no wildcard, and the handler runs on this thread."""
        self._handlers[topic] = handler

    def wake(self) -> None:
        self._outgoing.wakeup.set()

    def run(self) -> None:
        while not self.stopping:
            # An absent broker is no stall: a look-up and a TLS handshake may each take long.
            self.beat(120 + self._config.keepalive_s)
            client = Client(self._config, self._client_id, self._v5, self._outgoing.wakeup)
            client.on_message = self._on_message
            client.on_acknowledged = self._on_acknowledged
            began, self._got_through = None, False
            try:
                client.connect(Will(self._status, b"offline", self._retain_will))
                began = time.monotonic()
                self._greet(client)
                self._serve(client)
            except Disconnected as cause:
                self._learn(cause, time.monotonic() - began if began else 0)
            finally:
                client.close()
                self._outgoing.end([message for message, _ in self._in_flight.values()])
                self._in_flight = {}
            self._pause()

    def _greet(self, client: Client) -> None:
        if denied := client.subscribe(list(self._handlers)):
            log.warning("the broker denies subscriptions", topics=denied)
        for callback in self.on_connected:
            callback()
        self._outgoing.begin()

    def _serve(self, client: Client) -> None:
        # While connections keep breaking, a new one is news only once it has lasted.
        news_at = time.monotonic() + (_STEADY_S if self._short_ones >= 3 else 0)
        while not self.stopping:
            self.beat()
            if time.monotonic() >= news_at:
                news_at, self._complaint = math.inf, ""
                version = "5" if client.v5 else "3.1.1"
                log.info("broker connected", broker=str(self._config.address), mqtt=version)
            self._send(client)
            client.pump(min(1.0, self._config.keepalive_s / 4))
            if not self._in_flight:
                self._outgoing.review()
                self._duplicates.review()
        deadline = time.monotonic() + _DRAIN_S
        while (self._in_flight or not self._outgoing.drained) and time.monotonic() < deadline:
            self._send(client)
            client.pump(0.02)
        self._publish(client, Message(self._status, b"offline", retain=True))
        while self._in_flight and time.monotonic() < deadline + 0.3:
            client.pump(0.02)
        client.close(cleanly=not self._in_flight)

    def _send(self, client: Client) -> None:
        while message := self._outgoing.next_live():
            # Behind an acknowledgement that is overdue, it would sit in the socket and come late.
            oldest = next(iter(self._in_flight.values()), None)
            if not (oldest and time.monotonic() - oldest[1] > LIVE_S) and _fits(client, message):
                client.publish(message.topic, message.payload, expiry_s=LIVE_S, qos=0)
        window = 1 if self._one_by_one else client.window
        due: list[Message] = []
        while len(self._in_flight) + len(due) < window and (message := self._outgoing.next()):
            if _fits(client, message):
                due.append(message)
            else:
                self._outgoing.refused(message, f"its limit is {client.max_packet_bytes} bytes")
        for at in range(0, len(due), _BATCH):
            with client.batch() if len(due) > 1 else nullcontext():
                for message in due[at : at + _BATCH]:
                    self._publish(client, message)

    def _publish(self, client: Client, message: Message) -> None:
        mid = client.publish(message.topic, message.payload, message.retain, message.correlation)
        self._in_flight[mid] = message, time.monotonic()

    def _on_acknowledged(self, mid: int, code: int) -> None:
        if (sent := self._in_flight.pop(mid, None)) is None:
            return
        self._got_through = True
        if self._one_by_one:
            self._one_by_one -= 1
        if code < 0x80:
            self._largest_accepted = max(self._largest_accepted, len(sent[0].payload))
            self._outgoing.accepted(sent[0])
        else:
            reason = _REASONS.get(code, f"reason code 0x{code:02X}")
            self._outgoing.refused(sent[0], reason, whole_topic=code in _REASONS)

    def _on_message(self, message: Incoming) -> None:
        if handler := self._handlers.get(message.topic):
            handler(message)

    def _learn(self, cause: Disconnected, lasted_s: float) -> None:
        """Draws from the end of a connection how to make the next."""
        self._duplicates.disconnected(cause, lasted_s, idle=not self._in_flight)
        if lasted_s:
            if cause.hung_up and lasted_s < _STEADY_S and self._in_flight:
                self._look_for_culprit()
            if not self._duplicates.detected:
                self._failures = 0 if lasted_s > _STEADY_S else min(self._failures, 2)
            self._short_ones = 0 if lasted_s > _STEADY_S else self._short_ones + 1
            self._unanswered = 0
        elif cause.code == NO_RETAIN:
            self._retain_will = False
        elif self._config.version == "auto":
            # Some 3.1.1 brokers just hang up on version 5. So does any broker that is restarting.
            self._unanswered = self._unanswered + 1 if cause.hung_up else 0
            if cause.code == UNSUPPORTED_VERSION and self._v5:
                self._v5 = False
                return
            self._v5 = self._unanswered % 3 != 2
        self._failures += 1
        if str(cause) != self._complaint and not self.stopping:
            self._complaint = str(cause)
            log.warning("broker unavailable", broker=str(self._config.address), cause=str(cause))

    def _look_for_culprit(self) -> None:
        """A broker may hang up on one message, too large say. Sending one by one finds which."""
        (message, sent_at), *others = self._in_flight.values()
        # Unless others got through on this very connection, the network is the likelier culprit.
        alone = self._got_through and not others and time.monotonic() - sent_at < 2
        key, strikes = self._suspect
        strikes = strikes + 1 if alone and key == message.key else int(bool(alone))
        self._suspect = message.key, strikes
        self._one_by_one = max(self._one_by_one, len(self._in_flight) + self._outgoing.retained + 1)
        if strikes >= _STRIKES:
            self._in_flight = {}
            self._outgoing.set_aside(message, large=len(message.payload) > self._largest_accepted)

    def _pause(self) -> None:
        longest = min(_FIRST_PAUSE_S * 2 ** min(self._failures - 1, 10), _LONGEST_PAUSE_S)
        deadline = time.monotonic() + random.uniform(longest / 2, longest)
        self.beat(longest + 20)
        poller = select.poll()
        poller.register(self._outgoing.wakeup, select.POLLIN)
        while not self.stopping and (left := deadline - time.monotonic()) > 0:
            poller.poll(left * 1000)
            self._outgoing.wakeup.clear()


def _fits(client: Client, message: Message) -> bool:
    size = len(message.payload) + len(message.correlation or b"") + _HEADER_BYTES
    return size + len(message.topic.encode()) <= client.max_packet_bytes
