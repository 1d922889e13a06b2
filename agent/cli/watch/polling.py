"""Asks readers for their tags, as events alone say nothing of a tag while it stays."""

import math
from dataclasses import dataclass
from itertools import islice

from agent.cli.remote.client import parse_json
from agent.cli.remote.untrusted import table
from agent.cli.watch.table import Source, TagTable
from agent.model.errors import Failure
from agent.mqtt.client import Incoming

MAX_READERS = 8
REQUEST = {"command": "get_tags", "limit": 100}
"""With no id, so the gateway keeps no copy of the answer. The limit keeps that near 25 kB."""

_EVERY_S = 0.3
_PATIENCE_S = 3.0
_RETRY_S = 30.0


@dataclass
class _Poll:
    due_at: float = -math.inf
    unanswered: int = 0
    trouble: str | None = None
    refused: bool = False


class Polling:
    """One request at a time for each reader. Another watcher's answer serves as well as ours."""

    def __init__(self, tag_table: TagTable) -> None:
        self._tag_table = tag_table
        self._polls: dict[Source, _Poll] = {}
        self._too_many = False
        self._chosen_at = -math.inf

    @property
    def note(self) -> str | None:
        """Why the signal is not live, if it is not."""
        if self._too_many:
            return f"Events only: for live signal, name at most {MAX_READERS} readers."
        for (gateway, reader), poll in self._polls.items():
            if poll.trouble:
                return f"Events only from {gateway}/{reader}: {poll.trouble}."
        return None

    def due(self, now: float) -> list[str]:
        """The readers to send `REQUEST` to now."""
        if now - self._chosen_at >= _EVERY_S:
            self._choose(now)
        targets = []
        for source, poll in self._polls.items():
            if now >= poll.due_at:
                if poll.unanswered:
                    poll.trouble = "get_tags is not answered"
                poll.unanswered, poll.refused = poll.unanswered + 1, False
                poll.due_at = now + min(_PATIENCE_S * poll.unanswered, _RETRY_S)
                targets.append("/".join(source))
        return targets

    def take(self, message: Incoming, now: float) -> None:
        gateway, reader, *_ = (*message.topic.split("/"), "")
        if (poll := self._polls.get((gateway, reader))) is None or message.retained:
            return
        answer = parse_json(message.payload)
        if answer.get("command") != "get_tags":
            return
        if answer.get("ok") is True:
            if not poll.refused:  # Otherwise it was somebody else who asked.
                poll.due_at, poll.unanswered, poll.trouble = now + _EVERY_S, 0, None
            self._tag_table.take_listing((gateway, reader), table(answer.get("result")), now)
        elif table(answer.get("error")).get("code") == "forbidden":
            self._refuse(poll, 'its allow list lacks "read"', now)

    def denied(self, failure: Failure, now: float) -> None:
        """The broker refused a request; the failure names its topic."""
        for (gateway, reader), poll in self._polls.items():
            if f"/{gateway}/{reader}/command" in failure.message:
                self._refuse(poll, "the broker denies this user commands", now)

    def _refuse(self, poll: _Poll, why: str, now: float) -> None:
        poll.due_at, poll.unanswered, poll.trouble = now + _RETRY_S, 0, why
        poll.refused = True

    def _choose(self, now: float) -> None:
        reachable = (
            (name, reader_name)
            for name, gateway in self._tag_table.fleet.gateways()
            for reader_name, reader in gateway.readers.items()
            if gateway.status_of(reader, now) != "offline" and _can_be_named(reader_name)
        )
        sources = list(islice(reachable, MAX_READERS + 1))
        self._chosen_at, self._too_many = now, len(sources) > MAX_READERS
        self._polls = {s: self._polls.get(s) or _Poll() for s in sources if not self._too_many}


def _can_be_named(reader: str) -> bool:
    """A name from a heartbeat may be anything, and this one goes into a topic."""
    return reader.isprintable() and not set(reader) & set("/+#")
