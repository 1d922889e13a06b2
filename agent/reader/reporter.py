"""A reader's `status`, `state` and health, published when they change."""

import time
from typing import Any, cast

from agent.commands.request import Outlet
from agent.model.payloads import ReaderHealth, State
from agent.protocols.driver import Driver
from agent.reader.session import Session

_ALWAYS = frozenset({"get_state", "get_tags", "start", "stop", "scan", "configure"})
_RATE_WINDOW_S = 2.0


class Reporter:
    def __init__(self, session: Session, outlet: Outlet) -> None:
        self._session = session
        self._outlet = outlet
        self._online: bool | None = None
        self._driver: Driver | None = None
        self._described: dict[str, Any] = {"capabilities": [], "settings": {}}
        self.state: State | None = None
        self._rate = (time.monotonic(), 0, 0.0)

    def update(self) -> State:
        """On the line's thread. An offline reader keeps the identity and settings last seen."""
        session = self._session
        refused = session.refusals()
        if session.online and (connected := session.connected):
            if connected.driver is not self._driver:
                self._describe(connected.driver)
            self._described["settings"] = connected.reconciler.current
            self._described["limits"] = limits = dict(connected.driver.limits)
            if (cap := session.config.max_power_dbm) is not None and "max_power_dbm" in limits:
                limits["max_power_dbm"] = min(cap, limits["max_power_dbm"])
            self._described["address"] = connected.driver.own_address
            if session.line.has_baud:
                self._described["baud"] = session.line.baud
            if refused:
                session.alarms.raise_("settings_refused", message="; ".join(refused.values()))
            else:
                session.alarms.clear("settings_refused")
        state: State = {
            **cast(State, self._described),
            "inventory": session.activity,
            "overrides": session.overrides.table,
            "refused": refused,
            "unsaved": sorted(session.flash.unsaved),
            "flash_writes": session.flash.writes,
        }
        if state != self.state:
            self.state = state
            if self._driver or "reader_offline" in session.alarms or session.overrides.table:
                self._outlet.state(session.name, state)
        if session.online != self._online:
            self._online = session.online
            self._outlet.status(session.name, session.online)
        return state

    def health(self) -> ReaderHealth:
        """On any thread."""
        session, presence = self._session, self._session.tag_events.presence
        now, reads = time.monotonic(), presence.reads
        since, reads_then, rate = self._rate
        if now - since >= _RATE_WINDOW_S or not reads_then:
            rate = round((reads - reads_then) / max(now - since, 0.1), 1)
            self._rate = now, reads, rate
        health = ReaderHealth(
            online=session.online,
            tags_present=presence.present,
            reads=reads,
            reads_per_s=rate,
            bad_frames=session.bad_frames,
            alarms=sorted(session.alarms.standing),
        )
        if (celsius := session.temperature.celsius) is not None:
            health["temperature_c"] = celsius
        return health

    def _describe(self, driver: Driver) -> None:
        self._driver, identity = driver, driver.identity
        capabilities = driver.capabilities() | _ALWAYS
        if "upgrade" in capabilities:
            capabilities.add("upload")
        if self._session.shared:  # The other readers on the line would be lost or garbled.
            capabilities -= {"set_baud", "factory_reset"}
        known = {
            "protocol": identity.protocol,
            "model": identity.model,
            "firmware": identity.firmware,
            "uuid": identity.uuid,
            "details": identity.details,
        }
        self._described = {key: value for key, value in known.items() if value}
        self._described["capabilities"] = sorted(capabilities)
