"""One reader as a device: its discovery message and the states of its entities."""

import time
from collections.abc import Collection, Mapping
from typing import Any, cast

import orjson

from agent.config.models import Config
from agent.integrations.homeassistant import discovery
from agent.integrations.homeassistant.entities import Abilities
from agent.integrations.homeassistant.outputs import Levels
from agent.integrations.homeassistant.topics import HomeAssistantTopics
from agent.integrations.interface import Gateway
from agent.model.bus import Event
from agent.model.payloads import State
from agent.model.settings import highest
from agent.mqtt.outgoing import Outgoing
from agent.store.notes import DEVICE_IDENTITY, LAST_TAG, DeviceIdentity, Kind, LastTag, Notes

_MEASURE_S = 10.0
_NOT_A_STATE = ("None", "unknown", "unavailable")


def forget_others(readers: Collection[str], notes: Notes) -> None:
    kinds: list[Kind[Any]] = [DEVICE_IDENTITY, LAST_TAG]
    for kind in kinds:
        for name in {*notes.names(kind)} - {*readers}:
            notes.put(kind, name, None)


class Device:
    """What the `on_` methods hear on the reader's thread, `tick` publishes on the main one."""

    def __init__(
        self,
        name: str,
        topics: HomeAssistantTopics,
        gateway: Gateway,
        outgoing: Outgoing,
        notes: Notes,
    ) -> None:
        self._name = name
        self._topics = topics
        self._gateway = gateway
        self._outgoing = outgoing
        self._notes = notes
        health = gateway.health(name)
        self.online = False
        self._present, self._alarms = health["tags_present"], frozenset(health["alarms"])
        self._state: Mapping[str, Any] = {}
        self._levels: Levels = {}
        self._last_arrival: Event | None = None
        self._shown_arrival: Event | None = None
        self._announced: object = None
        self._readings: dict[str, Any] = {}
        self._measured: dict[str, Any] = {}
        self._measured_at = 0.0
        if last_tag := notes.get(LAST_TAG, name):
            outgoing.retain(topics.last_tag(name), orjson.dumps(last_tag))

    def on_event(self, event: Event) -> None:
        if (kind := event["event"]) == "arrived":
            self._last_arrival = event
        elif kind in ("raised", "cleared"):
            alarm = {event["alarm"]}
            self._alarms = self._alarms | alarm if kind == "raised" else self._alarms - alarm
        self._present += (kind == "arrived") - (kind == "departed")

    def on_state(self, state: State) -> None:
        self._state = state

    def on_status(self, online: bool) -> None:
        """A reader that was away may have lost its outputs."""
        self.online, self._levels = online, {}
        if online and "get_gpio" in self._state.get("capabilities", ()):
            self._gateway.submit(self._name, {"command": "get_gpio"}, lambda _: None, ["read"])

    def on_levels(self, levels: Levels) -> None:
        self._levels = self._levels | levels

    def announce_again(self) -> None:
        self._announced = None

    def tick(self, config: Config) -> None:
        """Publishes what has changed."""
        state = self._state
        self._show_readings(state, min(config.heartbeat_s, _MEASURE_S))
        self._show_last_tag()
        # A reader that has not answered in this run is taken to be what it was.
        if state.get("capabilities"):
            identity = {key: state[key] for key in DeviceIdentity.__annotations__ if key in state}
            if maker := state.get("details", {}).get("manufacturer"):
                identity["manufacturer"] = maker
            self._notes.put(DEVICE_IDENTITY, self._name, cast(DeviceIdentity, identity))
        # Not before it is known whether the reader is there: Home Assistant drops most of a
        # device's message if it is still busy with the one before.
        if state.get("capabilities") or "reader_offline" in self._alarms:
            self._announce(self._notes.get(DEVICE_IDENTITY, self._name) or {}, config)

    def _announce(self, identity: DeviceIdentity, config: Config) -> None:
        can = Abilities(identity.get("capabilities", ()), identity.get("limits", {}), config.allow)
        if (identity, can) != self._announced:
            self._announced = identity, can
            message = discovery.of_reader(self._topics, self._name, identity, can)
            self._outgoing.retain(self._topics.reader_config(self._name), message)

    def _show_readings(self, state: Mapping[str, Any], measure_s: float) -> None:
        settings = state.get("settings", {})
        readings = {
            "tags_present": self._present,
            "alarms": sorted(self._alarms),
            **{key: settings[key] for key in ("region", "power_level") if key in settings},
            **self._levels,
        }
        if "power_dbm" in settings:
            readings["power_dbm"] = highest(settings["power_dbm"])
        if (activity := state.get("inventory", "offline")) != "offline":
            readings["inventory"] = activity in ("running", "paused")
        now = time.monotonic()
        if readings == self._readings and now - self._measured_at < measure_s:
            return
        health: Mapping[str, Any] = self._gateway.health(self._name)
        measured = {key: health[key] for key in ("reads_per_s", "temperature_c") if key in health}
        self._measured_at = now
        if (readings, measured) != (self._readings, self._measured):
            self._readings, self._measured = readings, measured
            payload = orjson.dumps(readings | measured)
            self._outgoing.retain(self._topics.readings(self._name), payload)

    def _show_last_tag(self) -> None:
        if (event := self._last_arrival) and event is not self._shown_arrival:
            self._shown_arrival = event
            name = event.get("name")
            tag = name if name and name not in _NOT_A_STATE else event["epc"]
            last_tag = LastTag(tag=tag, epc=event["epc"], time=event["time"])
            self._notes.put(LAST_TAG, self._name, last_tag)
            self._outgoing.retain(self._topics.last_tag(self._name), orjson.dumps(last_tag))
