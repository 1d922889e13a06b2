"""What passes between the broker's side and a reader's thread."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

from agent.model.commands import Arguments, Result
from agent.model.errors import Failure
from agent.model.payloads import Progress, Response, State

CONFIG = "config"
"""Stands in for a command's name when the request came on the `config` topic."""


@dataclass
class Request:
    """Valid and permitted. `finish` is called exactly once."""

    id: str | int | None
    command: str
    arguments: Arguments
    changes: bool
    finish: Callable[[Result | Failure], None]
    begin: Callable[[], None] = lambda: None
    """Notes that a change is under way, in case the daemon does not live to answer."""
    received_at: float = field(default_factory=time.monotonic)


class Outlet(Protocol):
    """Where a reader's news goes, other than its events."""

    def status(self, reader: str, online: bool) -> None: ...

    def state(self, reader: str, state: State) -> None: ...

    def respond(self, reader: str, response: Response) -> None: ...

    def progress(self, reader: str, progress: Progress) -> None: ...
