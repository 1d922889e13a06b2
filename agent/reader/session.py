"""One configured reader, through all its connections: find it, set it up, keep it reading."""

import math
import time
from collections.abc import Callable, Iterator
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
from agent.model.errors import Failure, LineError, NoAnswer
from agent.model.options import InventoryOptions, Wanted
from agent.model.payloads import Activity
from agent.protocols.driver import Driver
from agent.reader.finder import Finder
from agent.reader.radio import Radio
from agent.reader.settings.flash import Flash
from agent.reader.settings.overrides import Overrides
from agent.reader.settings.reconciler import Reconciler
from agent.reader.temperature_alarm import TemperatureAlarm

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
        shared: bool,
        events: EventEmitter,
        labels: Labels,
        zone_events: ZoneEvents,
    ) -> None:
        self.name = name
        self.config = config
        self.line = line
        self.shared = shared
        self.store = events.store
        self.log = structlog.get_logger().bind(reader=name)
        self.alarms = Alarms(events, name)
        self.overrides = Overrides(name, config, self.store)
        self.finder = Finder(name, config, line, self.store)
        self.flash = Flash(name, self.store, config.max_flash_writes_per_day, self.durable)
        self.temperature = TemperatureAlarm(self.wanted.temperature, self.alarms)
        self.tag_events = TagEvents(
            name, self.wanted.tags, events, self.alarms, labels, zone_events
        )
        self.connected: Connected | None = None
        self.online = False
        self.set_up: Callable[[Connected], None] = self.establish
        """Brings a reader that was just found to the wanted settings."""
        self.on_change: Callable[[], None] = lambda: None
        self.switched: bool | None = None
        """Set by `start` and `stop`, which win over `inventory.enabled`."""
        self.asleep = False
        self.carrier_until: float | None = None
        self._earlier_bad_frames = 0
        self._search: Iterator[Driver | LineError | None] | None = None
        self._search_at = self._chores_at = 0.0
        self._complaint: str | None = None
        self._asks_when_halted = False

    @property
    def wanted(self) -> Wanted:
        return self.overrides.wanted

    @property
    def bad_frames(self) -> int:
        connected = self.connected
        live = connected.driver.channel.parser.bad_frames if connected else 0
        return self._earlier_bad_frames + live

    @property
    def too_hot(self) -> bool:
        return self.temperature.options.pause and self.temperature.hot

    @property
    def activity(self) -> Activity:
        if not self.online:
            return "offline"
        if self.asleep:
            return "sleeping"
        if self.carrier_until is not None:
            return "carrier"
        enabled = self.wanted.inventory.enabled if self.switched is None else self.switched
        if not (enabled or self.tag_events.scans):
            return "stopped"
        return "paused" if self.too_hot else "running"

    def turn(self, timeout_s: float) -> bool:
        """False if there was nothing to do or to wait for."""
        if (connected := self.connected) is None:
            return self._look()
        busy = not self.shared
        try:
            if self.activity != "running":
                self._idle(connected, 0 if self.shared else timeout_s)
            elif self.shared:
                connected.radio.read_round(self._inventory(connected.driver))
                busy = True
            else:
                if self.tag_events.presence.present or self.tag_events.scans:
                    timeout_s = min(timeout_s, _CHORES_S)
                connected.radio.read(self._inventory(connected.driver), timeout_s)
            if (now := time.monotonic()) >= self._chores_at:
                self._chores(connected, now)
        except Failure as failure:
            self.lose(LineError(f"{failure.message} on {self.line.port}.", "silence"))
        return busy

    def use_options(self) -> None:
        """Takes up the part of what is wanted that lives in the daemon."""
        self.temperature.options = self.wanted.temperature
        self.tag_events.configure(self.wanted.tags)

    def establish(self, connected: Connected) -> None:
        outcome = connected.reconciler.establish(self.wanted)
        if outcome.changed or outcome.saved:
            self.log.info("settings applied", changed=outcome.changed, saved=outcome.saved)

    def refusals(self) -> dict[str, str]:
        if (connected := self.connected) is None:
            return {}
        refused = dict(connected.reconciler.refused)
        if refusal := connected.driver.mode_refusal(self.wanted.inventory.mode):
            refused["mode"] = refusal
        return refused

    def measure(self, connected: Connected) -> float:
        """Asks for the temperature, during inventory if the reader will answer then."""
        if connected.radio.running and not self._asks_when_halted:
            with suppress(NoAnswer):
                return connected.driver.temperature()
        was_running = connected.radio.running
        connected.radio.halt()
        celsius = connected.driver.temperature()
        self._asks_when_halted |= was_running
        return celsius

    def end_carrier(self, connected: Connected) -> None:
        if self.carrier_until is not None:
            connected.driver.carrier(False)
            self.carrier_until = None

    def durable(self) -> None:
        """Waits until the notes are on disk, and goes on reading the line meanwhile."""
        done, deadline = self.store.flush(), time.monotonic() + _DURABLE_S
        while not done.wait(0.02) and time.monotonic() < deadline:
            if self.connected:
                self.connected.driver.channel.pump(0)

    def lose(self, error: LineError) -> None:
        self.disconnect()
        self._complain(error)

    def disconnect(self) -> None:
        """Drops the driver, so that the reader is found and set up anew."""
        if connected := self.connected:
            self._earlier_bad_frames, self.connected = self.bad_frames, None
            connected.radio.forget()
            self.temperature.disconnected()
        self.online = self.asleep = False
        self.carrier_until = self._search = None

    def shut_down(self) -> None:
        """Leaves the radio off, and no match set."""
        if (connected := self.connected) and not self.asleep:
            for step in (connected.radio.rest, lambda: self.end_carrier(connected)):
                with suppress(Failure):
                    step()
            with suppress(Failure):
                connected.driver.tidy()

    def _look(self) -> bool:
        if time.monotonic() < self._search_at:
            return False
        self._search = self._search or self.finder.search()
        found = next(self._search)
        if isinstance(found, Driver):
            self._attach(found)
        elif found:
            self._complain(found)
        if self.shared and self._complaint:  # Looking for it takes the others' reading time.
            self._search_at = time.monotonic() + _SHARED_RETRY_S
        return True

    def _attach(self, driver: Driver) -> None:
        reconciler = Reconciler(driver, self.flash, self.config.max_power_dbm)
        radio = Radio(
            driver,
            self.tag_events,
            self.temperature,
            self.alarms,
            lambda: reconciler.audit(self.wanted),
        )
        self.connected = connected = Connected(driver, reconciler, radio)
        self._asks_when_halted = False
        try:
            driver.prepare()
            self.finder.found(driver)
            self.flash.belongs_to(driver.identity)
            self.temperature.connected(time.monotonic())
            self.set_up(connected)
            self._watch_temperature(connected)
        except Failure as failure:
            self.lose(LineError(f"Cannot set up the reader: {failure.message}.", "silence"))
            self._search_at = time.monotonic() + 1
            return
        self.online, self._complaint = True, None
        identity = driver.identity
        self.log.info(
            "reader online",
            protocol=identity.protocol,
            model=identity.model,
            firmware=identity.firmware,
            baud=self.line.baud,
        )
        self.alarms.clear("reader_offline")
        self.on_change()

    def _complain(self, error: LineError) -> None:
        if "reader_offline" not in self.alarms:
            self.alarms.raise_("reader_offline", reason=error.reason, message=str(error))
        elif error.reason != self._complaint:
            self.log.warning("reader still offline", reason=error.reason, message=str(error))
        self._complaint = error.reason
        self.on_change()

    def _inventory(self, driver: Driver) -> InventoryOptions:
        options = self.wanted.inventory
        if options.mode in driver.modes:
            return options
        return options.model_copy(update={"mode": driver.modes[0]})

    def _idle(self, connected: Connected, timeout_s: float) -> None:
        connected.radio.rest()
        left_s = (self.carrier_until or math.inf) - time.monotonic()
        if left_s <= 0 or self.temperature.hot:
            self.end_carrier(connected)
        elif not self.shared:
            connected.driver.channel.pump(min(timeout_s, left_s))
        if not self.asleep and self.carrier_until is None:
            connected.radio.check_idle()

    def _chores(self, connected: Connected, now: float) -> None:
        self._chores_at = now if self.tag_events.review(now) else now + _CHORES_S * 0.9
        connected.radio.review(now)
        self._watch_temperature(connected)
        self.on_change()

    def _watch_temperature(self, connected: Connected) -> None:
        can_measure = "get_temperature" in connected.driver.features and not self.asleep
        if can_measure and self.temperature.poll_due(time.monotonic()):
            try:
                self.temperature.measured(self.measure(connected), time.monotonic())
            except Failure:  # If the reader is gone, the next check finds that out.
                self.temperature.measured(None, time.monotonic())
        self.temperature.review(time.monotonic(), can_measure)
