"""Asks a reader for its temperature, during inventory if it will answer then."""

from contextlib import suppress

from agent.model.errors import Failure, NoAnswer
from agent.protocols.driver import Driver
from agent.reader.alarms.temperature import TemperatureAlarm
from agent.reader.radio import Radio


class Thermometer:
    def __init__(self, driver: Driver, radio: Radio, alarm: TemperatureAlarm) -> None:
        self._driver = driver
        self._radio = radio
        self._alarm = alarm
        self._now = driver.channel.link.now
        self._needed_a_stop = False

    def measure(self) -> float:
        celsius = self._while_reading() if self._radio.running else None
        if celsius is None:
            self._radio.halt()
            celsius = self._driver.temperature()
        self._alarm.measured(celsius, self._now())
        return celsius

    def watch(self, awake: bool) -> None:
        can_measure = awake and "get_temperature" in self._driver.features
        if can_measure and self._alarm.poll_due(self._now()):
            try:
                self.measure()
            except Failure:  # If the reader is gone, the next probes find that out.
                self._alarm.measured(None, self._now())
        self._alarm.review(self._now(), can_measure)

    def _while_reading(self) -> float | None:
        channel, began = self._driver.channel, self._now()
        for _ in range(1 if self._needed_a_stop else 4):
            with suppress(NoAnswer), channel.briefly():
                celsius = self._driver.temperature()
                self._needed_a_stop = False
                return celsius
        if self._radio.answers_while_reading and channel.alive_at < began and self._silent():
            raise NoAnswer  # A stop would not help, and a stalled network would deliver it late.
        self._needed_a_stop = True
        return None

    def _silent(self) -> bool:
        return not self._radio.liveness.probe()
