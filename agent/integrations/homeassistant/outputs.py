"""A reader's relay and pins, learned from the answers that any client gets."""

from collections.abc import Callable
from typing import Any

from agent.commands.request import Request
from agent.model.commands import Arguments, GetGpio, Result, SetGpio, SetRelay
from agent.model.errors import Failure


class Outputs:
    def __init__(self, on_change: Callable[[], None]) -> None:
        self._on_change = on_change
        self.levels: dict[str, bool | None] = {}
        """By entity. Replaced, never edited, so any thread may read it."""

    def forget(self) -> None:
        self.levels = {}

    def follow(self, request: Request) -> None:
        """Before the request is handed to the reader."""
        if isinstance(request.arguments, GetGpio | SetGpio | SetRelay):
            finish = request.finish

            def learn_and_finish(outcome: Result | Failure) -> None:
                self._learn(request.arguments, outcome)
                finish(outcome)
                self._on_change()

            request.finish = learn_and_finish

    def _learn(self, arguments: Arguments, outcome: Result | Failure) -> None:
        levels: dict[str, Any] = {}
        if isinstance(arguments, SetRelay):
            levels["relay"] = arguments.on
        elif isinstance(arguments, SetGpio):
            level = None if arguments.value == "input" else bool(arguments.value)
            levels[f"pin_{arguments.pin}"] = level
        if not isinstance(outcome, Failure):
            levels |= {f"pin_{pin}": bool(on) for pin, on in outcome.get("pins", {}).items()}
            self.levels = self.levels | levels
        elif outcome.code == "outcome_unknown":
            self.levels = self.levels | dict.fromkeys(levels)
