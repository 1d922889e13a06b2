"""Lets requests in: never a replay, never twice, and only with permission."""

import hashlib
import threading
from collections.abc import Callable, Collection
from functools import partial
from typing import NamedTuple

import structlog

from agent.commands import parsing
from agent.commands.answers import Answers
from agent.commands.request import Request
from agent.commands.retained_config import RetainedConfig
from agent.model.bus import Bus
from agent.model.commands import COMMANDS, Result
from agent.model.errors import Failure
from agent.model.payloads import Response, response
from agent.store.notes import CONFIG
from agent.store.store import Store

Responder = Callable[[Response], None]

_MAX_REPEATS = 16
_INTERRUPTED = Failure(
    "outcome_unknown", "The gateway restarted while it carried out this request."
)


class Submission(NamedTuple):
    """A request as it came, from the broker or an integration."""

    payload: bytes
    respond: Responder
    retained: bool = False
    at_connect: bool = False
    """It lay on the broker before we connected."""
    refusal: Failure | None = None
    """The answer, if the way that it came rules it out."""
    granted: Collection[str] = ()
    """Permissions beyond the `allow` list."""


class Admission:
    """One for each reader. Requests come on any thread, and their outcomes on the reader's."""

    def __init__(
        self,
        reader: str,
        allow: Collection[str],
        store: Store,
        bus: Bus,
        submit: Callable[[Request], None],
    ) -> None:
        self._reader = reader
        self._allow = allow
        self._store = store
        self._bus = bus
        self._submit = submit
        self._answers = Answers(store.notes, reader)
        self._retained_config = RetainedConfig(store.notes, reader)
        self._log = structlog.get_logger().bind(reader=reader)
        self._lock = threading.Lock()
        self._under_way: dict[str, list[Responder]] = {}

    def allow(self, permissions: Collection[str]) -> None:
        self._allow = permissions

    def command(self, message: Submission) -> None:
        # An empty one is somebody deleting a retained command.
        if message.payload and not (message.retained and message.at_connect):
            self._take(message, None)

    def configuration(self, message: Submission) -> None:
        digest = hashlib.sha256(message.payload).hexdigest()
        known = self._retained_config.in_force(digest) or self._retained_config.refused(digest)
        if not (known and message.retained and message.at_connect):
            self._take(message, digest)

    def _take(self, message: Submission, digest: str | None) -> None:
        """`digest` is given for a `config` message."""
        request_id, command = None, CONFIG if digest else None
        try:
            empty = digest and not message.payload.strip()
            body = {} if empty else parsing.parse_body(message.payload)
            request_id = parsing.take_id(body)
            command = command or parsing.take_command(body)
            if message.refusal:
                raise message.refusal
            if message.retained and not digest:
                raise Failure("invalid", "A retained command is never run. Send it without retain.")
            # A `config` message that was edited but kept its id is a new one.
            key = None if request_id is None else f"{request_id!r}{(digest or '')[:16]}"
            if key and self._repeated(key, message.respond):
                return
            spec = COMMANDS["configure"] if digest else parsing.spec_of(command)
            if spec.permission not in (*self._allow, *message.granted):
                needs = f'{command} needs "{spec.permission}" in the allow list of the local file.'
                raise Failure("forbidden", needs)
            if spec.opt_in and request_id is None:
                needs = f"id is required for {command}, so that it cannot run twice."
                raise Failure("invalid", needs)
            arguments = parsing.parse_arguments(spec, body)
        except Failure as failure:
            if digest:
                self._retained_config.answered(digest, failure)
            message.respond(response(request_id, command, failure))
            return
        if message.retained and self._retained_config.in_force(digest):
            message.respond(response(request_id, command, {"changed": [], "saved": False}))
            return

        def finish(outcome: Result | Failure) -> None:
            self._finish(request, key, message.respond, digest, outcome)

        begin = None
        if key:
            self._under_way[key] = []
        if key and spec.changes:
            interrupted = response(request_id, command, _INTERRUPTED)
            begin = partial(self._answers.keep, key, interrupted, on_disk=True)
        if digest:
            self._retained_config.admitted(digest)
        request = Request(request_id, command, arguments, spec.changes, finish, begin)
        self._submit(request)

    def _repeated(self, key: str, respond: Responder) -> bool:
        with self._lock:
            if (waiting := self._under_way.get(key)) is not None:
                if len(waiting) >= _MAX_REPEATS:
                    raise Failure("busy", "A request with this id is under way")
                waiting.append(respond)
                return True
            answer = self._answers.get(key)
        if answer:
            respond(answer)
        return answer is not None

    def _finish(
        self,
        request: Request,
        key: str | None,
        respond: Responder,
        digest: str | None,
        outcome: Result | Failure,
    ) -> None:
        for subscriber in self._bus:
            subscriber.on_outcome(self._reader, request.arguments, outcome)
        answer = response(request.id, request.command, outcome)
        turned_away = isinstance(outcome, Failure) and outcome.code in ("busy", "offline")
        repeats: list[Responder] = []
        began = False
        if key:
            with self._lock:
                began = self._answers.get(key) is not None
                if began or not (digest and turned_away):
                    self._answers.keep(key, answer, on_disk=began)
                repeats = self._under_way.pop(key, [])
        if digest:
            self._retained_config.answered(digest, outcome)
        if request.changes and not turned_away:
            unchecked = isinstance(outcome, Failure) and outcome.code == "invalid"
            self._log.info(
                "command",
                command=request.command,
                id=request.id,
                arguments=None if unchecked else request.arguments.public(),
                outcome=outcome.code if isinstance(outcome, Failure) else "ok",
            )
        for each in (respond, *repeats):
            if began:  # Whoever has this answer must get the same one after a crash.
                self._store.after_commit(partial(each, answer))
            else:
                each(answer)
