"""Wiring, signals and shutdown."""

import gc
import select
import signal
import time
from collections.abc import Callable, Sequence
from functools import partial

import structlog

from agent import __version__
from agent.commands.admission import Admission
from agent.commands.firmware_images import FirmwareImages
from agent.commands.queue import CommandQueue
from agent.commands.request import Request
from agent.config.models import Config, ReaderConfig
from agent.events.alarms import Alarms
from agent.events.emitter import EventEmitter
from agent.events.labels import Labels
from agent.events.storage_alarms import StorageAlarms
from agent.events.zones import ZoneEvents
from agent.line.line import Line
from agent.line.recorder import Recorder
from agent.model.errors import ConfigError
from agent.model.worker import Wakeup, Worker
from agent.mqtt.connection import Connection
from agent.mqtt.duplicate_gateway import DuplicateGatewayDetector
from agent.mqtt.outgoing import Outgoing
from agent.mqtt.publisher import Publisher
from agent.mqtt.topics import Topics
from agent.reader.session import Session
from agent.service import logs, reload
from agent.service.heartbeat import Health
from agent.service.line_worker import LineWorker
from agent.service.systemd import Notifier
from agent.store import folder
from agent.store.store import Store

log = structlog.get_logger()

_STALLED_FOR_GOOD_S = 120.0


