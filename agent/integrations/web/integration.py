"""Ties the page's server to the daemon, and keeps what it hears on the bus."""

from collections.abc import Sequence

from agent.config.models import Config
from agent.integrations.interface import Gateway, GatewayHealth, Integration
from agent.integrations.web.api import Api
from agent.integrations.web.connections import Connections
from agent.integrations.web.guard import Guard
from agent.integrations.web.logins import Logins
from agent.integrations.web.server import Server, application
from agent.integrations.web.status import Status
from agent.integrations.web.tag_list import TagList
from agent.model.bus import Event
from agent.model.commands import Arguments, Configure, Result
from agent.model.errors import Failure
from agent.model.payloads import Response, State
from agent.model.worker import Worker


class WebPage(Integration):
    """Browsers ask, and nothing is sent unasked. So nothing ever queues for a slow one."""

    def __init__(self, config: Config, gateway: Gateway, health: GatewayHealth) -> None:
        self._status = Status(config, health)
        connections, tags = Connections(), TagList(gateway, list(config.readers))
        api = Api(gateway, self._status, tags, Logins(config.web), connections)
        app = application(Guard(config.web), api, connections)
        self._server = Server(config.web, app, connections)

    def workers(self) -> Sequence[Worker]:
        return [self._server]

    def reload(self, config: Config) -> None:
        self._status.use(config)

    def on_events(self, events: Sequence[Event]) -> None:
        self._status.hear_events(events)

    def on_state(self, reader: str, state: State) -> None:
        self._status.hear_state(reader, state)

    def on_outcome(self, reader: str, arguments: Arguments, outcome: Result | Failure) -> None:
        if isinstance(arguments, Configure):
            self._status.hear_change(reader)

    def on_second_response(self, reader: str, response: Response) -> None:
        self._status.hear_second_response(reader, response)
