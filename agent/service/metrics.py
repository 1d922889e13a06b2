"""The heartbeat's figures for Prometheus. No label is per tag, so the series are few and fixed."""

from collections.abc import Iterator
from typing import get_args

from prometheus_client import CollectorRegistry, ProcessCollector, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from agent.config.models import MetricsConfig
from agent.model.errors import Failure
from agent.model.payloads import GatewayAlarm, Heartbeat, ReaderAlarm
from agent.service.heartbeat import Health

_OF_READERS = (
    (GaugeMetricFamily, "online", "online", "Whether the reader answers"),
    (GaugeMetricFamily, "temperature_celsius", "temperature_c", "The reader's temperature"),
    (GaugeMetricFamily, "tags_present", "tags_present", "Tags that have arrived and not departed"),
    (GaugeMetricFamily, "reads_per_second", "reads_per_s", "The recent read rate"),
    (CounterMetricFamily, "reads", "reads", "Tag reads"),
    (CounterMetricFamily, "bad_frames", "bad_frames", "Frames that failed their checks"),
)


def serve(config: MetricsConfig, health: Health) -> None:
    registry = CollectorRegistry()
    registry.register(_Figures(health))
    ProcessCollector(registry=registry)
    try:
        start_http_server(config.port, config.host, registry)
    except OSError as error:  # Not a ConfigError: at boot the address may just not be up yet.
        raise Failure(
            "busy",
            f"Cannot serve metrics on {config.host}:{config.port}: {error.strerror}. "
            "Change metrics.host or metrics.port.",
        ) from None


class _Figures(Collector):
    def __init__(self, health: Health) -> None:
        self._health = health

    def collect(self) -> Iterator[Metric]:
        beat = self._health.snapshot()
        outbox = beat["outbox"]
        info = GaugeMetricFamily("uhf2mqtt_info", "Always 1", labels=["gateway", "version"])
        info.add_metric([beat["gateway"], beat["version"]], 1)
        yield info
        for name, text, value in (
            ("uptime_seconds", "Time since the start", beat["uptime_s"]),
            ("clock_synced", "Whether the clock is set", beat["clock_synced"]),
            ("broker_connected", "Whether the broker is connected", self._health.broker_connected),
            ("outbox_queued", "Messages waiting for the broker", outbox["queued"]),
        ):
            yield GaugeMetricFamily(f"uhf2mqtt_{name}", text, value)
        yield CounterMetricFamily("uhf2mqtt_outbox_dropped", "Events dropped", outbox["dropped"])
        yield CounterMetricFamily("uhf2mqtt_outbox_refused", "Messages refused", outbox["refused"])
        for kind, name, key, text in _OF_READERS:
            family = kind(f"uhf2mqtt_reader_{name}", text, labels=["reader"])
            for reader, health in beat["readers"].items():
                if isinstance(figure := health.get(key), int | float):
                    family.add_metric([reader], figure)
            yield family
        yield _alarms(beat)


def _alarms(beat: Heartbeat) -> Metric:
    text = "Whether an alarm stands; the gateway's have no reader"
    family = GaugeMetricFamily("uhf2mqtt_alarm", text, labels=["reader", "alarm"])
    for alarm in get_args(GatewayAlarm):
        family.add_metric(["", alarm], alarm in beat["alarms"])
    for reader, health in beat["readers"].items():
        for alarm in get_args(ReaderAlarm):
            family.add_metric([reader, alarm], alarm in health["alarms"])
    return family