class Daemon:
    """`load` reads the configuration again, for SIGHUP."""

    def __init__(self, config: Config, load: Callable[[], Config]) -> None:
        self._config = config
        self._load = load
        self._notifier = Notifier()
        self._wakeup = Wakeup()
        self._stop = self._reload = False
        folder.claim(config.state_dir)

        self._store = Store(config.state_dir, config.outbox.max_mb, config.outbox.sync_s)
        self._events = EventEmitter(self._store, config.gateway)
        alarms = Alarms(self._events)
        self._store.observer = storage_alarms = StorageAlarms(self._store, alarms)

        self._topics = topics = Topics(config.mqtt.base_topic, config.gateway)
        self._outgoing = outgoing = Outgoing(topics.prefix, self._store, alarms)
        client_id = config.mqtt.client_id or topics.prefix.rstrip("/").replace("/", "-")
        duplicates = DuplicateGatewayDetector(self._events.instance, alarms)
        self._connection = Connection(config.mqtt, client_id, topics, outgoing, duplicates)
        self._publisher = Publisher(topics, outgoing)
        self._publisher.withdraw_others(config.readers, self._store)

        self._labels = Labels(config.names)
        self._zone_events = ZoneEvents(
            config.zone_layout(), config.zone_margin_db, self._events, self._labels
        )
        self._images = {name: FirmwareImages(config.firmware_dir) for name in config.readers}
        self._queues: dict[str, CommandQueue] = {}
        self._admissions: dict[str, Admission] = {}
        self._recorders: list[Worker] = []
        self._lines = [self._line(readers) for readers in config.lines()]

        self._health = Health(
            topics("heartbeat"),
            config.heartbeat_s,
            self._events,
            alarms,
            storage_alarms,
            outgoing,
            self._queues,
        )
        self._connection.on_connected.append(self._health.publish)
        self._on_tick: list[Callable[[], None]] = []
        self._on_reload: list[Callable[[Config], None]] = []
        self._on_request: list[Callable[[str, Request], None]] = []
        self._add_features()

    def _add_features(self) -> None:
        """The optional parts, each imported only when it is used."""
        if self._config.metrics.enabled:
            from agent.service import metrics

            metrics.serve(self._config.metrics, self._health)
        # The note lists what an earlier run announced, which has to be withdrawn.
        if self._config.homeassistant.enabled or self._store.note("homeassistant"):
            from agent.integrations.homeassistant.integration import HomeAssistant

            home = HomeAssistant(
                self._config,
                self._queues,
                self._events,
                self._publisher,
                self._outgoing,
                self._connection,
                self._wakeup.set,
            )
            self._on_tick.append(home.tick)
            self._on_reload.append(home.reload)
            self._on_request.append(home.on_request)

    def _submit(self, reader: str, request: Request) -> None:
        for callback in self._on_request:
            callback(reader, request)
        self._queues[reader].submit(request)

    def _line(self, readers: dict[str, ReaderConfig]) -> LineWorker:
        def first(key: str) -> bool | None:
            values = (getattr(reader, key) for reader in readers.values())
            return next((value for value in values if value is not None), None)

        recorder = None
        if record_mb := max(reader.record_mb for reader in readers.values()):
            recorder = Recorder(self._config.state_dir / f"{next(iter(readers))}.trace", record_mb)
            self._recorders.append(recorder)
        port = next(iter(readers.values())).port
        latency_s = max(reader.latency_ms for reader in readers.values()) / 1000
        line = Line(port, first("rts"), first("dtr"), first("echo"), recorder, latency_s)
        baud = next((reader.baud for reader in readers.values() if reader.baud), None)
        for name, reader in readers.items():
            reader = reader.model_copy(update={"baud": baud})
            shared = len(readers) > 1
            session = Session(
                name, reader, line, shared, self._events, self._labels, self._zone_events
            )
            self._queues[name] = CommandQueue(session, self._publisher, self._images[name])
            submit = partial(self._submit, name)
            admission = Admission(
                name, self._config, self._topics, self._outgoing, self._store, submit
            )
            self._admissions[name] = admission
            self._connection.subscribe(self._topics(name, "command"), admission.command)
            self._connection.subscribe(self._topics(name, "config"), admission.configuration)
        return LineWorker(line, [self._queues[name] for name in readers])

    def run(self) -> int:
        """Runs until a signal or the death of any part. Returns the exit status."""
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, self._on_signal)
        workers = [self._store, self._connection, *self._recorders, *self._lines]
        gc.freeze()  # What is loaded by now stays, so the collector need not go through it again.
        gc.set_threshold(10_000)
        for worker in workers:
            worker.start(self._wakeup.set)
        log.info("started", version=__version__, gateway=self._config.gateway)
        self._notifier.send("READY=1")
        try:
            healthy = self._supervise(workers)
        finally:
            self._notifier.send("STOPPING=1")
            self._shut_down()
        for worker in workers:
            if worker.error:
                log.critical("a part of the daemon died", part=worker.name, exc_info=worker.error)
        log.info("stopped")
        return 0 if healthy and not any(worker.error for worker in workers) else 1

    def stop(self) -> None:
        self._stop = True
        self._wakeup.set()

    def _on_signal(self, number: int, _frame: object) -> None:
        self._reload |= number == signal.SIGHUP
        self._stop |= number != signal.SIGHUP
        self._wakeup.set()

    def _supervise(self, workers: Sequence[Worker]) -> bool:
        poller = select.poll()
        poller.register(self._wakeup, select.POLLIN)
        tick_s = min(1.0, (self._notifier.watchdog_s or 4) / 4)
        reported = None
        while not self._stop:
            if any(worker.error for worker in workers):
                return False
            slowest = max(workers, key=lambda worker: worker.overdue_s)
            if slowest.overdue_s <= 0:
                reported = None
                self._notifier.status(self._health.summary())
                if self._notifier.watchdog_s:
                    self._notifier.send("WATCHDOG=1")
            elif reported is not slowest:
                reported = slowest
                log.critical("a part of the daemon is stuck", part=slowest.name)
                self._notifier.status(f"stuck: {slowest.name}")
            elif slowest.overdue_s > _STALLED_FOR_GOOD_S:
                return False
            if self._reload:
                self._reload = False
                self._take_new_config()
            self._tick()
            if poller.poll(max(0.0, min(tick_s, self._health.tick())) * 1000):
                self._wakeup.clear()
        self._tick()  # For what has happened since the last.
        return True

    def _tick(self) -> None:
        for tick in self._on_tick:
            tick()

    def _take_new_config(self) -> None:
        try:
            config, waiting = reload.split(self._config, self._load())
            logs.set_up(config.log)
        except ConfigError as error:
            log.error("not reloaded; the running configuration stays", cause=str(error))
            return
        self._config = config
        self._labels.names = config.names
        self._health.every_s = config.heartbeat_s
        self._zone_events.configure(config.zone_layout(), config.zone_margin_db)
        for name, reader in config.readers.items():
            self._admissions[name].config = config
            self._images[name].folder = config.firmware_dir
            self._queues[name].reload(reader)
        for callback in self._on_reload:
            callback(config)
        log.info("reloaded")
        if waiting:
            log.warning("some changes need a restart", keys=waiting)

    def _shut_down(self) -> None:
        """Readers, broker, store: each gets its share of 4.5 s, and is left behind after that."""
        began = time.monotonic()
        _stop_all(self._lines, began + 2.5)
        self._store.flush().wait(0.3)
        self._health.publish()
        _stop_all([self._connection], time.monotonic() + (1.2 if self._outgoing.connected else 0.1))
        _stop_all([self._store, *self._recorders], began + 4.5)


def _stop_all(workers: Sequence[Worker], deadline: float) -> None:
    for worker in workers:
        worker.stop()
    for worker in workers:
        worker.join(deadline)
