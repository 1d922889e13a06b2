"""All that an integration knows of the readers: it hears what is published, and sends requests."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, Protocol

from agent.config.models import Config
from agent.model.bus import Subscriber
from agent.model.payloads import Heartbeat, ListedTag, NamedTag, ReaderHealth, Response
from agent.model.worker import Worker


class Integration(Subscriber):
    """Made before any thread starts. These run on the main thread."""

    def workers(self) -> Sequence[Worker]:
        """Its own threads, which the daemon starts, supervises and stops."""
        return ()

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

    def present(self, reader: str) -> list[str]:
        """The EPCs that the reader has now."""

    def listed_tag(self, reader: str, epc: str) -> ListedTag | None:
        """As in `get_tags`, but without a turn on the reader's thread."""

    def wake(self) -> None: ...


class GatewayHealth(Protocol):
    """For any thread."""

    @property
    def broker_connected(self) -> bool: ...

    def snapshot(self) -> Heartbeat: ...

    def alarms(self, reader: str | None) -> Mapping[str, Mapping[str, Any]]:
        """Those that stand, of a reader or of the gateway, each with its details."""
