"""One connection to the broker, driven by the thread that owns it.

Each connection gets a fresh paho client, and no network thread of paho's. Its own reconnecting
would resend an unbounded backlog out of order, and for ever if the broker hangs up on a message.
"""

import contextlib
import select
import socket
import ssl
import time
from collections.abc import Callable, Iterator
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
from agent.mqtt.quick_paho import QuickPaho

CONNECT_S = 10.0
UNSUPPORTED_VERSION, TAKEN_OVER, NO_RETAIN = 0x84, 0x8E, 0x9A
_MAX_IN_FLIGHT = 200
_MAX_INCOMING_BYTES = 16 * 1024 * 1024


class Incoming(NamedTuple):
    topic: str
    payload: bytes
    retained: bool
    response_topic: str | None = None
    correlation: bytes | None = None
    at_connect: bool = False
    """It came before our first publish was acknowledged, as the broker's retained ones do."""


class Will(NamedTuple):
    topic: str
    payload: bytes
    retain: bool


class Disconnected(Exception):
    """`code` is the broker's reason, where it gave one. `hung_up`: the broker closed the socket."""

    def __init__(self, message: str, code: int | None = None, hung_up: bool = False) -> None:
        super().__init__(message)
        self.code = code
        self.hung_up = hung_up


class Client:
    """Every method but `close` may raise `Disconnected`."""

    def __init__(
        self, config: BrokerConfig, client_id: str, v5: bool, wakeup: Wakeup | None = None
    ):
        self.v5 = v5
        self.on_message: Callable[[Incoming], None] = lambda _message: None
        self.on_acknowledged: Callable[[int, int], None] = lambda _mid, _code: None
        self.window = _MAX_IN_FLIGHT
        self.max_packet_bytes = 2**28
        self.can_retain = True
        self.qos = 1
        self._config = config
        self._wakeup = wakeup
        self._accepted = self._settled = False
        self._granted: list[ReasonCode] | None = None
        self._ended: Disconnected | None = None
        self._acknowledged: list[tuple[int, int]] = []
        self._messages: list[paho.MQTTMessage] = []
        self._tended_at = 0.0
        self._paho = client = QuickPaho(
            CallbackAPIVersion.VERSION2,
            client_id,
            clean_session=None if v5 else True,
            protocol=paho.MQTTv5 if v5 else paho.MQTTv311,
            transport="websockets" if config.address.scheme[0] == "w" else "tcp",
            reconnect_on_failure=False,
        )
        client.max_inflight_messages = 0  # The caller keeps to `window`.
        client.connect_timeout = CONNECT_S
        client.on_connect = self._on_connect
        client.on_disconnect = self._on_disconnect
        client.on_subscribe = lambda _c, _u, _mid, codes, _p: setattr(self, "_granted", codes)
        client.on_publish = lambda _c, _u, mid, code, _p: self._acknowledged.append(
            (mid, code.value)
        )
        client.on_message = lambda _c, _u, message: self._messages.append(message)

    def connect(self, will: Will | None = None) -> None:
        """Begins a clean session, so that nothing sent while we were away is delivered."""
        client, address = self._paho, self._config.address
        username, password = self._config.login
        if username:
            client.username_pw_set(username, password)
        if will:
            client.will_set(will.topic, will.payload, 1, will.retain)
        if address.scheme[0] == "w":
            client.ws_set_options(address.path or "/mqtt")
        options: dict[str, Any] = {}
        if self.v5:
            options = {"clean_start": True, "properties": Properties(PacketTypes.CONNECT)}
            options["properties"].MaximumPacketSize = _MAX_INCOMING_BYTES
        try:
            if context := tls_context(self._config):
                client.tls_set_context(context)
            client.connect(address.host, address.port, self._config.keepalive_s, **options)
            self._set_option(socket.TCP_NODELAY)
        except (OSError, ValueError, ConfigError) as error:
            raise Disconnected(_explain(error)) from None
        self._wait(lambda: self._accepted, "The broker does not answer")

    def subscribe(self, topics: list[str], qos: int = 1) -> list[str]:
        """Returns those that the broker denies."""
        self._granted = None
        if self.v5:
            self._paho.subscribe([(topic, _options(topic, qos)) for topic in topics])
        else:
            self._paho.subscribe([(topic, qos) for topic in topics])
        self._wait(lambda: self._granted is not None, "The broker does not confirm subscriptions")
        granted: list[ReasonCode] = self._granted or []
        return [topic for topic, code in zip(topics, granted, strict=False) if code.is_failure]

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
        return self._paho.publish(topic, payload, min(qos, self.qos), retain, properties).mid

    @contextlib.contextmanager
    def batch(self) -> Iterator[None]:
        """Sends what is published inside in as few packets as it fits."""
        self._set_option(socket.TCP_CORK)
        try:
            yield
        finally:
            self._set_option(socket.TCP_CORK, on=False)

    def pump(self, timeout_s: float) -> None:
        """Waits for the network or the wakeup, and reports what came."""
        client = self._paho
        if (connection := client.socket()) is not None:
            buffered = getattr(connection, "pending", int)() or self._acknowledged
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
            self.on_message(
                Incoming(
                    message.topic,
                    bytes(message.payload),
                    bool(message.retain),
                    response_topic,
                    correlation,
                    at_connect=not self._settled,
                )
            )
        acknowledged, self._acknowledged = self._acknowledged, []
        for mid, code in acknowledged:
            self._settled = True
            self.on_acknowledged(mid, code)
        if self._ended or client.socket() is None:
            raise self._ended or Disconnected("The connection is closed")

    def close(self, cleanly: bool = False) -> None:
        """Unless closed cleanly, the broker publishes the will."""
        with contextlib.suppress(OSError):
            if cleanly:
                self._paho.disconnect()
            if connection := self._paho.socket():
                connection.close()

    def _serve(self, ready: bool) -> None:
        client = self._paho
        try:
            if ready:
                client.loop_read()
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

    def _wait(self, done: Callable[[], bool], complaint: str) -> None:
        deadline = time.monotonic() + CONNECT_S
        while not done():
            if time.monotonic() > deadline:
                raise Disconnected(complaint)
            self.pump(0.25)

    def _set_option(self, option: int, on: bool = True) -> None:
        connection: Any = self._paho.socket()
        with contextlib.suppress(OSError, AttributeError):
            getattr(connection, "_socket", connection).setsockopt(socket.IPPROTO_TCP, option, on)

    def _on_connect(
        self,
        _client: object,
        _data: object,
        _flags: object,
        code: ReasonCode,
        offer: Properties | None,
    ) -> None:
        if code.is_failure:
            hint = (
                " Check username, password and certificate." if code.value in (0x86, 0x87) else ""
            )
            self._ended = Disconnected(
                f"The broker refuses the connection: {code}.{hint}", code.value
            )
            return
        self._accepted = True
        self.window = min(self.window, getattr(offer, "ReceiveMaximum", self.window))
        self.max_packet_bytes = getattr(offer, "MaximumPacketSize", self.max_packet_bytes)
        self.can_retain = bool(getattr(offer, "RetainAvailable", True))
        self.qos = min(1, getattr(offer, "MaximumQoS", 1))

    def _on_disconnect(
        self,
        _client: object,
        _data: object,
        flags: paho.DisconnectFlags,
        code: ReasonCode,
        _p: object,
    ) -> None:
        if flags.is_disconnect_packet_from_server:
            ended = Disconnected(
                f"The broker ended the connection: {code}", code.value, hung_up=True
            )
        elif code == "Keep alive timeout":
            ended = Disconnected("The broker has gone silent")
        else:
            hint = (
                "" if self._accepted else ". Check the URL's scheme and port, and the certificate"
            )
            ended = Disconnected(f"The broker closed the connection{hint}", hung_up=True)
        self._ended = self._ended or ended


def _options(topic: str, qos: int) -> SubscribeOptions:
    """A bridge passes a retained request on as a new message. Only its flag gives it away."""
    request = topic.endswith(("/command", "/config"))
    return SubscribeOptions(qos, noLocal=True, retainAsPublished=request)


def _explain(error: Exception) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        dated = "not yet valid" in error.verify_message or "expired" in error.verify_message
        hint = "Is this machine's clock set?" if dated else "Check ca_file and the host name."
        return (
            f"The broker's certificate is not trusted: {error.verify_message.rstrip('.')}. {hint}"
        )
    if isinstance(error, ssl.SSLError):
        if "ALERT_" in (reason := error.reason or "") and ("CERT" in reason or "_CA" in reason):
            return f"The broker refuses our certificate: {reason}. Check cert_file and key_file."
        return f"TLS failed: {error.reason or error}. Does the broker use TLS on this port?"
    if isinstance(error, ConnectionResetError):
        return f"{error.strerror}. Does the URL's scheme, with TLS or without, suit the port?"
    return str(getattr(error, "strerror", None) or error)
