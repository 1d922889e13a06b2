import http.client
import socket

from prometheus_client.parser import text_string_to_metric_families

from tests.support.broker import free_port
from tests.support.program import run
from tests.support.site import EPC


def test_metrics_hold_the_heartbeats_figures_and_no_tag(site):
    site.reader().field.add(EPC)
    port = free_port()
    site.start(metrics={"enabled": True, "port": port})
    site.wait_health(lambda beat: beat["readers"]["door"]["tags_present"])
    connection = http.client.HTTPConnection("127.0.0.1", port)
    connection.request("GET", "/metrics")
    text = connection.getresponse().read().decode()
    connection.close()
    families = text_string_to_metric_families(text)
    samples = {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}
    assert samples["uhf2mqtt_reader_tags_present", "door"] == 1
    assert samples["uhf2mqtt_reader_temperature_celsius", "door"] == 41
    assert samples["uhf2mqtt_reader_reads_total", "door"] > 0
    assert samples["uhf2mqtt_alarm", "reader_offline", "door"] == 0
    assert samples["uhf2mqtt_broker_connected",] == 1 and EPC not in text


def test_a_port_that_is_taken_is_named(site):
    site.reader()
    with socket.create_server(("127.0.0.1", 0)) as taken:
        site.configure(metrics={"enabled": True, "port": taken.getsockname()[1]})
        result = run("run", "--config", site.config_file)
    assert result.returncode == 1 and "metrics.port" in result.stderr
