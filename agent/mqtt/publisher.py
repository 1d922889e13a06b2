"""Puts each reader's status, state, progress and second responses on its topics."""

from collections.abc import Collection

import orjson

from agent.model.bus import Subscriber
from agent.model.payloads import Progress, Response, State
from agent.mqtt.message import Message
from agent.mqtt.outgoing import Outgoing
from agent.mqtt.topics import Topics
from agent.store.notes import READERS, Notes


class Publisher(Subscriber):
    def __init__(self, topics: Topics, outgoing: Outgoing) -> None:
        self._topics = topics
        self._outgoing = outgoing

    def withdraw_others(self, readers: Collection[str], notes: Notes) -> None:
        """Deletes what is retained of readers that an earlier configuration had."""
        gone = [name for name in notes.get(READERS) or () if name not in readers][-64:]
        for name in gone:
            for leaf in ("status", "state"):
                self._outgoing.retain(self._topics(name, leaf), b"")
        # They stay in the note, as the broker may be out of reach for all of this run.
        notes.put(READERS, "", [*gone, *readers])

    def on_status(self, reader: str, online: bool) -> None:
        self._outgoing.retain(self._topics(reader, "status"), b"online" if online else b"offline")

    def on_state(self, reader: str, state: State) -> None:
        self._outgoing.retain(self._topics(reader, "state"), orjson.dumps(state))

    def on_second_response(self, reader: str, response: Response) -> None:
        self._outgoing.reply(Message(self._topics(reader, "response"), orjson.dumps(response)))

    def on_progress(self, reader: str, progress: Progress) -> None:
        self._outgoing.live(self._topics(reader, "progress"), orjson.dumps(progress))
