"""A reader's queue of requests: each gets one answer, and none starves inventory."""

from collections import deque
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import partial

from agent.commands.actions import Actions
from agent.commands.firmware_images import FirmwareImages
from agent.commands.request import Request
from agent.commands.timed_outputs import TimedOutputs
from agent.config.models import Config
from agent.model.bus import Bus
from agent.model.commands import Result, SetOutput
from agent.model.errors import Failure, LineError, NoAnswer, Stopping
from agent.reader.reporter import Reporter
from agent.reader.session import Session
from agent.reader.state import ReaderState

MAX_WAITING = 32
MAX_WAIT_S = 20.0
_BURST_S = 0.3
_READING_BETWEEN_S = 0.1
_LASTING = ("carrier", "sleep", "upgrade")
"""No output could go back during these, so it does before."""


class CommandQueue:
    def __init__(self, session: Session, config: Config, bus: Bus) -> None:
        self.session = session
        self.reporter = Reporter(session, bus)
        self._now = session.line.now
        self._images = FirmwareImages(config.firmware_dir)
        self._actions = Actions(session, self.reporter, bus, self._images)
        self._outputs = TimedOutputs(session, bus)
        self._waiting: deque[tuple[Request, float]] = deque()
        """Each with the time at which it came."""
        self._new_file: deque[Config] = deque(maxlen=1)
        self._closed: Failure | None = None
        self._serve_at = 0.0

    # Any thread.

    def submit(self, request: Request) -> None:
        gone = "reader_offline" in self.session.alarms
        if self._closed:
            request.finish(self._closed)
        elif gone and self._actions.needs_reader(request.command):
            request.finish(Failure("offline", "The reader is offline"))
        elif len(self._waiting) >= MAX_WAITING:
            request.finish(Failure("busy", f"{MAX_WAITING} requests are waiting already"))
        else:
            self._waiting.append((request, self._now()))
            self.session.line.wake()

    def reload(self, config: Config) -> None:
        self._new_file.append(config)
        self.session.line.wake()

    # The line's thread.

    def serve(self) -> float:
        """Answers what is waiting, and returns for how long it can be left alone."""
        self._put_back_outputs()
        return min(self._serve_requests(), self._outputs.wait_s)

    def _serve_requests(self) -> float:
        self._actions.end_scans()
        if self._new_file:
            config = self._new_file.popleft()
            self._images.use_folder(config.firmware_dir)
            self.session.reload(config.readers[self.session.name])
            self.session.follow_orders()
            self.reporter.update()
        if not self._waiting:
            return 1.0
        began = self._now()
        if began < self._serve_at:
            return self._serve_at - began
        while self._waiting and self._now() - began < _BURST_S and not self._between_connections():
            self._put_back_outputs(early=self._waiting[0][0].command in _LASTING)
            self._answer(*self._waiting.popleft())
        connected = self.session.connected
        if connected and not connected.radio.running and self.session.state is ReaderState.RUNNING:
            spent_s = self._now() - began
            self._serve_at = self._now() + min(max(spent_s, _READING_BETWEEN_S), _BURST_S)
        return max(0.01, self._serve_at - self._now()) if self._waiting else 1.0

    def close(self) -> None:
        with suppress(LineError, Stopping):
            self._put_back_outputs(early=True)
        self._outputs.close()
        self._closed = Failure("offline", "The gateway is shutting down")
        self._actions.end_scans(all_of_them=True)
        while self._waiting:
            self._waiting.popleft()[0].finish(self._closed)

    def _put_back_outputs(self, early: bool = False) -> None:
        for request in self._outputs.due(early):
            self._answer(request, self._now())

    def _between_connections(self) -> bool:
        """At start and after a reboot, a request waits for the reader until it counts as gone."""
        session, (request, came_at) = self.session, self._waiting[0]
        patient = self._now() - came_at < MAX_WAIT_S / 4
        expected = not session.online and "reader_offline" not in session.alarms
        return expected and patient and request.command not in ("get_state", "get_tags")

    def _answer(self, request: Request, came_at: float) -> None:
        outcome: Result | Failure | None
        try:
            if self._now() - came_at > MAX_WAIT_S:
                raise Failure("busy", f"Not started: the reader was busy for {MAX_WAIT_S:g} s")
            self._actions.admit(request)
            outcome = self._run(request)
        except NoAnswer as silence:
            outcome = _unknown(silence.message) if request.changes else silence
        except Failure as failure:
            outcome = failure
        except (LineError, Stopping) as error:
            cause = str(error) or "The gateway is shutting down"
            request.finish(_unknown(cause) if request.changes else Failure("offline", cause))
            raise
        self.session.follow_orders()
        self.reporter.update()
        if outcome is not None:
            request.finish(outcome)

    def _run(self, request: Request) -> Result | None:
        if request.begin:
            request.begin()
            self.session.durable()
        if request.command == "upgrade":
            self._closed = Failure("busy", "The reader is being upgraded")
        try:
            with self._masking(request):
                run = partial(self._actions.run, request)
                if isinstance(request.arguments, SetOutput):
                    return self._outputs.carry_out(request.arguments, run)
                return run()
        finally:
            self._closed = None

    def _masking(self, request: Request) -> AbstractContextManager[None]:
        recorder, arguments = self.session.line.recorder, request.arguments
        if recorder is None:
            return nullcontext()
        return recorder.masking(arguments.secret_request(), arguments.secret_reply())


def _unknown(cause: str) -> Failure:
    return Failure(
        "outcome_unknown", f"{cause.rstrip('.')}. The command may have been carried out."
    )
