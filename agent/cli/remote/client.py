"""The broker as the subcommands use it."""

import itertools
import os
import secrets
import time
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, Self

import orjson

from agent.config.broker import BrokerConfig
from agent.config.load import DEFAULT_FILE, load
from agent.model.errors import ConfigError, Failure
from agent.mqtt.client import CONNECT_S, Client, Incoming
from agent.mqtt.dialer import Dialer
from agent.mqtt.disconnected import QUOTA_EXCEEDED, Disconnected
from agent.mqtt.pace import Pace
from agent.service import logs


def broker_config(file: Path | None, url: str | None, base_topic: str | None) -> BrokerConfig:
    """The file's broker. Given a URL and no file, the gateway's own login is not sent there."""
    logs.set_up()
    given: dict[str, Any] = {
        key: value for key, value in (("url", url), ("base_topic", base_topic)) if value
    }
    if url:  # Whoever names a broker means that one.
        given["fallback_urls"] = []
    if file is None and (url or not os.access(DEFAULT_FILE, os.R_OK)):
        file = Path(os.devnull)
    try:
        mqtt = load(file, {"mqtt": given}, need_reader=False).mqtt
    except ConfigError as error:
        raise ConfigError(str(error).replace(f"{os.devnull}: ", "")) from None
    if file is None and mqtt.cert_file:
        raise ConfigError(
            f"{DEFAULT_FILE} logs in with the gateway's own certificate, and a second connection "
            "with it can knock the gateway off the broker. Give an operator's login with --config."
        )
    return mqtt


class Session(NamedTuple):
    """The broker keeps messages for this client until they are acknowledged, also while away."""

    client_id: str
    expiry_s: int


class Remote:
    """Topics are given and reported below the base topic. Methods raise `Failure`."""

    def __init__(self, config: BrokerConfig, session: Session | None = None) -> None:
        self.config = config
        self.denied: list[str] = []
        """The filters that the broker refused."""
        self._session = session or Session(f"uhf2mqtt-cli-{secrets.token_hex(5)}", 0)
        self._inbox: deque[Incoming] = deque()
        self._unacknowledged: dict[int, str] = {}
        self._subscribed: dict[int, str | None] = {}
        self._pace = Pace(config.max_publish_per_s)
        try:
            self._client = Dialer(config, self._make_client).connect()
        except Disconnected as cause:
            where = "any broker" if config.fallback_urls else config.address
            raise Failure("offline", f"No connection to {where}: {cause}") from None
        self.address = self._client.config.address
        """Of the broker that answered."""
        self.resumed = self._client.resumed

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self._client.close(cleanly=True)

    def subscribe(self, *topics: str) -> None:
        """Raises only if the broker denies all of them."""
        filters = [f"{self.config.base_topic}/{topic}" for topic in topics]
        mids = [self._client.subscribe(each) for each in filters]
        deadline = time.monotonic() + CONNECT_S
        while not all(mid in self._subscribed for mid in mids):
            if time.monotonic() > deadline:
                raise self._lost(Disconnected("The broker does not confirm subscriptions"))
            self._pump(0.25)
        refusals = [self._subscribed.pop(mid) for mid in mids]
        self.denied += itertools.compress(filters, refusals)
        if all(refusals):
            raise Failure("forbidden", f"The broker does not let this user read {filters[0]}.")

    def request(self, target: str, body: dict[str, Any], expiry_s: int = 10) -> None:
        """Sends a command to `gateway/reader`."""
        self._publish(f"{target}/command", orjson.dumps(body), expiry_s=expiry_s)

    def retain(self, topics: list[str], payload: bytes) -> None:
        """Returns once the broker has accepted all."""
        if not self._client.can_retain:
            raise Failure("unsupported", f"{self.address} keeps no retained messages.")
        for topic in topics:
            self._publish(topic, payload, retain=True)
        deadline = time.monotonic() + CONNECT_S
        while self._unacknowledged:
            if time.monotonic() > deadline:
                raise self._lost(Disconnected("The broker does not confirm the message"))
            self._pump(0.25)

    def acknowledge(self, messages: list[Incoming]) -> None:
        with self._client.batch():
            for message in messages:
                self._client.acknowledge(message)

    def receive(self, timeout_s: float) -> Incoming | None:
        deadline = time.monotonic() + timeout_s
        while not self._inbox:
            left = deadline - time.monotonic()
            self._pump(max(0.0, min(left, 0.5)))
            if left <= 0 and not self._inbox:
                return None
        message = self._inbox.popleft()
        return message._replace(topic=message.topic.removeprefix(f"{self.config.base_topic}/"))

    def retained(self, *topics: str, quiet_s: float = 0.5) -> Iterator[Incoming]:
        """Subscribes, and yields what comes until retained messages have stopped for a while."""
        self.subscribe(*topics)
        deadline = time.monotonic() + quiet_s
        while message := self.receive(deadline - time.monotonic()):
            yield message
            if message.retained:
                deadline = time.monotonic() + quiet_s
            elif time.monotonic() > deadline:
                return

    def _publish(self, topic: str, payload: bytes, **options: Any) -> None:
        topic = f"{self.config.base_topic}/{topic}"
        while len(self._unacknowledged) >= self._client.window:
            self._pump(0.1)
        while (wait_s := self._pace.next_at - time.monotonic()) > 0:
            self._pump(wait_s)
        self._pace.sent(time.monotonic())
        mid = self._client.publish(topic, payload, **options)
        self._unacknowledged[mid] = topic

    def _make_client(self, broker: BrokerConfig, v5: bool) -> Client:
        handlers = self._inbox.append, self._on_acknowledged, self._subscribed.__setitem__
        return Client(
            broker, self._session.client_id, v5, *handlers, session_s=self._session.expiry_s
        )

    def _pump(self, timeout_s: float) -> None:
        try:
            self._client.pump(timeout_s)
        except Disconnected as cause:
            raise self._lost(cause) from None

    def _on_acknowledged(self, mid: int, code: int) -> None:
        if (topic := self._unacknowledged.pop(mid, None)) and code >= 0x80:
            if code == QUOTA_EXCEEDED:
                raise Failure("busy", "The broker's quota is exceeded. Set mqtt.max_publish_per_s.")
            raise Failure("forbidden", f"The broker does not let this user publish to {topic}.")

    def _lost(self, cause: Disconnected) -> Failure:
        return Failure("offline", f"No connection to {self.address}: {cause}")


def parse_json(payload: bytes) -> dict[str, Any]:
    """A JSON object; anything else that somebody published there counts as an empty one."""
    try:
        value = orjson.loads(payload)
    except orjson.JSONDecodeError:
        return {}
    return value if isinstance(value, dict) else {}
