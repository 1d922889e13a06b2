"""`set_name` and `get_names`. They hold for the gateway, so they never wait for a reader's line."""

from collections.abc import Callable

from agent.commands.request import Request
from agent.events.labels import Labels
from agent.events.named_tags import NamedTags
from agent.model.bus import Bus
from agent.model.commands import GetNames, Result, SetName
from agent.model.errors import Failure


class NameCommands:
    """Runs on the thread that brings the request."""

    def __init__(self, labels: Labels, named_tags: NamedTags, bus: Bus) -> None:
        self._labels = labels
        self._named_tags = named_tags
        self._bus = bus

    def take(self, otherwise: Callable[[Request], None], request: Request) -> None:
        arguments = request.arguments
        if isinstance(arguments, GetNames):
            request.finish(dict(self._named_tags.page(arguments.after or "", arguments.limit)))
        elif isinstance(arguments, SetName):
            if request.begin:
                request.begin()
            request.finish(self._set_name(arguments))
        else:
            otherwise(request)

    def _set_name(self, arguments: SetName) -> Result | Failure:
        try:
            self._labels.give(arguments.epc, arguments.name)
        except Failure as failure:
            return failure
        name = self._labels.names.get(arguments.epc)
        for subscriber in self._bus:
            subscriber.on_name(arguments.epc, name)
        return {"epc": arguments.epc, "name": name}
