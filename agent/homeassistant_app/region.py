"""Sees the app's region option through, which is all that its user has to set the region with."""

import threading
import time
from collections import Counter
from collections.abc import Mapping
from typing import Any

import structlog

from agent.homeassistant_app.configuration import UNCHANGED
from agent.integrations.interface import Gateway, Integration
from agent.integrations.save_once import save_once
from agent.model.payloads import Response, State

log = structlog.get_logger()

_TRIES = 3


class RegionOption(Integration):
    """Writes a reader's flash once, and again if the reader comes back without the region.

    It does so `_TRIES` times a run at most, so that a reader which forgets is not worn out.
    """

    def __init__(self, region: str, gateway: Gateway) -> None:
        self._region = region
        self._gateway = gateway
        self._done: set[tuple[str, str]] = set()
        self._tries: Counter[str] = Counter()
        self._writes: dict[str, threading.Event] = {}
        """Each reader's latest, set once `save` is put back."""

    def finish(self, wait_s: float) -> None:
        """Before a stop, which in the middle of a write would leave `save` on for good."""
        deadline = time.monotonic() + wait_s
        for write in self._writes.copy().values():
            write.wait(deadline - time.monotonic())

    def on_status(self, reader: str, online: bool) -> None:
        if not online and self._tries[reader] < _TRIES:
            self._done.discard((reader, "written"))

    def on_state(self, reader: str, state: State) -> None:
        region = state["overrides"].get("settings", {}).get("region", self._region)
        limits = state.get("limits", {})
        if region != self._region:
            if self._is_first(reader, "overridden"):
                advice = "To use the option, press Remove override under Reader on the page."
                log.warning("the region option is overridden", reader=reader, advice=advice)
        elif "region" not in state["refused"]:
            return
        elif region not in (offered := limits.get("regions", [])):
            if self._is_first(reader, "lacking"):
                log.error(
                    "this reader has no such region, and stays on the band that it is on",
                    reader=reader,
                    region=region,
                    advice=f"Set the app's region to one of: {', '.join([*offered, UNCHANGED])}.",
                )
        elif "region" in limits.get("needs_save", ()):
            idle = reader not in self._writes or self._writes[reader].is_set()
            if idle and self._is_first(reader, "written"):
                self._write_flash(reader, state["overrides"])

    def _is_first(self, reader: str, what: str) -> bool:
        first = (reader, what) not in self._done
        self._done.add((reader, what))
        return first

    def _write_flash(self, reader: str, overrides: Mapping[str, Any]) -> None:
        self._tries[reader] += 1
        ended = self._writes[reader] = threading.Event()

        def tell(outcome: Response) -> None:
            ended.set()
            if not outcome["ok"]:
                cause = outcome["error"]["message"]
                log.error("the region was not written to flash", reader=reader, cause=cause)

        log.info("writing the region to the reader's flash", reader=reader, region=self._region)
        save_once(self._gateway, reader, overrides, {}, tell, granted=["configure"])
