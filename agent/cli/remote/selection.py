"""`GATEWAY[/READER]` with wildcards: which topics to subscribe to, and which messages count."""

import fnmatch
from typing import Annotated

import typer

from agent.model.errors import ConfigError

Pattern = Annotated[str, typer.Argument(metavar="GATEWAY[/READER]", help="* and ? are wildcards.")]


class Selection:
    def __init__(self, pattern: str = "*") -> None:
        self.pattern = pattern
        gateway, _, reader = pattern.partition("/")
        if not gateway or set(reader) & set("/") or set(pattern) & set("+#"):
            raise ConfigError("Name GATEWAY or GATEWAY/READER, such as dock-3 or '*/door'.")
        if not pattern.isprintable() or len(pattern) > 200:
            raise ConfigError("GATEWAY/READER must be at most 200 printable characters.")
        self._gateway, self._reader = gateway, reader or "*"

    @property
    def every_reader(self) -> bool:
        return self._reader == "*"

    def topics(self, of_gateway: tuple[str, ...], of_reader: tuple[str, ...]) -> list[str]:
        gateway, reader = (
            "+" if set(level) & set("*?[") else level for level in (self._gateway, self._reader)
        )
        return [
            *(f"{gateway}/{leaf}" for leaf in of_gateway),
            *(f"{gateway}/{reader}/{leaf}" for leaf in of_reader),
        ]

    def has_reader(self, name: str) -> bool:
        return fnmatch.fnmatchcase(name, self._reader)

    def split(self, topic: str) -> tuple[str, str | None, str] | None:
        """Gateway, reader and last level of a topic below the base topic, if it is selected."""
        gateway, *readers, leaf = topic.split("/") if "/" in topic else ("", "")
        if len(readers) > 1 or not all(0 < len(name) <= 64 for name in (gateway, *readers)):
            return None
        if fnmatch.fnmatchcase(gateway, self._gateway) and all(map(self.has_reader, readers)):
            return gateway, readers[0] if readers else None, leaf
        return None
