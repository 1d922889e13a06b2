"""`duration_s`: puts a relay or a pin back, also after a crash or a reconnect."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import structlog

from agent.commands.request import Request
from agent.model.bus import Bus
from agent.model.commands import Result, SetGpio, SetOutput, SetRelay
from agent.model.errors import Failure
from agent.reader.session import Session
from agent.store.notes import OUTPUTS

_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.1, 5.0


@dataclass
class _Output:
    back: SetOutput
    due_at: float
    """Infinite once it is back."""
    failures: int = 0


class TimedOutputs:
    """On the line's thread.

    The level to go back to stays stored after a pulse. So only a run's first pulse waits for the
    disk, and a start after a crash sets that level whether or not a pulse was under way.
    """

    def __init__(self, session: Session, bus: Bus) -> None:
        self._session = session
        self._bus = bus
        self._now = session.line.now
        self._log = structlog.get_logger().bind(reader=session.name)
        stored = session.notes.get(OUTPUTS, session.name) or {}
        self._outputs = {pin: _Output(_setting(pin, on), -math.inf) for pin, on in stored.items()}

    @property
    def wait_s(self) -> float:
        if not (self._outputs and self._session.online):
            return math.inf
        return max(0.0, min(output.due_at for output in self._outputs.values()) - self._now())

    def due(self, early: bool = False) -> list[Request]:
        """The requests that put outputs back. `early`: also those whose time is not up."""
        if not (self._outputs and self._session.online):
            return []
        return [
            Request(None, _command(pin), output.back, True, partial(self._went_back, pin))
            for pin, output in self._outputs.items()
            if output.due_at <= self._now() or (early and output.due_at < math.inf)
        ]

    def carry_out(self, arguments: SetOutput, run: Callable[[], Result | None]) -> Result | None:
        pin, before = arguments.output, self._outputs.get(arguments.output)
        if before and arguments is before.back:
            return run()
        if arguments.duration_s is None:
            result = run()
            self._forget(pin)
            return result
        # First, and already due: if this fails, it may have been set all the same.
        self._outputs[pin] = output = _Output(_setting(pin, not arguments.level), -math.inf)
        if self._store():
            self._session.durable()
        try:
            result = run()
        except Failure as failure:
            if failure.code == "unsupported" and not before:
                self._forget(pin)
            raise
        output.due_at = self._now() + arguments.duration_s
        return result

    def close(self) -> None:
        """Only what could not be put back is left for the next run."""
        self._outputs = {pin: o for pin, o in self._outputs.items() if o.due_at < math.inf}
        self._store()

    def _went_back(self, pin: int, outcome: Result | Failure) -> None:
        output = self._outputs[pin]
        for subscriber in self._bus:
            subscriber.on_outcome(self._session.name, output.back, outcome)
        if not isinstance(outcome, Failure):
            output.due_at, output.failures = math.inf, 0
            return
        if not output.failures:
            self._log.warning("output not put back", output=pin or "relay", cause=outcome.message)
        wait_s = min(_FIRST_RETRY_S * 2 ** min(output.failures, 10), _LONGEST_RETRY_S)
        output.due_at, output.failures = self._now() + wait_s, output.failures + 1

    def _forget(self, pin: int) -> None:
        self._outputs.pop(pin, None)
        self._store()

    def _store(self) -> bool:
        """Whether that took a write."""
        session = self._session
        levels = {pin: output.back.level for pin, output in self._outputs.items()} or None
        changed = levels != session.notes.get(OUTPUTS, session.name)
        session.notes.put(OUTPUTS, session.name, levels)
        return changed


def _setting(pin: int, level: bool) -> SetOutput:
    return SetGpio(pin=pin, value=level) if pin else SetRelay(on=level)


def _command(pin: int) -> str:
    return "set_gpio" if pin else "set_relay"
