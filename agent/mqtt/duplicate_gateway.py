"""Notices another gateway of the same name, as a cloned SD card makes one."""

import contextlib
import math
import time

import orjson
import structlog

from agent.events.alarms import Alarms
from agent.mqtt.client import Incoming
from agent.mqtt.disconnected import TAKEN_OVER, Disconnected

log = structlog.get_logger()

_FORGET_S = 600.0
_ADVICE = "Give each gateway a name of its own (gateway, and mqtt.client_id if it is set)."


class DuplicateGatewayDetector:
    """Not every broker says "taken over", so heartbeats that are not ours count as proof too."""

    def __init__(self, instance: str, alarms: Alarms) -> None:
        self._instance = instance
        self._alarms = alarms
        self._last_foreign: bytes | None = None
        self._connections = 0
        self._signs = 0
        self._sign_at = time.monotonic() if "duplicate_gateway" in alarms else -math.inf
        self._hang_ups = 0

    @property
    def detected(self) -> bool:
        return self._signs >= 2

    def heartbeat(self, message: Incoming) -> None:
        with contextlib.suppress(ValueError, KeyError, TypeError):
            if orjson.loads(message.payload)["instance"] != self._instance:
                # What is retained at the first connection is from our own last run.
                earlier_run = message.retained and self._connections == 0
                if not earlier_run and message.payload != self._last_foreign:
                    self._sign()
                self._last_foreign = message.payload

    def disconnected(self, cause: Disconnected, lasted_s: float, blameless: bool) -> None:
        """`blameless`: no message of ours can have caused it."""
        self._connections += 1
        if cause.code == TAKEN_OVER:
            self._sign()
        suspicious = cause.hung_up and blameless and lasted_s < 60
        self._hang_ups = self._hang_ups + 1 if suspicious else 0
        if self._hang_ups == 3 and not self.detected:
            log.warning("another client may be taking over our connection", advice=_ADVICE)

    def review(self) -> None:
        if time.monotonic() - self._sign_at > _FORGET_S:
            self._signs, self._sign_at = 0, math.inf
            self._alarms.clear("duplicate_gateway")

    def _sign(self) -> None:
        self._signs, self._sign_at = self._signs + 1, time.monotonic()
        if self.detected:
            message = f"Another gateway with this name keeps taking over. Cloned SD card? {_ADVICE}"
            self._alarms.raise_("duplicate_gateway", message=message)
