"""The daemon as the app runs it."""

import signal
from collections.abc import Iterator
from functools import partial

import structlog

from agent.daemon import Daemon
from agent.homeassistant_app.configuration import UNCHANGED, Configuration
from agent.homeassistant_app.region import RegionOption
from agent.homeassistant_app.supervisor import BrokerLookup
from agent.integrations.interface import Integration
from agent.service import logs

log = structlog.get_logger()

_FINISH_WRITE_S = 4.0
"""With the daemon's own 4.5 s, this is within the 10 s that the Supervisor gives a stop."""


class AppDaemon(Daemon):
    """Stops when the Supervisor offers another broker or login, as `[mqtt]` does not reload."""

    def __init__(self, configuration: Configuration, lookup: BrokerLookup | None) -> None:
        """With no `lookup`, the user's file names the broker."""
        self._region = configuration.region
        self._lookup = lookup
        self._broker = lookup.broker if lookup else None
        self.has_broker = not lookup or self._broker is not None
        self.wants_restart = False
        load = partial(configuration.load, self._broker)
        config = load()
        logs.set_up(config.log)
        super().__init__(config, load)
        configuration.names.keep(config.names_file, config.state_dir)

    def _optional_parts(self) -> Iterator[Integration]:
        yield from super()._optional_parts()
        if self._region != UNCHANGED:
            self._region_option = RegionOption(self._region, self._readers)
            yield self._region_option

    def _shut_down(self) -> None:
        if self._region != UNCHANGED:
            self._region_option.finish(_FINISH_WRITE_S)
        super()._shut_down()

    def _tick(self) -> None:
        super()._tick()
        if lookup := self._lookup:
            lookup.wanted = not self._health.broker_connected
            if lookup.broker != self._broker and not self._stop:
                self.wants_restart = True
                self.stop()
                log.info("the Supervisor offers a new broker or login; restarting")

    def _on_signal(self, number: int, frame: object) -> None:
        self.wants_restart &= number == signal.SIGHUP
        super()._on_signal(number, frame)
