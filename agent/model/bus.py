"""How the parts that make news tell those that publish or act on it."""

from collections.abc import Sequence
from typing import Any

from agent.model.commands import Arguments, Result
from agent.model.errors import Failure
from agent.model.payloads import Progress, Response, State

Event = dict[str, Any]


class Subscriber:
    """Is called on the thread that made the news, and so must never wait."""

    def on_events(self, events: Sequence[Event]) -> None:
        """Tag, zone and alarm events, as they happen. A backlog is not told again."""

    def on_name(self, epc: str, name: str | None) -> None:
        """After `set_name`: what the tag is called now."""

    def on_status(self, reader: str, online: bool) -> None: ...

    def on_state(self, reader: str, state: State) -> None: ...

    def on_progress(self, reader: str, progress: Progress) -> None: ...

    def on_outcome(self, reader: str, arguments: Arguments, outcome: Result | Failure) -> None:
        """How anybody's request ended, just before it is answered."""

    def on_second_response(self, reader: str, response: Response) -> None:
        """How a change ended that had to wait for its reader."""


Bus = Sequence[Subscriber]
