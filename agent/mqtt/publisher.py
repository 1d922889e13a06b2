"""Puts each reader's status, state, answers and progress on its topics."""

from collections.abc import Callable, Collection

import orjson

from agent.model.payloads import Progress, Response, State
from agent.mqtt.outgoing import Message, Outgoing
from agent.mqtt.topics import Topics
from agent.store.store import Store

_KEY = "readers"


class Publisher:
    """The readers' outlet. Watchers are called on the reader's thread."""

    def __init__(self, topics: Topics, outgoing: Outgoing) -> None:
        self._topics = topics
        self._outgoing = outgoing
        self.states: dict[str, State] = {}
        self.state_watchers: list[Callable[[str, State], None]] = []
        self.status_watchers: list[Callable[[str, bool], None]] = []

    def withdraw_others(self, readers: Collection[str], store: Store) -> None:
        """Deletes what is retained of readers that an earlier configuration had."""
        known: list[str] = store.note(_KEY, [])
        gone = [name for name in known if name not in readers][-64:]
        for name in gone:
            for leaf in ("status", "state"):
                self._outgoing.retain(self._topics(name, leaf), b"")
        # They stay in the note, as the broker may be out of reach for all of this run.
        store.put(_KEY, [*gone, *readers])

    def status(self, reader: str, online: bool) -> None:
        self._outgoing.retain(self._topics(reader, "status"), b"online" if online else b"offline")
        for watcher in self.status_watchers:
            watcher(reader, online)

    def state(self, reader: str, state: State) -> None:
        self.states[reader] = state
        self._outgoing.retain(self._topics(reader, "state"), orjson.dumps(state))
        for watcher in self.state_watchers:
            watcher(reader, state)

    def respond(self, reader: str, response: Response) -> None:
        self._outgoing.reply(Message(self._topics(reader, "response"), orjson.dumps(response)))

    def progress(self, reader: str, progress: Progress) -> None:
        self._outgoing.live(self._topics(reader, "progress"), orjson.dumps(progress))
