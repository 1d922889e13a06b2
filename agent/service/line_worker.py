"""The thread that owns one serial line, and gives each reader on it its turn."""

import time
from contextlib import suppress
from functools import partial

from agent.commands.queue import CommandQueue
from agent.line.line import Line
from agent.model.errors import LineError, Stopping
from agent.model.worker import Worker
from agent.reader.session import Session

_TURN_S = 0.25
_REOPEN_S = 0.5
_REFUSED_S = 10.0
_DEAD_S = 30.0
_OPEN_S = 90.0  # Looking up a host can take that long.
_FINISH_S = 1.2
_SHUT_DOWN_S = 1.2


class LineWorker(Worker):
    def __init__(self, line: Line, queues: list[CommandQueue]) -> None:
        super().__init__(f"line {line.port}")
        self._line = line
        self._queues = queues
        self._sessions = [queue.session for queue in queues]
        self._open_at = 0.0
        self._alive_at = time.monotonic()
        line.on_progress = self.beat
        self._speaking: Session | None = None
        line.on_data = self._pass_on if len(queues) > 1 else None
        for session in self._sessions if len(queues) > 1 else ():
            session.finder.taken_addresses = partial(self._addresses_besides, session)
            session.finder.baud_is_settled = lambda: any(s.online for s in self._sessions)

    def wake(self) -> None:
        self._line.wakeup.set()

    def stop(self) -> None:
        self._line.abort_at = time.monotonic() + _FINISH_S  # A command under way may finish.
        super().stop()

    def run(self) -> None:
        try:
            with suppress(Stopping):
                while not self.stopping:
                    self._step()
        finally:
            self._shut_down()

    def _step(self) -> None:
        line = self._line
        self.beat()
        try:
            if not line.is_open and time.monotonic() >= self._open_at:
                self.beat(_OPEN_S)
                line.open(self._sessions[0].finder.first_location[0])
            self._reopen_if_dead()
            busy = False
            for queue in self._queues:
                self._speaking = queue.session
                timeout_s = min(queue.serve(), _TURN_S)
                if line.is_open and not self.stopping:
                    busy |= queue.session.turn(timeout_s)
            if not busy:
                line.rest(0.05 if line.is_open else _TURN_S)
        except LineError as error:
            line.close()
            self._open_at = time.monotonic() + (
                _REFUSED_S if error.reason == "refused" else _REOPEN_S
            )
            for session in self._sessions:
                session.lose(error)

    def _pass_on(self, data: bytes) -> None:
        """A reader that overheats does not wait for its turn to say so."""
        for session in self._sessions:
            if session is not self._speaking and session.connected:
                session.connected.driver.channel.take(data)

    def _reopen_if_dead(self) -> None:
        """A connection can be dead without an error, and an adapter can be stuck."""
        now = time.monotonic()
        if not self._line.is_open or any(session.online for session in self._sessions):
            self._alive_at = now
        elif now - self._alive_at > _DEAD_S:
            self._alive_at = now
            self.beat(_OPEN_S)
            self._line.open(self._line.baud)

    def _shut_down(self) -> None:
        self._line.abort_at = time.monotonic() + _SHUT_DOWN_S
        for queue in self._queues:
            self._speaking = queue.session
            queue.close()
            with suppress(LineError, Stopping):
                queue.session.shut_down()
        self._line.close()
        for queue in self._queues:
            queue.session.disconnect()
            queue.reporter.update()
            queue.session.flash.store()
            if queue.session.tag_events.presence.present:
                queue.session.tag_events.store_all()

    def _addresses_besides(self, session: Session) -> set[int]:
        others = (other for other in self._sessions if other is not session)
        return {0, *(other.finder.first_location[1] for other in others)}
