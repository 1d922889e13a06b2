"""Builds every configured reader on its line. This is also the integrations' `Gateway`."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any

import orjson

from agent.commands.admission import Admission, Responder, Submission
from agent.commands.names import NameCommands
from agent.commands.queue import CommandQueue
from agent.config.models import Config, ReaderConfig
from agent.events.emitter import EventEmitter
from agent.events.labels import Labels
from agent.events.named_tags import NamedTags
from agent.events.removed_readers import end_removed_readers
from agent.events.zones import ZoneEvents
from agent.line.line import Line
from agent.line.ports import Port
from agent.line.recorder import Recorder
from agent.model.bus import Bus
from agent.model.payloads import ListedTag, NamedTag, ReaderHealth
from agent.reader.finder import SharedLine
from agent.reader.session import Session
from agent.service.line_worker import LineWorker


class Readers:
    def __init__(
        self,
        config: Config,
        events: EventEmitter,
        bus: Bus,
        wake: Callable[[], None],
        make_port: Callable[[str, bool | None, bool | None], Port] = Port,
    ) -> None:
        self.wake = wake
        self._labels = labels = Labels(config.names, events.store.notes)
        end_removed_readers(config.readers, events, labels)
        self._zones = ZoneEvents(config.zone_layout(), config.zone_margin_db, events, labels)
        self.queues: dict[str, CommandQueue] = {}
        self.admissions: dict[str, Admission] = {}
        self.recorders: list[Recorder] = []
        self.lines: list[LineWorker] = []
        for readers in config.lines():
            recorder = None
            if record_mb := max(reader.record_mb for reader in readers.values()):
                recorder = Recorder(config.state_dir / f"{next(iter(readers))}.trace", record_mb)
                self.recorders.append(recorder)
            port = make_port(*(_first(readers, key) for key in ("port", "rts", "dtr")))
            latency_s = max(reader.latency_ms for reader in readers.values()) / 1000
            line = Line(port, _first(readers, "echo"), recorder, latency_s, events.clock)
            shared = SharedLine() if len(readers) > 1 else None
            for name, reader in readers.items():
                reader = reader.model_copy(update={"baud": _first(readers, "baud")})
                session = Session(name, reader, line, shared, events, labels, self._zones)
                self.queues[name] = CommandQueue(session, config, bus)
            self.lines.append(LineWorker(line, [self.queues[name] for name in readers]))
        tags = {name: self.queues[name].session.tags for name in config.readers}
        self._named_tags = NamedTags(labels, tags, self._zones, events.clock)
        names = NameCommands(labels, self._named_tags, bus)
        for name, queue in self.queues.items():
            submit = partial(names.take, queue.submit)
            self.admissions[name] = Admission(name, config.allow, events.store, bus, submit)

    def reload(self, config: Config) -> None:
        self._labels.use(config.names)
        self._zones.configure(config.zone_layout(), config.zone_margin_db)
        for name, queue in self.queues.items():
            self.admissions[name].allow(config.allow)
            queue.reload(config)

    def submit(
        self,
        reader: str,
        request: dict[str, Any],
        respond: Responder,
        granted: Collection[str] = (),
    ) -> None:
        self.admissions[reader].command(Submission(orjson.dumps(request), respond, granted=granted))

    def health(self, reader: str) -> ReaderHealth:
        return self.queues[reader].reporter.health()

    def names(self) -> Mapping[str, str]:
        return self._labels.names

    def named_tag(self, epc: str, name: str) -> NamedTag:
        return self._named_tags.describe(epc, name)

    def present(self, reader: str) -> list[str]:
        return [epc.hex().upper() for epc in self.queues[reader].session.tags.presence.epcs()]

    def listed_tag(self, reader: str, epc: str) -> ListedTag | None:
        return self.queues[reader].session.tags.listed(bytes.fromhex(epc))


def _first(readers: dict[str, ReaderConfig], key: str) -> Any:
    """Of a line, what any of its readers gives."""
    values = (getattr(reader, key) for reader in readers.values())
    return next((value for value in values if value is not None), None)
