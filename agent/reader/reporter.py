"""A reader's `status`, `state` and health, published when they change."""

from typing import Any, cast

from agent.model.bus import Bus
from agent.model.payloads import ReaderHealth, State
from agent.protocols.driver import Driver
from agent.protocols.registry import FAMILIES
from agent.reader.session import Session
from agent.reader.state import activity

_ALWAYS = frozenset(
    {"get_state", "get_tags", "start", "stop", "scan", "configure", "get_names", "set_name"}
)
_RATE_WINDOW_S = 2.0
_UPDATE_S = 0.09


class Reporter:
    def __init__(self, session: Session, bus: Bus) -> None:
        self._session = session
        self._bus = bus
        self._updated_at = 0.0
        self._online: bool | None = None
        self._driver: Driver | None = None
        self._registers: object = None
        self._described: dict[str, Any] = {"capabilities": [], "settings": {}}
        self._state: State | None = None
        self._rate = (session.line.now(), 0, 0.0)

    def tick(self) -> None:
        """Cheap enough for every turn."""
        session = self._session
        due = not session.online or session.line.now() - self._updated_at >= _UPDATE_S
        if due or not self._online:
            self.update()

    def update(self) -> State:
        """On the line's thread. An offline reader keeps the identity and settings last seen."""
        session = self._session
        self._updated_at, refused = session.line.now(), {}
        if session.online and (connected := session.connected):
            refused = connected.reconciler.refusals()
            if why := connected.input.refusal:
                refused["trigger"] = why
            if connected.driver.registers is not self._registers:
                self._describe(connected.driver)
            self._described["settings"] = connected.reconciler.current
            self._described["limits"] = limits = dict(connected.driver.limits)
            registers = connected.driver.registers
            if lasting := [n for r in registers if r.only_in_flash for n in r.names]:
                limits["needs_save"] = lasting
            if (
                cap := session.overrides.config.max_power_dbm
            ) is not None and "max_power_dbm" in limits:
                limits["max_power_dbm"] = min(cap, limits["max_power_dbm"])
            self._described["address"] = connected.driver.own_address
            if session.line.has_baud:
                self._described["baud"] = session.line.baud
            # An alarm that stands already would not say why the reader is now paused.
            known = self._state["refused"] if self._state else {}
            if not refused or (self._online and "max_power_dbm" in refused.keys() - known.keys()):
                session.alarms.clear("settings_refused")
            if refused:
                session.alarms.raise_("settings_refused", message="; ".join(refused.values()))
        state: State = {
            **cast(State, self._described),
            "inventory": activity(session.state),
            "overrides": session.overrides.table,
            "refused": refused,
            "unsaved": sorted(session.flash.unsaved),
            "flash_writes": session.flash.writes,
        }
        if state != self._state:
            self._state = state
            if self._driver or "reader_offline" in session.alarms or session.overrides.table:
                for subscriber in self._bus:
                    subscriber.on_state(session.name, state)
        if session.online != self._online:
            self._online = session.online
            for subscriber in self._bus:
                subscriber.on_status(session.name, session.online)
        return state

    def health(self) -> ReaderHealth:
        """On any thread."""
        session, presence = self._session, self._session.tags.presence
        now, reads = session.line.now(), presence.reads
        since, reads_then, rate = self._rate
        if now - since >= _RATE_WINDOW_S or not reads_then:
            rate = round((reads - reads_then) / max(now - since, 0.1), 1)
            self._rate = now, reads, rate
        health = ReaderHealth(
            online=session.online,
            tags_present=presence.present,
            reads=reads,
            reads_per_s=rate,
            bad_frames=session.garbled.bad_frames,
            alarms=sorted(session.alarms.standing),
        )
        if (celsius := session.temperature.celsius) is not None:
            health["temperature_c"] = celsius
        return health

    def _describe(self, driver: Driver) -> None:
        self._driver, self._registers, identity = driver, driver.registers, driver.identity
        capabilities = driver.capabilities() | _ALWAYS
        if "upgrade" in capabilities:
            capabilities.add("upload")
        if identity.uuid:
            capabilities.add("accept_reader")
        if self._session.shared:  # The other readers on the line would be lost or garbled.
            capabilities -= {"set_baud", "factory_reset"}
        known = {
            "protocol": identity.protocol,
            "model": identity.model,
            "firmware": identity.firmware,
            "uuid": identity.uuid,
            "details": {"manufacturer": FAMILIES[identity.protocol].maker, **identity.details},
        }
        self._described = {key: value for key, value in known.items() if value}
        self._described["capabilities"] = sorted(capabilities)
