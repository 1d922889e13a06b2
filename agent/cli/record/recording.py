"""Takes events from the broker, and acknowledges each only once it is on the disk."""

import contextlib
import sys

from agent.cli.record.event_file import EventFile
from agent.cli.record.formats import Event
from agent.cli.remote.client import Remote, parse_json
from agent.cli.remote.selection import Selection
from agent.model.errors import Failure
from agent.model.mistakes import shown
from agent.mqtt.client import Incoming

_BATCH = 500
_MAX_EVENT_BYTES = 64 * 1024
_MAX_BRACKETS = 200


class Recording:
    """A display for `Following`. If a write fails, the broker keeps the events for the next try."""

    def __init__(self, selection: Selection, file: EventFile) -> None:
        self.topics = selection.topics(("alarm", "zone"), ("tag", "alarm"))
        self._selection = selection
        self._file = file
        self._had_session = file.has_events
        self._told = ""
        self._cannot_write = False

    def shown(self) -> contextlib.AbstractContextManager[object]:
        return contextlib.nullcontext()

    def connected(self, remote: Remote) -> None:
        if self._had_session and not remote.resumed:
            _tell(
                "The broker has kept no session for this file and pattern, so events since the "
                "file's last line may be missing."
            )
        self._had_session = True
        if remote.denied:
            _tell(f"The broker does not let this user read {', '.join(remote.denied)}.")
        if not self._cannot_write:
            self._append(remote, [])

    def lost(self, failure: Failure) -> None:
        self._tell_state(f"{failure.message.rstrip('.')}. Trying again.")

    def serve(self, remote: Remote) -> bool:
        messages: list[Incoming] = []
        while len(messages) < _BATCH and (message := remote.receive(0 if messages else 0.5)):
            messages.append(message)
        if messages or self._cannot_write:
            events = (self._event(remote, message) for message in messages)
            self._append(remote, list(filter(None, events)))
            remote.acknowledge(messages)
        return bool(messages)

    def _append(self, remote: Remote, events: list[Event]) -> None:
        try:
            gaps = self._file.append(events)
        except OSError as error:
            self._cannot_write = True
            cause = (error.strerror or "").lower()
            raise Failure("busy", f"Cannot write {self._file.path}: {cause}") from None
        self._cannot_write = False
        self._tell_state(f"Recording from {remote.address} to {self._file.path}.")
        for event, count in gaps:
            _tell(
                f"Events missing on {shown(event['topic'], 200)} before {event['id']}: {count}. "
                "Unless they come late, a full queue at the broker or gateway dropped them."
            )

    def _event(self, remote: Remote, message: Incoming) -> Event | None:
        """Anybody may have published anything, and no message may block those behind it."""
        if not self._selection.split(message.topic):
            return None
        payload, topic = message.payload, f"{remote.config.base_topic}/{message.topic}"
        brackets = payload.count(b"[") + payload.count(b"{")
        body = parse_json(payload) if len(payload) <= _MAX_EVENT_BYTES else {}
        name = body.get("id")
        if not (isinstance(name, str) and name and name == shown(name, 128)):
            _tell(f"A message on {shown(topic, 200)} is no event, and is left out.")
            return None
        if brackets > _MAX_BRACKETS:  # It may be nested too deeply to be written.
            body = {key: v for key, v in body.items() if not isinstance(v, dict | list)}
        return {"topic": topic} | body | {"topic": topic}

    def _tell_state(self, text: str) -> None:
        if text != self._told:
            _tell(text)
        self._told = text


def _tell(text: str) -> None:
    with contextlib.suppress(OSError):  # The log may be on the disk that is full.
        print(text, file=sys.stderr)
