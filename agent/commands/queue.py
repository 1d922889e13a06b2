"""A reader's queue of requests: each gets one answer, and none starves inventory."""

import time
from collections import deque
from contextlib import AbstractContextManager, nullcontext

from agent.commands.actions import Actions
from agent.commands.firmware_images import FirmwareImages
from agent.commands.request import Outlet, Request
from agent.config.models import ReaderConfig
from agent.model.commands import Result
from agent.model.errors import Failure, LineError, NoAnswer, Stopping
from agent.reader.reporter import Reporter
from agent.reader.session import Session

MAX_WAITING = 32
MAX_WAIT_S = 20.0
_BURST_S = 0.3
_READING_BETWEEN_S = 0.1


class CommandQueue:
    def __init__(self, session: Session, outlet: Outlet, images: FirmwareImages) -> None:
        self.session = session
        self.reporter = Reporter(session, outlet)
        self._actions = Actions(session, self.reporter, outlet, images)
        self._waiting: deque[Request] = deque()
        self._new_file: deque[ReaderConfig] = deque(maxlen=1)
        self._closed: Failure | None = None
        self._serve_at = 0.0
        session.on_change = self._report
        self._report()

    # Any thread.

    def submit(self, request: Request) -> None:
        if self._closed:
            request.finish(self._closed)
        elif "reader_offline" in self.session.alarms and self._actions.needs_reader(
            request.command
        ):
            request.finish(Failure("offline", "The reader is offline"))
        elif len(self._waiting) >= MAX_WAITING:
            request.finish(Failure("busy", f"{MAX_WAITING} requests are waiting already"))
        else:
            self._waiting.append(request)
            self.session.line.wakeup.set()

    def reload(self, config: ReaderConfig) -> None:
        self._new_file.append(config)
        self.session.line.wakeup.set()

    # The line's thread.

    def serve(self) -> float:
        """Answers what is waiting, and returns for how long it can be left alone."""
        self._actions.end_scans()
        if self._new_file:
            self._reload(self._new_file.popleft())
        if not self._waiting:
            return 1.0
        began = time.monotonic()
        if began < self._serve_at:
            return self._serve_at - began
        while (
            self._waiting
            and time.monotonic() - began < _BURST_S
            and not self._between_connections()
        ):
            self._answer(self._waiting.popleft())
        connected = self.session.connected
        if connected and not connected.radio.running and self.session.activity == "running":
            spent_s = time.monotonic() - began
            self._serve_at = time.monotonic() + min(max(spent_s, _READING_BETWEEN_S), _BURST_S)
        return max(0.01, self._serve_at - time.monotonic()) if self._waiting else 1.0

    def close(self) -> None:
        self._closed = Failure("offline", "The gateway is shutting down")
        self._actions.end_scans(all_of_them=True)
        while self._waiting:
            self._waiting.popleft().finish(self._closed)

    def _between_connections(self) -> bool:
        """At start and after a reboot, a request waits for the reader until it counts as gone."""
        session, request = self.session, self._waiting[0]
        patient = time.monotonic() - request.received_at < MAX_WAIT_S / 4
        expected = not session.online and "reader_offline" not in session.alarms
        return expected and patient and request.command not in ("get_state", "get_tags")

    def _answer(self, request: Request) -> None:
        outcome: Result | Failure | None
        try:
            if time.monotonic() - request.received_at > MAX_WAIT_S:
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
        self._report()
        if outcome is not None:
            request.finish(outcome)

    def _run(self, request: Request) -> Result | None:
        if request.changes and request.id is not None:
            request.begin()
            self.session.durable()
        if request.command == "upgrade":
            self._closed = Failure("busy", "The reader is being upgraded")
        try:
            with self._masking(request):
                return self._actions.run(request)
        finally:
            self._closed = None

    def _masking(self, request: Request) -> AbstractContextManager[None]:
        if (recorder := self.session.line.recorder) is None:
            return nullcontext()
        return recorder.masking(
            request.arguments.secret_request(), request.arguments.secret_reply()
        )

    def _reload(self, config: ReaderConfig) -> None:
        try:
            self._actions.configuring.reload(config)
        except Failure as failure:
            self.session.lose(LineError(f"{failure.message}.", "silence"))
        self._report()

    def _report(self) -> None:
        self.reporter.update()


def _unknown(cause: str) -> Failure:
    return Failure(
        "outcome_unknown", f"{cause.rstrip('.')}. The command may have been carried out."
    )
