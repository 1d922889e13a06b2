"""One configured reader, through all its connections: find it, set it up, keep it reading."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import structlog

from agent.config.models import ReaderConfig
from agent.events.alarms import Alarms
from agent.events.emitter import EventEmitter
from agent.events.labels import Labels
from agent.events.tags import TagEvents
from agent.events.zones import ZoneEvents
from agent.line.line import Line
from agent.model.commands import Result
from agent.model.errors import Failure, LineError, NoAnswer, Stopping
from agent.model.options import InventoryOptions, Wanted
from agent.protocols.driver import Driver
from agent.reader.finder import Finder, SharedLine
from agent.reader.journal import StoredJournal
from agent.reader.radio import Radio
from agent.reader.settings.flash import Flash
from agent.reader.settings.overrides import Overrides, changed_options
from agent.reader.settings.pending import PendingChanges
from agent.reader.settings.reconciler import Reconciler
from agent.reader.state import State, Trigger, activity, after, allows
from agent.reader.temperature_alarm import TemperatureAlarm
from agent.store.notes import ConfigChange

_CHORES_S = 0.1
_DURABLE_S = 5.0
_SHARED_RETRY_S = 2.0


@dataclass(frozen=True)
class Connected:
    """What exists only while the reader answers."""

    driver: Driver
    reconciler: Reconciler
    radio: Radio


class Session:
    """Runs on its line's thread. `turn` does one short slice of work."""

    def __init__(
        self,
        name: str,
        config: ReaderConfig,
        line: Line,
        shared: SharedLine | None,
        events: EventEmitter,
        labels: Labels,
        zones: ZoneEvents,
    ) -> None:
        self.name = name
        self.line = line
        self.shared = shared is not None
        self._store, notes = events.store, events.store.notes
        self.notes = notes
        self._log = structlog.get_logger().bind(reader=name)
        self.alarms = Alarms(events, name)
        self.overrides = Overrides(name, config, notes)
        self.finder = Finder(name, config, line, notes, shared)
        self.flash = Flash(name, notes, config.max_flash_writes_per_day, self.durable, line.clock)
        self.temperature = TemperatureAlarm(self.wanted.temperature, self.alarms)
        self.tags = TagEvents(name, self.wanted.tags, events, self.alarms, labels, zones)
        self._pending = PendingChanges(name, notes, self.overrides)
        self._settled: list[tuple[ConfigChange, Result | Failure]] = []
        self._state = State.SEARCHING
        self._connected: Connected | None = None
        self._ordered_on: bool | None = None
        """By `start` and `stop`, which win over `inventory.enabled` and outlast a reconnect."""
        self._carrier_until = self._search_at = self._chores_at = 0.0
        self._earlier_bad_frames = 0
        self._search: Iterator[Driver | LineError | None] | None = None
        self._complaint: str | None = None

    @property
    def state(self) -> State:
        return self._state

    @property
    def online(self) -> bool:
        return activity(self._state) != "offline"

    @property
    def connected(self) -> Connected | None:
        return self._connected

    @property
    def wanted(self) -> Wanted:
        return self.overrides.wanted

    @property
    def bad_frames(self) -> int:
        connected = self._connected
        live = connected.driver.channel.parser.bad_frames if connected else 0
        return self._earlier_bad_frames + live

    def turn(self, timeout_s: float) -> bool:
        """False if there was nothing to do or to wait for."""
        if (connected := self._connected) is None:
            return self._look()
        busy = not self.shared
        try:
            if self.follow_orders() is not State.RUNNING:
                self._idle(connected, 0 if self.shared else timeout_s)
            elif self.shared:
                connected.radio.read_round(self._inventory(connected.driver))
                busy = True
            else:
                if self.tags.presence.present or self.tags.scanning:
                    timeout_s = min(timeout_s, _CHORES_S)
                connected.radio.read(self._inventory(connected.driver), timeout_s)
            if (now := self.line.now()) >= self._chores_at:
                self._chores_at = now if self.tags.review(now) else now + _CHORES_S * 0.9
                connected.radio.review(now)
                connected.radio.watch_temperature(awake=self._state is not State.SLEEPING)
        except Failure as failure:
            self.lose(LineError(f"{failure.message} on {self.line.port}.", "silence"))
        return busy

    def follow_orders(self) -> State:
        """Runs, pauses or stops a reader that is awake, by what is wanted now."""
        if allows(self._state, "run"):
            on = self.wanted.inventory.enabled if self._ordered_on is None else self._ordered_on
            wanted = on or self.tags.scanning
            self._take("stop" if not wanted else "pause" if self.temperature.pauses else "run")
        return self._state

    def switch(self, connected: Connected, on: bool) -> None:
        self._ordered_on = on
        if not on:
            self._end_carrier(connected)
            if not self.tags.scanning:
                connected.radio.rest()

    def sleep(self, connected: Connected) -> None:
        if self._state is not State.SLEEPING:
            connected.radio.rest()
            connected.driver.sleep()
            self._take("sleep")

    def wake(self) -> None:
        if self._connected and self._state is State.SLEEPING:
            self._take("wake")
            self._connected.radio.verify()

    def carrier(self, connected: Connected, duration_s: float) -> None:
        connected.radio.rest()
        # First, and already due: if the answer is lost, it may be on all the same, and must go off.
        self._take("carrier_on")
        self._carrier_until = 0.0
        if duration_s:
            connected.driver.carrier(True)
            self._carrier_until = self.line.now() + duration_s
        else:
            self._end_carrier(connected)

    def configure(self, change: ConfigChange) -> Result:
        """Applies a change of the overrides now, or once the reader is back."""
        before = self.wanted
        if self._pending.add(change, offline=not self.online):
            self.durable()
        options = changed_options(before, self.wanted)
        if "inventory.enabled" in options:
            self._ordered_on = None
        outcome: Result | Failure = {"pending": True, "changed": options, "saved": False}
        try:
            if connected := self._connected:
                connected.radio.halt()
                outcome = self._pending.apply(connected.reconciler)
        except (NoAnswer, LineError) as error:
            self.lose(LineError(str(error), getattr(error, "reason", "silence")))
        except Stopping:
            pass
        self._use_options()
        if isinstance(outcome, Failure):
            raise outcome
        return outcome

    def take_settled(self) -> list[tuple[ConfigChange, Result | Failure]]:
        """The changes that had waited for the reader, and how they ended. Given out once."""
        settled, self._settled = self._settled, []
        return settled

    def reload(self, config: ReaderConfig) -> None:
        """Takes up a changed file."""
        before = self.wanted, self.overrides.config.max_power_dbm
        self.overrides.use_file(config)
        self.flash.use_budget(config.max_flash_writes_per_day)
        self._use_options()
        if before[0].inventory.enabled != self.wanted.inventory.enabled:
            self._ordered_on = None
        if (connected := self._connected) and before != (self.wanted, config.max_power_dbm):
            try:
                connected.radio.halt()
                self._end_carrier(connected)  # A save would keep it.
                if self._state is State.SLEEPING:
                    self._take("wake")
                connected.driver.ping()
                self._establish(connected)
            except Failure as failure:
                self.lose(LineError(f"{failure.message}.", "silence"))

    def durable(self) -> None:
        """Waits until the notes are on disk, and goes on reading the line meanwhile."""
        done, deadline = self._store.flush(), self.line.now() + _DURABLE_S
        while not done.wait(0.02) and self.line.now() < deadline:
            if self._connected:
                self._connected.driver.channel.pump(0)

    def lose(self, error: LineError) -> None:
        self.disconnect()
        self._complain(error)

    def disconnect(self) -> None:
        """Drops the driver, so that the reader is found and set up anew."""
        self._take("lost")
        if connected := self._connected:
            self._earlier_bad_frames, self._connected = self.bad_frames, None
            connected.radio.forget()
            self.temperature.disconnected()
        self.finder.lost()
        self._search = None

    def shut_down(self) -> None:
        """Leaves the radio off, no match set, and what is known of the reader in the store."""
        if (connected := self._connected) and self._state is not State.SLEEPING:
            steps = connected.radio.rest, lambda: self._end_carrier(connected)
            with suppress(LineError, Stopping):
                for step in (*steps, connected.driver.tidy):
                    with suppress(Failure):
                        step()
        self.disconnect()
        self.flash.store()
        self.tags.shut_down()

    def _take(self, trigger: Trigger) -> None:
        self._state = after(self._state, trigger)

    def _look(self) -> bool:
        if self.line.now() < self._search_at:
            return False
        self._search = self._search or self.finder.search()
        found = next(self._search)
        if isinstance(found, Driver):
            self._set_up(found)
        elif found:
            self._complain(found)
        if self.shared and self._complaint:  # Looking for it takes the others' reading time.
            self._search_at = self.line.now() + _SHARED_RETRY_S
        return True

    def _set_up(self, driver: Driver) -> None:
        reconciler = Reconciler(driver, self.flash, self.overrides)
        radio = Radio(driver, self.tags, self.temperature, self.alarms, reconciler)
        self._connected = connected = Connected(driver, reconciler, radio)
        self._take("found")
        try:
            driver.prepare()
            driver.recover(StoredJournal(self.name, self.notes, self.durable))
            self.finder.found(driver)
            self.flash.belongs_to(driver.identity)
            self.temperature.connected(self.line.now())
            for settled in self._pending.catch_up(reconciler):
                self._settled.append(settled)
                self._use_options()
            self._establish(connected)
            radio.watch_temperature(awake=True)
        except Failure as failure:
            self.lose(LineError(f"Cannot set up the reader: {failure.message}.", "silence"))
            self._search_at = self.line.now() + 1
            return
        self._take("ready")
        self._complaint, identity = None, driver.identity
        self._log.info(
            "reader online",
            protocol=identity.protocol,
            model=identity.model,
            firmware=identity.firmware,
            baud=self.line.baud,
        )
        self.alarms.clear("reader_offline")

    def _establish(self, connected: Connected) -> None:
        outcome = connected.reconciler.establish()
        if outcome.changed or outcome.saved:
            self._log.info("settings applied", changed=outcome.changed, saved=outcome.saved)

    def _use_options(self) -> None:
        """Takes up the part of what is wanted that lives in the daemon."""
        self.temperature.configure(self.wanted.temperature)
        self.tags.configure(self.wanted.tags)

    def _complain(self, error: LineError) -> None:
        if "reader_offline" not in self.alarms:
            self.alarms.raise_("reader_offline", reason=error.reason, message=str(error))
        elif error.reason != self._complaint:
            self._log.warning("reader still offline", reason=error.reason, message=str(error))
        self._complaint = error.reason

    def _inventory(self, driver: Driver) -> InventoryOptions:
        options = self.wanted.inventory
        if options.mode in driver.modes:
            return options
        return options.model_copy(update={"mode": driver.modes[0]})

    def _end_carrier(self, connected: Connected) -> None:
        if self._state is State.CARRIER:
            connected.driver.carrier(False)
            self._take("carrier_off")

    def _idle(self, connected: Connected, timeout_s: float) -> None:
        connected.radio.rest()
        carrier = self._state is State.CARRIER
        left_s = self._carrier_until - self.line.now() if carrier else math.inf
        if carrier and (left_s <= 0 or self.temperature.hot):
            self._end_carrier(connected)
        elif not self.shared:
            connected.driver.channel.pump(min(timeout_s, left_s))
        if allows(self._state, "run"):
            connected.radio.check_idle()
