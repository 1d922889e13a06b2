"""All that an integration knows of the readers: it hears what is published, and sends requests."""

from collections.abc import Callable, Collection, Mapping
from typing import Any, Protocol

from agent.config.models import Config
from agent.model.bus import Subscriber
from agent.model.payloads import NamedTag, ReaderHealth, Response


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

    def names(self) -> Mapping[str, str]:
        """By EPC, from the files and from `set_name`. The mapping itself never changes."""

    def named_tag(self, epc: str, name: str) -> NamedTag:
        """As in `get_names`."""

    def wake(self) -> None: ...
