"""Keeps one reader's inventory going, and knows whether it is really reading."""

from contextlib import suppress
from typing import get_args

from agent.events.alarms import Alarms
from agent.events.tags import TagEvents
from agent.model.errors import Failure, NoAnswer
from agent.model.options import InventoryOptions
from agent.model.reads import TagRead
from agent.protocols.driver import Driver
from agent.protocols.link import Listener, Trouble
from agent.reader.settings.reconciler import Reconciler
from agent.reader.temperature_alarm import TemperatureAlarm
from agent.tags.reading_clock import GRACE_S

SILENCE_S = 2.0
_TROUBLES: tuple[Trouble, ...] = get_args(Trouble)
_CLEAN_RUN_S = 1.0


class Radio(Listener):
    """The driver's listener.

    A reader that has rebooted answers commands but no longer streams, which looks like an empty
    field. So silence leads to a `halt`, and every start is preceded by `verify`: ask who is there,
    and put back the settings that a reboot undid.
    """

    def __init__(
        self,
        driver: Driver,
        tags: TagEvents,
        temperature: TemperatureAlarm,
        alarms: Alarms,
        reconciler: Reconciler,
    ) -> None:
        self._driver = driver
        self._tags = tags
        self._clock = tags.clock
        self._temperature = temperature
        self._alarms = alarms
        self._reconciler = reconciler
        self._now = driver.channel.link.now
        self.running = False
        self._accepting = False
        self._doubt = self._measures_halted = False
        self._began = self._sign_at = self._verified_at = self._now()
        self._troubles: set[Trouble] = set()
        self._tags_despite_trouble = False
        driver.channel.listen(self)

    def tags(self, reads: list[TagRead]) -> None:
        if self._accepting:
            self._sign_at = now = self._now()
            if self._troubles and self._driver.antennas_in_use > 1:
                self._tags_despite_trouble = True
            self._tags.observe(reads, now)

    def reading(self) -> None:
        if self.running and not self._blind():
            self._sign_at = now = self._now()
            self._clock.prove(now)

    def overheated(self) -> None:
        self._temperature.warned(self._now())

    def trouble(self, kind: Trouble, message: str) -> None:
        self._troubles.add(kind)
        self._alarms.raise_(kind, message=message)

    def doubt(self) -> None:
        self._doubt = True

    def read(self, options: InventoryOptions, timeout_s: float) -> None:
        if not self.running:
            self.verify()
            self._begin()
            self._driver.start(options)
        self._driver.poll(timeout_s)
        if self._doubt:
            self.halt()

    def read_round(self, options: InventoryOptions) -> None:
        """On a shared line. The clock runs on through the other readers' turns."""
        if self._doubt or self._now() - self._verified_at >= SILENCE_S:
            self.verify()
        self._begin()
        try:
            self._driver.one_round(options)
        finally:
            self.running = False
        if not self._doubt:
            self._judge_run()

    def review(self, now: float) -> None:
        """Halts an inventory that has given no sign of itself, so that it is checked."""
        if not self.running:
            return
        silent_s, running_s = now - max(self._sign_at, self._began), now - self._began
        hides_reboot = self._driver.in_rounds or any(kind in self._alarms for kind in _TROUBLES)
        if (
            silent_s >= SILENCE_S
            or (hides_reboot and running_s >= SILENCE_S)
            or (silent_s > GRACE_S * 1.2 and not self._blind() and self._tags.departure_waits(now))
        ):
            self.halt()

    def halt(self) -> None:
        """Stops inventory for a moment; the next `read` starts it again."""
        self._clock.stop(self._now())
        if self.running:
            try:
                self._driver.stop()
            finally:
                self.running = False
            if self._now() - self._began >= _CLEAN_RUN_S:
                self._judge_run()

    def rest(self) -> None:
        """Stops inventory for as long as it is not wanted."""
        if self._accepting:
            self.halt()
            self.forget()
            self._driver.rest()

    def forget(self) -> None:
        """Nothing that came after the last proof counts."""
        self._clock.discard(self._now())
        self._accepting = self.running = False
        self._tags.set_reading(False)

    def check_idle(self) -> None:
        if self._now() - self._verified_at >= SILENCE_S:
            self.verify()

    def verify(self) -> None:
        self._clock.stop(self._now())
        self._driver.ping()
        if self._reconciler.audit() or self._blind():
            self._clock.discard(self._now())
        else:
            self._clock.prove(self._now())
        self._doubt, self._verified_at = False, self._now()

    def measure(self) -> float:
        """Asks for the temperature, during inventory if the reader will answer then."""
        celsius, was_running = None, self.running
        if was_running and not self._measures_halted:
            with suppress(NoAnswer):
                celsius = self._driver.temperature()
        if celsius is None:
            self.halt()
            celsius = self._driver.temperature()
            self._measures_halted |= was_running
        self._temperature.measured(celsius, self._now())
        return celsius

    def watch_temperature(self, awake: bool) -> None:
        can_measure = awake and "get_temperature" in self._driver.features
        if can_measure and self._temperature.poll_due(self._now()):
            try:
                self.measure()
            except Failure:  # If the reader is gone, the next check finds that out.
                self._temperature.measured(None, self._now())
        self._temperature.review(self._now(), can_measure)

    def _begin(self) -> None:
        if not self._accepting:
            self._tags.set_reading(True)
        self.running = self._accepting = True
        self._troubles = set()
        self._began = self._now()
        self._clock.start(self._began)

    def _blind(self) -> bool:
        """Whether trouble explains the silence. With several antennas, tags show that some work."""
        return bool(self._troubles) and not self._tags_despite_trouble

    def _judge_run(self) -> None:
        for kind in _TROUBLES:
            if kind not in self._troubles:
                self._alarms.clear(kind)
        if not self._troubles:
            self._tags_despite_trouble = False
