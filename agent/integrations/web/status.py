"""What the page shows of the gateway and its readers: no more than is published."""

from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any

from agent.config.models import Config
from agent.integrations.interface import GatewayHealth
from agent.model.bus import Event
from agent.model.commands import COMMANDS
from agent.model.payloads import Response, State

EVENTS_KEPT = 12


class Status:
    """Hears on any thread, and is read on the server's."""

    def __init__(self, config: Config, health: GatewayHealth) -> None:
        self._config = config
        self._health = health
        self._states: dict[str, Mapping[str, Any]] = {name: {} for name in config.readers}
        self._events: deque[Event] = deque(maxlen=EVENTS_KEPT)
        self._late_refusals: dict[str, str] = {}
        """By reader, why it refused a change that had waited for it. Kept until the next change."""

    def use(self, config: Config) -> None:
        self._config = config

    def hear_events(self, events: Sequence[Event]) -> None:
        self._events.extend([event for event in events if event["event"] != "seen"][-EVENTS_KEPT:])

    def hear_state(self, reader: str, state: State) -> None:
        self._states[reader] = state

    def hear_change(self, reader: str) -> None:
        self._late_refusals.pop(reader, None)

    def hear_second_response(self, reader: str, response: Response) -> None:
        if not response["ok"]:
            self._late_refusals[reader] = response["error"]["message"]

    def has_reader(self, reader: str) -> bool:
        return reader in self._states

    def state(self, reader: str) -> Mapping[str, Any]:
        """Empty until the reader has been found, or given up."""
        return self._states[reader]

    def forbidden(self) -> dict[str, str]:
        """The commands that `allow` rules out, each with the permission that it needs."""
        allow = self._config.allow
        return {name: s.permission for name, s in COMMANDS.items() if s.permission not in allow}

    def _lacks_region(self, reader: str) -> bool:
        """Whether it transmits on whichever band it came with."""
        state, in_file = self._states[reader], self._config.readers[reader].settings.region
        chosen = in_file or "region" in state.get("overrides", {}).get("settings", {})
        return "region" in state.get("capabilities", ()) and not chosen

    def snapshot(self) -> dict[str, Any]:
        beat = self._health.snapshot()
        readers = [
            {
                "name": name,
                **health,
                "alarms": self._health.alarms(name),
                "state": self._states[name],
                "lacks_region": self._lacks_region(name),
                "late_refusal": self._late_refusals.get(name),
            }
            for name, health in beat["readers"].items()
        ]
        return {
            **beat,
            "alarms": self._health.alarms(None),
            "broker_connected": self._health.broker_connected,
            "readers": readers,
            "forbidden": self.forbidden(),
            "events": list(self._events)[::-1],
        }
