"""All that an integration knows of the readers: it hears what is published, and sends requests."""

from collections.abc import Callable, Collection
from typing import Any, Protocol

from agent.config.models import Config
from agent.model.bus import Subscriber
from agent.model.payloads import ReaderHealth, Response


class Integration(Subscriber):
    """Made before any thread starts. These two run on the main thread."""

    def reload(self, config: Config) -> None: ...

    def tick(self) -> None:
        """At least once a second, and soon after `Gateway.wake`."""


class Gateway(Protocol):
    def submit(
        self,
        reader: str,
        request: dict[str, Any],
        respond: Callable[[Response], None],
        granted: Collection[str] = (),
    ) -> None:
        """As on the `command` topic. `granted` adds to `allow`, for what no client asked for."""

    def health(self, reader: str) -> ReaderHealth:
        """As in the heartbeat."""

    def present_at_start(self, reader: str) -> set[str]:
        """The EPCs that get no `arrived` in this run. Only before any thread starts."""

    def wake(self) -> None: ...
