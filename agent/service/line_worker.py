"""The thread that owns one serial line, and gives each reader on it its turn."""

from contextlib import AbstractContextManager, nullcontext, suppress
from functools import partial

from agent.commands.queue import CommandQueue
from agent.line.line import Line
from agent.model.errors import LineError, Stopping
from agent.model.worker import STALL_S, Worker
from agent.reader.session import Session

_TURN_S = 0.25
_REOPEN_S = 0.5
_DEAD_S = 10.0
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
        self._alive_at = line.now()

    @property
    def overdue_s(self) -> float:
        """A long command makes progress for as long as it listens to the line."""
        return min(super().overdue_s, self._line.now() - self._line.listened_at - STALL_S)

    def wake(self) -> None:
        self._line.wake()

    def stop(self) -> None:
        self._line.abort_in(_FINISH_S)  # A command under way may finish.
        super().stop()

    def run(self) -> None:
        try:
            with suppress(Stopping):
                while not self.stopping:
                    self.step()
        finally:
            self.shut_down()

    def step(self) -> None:
        line = self._line
        self.beat()
        for session in self._sessions:
            session.tags.keep_stored()
        try:
            self._keep_open()
            busy = False
            for queue in self._queues:
                with self._turn_of(queue.session):
                    timeout_s = min(queue.serve(), _TURN_S)
                    if line.is_open and not self.stopping:
                        busy |= queue.session.turn(timeout_s)
                queue.reporter.tick()
            if not busy:
                line.rest(0.05 if line.is_open else _TURN_S)
        except LineError as error:
            line.close()
            self._open_at = line.now() + _REOPEN_S
            for queue in self._queues:
                queue.session.lose(error)
                queue.reporter.tick()

    def shut_down(self) -> None:
        self._line.abort_in(_SHUT_DOWN_S)
        for queue in self._queues:
            with self._turn_of(queue.session):
                queue.close()
                queue.session.shut_down()
            queue.reporter.tick()
        self._line.close()

    def _turn_of(self, session: Session) -> AbstractContextManager[None]:
        if not session.shared:
            return nullcontext()
        return self._line.copying_to(partial(self._pass_on, session))

    def _pass_on(self, speaking: Session, data: bytes) -> None:
        """A reader that overheats does not wait for its turn to say so."""
        speaker = speaking.connected and speaking.connected.driver.identity.protocol
        for session in self._sessions:
            driver = session.connected and session.connected.driver
            # The frames of another family would count as noise.
            if session is not speaking and driver and speaker in (None, driver.identity.protocol):
                driver.channel.take(data)

    def _keep_open(self) -> None:
        """A connection can be dead without an error, and an adapter can be stuck."""
        line, now = self._line, self._line.now()
        if not line.is_open or any(session.online for session in self._sessions):
            self._alive_at = now
        if now - self._alive_at > _DEAD_S if line.is_open else now >= self._open_at:
            self._alive_at = now
            self.beat(_OPEN_S)
            line.open(line.baud if line.is_open else self._sessions[0].finder.first_location.baud)
