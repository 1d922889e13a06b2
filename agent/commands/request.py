"""What passes from admission to a reader's thread."""

from collections.abc import Callable
from dataclasses import dataclass

from agent.model.commands import Arguments, Result
from agent.model.errors import Failure


@dataclass(frozen=True)
class Request:
    """Valid and permitted. `finish` is called exactly once."""

    id: str | int | None
    command: str
    arguments: Arguments
    changes: bool
    finish: Callable[[Result | Failure], None]
    begin: Callable[[], None] | None = None
    """Notes on disk that a change is under way, in case the daemon does not live to answer."""
