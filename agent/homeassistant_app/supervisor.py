"""Asks the Supervisor for the broker and its login."""

import contextlib
import http.client
import json
import threading
import time
from urllib.parse import urlsplit

import structlog

from agent.config.broker import BrokerConfig
from agent.config.load import Table
from agent.mqtt.retries import back_off_s

log = structlog.get_logger()

_ANSWER_S = 10.0
_PAUSES_S = 0.5, 15.0
_MAX_BYTES = 64 * 1024
_NO_SERVICE = (
    "Home Assistant has no MQTT broker running. Install and start the Mosquitto broker app, "
    "or give mqtt.url in uhf2mqtt.toml"
)


class _NoBroker(Exception):
    """Its text holds nothing of the Supervisor's answer, which may have a password in it."""


class BrokerLookup:
    """On a thread of its own, so that a slow Supervisor holds nothing up."""

    def __init__(self, url: str, token: str, broker: Table | None) -> None:
        self._address = urlsplit(url).netloc
        self._token = token
        self.broker = broker
        """The last that was offered, as an `[mqtt]` table. It stays while none is."""
        self.wanted = broker is None
        """Whether to ask. A connection that works needs no new login."""
        self._asked = threading.Event()

    def start(self, wait_s: float) -> None:
        """Waits that long at most for the first answer, if one is wanted."""
        threading.Thread(target=self._run, name="supervisor", daemon=True).start()
        self._asked.wait(wait_s if self.wanted else 0)

    def _run(self) -> None:
        tries, complaint = 0, ""
        while True:
            tries = tries + 1 if self.wanted else 0
            if tries:
                try:
                    self.broker, complaint = self._ask(), ""
                except _NoBroker as cause:
                    if complaint != (complaint := str(cause)):
                        log.warning("no broker from the Supervisor; asking on", cause=complaint)
                self._asked.set()
            time.sleep(back_off_s(max(tries, 1), *_PAUSES_S))

    def _ask(self) -> Table:
        """Not with urllib, which would take the token to a proxy or along a redirect."""
        connection = http.client.HTTPConnection(self._address, timeout=_ANSWER_S)
        try:
            with contextlib.closing(connection):
                headers = {"Authorization": f"Bearer {self._token}"}
                connection.request("GET", "/services/mqtt", headers=headers)
                answer = connection.getresponse()
                body = answer.read(_MAX_BYTES)
        except OSError as error:
            raise _NoBroker(f"It does not answer: {error.strerror or error}") from None
        except (http.client.HTTPException, ValueError):
            raise _NoBroker("Its answer is not HTTP") from None
        if answer.status == 400 and b"not enabled" in body:
            raise _NoBroker(_NO_SERVICE)
        if answer.status in (401, 403):
            raise _NoBroker("It does not accept this app's token. Restart the app")
        if answer.status != 200:
            raise _NoBroker(f"It answers with status {answer.status}")
        return _broker(body)


def _broker(body: bytes) -> Table:
    """The service's `protocol` is passed over: it cannot say 5, and the daemon finds out."""
    try:
        service = json.loads(body)["data"]
        host = f"[{service['host']}]" if ":" in service["host"] else service["host"]
        broker = {
            "url": f"{'mqtts' if service.get('ssl') else 'mqtt'}://{host}:{int(service['port'])}",
            "username": service.get("username") or None,
            "password": service.get("password") or None,
        }
        BrokerConfig.model_validate(broker)
    except (ValueError, LookupError, TypeError, ArithmeticError, RecursionError):
        raise _NoBroker("Its answer does not describe a broker") from None
    return broker
