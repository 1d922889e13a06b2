"""Lets requests in: never a replay, never twice, and only with permission."""

import hashlib
import threading
from collections.abc import Callable
from functools import partial

import orjson
import structlog

from agent.commands import parsing
from agent.commands.answers import Answers
from agent.commands.request import CONFIG, Request
from agent.commands.retained_config import RetainedConfig
from agent.config.models import Config
from agent.model.commands import COMMANDS, Result, Spec
from agent.model.errors import Failure
from agent.model.payloads import Response, response
from agent.mqtt.client import Incoming
from agent.mqtt.outgoing import Message, Outgoing
from agent.mqtt.topics import Topics
from agent.store.store import Store

Route = tuple[str, bytes | None]
"""Where an answer goes, and with which correlation data."""

_MAX_REPEATS = 16
_INTERRUPTED = Failure(
    "outcome_unknown", "The gateway restarted while it carried out this request."
)


class Admission:
    """One for each reader. Messages come on the broker's thread, answers on the reader's."""

    def __init__(
        self,
        reader: str,
        config: Config,
        topics: Topics,
        outgoing: Outgoing,
        store: Store,
        submit: Callable[[Request], None],
    ) -> None:
        self._reader = reader
        self.config = config
        self._topics = topics
        self._outgoing = outgoing
        self._store = store
        self._submit = submit
        self._answers = Answers(store.notes, reader)
        self._retained_config = RetainedConfig(store.notes, reader)
        self._log = structlog.get_logger().bind(reader=reader)
        self._lock = threading.Lock()
        self._under_way: dict[str, list[Route]] = {}
        self._warned_of_replay = False

    def command(self, message: Incoming) -> None:
        if message.retained and message.payload:
            if not self._warned_of_replay:
                self._log.warning("retained command ignored", topic=message.topic)
            self._warned_of_replay = True
        # An empty one is somebody deleting a retained command.
        if message.payload and not (message.retained and message.at_connect):
            self._take(message, None)

    def configuration(self, message: Incoming) -> None:
        digest = hashlib.sha256(message.payload).hexdigest()
        known = self._retained_config.in_force(digest) or self._retained_config.refused(digest)
        if not (known and message.retained and message.at_connect):
            self._take(message, digest)

    def _take(self, message: Incoming, digest: str | None) -> None:
        """`digest` is given for a `config` message."""
        route: Route = (self._topics(self._reader, "response"), message.correlation)
        request_id, command = None, CONFIG if digest else None
        try:
            misrouted = self._misrouted(message.response_topic)
            if message.response_topic and not misrouted:
                route = (message.response_topic, message.correlation)
            body = (
                parsing.parse_body(message.payload) if message.payload.strip() or not digest else {}
            )
            request_id = parsing.take_id(body)
            command = command or parsing.take_command(body)
            if misrouted:
                raise misrouted
            if message.retained and not digest:
                raise Failure("invalid", "A retained command is never run. Send it without retain.")
            # A `config` message that was edited but kept its id is a new one.
            key = None if request_id is None else f"{request_id!r}{(digest or '')[:16]}"
            if key and self._repeated(key, route):
                return
            spec = COMMANDS["configure"] if digest else parsing.spec_of(command)
            self._permit(spec, command, request_id)
            arguments = parsing.parse_arguments(spec, body)
        except Failure as failure:
            if digest:
                self._retained_config.answered(digest, failure)
            self._send(response(request_id, command, failure), route)
            return
        if message.retained and self._retained_config.in_force(digest):
            self._send(response(request_id, command, {"changed": [], "saved": False}), route)
            return
        request = Request(request_id, command, arguments, spec.changes, lambda _outcome: None)
        request.finish = partial(self._finish, request, key, route, digest)
        if key:
            interrupted = response(request_id, command, _INTERRUPTED)
            request.begin = partial(self._answers.keep, key, interrupted, on_disk=True)
            self._under_way[key] = []
        if digest:
            self._retained_config.admitted(digest)
        self._submit(request)

    def _misrouted(self, topic: str | None) -> Failure | None:
        others, barred = (
            self.config.mqtt.response_topics,
            self.config.homeassistant.discovery_prefix,
        )
        if not topic or self._topics.may_respond_on(topic, self._reader, others, barred):
            return None
        return Failure(
            "invalid",
            f"The response topic must be below {self._topics.base}/ or one of "
            "mqtt.response_topics, and none of a gateway's own.",
        )

    def _permit(self, spec: Spec, command: str, request_id: str | int | None) -> None:
        if spec.permission not in self.config.allow:
            raise Failure(
                "forbidden",
                f'{command} needs "{spec.permission}" in the allow list of the local file.',
            )
        if spec.opt_in and request_id is None:
            raise Failure("invalid", f"id is required for {command}, so that it cannot run twice.")

    def _repeated(self, key: str, route: Route) -> bool:
        with self._lock:
            if (routes := self._under_way.get(key)) is not None:
                if len(routes) >= _MAX_REPEATS:
                    raise Failure("busy", "A request with this id is under way")
                routes.append(route)
                return True
            answer = self._answers.get(key)
        if answer:
            self._send(answer, route)
        return answer is not None

    def _finish(
        self,
        request: Request,
        key: str | None,
        route: Route,
        digest: str | None,
        outcome: Result | Failure,
    ) -> None:
        answer = response(request.id, request.command, outcome)
        turned_away = isinstance(outcome, Failure) and outcome.code in ("busy", "offline")
        repeats: list[Route] = []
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
        for each in (route, *repeats):
            if began:  # Whoever has this answer must get the same one after a crash.
                self._store.after_commit(partial(self._send, answer, each))
            else:
                self._send(answer, each)

    def _send(self, answer: Response, route: Route) -> None:
        self._outgoing.reply(Message(route[0], orjson.dumps(answer), correlation=route[1]))
