"""The `over_temperature` alarm, from the reader's own warning and from polling."""

import math

from agent.events.alarms import Alarms
from agent.model.options import TemperatureOptions

_POLL_WHILE_HOT_S = 2.0


class TemperatureAlarm:
    def __init__(self, options: TemperatureOptions, alarms: Alarms) -> None:
        self._options = options
        self._alarms = alarms
        self.celsius: float | None = None
        self._measured_at = self._polled_at = self._warned_at = -math.inf
        self._unannounced = False

    @property
    def hot(self) -> bool:
        return self._unannounced or "over_temperature" in self._alarms

    @property
    def pauses(self) -> bool:
        return self._options.pause and self.hot

    def configure(self, options: TemperatureOptions) -> None:
        self._options = options

    def connected(self, now: float) -> None:
        """Silence counts only while the reader could have spoken."""
        self._polled_at = -math.inf
        if self._source() == "reader":
            self._warned_at = now

    def disconnected(self) -> None:
        self.celsius = None
        self._announce()

    def warned(self, now: float) -> None:
        """The reader's warning has no figure, so the alarm waits for one quick poll."""
        self._warned_at = now
        if not self.hot:
            self._unannounced, self._polled_at, self.celsius = True, -math.inf, None

    def poll_due(self, now: float) -> bool:
        every_s = self._options.poll_s
        every_s = min(every_s, _POLL_WHILE_HOT_S) if self.hot else every_s
        return every_s > 0 and now - self._polled_at >= every_s

    def measured(self, celsius: float | None, now: float) -> None:
        """`None`: the reader was asked, and would not tell."""
        self.celsius, self._polled_at, self._measured_at = celsius, now, now
        self._announce()
        if celsius is not None and celsius >= self._options.raise_c:
            self._alarms.raise_("over_temperature", source="poll", temperature_c=celsius)

    def review(self, now: float, can_measure: bool) -> None:
        polling = can_measure and self._options.poll_s > 0
        if not polling:
            self._announce()
        if self._source() is None or now - self._warned_at < self._options.quiet_s:
            return
        if not polling:
            cool = True
        elif self.celsius is None:
            cool = self._source() == "reader" and self._measured_at >= self._warned_at
        else:
            cool = self.celsius <= self._options.clear_c and self._measured_at >= self._warned_at
        if cool:
            self._alarms.clear(
                "over_temperature", source=self._source(), temperature_c=self.celsius
            )

    def _announce(self) -> None:
        if self._unannounced:
            self._alarms.raise_("over_temperature", source="reader", temperature_c=self.celsius)
            self._unannounced = False

    def _source(self) -> str | None:
        source: str | None = self._alarms.standing.get("over_temperature", {}).get("source")
        return source
