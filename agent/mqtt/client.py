"""One connection to the broker, driven by the thread that owns it.

Each connection gets a fresh paho client, and no network thread of paho's. Its own reconnecting
would resend an unbounded backlog out of order, and for ever if the broker hangs up on a message.
"""

import contextlib
import select
import socket
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from agent.config.broker import BrokerConfig
from agent.config.load import tls_context
from agent.model.errors import ConfigError
from agent.model.worker import Wakeup
from agent.mqtt.disconnected import Disconnected, ended, explain, refused
from agent.mqtt.quick_paho import QuickPaho

CONNECT_S = 10.0
_MAX_IN_FLIGHT = 200
_MAX_INCOMING_BYTES = 16 * 1024 * 1024


class Incoming(NamedTuple):
    topic: str
    payload: bytes
    retained: bool
    response_topic: str | None = None
    correlation: bytes | None = None
    at_connect: bool = False
    """It came right after the subscription, as the broker's retained ones do."""
    mid: int = 0
    """In a lasting session the broker sends it again, until this is acknowledged."""


class Will(NamedTuple):
    topic: str
    payload: bytes
    retain: bool


class Client:
    """Methods that wait may raise `Disconnected`. The handlers are called from `pump`."""

    def __init__(
        self,
        config: BrokerConfig,
        client_id: str,
        v5: bool,
        on_message: Callable[[Incoming], None],
        on_acknowledged: Callable[[int, int], None],
        on_subscribed: Callable[[int, str | None], None],
        wakeup: Wakeup | None = None,
        session_s: int = 0,
    ) -> None:
        """The last two handlers get a message id, and a reason code or the reason for a refusal.

        With `session_s`, the broker keeps messages for that long while we are away, and the caller
        must `acknowledge` each. Without, nothing that was sent while we were away is delivered.
        """
        self.config = config
        self.v5 = v5
        self.window = _MAX_IN_FLIGHT
        self.max_packet_bytes = 2**28
        self.can_retain = config.retain
        self.qos = 1
        self.resumed = False
        """Whether the broker still had our session."""
        self._session_s = session_s
        self._on_message = on_message
        self._on_acknowledged = on_acknowledged
        self._on_subscribed = on_subscribed
        self._wakeup = wakeup
        self._accepted = False
        self._fresh: set[str] = set()
        """Topics just subscribed to, until one of the messages in `_since` is acknowledged."""
        self._since: set[int] = set()
        self._ended: Disconnected | None = None
        self._granted: list[tuple[int, list[ReasonCode]]] = []
        self._messages: list[paho.MQTTMessage] = []
        self._tended_at = 0.0
        self._paho = client = QuickPaho(
            CallbackAPIVersion.VERSION2,
            client_id,
            clean_session=None if v5 else not session_s,
            manual_ack=bool(session_s),
            protocol=paho.MQTTv5 if v5 else paho.MQTTv311,
            transport="websockets" if config.address.websocket else "tcp",
            reconnect_on_failure=False,
            server_name=config.server_name,
        )
        client.max_inflight_messages = 0  # The caller keeps to `window`.
        client.connect_timeout = CONNECT_S
        client.on_connect = self._on_connect
        client.on_disconnect = self._on_disconnect
        client.on_subscribe = lambda _c, _u, mid, codes, _p: self._granted.append((mid, codes))
        client.on_message = lambda _c, _u, message: self._messages.append(message)

    def connect(self, will: Will | None = None) -> None:
        client, address = self._paho, self.config.address
        username, password = self.config.login
        if username:
            client.username_pw_set(username, password)
        if will:
            client.will_set(will.topic, will.payload, 1, will.retain)
        if address.websocket:
            path = address.path
            client.ws_set_options(path if path.startswith("/") else f"/mqtt{path}")
        options: dict[str, Any] = {}
        if self.v5:
            options = {
                "clean_start": not self._session_s,
                "properties": Properties(PacketTypes.CONNECT),
            }
            options["properties"].MaximumPacketSize = _MAX_INCOMING_BYTES
            if self._session_s:
                options["properties"].SessionExpiryInterval = self._session_s
        try:
            if context := tls_context(self.config):
                if self.config.alpn:
                    context.set_alpn_protocols([self.config.alpn])
                client.tls_set_context(context)
            client.connect(address.host, address.port, self.config.keepalive_s, **options)
            self._set_option(socket.TCP_NODELAY)
        except (OSError, ValueError, ConfigError) as error:
            raise Disconnected(explain(error)) from None
        deadline = time.monotonic() + CONNECT_S
        while not self._accepted:
            if time.monotonic() > deadline:
                raise Disconnected("The broker does not answer")
            self.pump(0.25)

    def subscribe(self, topic: str) -> int:
        """Returns its message id. Each topic has its own packet: brokers limit how many fit one.

        A clean session uses QoS 0, as QoS 1 brings nothing back to it and does harm: Mosquitto
        sends only 1,020 retained messages at it, and a nats-server cluster replicates a queue for
        each subscription, which can stall for good when a node is lost.
        """
        self._fresh.add(topic)
        self._since = set()
        qos = 1 if self._session_s else 0
        return self._paho.subscribe([(topic, _options(topic, qos) if self.v5 else qos)])[1] or 0  # type: ignore[arg-type]

    def publish(
        self,
        topic: str,
        payload: bytes,
        retain: bool = False,
        correlation: bytes | None = None,
        expiry_s: int | None = None,
        qos: int = 1,
    ) -> int:
        """Returns the number under which `on_acknowledged` will report it."""
        properties = None
        if self.v5 and (correlation is not None or expiry_s):
            properties = Properties(PacketTypes.PUBLISH)
            if correlation is not None:
                properties.CorrelationData = correlation
            if expiry_s:
                properties.MessageExpiryInterval = expiry_s
        retain &= self.can_retain
        if qos and self.qos:
            mid = self._paho.publish_once(topic, payload, retain, properties)
        else:
            mid = self._paho.publish(topic, payload, 0, retain, properties).mid
        if self._fresh:
            self._since.add(mid)
        return mid

    def acknowledge(self, message: Incoming) -> None:
        if message.mid:
            self._paho.ack(message.mid, 1)

    def ping(self) -> int:
        """Returns the number that `pings_answered` will reach."""
        return self._paho.ping()

    @property
    def pings_answered(self) -> int:
        return self._paho.pings_answered

    def batch(self) -> contextlib.AbstractContextManager[None]:
        """Sends what is published inside in as few packets as it fits."""
        return self._paho.batch()

    def pump(self, timeout_s: float) -> None:
        """Waits for the network or the wakeup, and reports what came."""
        client = self._paho
        if (connection := client.socket()) is not None:
            buffered = getattr(connection, "pending", int)() or client.acknowledged
            poller = select.poll()
            poller.register(
                connection, select.POLLIN | (select.POLLOUT if client.want_write() else 0)
            )
            if self._wakeup:
                poller.register(self._wakeup, select.POLLIN)
            ready = dict(poller.poll(0 if buffered else timeout_s * 1000))
            if self._wakeup and ready.pop(self._wakeup.fileno(), None):
                self._wakeup.clear()
            self._serve(bool(ready or buffered))
        # Handlers run out here, where an error of theirs cannot be taken for one of the network's.
        messages, self._messages = self._messages, []
        for message in messages:
            response_topic = getattr(message.properties, "ResponseTopic", None)
            correlation = getattr(message.properties, "CorrelationData", None)
            self._on_message(
                Incoming(
                    message.topic,
                    bytes(message.payload),
                    bool(message.retain),
                    response_topic,
                    correlation,
                    at_connect=message.topic in self._fresh,
                    mid=message.mid,
                )
            )
        while self._granted:
            mid, codes = self._granted.pop(0)
            self._on_subscribed(mid, next((str(c).lower() for c in codes if c.is_failure), None))
        acknowledged, client.acknowledged = client.acknowledged, []
        for mid, code in acknowledged:
            if mid in self._since:
                self._fresh, self._since = set(), set()
            self._on_acknowledged(mid, code)
        if self._ended or client.socket() is None:
            raise self._ended or Disconnected("The connection is closed")

    def close(self, cleanly: bool = False) -> None:
        """Unless closed cleanly, the broker publishes the will."""
        with contextlib.suppress(OSError):
            if cleanly:
                self._paho.disconnect()
            self._paho.hang_up()

    def _serve(self, ready: bool) -> None:
        client = self._paho
        try:
            if ready:
                client.read_all()
                if client.want_write():
                    client.loop_write()
                # A broker that leaves Nagle's algorithm on holds its acknowledgements for ours.
                self._set_option(socket.TCP_QUICKACK)
            if (now := time.monotonic()) - self._tended_at > 0.2:
                self._tended_at = now
                client.loop_misc()
        except Exception as error:  # paho lets its parser's errors out, of many kinds.
            self._ended = Disconnected(
                f"The broker sent something unreadable ({error})", hung_up=True
            )

    def _set_option(self, option: int) -> None:
        self._paho.set_option(socket.IPPROTO_TCP, option, True)

    def _on_connect(
        self,
        _client: object,
        _data: object,
        flags: paho.ConnectFlags,
        code: ReasonCode,
        offer: Properties | None,
    ) -> None:
        if code.is_failure:
            self._ended = refused(code)
            return
        self._accepted, self.resumed = True, flags.session_present
        self.window = min(self.window, getattr(offer, "ReceiveMaximum", self.window))
        self.max_packet_bytes = getattr(offer, "MaximumPacketSize", self.max_packet_bytes)
        self.can_retain &= bool(getattr(offer, "RetainAvailable", True))
        self.qos = min(1, getattr(offer, "MaximumQoS", 1))
        if not self.qos:  # Nothing is acknowledged, so a message counts once it is written.
            self._paho.on_publish = lambda _c, _u, mid, *_: self._paho.acknowledged.append((mid, 0))

    def _on_disconnect(
        self,
        _client: object,
        _data: object,
        flags: paho.DisconnectFlags,
        code: ReasonCode,
        _p: object,
    ) -> None:
        self._ended = self._ended or ended(
            code, flags.is_disconnect_packet_from_server, self._accepted
        )


def _options(topic: str, qos: int) -> SubscribeOptions:
    """A bridge passes a retained request on as a new message. Only its flag gives it away."""
    request = topic.endswith(("/command", "/config"))
    echo = topic.endswith("/status")  # Hearing our own shows that we would hear a stray one.
    return SubscribeOptions(qos, noLocal=not echo, retainAsPublished=request)
