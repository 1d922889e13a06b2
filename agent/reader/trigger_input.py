"""`inventory.trigger`: watches the input that says when to read."""

import math
from collections.abc import Callable
from contextlib import suppress

from agent.model.commands import Arguments, GetGpio, SetGpio
from agent.model.errors import Failure, NoAnswer
from agent.model.options import TriggerOptions
from agent.protocols.driver import Driver
from agent.reader.radio import Radio
from agent.reader.settings.overrides import Overrides

_WAITING_S, _READING_S, _HALTING_S, _FAILING_S = 0.05, 0.1, 0.5, 5.0
_FAILURES = 3


class TriggerInput:
    """A reader whose input cannot be read reads all the time, and `refusal` says why.

    `on_quiet` is told each stretch of seconds in which the reader waited for its input.
    """

    def __init__(
        self, driver: Driver, radio: Radio, overrides: Overrides, on_quiet: Callable[[float], None]
    ) -> None:
        self._driver = driver
        self._radio = radio
        self._overrides = overrides
        self._on_quiet = on_quiet
        self._now = driver.channel.link.now
        self._prepared: TriggerOptions | None = None
        self._active = False
        self._polled_at = self._poll_at = self._hold_until = -math.inf
        self._misses = self._failures = 0
        self._cause = ""

    @property
    def waiting(self) -> bool:
        idle = not self._active and self._now() >= self._hold_until
        return idle and self._options is not None and not self.refusal

    @property
    def refusal(self) -> str | None:
        if (options := self._options) is None:
            return None
        actions = self._driver.actions
        if "get_gpio" not in actions and ("get_trigger" not in actions or options.pin != 1):
            return f"inventory.trigger: this reader has no input {options.pin}"
        return f"inventory.trigger: {self._cause}" if self._failures >= _FAILURES else None

    def watch(self) -> float:
        """Looks at the input if that is due. Returns the time until the next look."""
        options = self._options
        if options is None or (self.refusal and not self._failures):
            return math.inf
        if self._now() >= self._poll_at or options != self._prepared:
            try:
                self._note(options, self._poll(options) == (options.level == "high"))
            except Failure as failure:
                self._fail(failure)
        return max(0.0, self._poll_at - self._now())

    @property
    def _options(self) -> TriggerOptions | None:
        return self._overrides.wanted.inventory.trigger

    def _note(self, options: TriggerOptions, active: bool) -> None:
        now = self._now()
        if self.waiting and now - self._polled_at < _FAILING_S:
            self._on_quiet(now - self._polled_at)
        if active or self._active:  # It may have been active until just now.
            self._hold_until = now + options.hold_s
        self._active, self._polled_at, self._failures = active, now, 0
        every_s = _WAITING_S if self.waiting else _HALTING_S if self._must_halt else _READING_S
        left_s = math.inf if active or self.waiting else self._hold_until - now
        self._poll_at = now + min(every_s, left_s)

    def _fail(self, failure: Failure) -> None:
        """Silence counts only from a reader that answers otherwise. One that is gone stays off."""
        if not isinstance(failure, NoAnswer) or self._radio.liveness.probe():
            self._failures, self._cause = self._failures + 1, failure.message
        self._poll_at = self._now() + (_FAILING_S if self.refusal else _HALTING_S)

    @property
    def _must_halt(self) -> bool:
        return self._radio.answers_while_reading is False or self._misses >= _FAILURES

    def _poll(self, options: TriggerOptions) -> bool:
        if options != self._prepared or self._failures:
            self._prepared = options
            self._radio.halt()
            self._make_input(options.pin)
        if self._radio.running and not self._must_halt:
            with suppress(Failure), self._driver.channel.briefly():
                level, self._misses = self._level(options.pin), 0
                return level
            self._misses += 1
        self._radio.halt()
        return self._level(options.pin)

    def _make_input(self, pin: int) -> None:
        try:
            if set_gpio := self._driver.actions.get("set_gpio"):
                set_gpio(SetGpio(pin=pin, value="input"))
        except Failure as failure:
            if failure.code != "unsupported":  # Then its pins have a fixed direction.
                raise

    def _level(self, pin: int) -> bool:
        actions = self._driver.actions
        if "get_gpio" not in actions:
            return bool(actions["get_trigger"](Arguments())["triggered"])
        if (level := actions["get_gpio"](GetGpio(pin=pin))["pins"].get(str(pin))) is None:
            raise Failure("unsupported", f"this reader has no input {pin}")
        return bool(level)
