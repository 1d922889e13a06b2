"""Feeds a display from the broker, through the broker's restarts."""

import random
import threading
import time
from typing import Self

from agent.cli.remote.client import Remote, Session
from agent.cli.watch.displays import Display
from agent.config.broker import BrokerConfig
from agent.model.errors import Failure

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.3, 5.0
_DRAIN_S = 1.0


class Following:
    """Only the first connection must succeed: a failure then is more likely a mistake."""

    def __init__(
        self, config: BrokerConfig, display: Display, session: Session | None = None
    ) -> None:
        self._session = session
        self._config = config
        self._display = display
        self._stop = threading.Event()
        self._remote: Remote | None = None

    def __enter__(self) -> Self:
        self._connect()
        return self

    def __exit__(self, *_error: object) -> None:
        if remote := self._remote:
            self._remote = None
            remote.__exit__()

    def stop(self) -> None:
        """From another thread. What has been published already is still shown."""
        self._stop.set()

    def run(self) -> None:
        pause_s = _FIRST_PAUSE_S
        while not self._stop.is_set():
            try:
                remote = self._remote or self._connect()
                while not self._stop.is_set():
                    if self._display.serve(remote):
                        pause_s = _FIRST_PAUSE_S
                deadline = time.monotonic() + _DRAIN_S
                while self._display.serve(remote) and time.monotonic() < deadline:
                    pass
            except Failure as failure:
                self.__exit__()
                self._display.lost(failure)
                self._stop.wait(random.uniform(pause_s / 2, pause_s))
                pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)

    def _connect(self) -> Remote:
        self._remote = remote = Remote(self._config, self._session)
        remote.subscribe(*self._display.topics)
        self._display.connected(remote)
        return remote
