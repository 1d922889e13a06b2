"""Keeps one reader's inventory going, and knows whether it is really reading."""

from collections.abc import Callable
from typing import get_args

from agent.events.alarms import Alarms
from agent.events.tags import TagEvents
from agent.model.options import InventoryOptions
from agent.model.reads import TagRead
from agent.protocols.driver import Driver
from agent.protocols.link import Trouble
from agent.reader.temperature_alarm import TemperatureAlarm
from agent.tags.reading_clock import GRACE_S

SILENCE_S = 2.0
_TROUBLES: tuple[Trouble, ...] = get_args(Trouble)
_CLEAN_RUN_S = 1.0


class Radio:
    """The driver's listener.

    A reader that has rebooted answers commands but no longer streams, which looks like an empty
    field. So silence leads to a `halt`, and every start is preceded by `verify`: ask who is there,
    and put back the settings that a reboot undid.
    """

    def __init__(
        self,
        driver: Driver,
        tag_events: TagEvents,
        temperature: TemperatureAlarm,
        alarms: Alarms,
        audit: Callable[[], bool],
    ) -> None:
        self._driver = driver
        self._tag_events = tag_events
        self._clock = tag_events.clock
        self._temperature = temperature
        self._alarms = alarms
        self._audit = audit
        self._now = driver.channel.link.now
        self.running = False
        self._accepting = False
        self._doubt = False
        self._began = self._sign_at = self._verified_at = self._now()
        self._troubles: set[Trouble] = set()
        self._tags_despite_trouble = False
        driver.channel.listener = self

    def tags(self, reads: list[TagRead]) -> None:
        if self._accepting:
            self._sign_at = now = self._now()
            if self._troubles and self._driver.antennas_in_use > 1:
                self._tags_despite_trouble = True
            self._tag_events.observe(reads, now)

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
            or (
                silent_s > GRACE_S * 1.2
                and not self._blind()
                and self._tag_events.departure_waits(now)
            )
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
        self._tag_events.set_reading(False)

    def check_idle(self) -> None:
        if self._now() - self._verified_at >= SILENCE_S:
            self.verify()

    def verify(self) -> None:
        self._clock.stop(self._now())
        self._driver.ping()
        if self._audit() or self._blind():
            self._clock.discard(self._now())
        else:
            self._clock.prove(self._now())
        self._doubt, self._verified_at = False, self._now()

    def _begin(self) -> None:
        if not self._accepting:
            self._tag_events.set_reading(True)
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
