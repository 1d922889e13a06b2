"""One reader as a device: its discovery message and the states of its entities."""

import time
from collections.abc import Callable, Collection, Mapping
from typing import Any

import orjson

from agent.commands.queue import CommandQueue
from agent.commands.request import Request
from agent.config.models import Config
from agent.events.emitter import Event
from agent.integrations.homeassistant import discovery
from agent.integrations.homeassistant.entities import Abilities
from agent.integrations.homeassistant.outputs import Outputs
from agent.integrations.homeassistant.topics import HomeAssistantTopics
from agent.model.commands import GetGpio
from agent.model.settings import highest
from agent.mqtt.outgoing import Outgoing
from agent.store.store import Store

_IDENTITIES, _LAST_TAGS = "homeassistant/identity/", "homeassistant/last_tag/"
_IDENTITY = ("model", "firmware", "uuid", "capabilities", "limits")
_MEASURE_S = 10.0
_NOT_A_STATE = ("None", "unknown", "unavailable")


def forget_others(readers: Collection[str], store: Store) -> None:
    for prefix in (_IDENTITIES, _LAST_TAGS):
        for name in store.notes_under(prefix).keys() - readers:
            store.put(prefix + name, None)


class Device:
    """On the main thread. The reader's thread sets `last_arrival` and feeds `outputs`."""

    def __init__(
        self,
        topics: HomeAssistantTopics,
        queue: CommandQueue,
        outgoing: Outgoing,
        wake: Callable[[], None],
    ) -> None:
        self._topics = topics
        self._submit = queue.submit
        self._reporter = queue.reporter
        self._session = queue.session
        self._name = queue.session.name
        self._outgoing = outgoing
        self.outputs = Outputs(wake)
        self.last_arrival: Event | None = None
        self._shown_arrival: Event | None = None
        self._announced: object = None
        self._readings: dict[str, Any] = {}
        self._measured: dict[str, Any] = {}
        self._measured_at = 0.0
        if last_tag := queue.session.store.note(_LAST_TAGS + self._name):
            outgoing.retain(topics.last_tag(self._name), orjson.dumps(last_tag))

    def status_changed(self, online: bool) -> None:
        """On the reader's thread. A reader that was away may have lost its outputs."""
        self.outputs.forget()
        if online and (state := self._reporter.state) and "get_gpio" in state["capabilities"]:
            request = Request(None, "get_gpio", GetGpio(), False, lambda _outcome: None)
            self.outputs.follow(request)
            self._submit(request)

    def announce_again(self) -> None:
        self._announced = None

    def tick(self, config: Config) -> None:
        """Publishes what has changed."""
        state: Mapping[str, Any] = self._reporter.state or {}
        self._show_readings(state, min(config.heartbeat_s, _MEASURE_S))
        self._show_last_tag()
        # Not before it is known whether the reader is there: Home Assistant drops most of a
        # device's message if it is still busy with the one before.
        if state.get("capabilities") or "reader_offline" in self._session.alarms:
            self._announce(self._identity(state), config)

    def _identity(self, state: Mapping[str, Any]) -> dict[str, Any]:
        """A reader that has not answered in this run is taken to be what it was."""
        store, key = self._session.store, _IDENTITIES + self._name
        if state.get("capabilities"):
            store.put(key, {name: state[name] for name in _IDENTITY if name in state})
        identity: dict[str, Any] = store.note(key, {})
        return identity

    def _announce(self, identity: dict[str, Any], config: Config) -> None:
        can = Abilities(identity.get("capabilities", ()), identity.get("limits", {}), config.allow)
        if (identity, can) != self._announced:
            self._announced = identity, can
            message = discovery.of_reader(self._topics, self._name, identity, can)
            self._outgoing.retain(self._topics.reader_config(self._name), message)

    def _show_readings(self, state: Mapping[str, Any], measure_s: float) -> None:
        settings = state.get("settings", {})
        readings = {
            "tags_present": self._session.tag_events.presence.present,
            "alarms": sorted(self._session.alarms.standing),
            **{key: settings[key] for key in ("region", "power_level") if key in settings},
            **self.outputs.levels,
        }
        if "power_dbm" in settings:
            readings["power_dbm"] = highest(settings["power_dbm"])
        if (activity := state.get("inventory", "offline")) != "offline":
            readings["inventory"] = activity in ("running", "paused")
        now = time.monotonic()
        if readings == self._readings and now - self._measured_at < measure_s:
            return
        health: Mapping[str, Any] = self._reporter.health()
        measured = {key: health[key] for key in ("reads_per_s", "temperature_c") if key in health}
        self._measured_at = now
        if (readings, measured) != (self._readings, self._measured):
            self._readings, self._measured = readings, measured
            payload = orjson.dumps(readings | measured)
            self._outgoing.retain(self._topics.readings(self._name), payload)

    def _show_last_tag(self) -> None:
        if (event := self.last_arrival) and event is not self._shown_arrival:
            self._shown_arrival = event
            name = event.get("name")
            tag = name if name and name not in _NOT_A_STATE else event["epc"]
            last_tag = {"tag": tag, "epc": event["epc"], "time": event["time"]}
            self._session.store.put(_LAST_TAGS + self._name, last_tag)
            self._outgoing.retain(self._topics.last_tag(self._name), orjson.dumps(last_tag))
