"""One configured reader, through all its connections: find it, set it up, keep it reading."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial

from agent.config.models import ReaderConfig
from agent.events.alarms import Alarms
from agent.events.emitter import EventEmitter
from agent.events.labels import Labels
from agent.events.tags import TagEvents
from agent.events.zones import ZoneEvents
from agent.line.line import Line
from agent.model.commands import Result
from agent.model.errors import Failure, LineError, NoAnswer, Stopping, Unstoppable
from agent.model.options import InventoryOptions, Wanted
from agent.model.payloads import response
from agent.protocols.driver import Driver
from agent.reader.alarms.garbled_line import GarbledLineAlarm
from agent.reader.alarms.reference_tag import ReferenceTag
from agent.reader.alarms.swap import SwapAlarm
from agent.reader.alarms.temperature import TemperatureAlarm
from agent.reader.finder import Finder, SharedLine
from agent.reader.journal import StoredJournal
from agent.reader.radio import Radio
from agent.reader.search import Search
from agent.reader.settings.flash import Flash
from agent.reader.settings.overrides import Overrides, changed_options
from agent.reader.settings.pending import PendingChanges
from agent.reader.settings.reconciler import Reconciler
from agent.reader.state import ReaderState, Trigger, activity, after, allows
from agent.reader.thermometer import Thermometer
from agent.reader.trigger_input import TriggerInput
from agent.store.notes import ConfigChange

_REVIEW_S = 0.1
_DURABLE_S = 5.0


@dataclass(frozen=True)
class Connected:
    """What exists only while the reader answers."""

    driver: Driver
    reconciler: Reconciler
    radio: Radio
    thermometer: Thermometer
    input: TriggerInput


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
        self._bus = events.bus
        self.alarms = Alarms(events, name)
        self.overrides = Overrides(name, config, notes)
        self.finder = Finder(name, config, line, notes, shared)
        self.search = Search(name, self.finder, line, self.alarms, self.shared)
        self.flash = Flash(name, notes, config.max_flash_writes_per_day, self.durable, line.clock)
        self.temperature = TemperatureAlarm(self.wanted.temperature, self.alarms)
        self.tags = TagEvents(name, self.wanted.tags, events, self.alarms, labels, zones)
        self.garbled = GarbledLineAlarm(self.alarms, line.now())
        self.swap = SwapAlarm(name, notes, self.alarms)
        self._reference = ReferenceTag(self.wanted.tags, self.alarms)
        self._pending = PendingChanges(name, notes, self.overrides)
        self._state = ReaderState.SEARCHING
        self._connected: Connected | None = None
        self._ordered_on: bool | None = None
        """By `start` and `stop`, which win over `inventory.enabled` and outlast a reconnect."""
        self._carrier_until = self._review_at = 0.0

    @property
    def state(self) -> ReaderState:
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
    def barred(self) -> str | None:
        """Why the reader must not transmit, whatever is asked of it."""
        if self.swap.standing:
            return "This is another configured reader; see the alarm reader_swapped"
        return self._connected.reconciler.over_limit if self._connected else None

    def turn(self, timeout_s: float) -> bool:
        """False if there was nothing to do or to wait for."""
        if (connected := self._connected) is None:
            if (due := self.search.due) and (driver := self.search.attempt()):
                self._set_up(driver)
            self.garbled.review(self.line.now())  # It may be why the reader is not found.
            return due
        if (awake := allows(self._state, "run")) and self._order() != "stop":
            timeout_s = min(timeout_s, connected.input.watch())
        busy = reads = awake and self._order() == "run"
        try:
            with suppress(Unstoppable):  # Then it is still reading, and its reports still count.
                if not reads:
                    self._idle(connected, 0 if self.shared else timeout_s)
                elif self.shared:
                    busy = connected.radio.read_round(self._inventory(connected.driver))
                else:
                    if self.tags.presence.present or self.tags.scanning:
                        timeout_s = min(timeout_s, _REVIEW_S)
                    connected.radio.read(self._inventory(connected.driver), timeout_s)
            self.follow_orders()
            if (now := self.line.now()) >= self._review_at:
                self._review_at = now if self.tags.review(now) else now + _REVIEW_S * 0.9
                connected.radio.review(now, reads)
                connected.thermometer.watch(awake=self._state is not ReaderState.SLEEPING)
                if self.swap.standing:
                    self.swap.review()
        except Failure as failure:
            self._fell_silent(failure)
        return busy or not self.shared

    def follow_orders(self) -> ReaderState:
        """A reader that is awake counts as running until its radio is known to be off."""
        if self._connected and allows(self._state, "run"):
            self._take(self._order() if self._connected.radio.off else "run")
        return self._state

    def switch(self, connected: Connected, on: bool) -> None:
        self._ordered_on = on
        if not on:
            self._end_carrier(connected)
            if self._order() != "run":
                connected.radio.rest()

    def sleep(self, connected: Connected) -> None:
        if self._state is not ReaderState.SLEEPING:
            connected.radio.rest()
            connected.driver.sleep()
            self._take("sleep")

    def wake(self) -> None:
        if self._connected and self._state is ReaderState.SLEEPING:
            self._take("wake")
            self._connected.radio.doubt()
            self._connected.radio.assure(expected=True)

    def carrier(self, connected: Connected, duration_s: float) -> None:
        connected.radio.rest()
        if duration_s and self._state is not ReaderState.CARRIER:
            connected.radio.ready_to_transmit()
        # First, and already due: if the answer is lost, it may be on all the same, and must go off.
        self._take("carrier_on")
        self._carrier_until = 0.0
        if duration_s:
            with connected.driver.channel.briefly():  # A second try might follow a reboot.
                connected.driver.carrier(True)
            self._carrier_until = self.line.now() + duration_s
        else:
            self._end_carrier(connected)

    def configure(self, change: ConfigChange) -> Result:
        """Applies a change of the overrides now, or once the reader is back."""
        before = self.wanted
        if connected := self._connected:  # First, as it would apply the change with no way back.
            with self._deferring():
                connected.radio.halt()
                connected.radio.assure()
        noted = self._pending.add(change, offline=not self.online)
        options = changed_options(before, self.wanted)
        if "inventory.enabled" in options:
            self._ordered_on = None
        if noted:
            self.durable()
        outcome: Result | Failure = {"pending": True, "changed": options, "saved": False}
        if connected := self._connected:
            with self._deferring():
                began = self.line.now()
                outcome = self._pending.apply(connected.reconciler)
                connected.radio.liveness.settle(began)
                self._rest_if_ordered(connected)
        self._use_options()
        if isinstance(outcome, Failure):
            raise outcome
        return outcome

    def reload(self, config: ReaderConfig) -> None:
        """Takes up a changed file."""
        before = self.wanted, self.overrides.config.max_power_dbm
        self.overrides.use_file(config)
        self.flash.use_budget(config.max_flash_writes_per_day)
        self._use_options()
        if (before[0].view, before[1]) != (self.wanted.view, config.max_power_dbm):
            self.tags.view_changed()
        if before[0].inventory.enabled != self.wanted.inventory.enabled:
            self._ordered_on = None
        if (connected := self._connected) and before != (self.wanted, config.max_power_dbm):
            try:
                connected.radio.halt()
                self._end_carrier(connected)  # A save would keep it.
                if self._state is ReaderState.SLEEPING:
                    self._take("wake")
                connected.driver.ping()
                connected.radio.liveness.restore(in_full=True)
                self._rest_if_ordered(connected)
            except Failure as failure:
                self._fell_silent(failure)

    def durable(self) -> None:
        """Waits until the notes are on disk, and goes on reading the line meanwhile."""
        done, deadline = self._store.flush(), self.line.now() + _DURABLE_S
        while not done.wait(0.02) and self.line.now() < deadline:
            if self._connected:
                self._connected.driver.channel.pump(0)

    def lose(self, error: LineError) -> None:
        self.disconnect()
        self.search.report(error)

    def disconnect(self) -> None:
        """Drops the driver, so that the reader is found and set up anew."""
        self._take("lost")
        if connected := self._connected:
            self._connected = None
            connected.radio.forget()
            self.temperature.disconnected()
        self.search.begin(connected.driver if connected else None)

    def shut_down(self) -> None:
        """Leaves the radio off, no match set, and what is known of the reader in the store."""
        if (connected := self._connected) and self._state is not ReaderState.SLEEPING:
            steps = partial(self._end_carrier, connected), connected.radio.rest
            with suppress(LineError, Stopping):
                for step in (*steps, connected.driver.tidy):
                    with suppress(Failure):
                        step()
        self.disconnect()
        self.flash.store()
        self.tags.shut_down()

    def _take(self, trigger: Trigger) -> None:
        self._state = after(self._state, trigger)

    def _set_up(self, driver: Driver) -> None:
        reconciler = Reconciler(driver, self.flash, self.overrides)
        radio = Radio(
            driver,
            self.line,
            reconciler,
            self.tags,
            self.alarms,
            self.temperature,
            self._reference,
            self.garbled,
        )
        thermometer = Thermometer(driver, radio, self.temperature)
        trigger = TriggerInput(driver, radio, self.overrides, self.tags.sightings.waited)
        self._connected = connected = Connected(driver, reconciler, radio, thermometer, trigger)
        self._take("found")
        try:
            driver.prepare()
            driver.recover(StoredJournal(self.name, self.notes, self.durable))
            self.finder.found(driver)
            self.swap.found(driver.identity.uuid)
            radio.accept(self._wants_reports())
            self.flash.belongs_to(driver.identity)
            self.temperature.connected(self.line.now())
            for change, outcome in self._pending.catch_up(reconciler):
                self._use_options()
                answer = response(change.id, change.command, outcome)
                for subscriber in self._bus:
                    subscriber.on_second_response(self.name, answer)
            radio.liveness.restore(in_full=True)
            thermometer.watch(awake=True)
            self._rest_if_ordered(connected)
        except Failure as failure:
            radio.accept(self._wants_reports())
            self.lose(LineError(f"Cannot set up the reader: {failure.message}.", "silence"))
            self.search.pause(1)
            return
        self._take("ready")
        self.follow_orders()
        self.search.succeeded(driver)

    def _order(self) -> Trigger:
        on = self.wanted.inventory.enabled if self._ordered_on is None else self._ordered_on
        if not (on or self.tags.scanning):
            return "stop"
        return "pause" if self._held_off() or self.barred else "run"

    def _held_off(self) -> bool:
        waits = self._connected is not None and self._connected.input.waiting
        return self.temperature.pauses or (waits and not self.tags.scanning)

    def _wants_reports(self) -> bool:
        return self._order() != "stop" and not (self._held_off() or self.swap.standing)

    def _rest_if_ordered(self, connected: Connected) -> None:
        if self._order() != "run":
            with suppress(Unstoppable):  # It is there, and stays `running`.
                connected.radio.rest()

    @contextmanager
    def _deferring(self) -> Iterator[None]:
        """A change that is cut short waits until the reader has been set up anew."""
        try:
            yield
        except Stopping:
            pass
        except NoAnswer as silence:
            self._fell_silent(silence)
        except LineError as error:
            self.lose(error)

    def _fell_silent(self, failure: Failure) -> None:
        hint = f" {self.line.silence_hint}" if self.line.is_network else ""
        self.lose(LineError(f"{failure.message} on {self.line.port}.{hint}", "silence"))

    def _use_options(self) -> None:
        """Takes up the part of what is wanted that lives in the daemon."""
        self.temperature.configure(self.wanted.temperature)
        self.tags.configure(self.wanted.tags)
        self._reference.configure(self.wanted.tags)

    def _inventory(self, driver: Driver) -> InventoryOptions:
        options = self.wanted.inventory
        if options.mode in driver.modes:
            return options
        return options.model_copy(update={"mode": driver.modes[0]})

    def _end_carrier(self, connected: Connected) -> None:
        if self._state is ReaderState.CARRIER:
            connected.driver.carrier(False)
            self._take("carrier_off")

    def _idle(self, connected: Connected, timeout_s: float) -> None:
        left_s = self._carrier_until - self.line.now()
        if connected.driver.unstoppable and not self.shared:
            options = self._inventory(connected.driver)
            connected.radio.read_unstoppable(options, min(timeout_s, _REVIEW_S))
        elif allows(self._state, "run"):
            connected.radio.rest()
            self.follow_orders()
            connected.radio.idle(timeout_s)
        elif self._state is ReaderState.SLEEPING:
            connected.driver.channel.pump(timeout_s)
        elif left_s <= 0 or self.temperature.hot:
            self._end_carrier(connected)
        else:
            connected.driver.channel.pump(min(timeout_s, left_s))
