"""One row of a family's command table."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Command(Generic[T]):
    code: int
    reply: Callable[[bytes], T]
    """Decodes the reply's data. Raises `Failure` for a refusal, and `ValueError` for nonsense."""
    timeout_s: float = 0.3
    also_under: int | None = None
    """Another code under which the reply may come."""
    echoes: int = 0
    """How many bytes of the request's data begin the reply's."""
    on_tag: bool = False
    """For a family whose errors do not name their request: a tag's error can be this one's."""


def by_code(table: dict[str, object]) -> dict[int, tuple[str, Command[Any]]]:
    """The commands of a module, with their names. Of two with one code, the first counts."""
    rows = reversed(table.items())
    return {row.code: (name.lower(), row) for name, row in rows if isinstance(row, Command)}
