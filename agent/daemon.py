"""Wiring, signals and shutdown."""

import signal
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import structlog

from agent import __version__
from agent.config.models import Config
from agent.events.alarms import Alarms
from agent.events.emitter import EventEmitter
from agent.events.storage_alarms import StorageAlarms
from agent.integrations.interface import Integration
from agent.integrations.rules.integration import Rules
from agent.model.bus import Subscriber
from agent.model.errors import ConfigError
from agent.model.worker import Wakeup, Worker
from agent.mqtt.connection import Connection
from agent.mqtt.duplicate_gateway import DuplicateGatewayDetector
from agent.mqtt.outgoing import Outgoing
from agent.mqtt.publisher import Publisher
from agent.mqtt.requests import RequestTopics
from agent.mqtt.topics import Topics
from agent.service import gateway_name, logs, reload
from agent.service.garbage import GarbageCollection
from agent.service.health_file import HealthFile
from agent.service.heartbeat import Health
from agent.service.readers import Readers
from agent.service.systemd import Notifier
from agent.store import folder
from agent.store.notes import ANNOUNCEMENTS
from agent.store.store import Store

log = structlog.get_logger()

_STALLED_FOR_GOOD_S = 120.0


class Daemon:
    """`load` reads the configuration again, for SIGHUP."""

    def __init__(
        self, config: Config, load: Callable[[], Config], health_file: Path | None = None
    ) -> None:
        self._config = config
        self._load = load
        self._notifier = Notifier()
        self._wakeup = Wakeup()
        self._stop = self._reload = False
        folder.claim(config.state_dir)
        self._health_file = HealthFile(health_file)

        self._store = Store(config.state_dir, config.outbox.max_mb, config.outbox.sync_s)
        gateway_name.warn_if_changed(config.gateway, self._store.notes)
        self._bus: list[Subscriber] = []
        self._events = EventEmitter(self._store, config.gateway, self._bus)
        alarms = Alarms(self._events)
        storage_alarms = StorageAlarms(self._store, alarms)
        topics = Topics(config.mqtt.base_topic, config.gateway)
        self._outgoing = outgoing = Outgoing(topics.prefix, self._store, alarms)
        client_id = config.mqtt.client_id or topics.prefix.rstrip("/").replace("/", "-")
        duplicates = DuplicateGatewayDetector(self._events.instance, alarms)
        self._connection = Connection(config.mqtt, client_id, topics, outgoing, duplicates)
        publisher = Publisher(topics, outgoing)
        publisher.withdraw_others(config.readers, self._store.notes)
        self._readers = readers = Readers(config, self._events, self._bus, self._wakeup.set)
        for name, admission in readers.admissions.items():
            requests = RequestTopics(name, config, topics, outgoing, admission)
            self._connection.subscribe(topics(name, "command"), requests.command)
            self._connection.subscribe(topics(name, "config"), requests.configuration)
        self._health = Health(
            topics("heartbeat"),
            config.heartbeat_s,
            self._events,
            alarms,
            storage_alarms,
            outgoing,
            readers.queues,
        )
        self._connection.on_connected.append(self._health.publish)
        rules = Rules(config, readers, self._events.clock, publisher.on_second_response)
        self._integrations = [rules, *self._optional_parts()]
        self._their_workers = [w for each in self._integrations for w in each.workers()]
        self._bus += [publisher, *self._integrations]
        for queue in readers.queues.values():
            queue.reporter.update()

    def _optional_parts(self) -> Iterator[Integration]:
        """Each is imported only when it is used."""
        config, notes = self._config, self._store.notes
        if config.metrics.enabled:
            from agent.service import metrics

            metrics.serve(config.metrics, self._health)
        # The note lists what an earlier run announced, which has to be withdrawn.
        if config.homeassistant.enabled or notes.get(ANNOUNCEMENTS) is not None:
            from agent.integrations.homeassistant.integration import HomeAssistant

            yield HomeAssistant(config, self._readers, notes, self._outgoing, self._connection)
        if config.web.enabled:
            from agent.integrations.web.integration import WebPage

            yield WebPage(config, self._readers, self._health)

    def run(self, with_broker: bool = True) -> int:
        """Runs until a signal or the death of any part. Returns the exit status."""
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, self._on_signal)
        workers = [self._store, self._connection, *self._readers.recorders, *self._readers.lines]
        workers = [w for w in workers + self._their_workers if with_broker or w != self._connection]
        garbage = GarbageCollection()
        for worker in workers:
            worker.start(self._wakeup.set)
        log.info("started", version=__version__, gateway=self._config.gateway)
        self._notifier.send("READY=1")
        try:
            healthy = self._supervise(workers, garbage)
        finally:
            self._notifier.send("STOPPING=1")
            self._health_file.show(progress=False)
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

    def _supervise(self, workers: Sequence[Worker], garbage: GarbageCollection) -> bool:
        tick_s = min(1.0, (self._notifier.watchdog_s or 4) / 4)
        reported = None
        while not self._stop:
            if any(worker.error for worker in workers):
                return False
            if self._store.wants_restart:
                log.error("the state folder is gone; ending, so that systemd makes it anew")
                return False
            slowest = max(workers, key=lambda worker: worker.overdue_s)
            progress = slowest.overdue_s <= 0
            self._health_file.show(progress)
            if progress:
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
            garbage.tick()
            self._wakeup.wait(max(0.0, min(tick_s, self._health.tick())))
        self._tick()  # For what has happened since the last.
        return True

    def _tick(self) -> None:
        for integration in self._integrations:
            integration.tick()

    def _take_new_config(self) -> None:
        try:
            config, waiting = reload.split(self._config, self._load())
            logs.set_up(config.log)
        except ConfigError as error:
            log.error("not reloaded; the running configuration stays", cause=str(error))
            return
        self._config = config
        self._health.use_interval(config.heartbeat_s)
        self._readers.reload(config)
        for integration in self._integrations:
            integration.reload(config)
        log.info("reloaded")
        if waiting:
            log.warning("some changes need a restart", keys=waiting)

    def _shut_down(self) -> None:
        """Readers, broker, store: each gets its share of 4.5 s, and is left behind after that."""
        began = time.monotonic()
        _stop_all([*self._readers.lines, *self._their_workers], began + 2.5)
        self._store.flush().wait(0.3)
        self._health.publish()
        _stop_all([self._connection], time.monotonic() + (1.2 if self._outgoing.connected else 0.1))
        _stop_all([self._store, *self._readers.recorders], began + 4.5)


def _stop_all(workers: Sequence[Worker], deadline: float) -> None:
    for worker in workers:
        worker.stop()
    for worker in workers:
        worker.join(deadline)
