"""The broker as `send`, `watch` and `list` use it."""

import os
import secrets
import time
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

import orjson

from agent.config.broker import BrokerConfig
from agent.config.load import DEFAULT_FILE, load
from agent.model.errors import ConfigError, Failure
from agent.mqtt.client import UNSUPPORTED_VERSION, Client, Disconnected, Incoming
from agent.service import logs


def broker_config(file: Path | None, url: str | None, base_topic: str | None) -> BrokerConfig:
    """The file's broker. Given another URL and no file, the gateway's own login stays at home."""
    logs.set_up()
    given = {key: value for key, value in (("url", url), ("base_topic", base_topic)) if value}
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


class Remote:
    """Topics are given and reported below the base topic. Methods raise `Failure`."""

    def __init__(self, config: BrokerConfig) -> None:
        self.config = config
        self._inbox: deque[Incoming] = deque()
        self._unacknowledged: dict[int, str] = {}
        v5 = config.version != "3.1.1"
        while True:
            self._client = Client(config, f"uhf2mqtt-cli-{secrets.token_hex(5)}", v5)
            try:
                self._client.connect()
                break
            except Disconnected as cause:
                self._client.close()
                too_new = cause.code == UNSUPPORTED_VERSION or cause.hung_up
                if not (v5 and too_new and config.version == "auto"):
                    raise self._lost(cause) from None
                v5 = False
        self._client.on_message = self._inbox.append
        self._client.on_acknowledged = self._on_acknowledged

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self._client.close(cleanly=True)

    def subscribe(self, *topics: str) -> None:
        """Raises only if the broker denies all of them.

        At QoS 1, Mosquitto as it comes sends 1,020 retained messages and silently drops the rest.
        The session is a clean one, so QoS 1 would bring nothing back after a reconnect either.
        """
        try:
            denied = self._client.subscribe([f"{self.config.base_topic}/{t}" for t in topics], 0)
        except Disconnected as cause:
            raise self._lost(cause) from None
        if len(denied) == len(topics):
            raise Failure("forbidden", f"The broker does not let this user read {denied[0]}.")

    def request(self, target: str, body: dict[str, Any], expiry_s: int = 10) -> None:
        """Sends a command to `gateway/reader`."""
        topic = f"{self.config.base_topic}/{target}/command"
        while len(self._unacknowledged) >= self._client.window:
            self._pump(0.1)
        mid = self._client.publish(topic, orjson.dumps(body), expiry_s=expiry_s)
        self._unacknowledged[mid] = topic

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

    def _pump(self, timeout_s: float) -> None:
        try:
            self._client.pump(timeout_s)
        except Disconnected as cause:
            raise self._lost(cause) from None

    def _on_acknowledged(self, mid: int, code: int) -> None:
        if (topic := self._unacknowledged.pop(mid, None)) and code >= 0x80:
            raise Failure("forbidden", f"The broker does not let this user publish to {topic}.")

    def _lost(self, cause: Disconnected) -> Failure:
        return Failure("offline", f"No connection to {self.config.address}: {cause}")


def parse_json(payload: bytes) -> dict[str, Any]:
    """A JSON object; anything else that somebody published there counts as an empty one."""
    try:
        value = orjson.loads(payload)
    except orjson.JSONDecodeError:
        return {}
    return value if isinstance(value, dict) else {}
