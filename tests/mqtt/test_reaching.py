"""Which broker is reached, and under which version of MQTT."""

import contextlib
import itertools
import json
import re
import socket
import ssl
from concurrent.futures import ThreadPoolExecutor

import pytest
import trustme
from pydantic import ValidationError

from agent.config.broker import BrokerConfig, parse_url
from agent.mqtt.client import Client
from agent.mqtt.dialer import Dialer
from agent.mqtt.disconnected import Disconnected
from tests.support.broker import free_port
from tests.support.limits import HANG_UP
from tests.support.program import run
from tests.support.site import EPC, EVERYTHING
from tests.support.uplink import Uplink
from tests.support.waiting import until


def dialer(**table):
    def ignore(*_):
        pass

    return Dialer(BrokerConfig(**table), lambda b, v5: Client(b, "me", v5, ignore, ignore, ignore))


def connected(dialer):
    """The client of the first attempt that succeeds, closed again."""

    def attempt():
        with contextlib.suppress(Disconnected):
            return dialer.connect()

    client = until(attempt, "a connection")
    client.close(cleanly=True)
    return client


def relay(site, **options):
    return site.cleanup.enter_context(contextlib.closing(Uplink(site.broker.port, **options)))


@pytest.mark.parametrize("closes", range(1, 6))
def test_a_proxy_that_closes_connections_causes_no_downgrade(site, closes):
    uplink = relay(site)
    ours = dialer(url=uplink.url)
    uplink.closes = closes
    assert connected(ours).v5
    uplink.closes, uplink.versions = closes, []
    assert connected(ours).v5 and uplink.versions == [5]


@pytest.mark.parametrize("manner", [True, HANG_UP])
def test_an_old_broker_is_reached_and_asked_for_5_again_at_each_connection(site, manner):
    uplink = relay(site)
    ours = dialer(url=uplink.url)
    uplink.only_311 = manner
    assert not connected(ours).v5 and not connected(ours).v5
    uplink.only_311 = False
    assert connected(ours).v5


def test_a_version_that_is_set_is_kept(site):
    uplink = relay(site)
    assert not connected(dialer(url=uplink.url, version="3.1.1")).v5
    uplink.only_311 = True
    with pytest.raises(Disconnected, match="refuses"):
        dialer(url=uplink.url, version="5").connect()


def test_a_retained_kill_is_not_run_after_a_proxy_has_closed_two_connections(site):
    reader, uplink = site.reader(), site.uplink()
    reader.field.add(EPC)
    uplink.closes = 2
    site.start(allow=EVERYTHING)
    kill = {"id": "k", "command": "kill_tag", "epc": EPC, "password": "12345678"}
    site.watcher.publish(site.topic("door/command"), kill, retain=True)
    assert "retained" in site.wait("door/response", id="k")["error"]["message"]


def test_a_standing_connection_returns_to_5(site):
    site.reader()
    uplink = site.uplink()
    uplink.only_311 = True
    daemon = site.start()
    uplink.only_311 = False
    until(lambda: [entry["mqtt"] for entry in daemon.logged("broker connected")] == ["3.1.1", "5"])
    assert site.do("get_temperature")
    site.wait_status("status", "online")


def test_daemon_and_commands_use_the_fallback_urls_in_turn(site):
    reader, first, second = site.reader(), relay(site), relay(site)
    nowhere = f"mqtt://127.0.0.1:{free_port()}"
    daemon = site.start(mqtt={"url": nowhere, "fallback_urls": [first.url, second.url]})
    first.closes = 1000
    first.cut()
    reader.field.add(EPC)
    site.wait("door/tag", epc=EPC)
    until(
        lambda: [e["broker"] for e in daemon.logged("broker connected")] == [first.url, second.url]
    )
    config = "--config", site.config_file
    assert json.loads(run("send", "dock/door", "get_temperature", *config).stdout)["ok"]
    assert "dock" in run("list", *config).stdout
    assert json.loads(run("check", *config).stdout)["mqtt"]["fallback_urls"] == [
        first.url,
        second.url,
    ]
    named = run("list", *config, "--broker", nowhere)
    assert named.returncode == 1 and nowhere in named.stderr


def test_a_broker_that_connects_and_takes_nothing_is_left_for_the_next(site):
    site.reader()
    broken = relay(site)
    broken.resets_at = b"online"
    site.start(mqtt={"url": broken.url, "fallback_urls": [site.broker.url]})
    assert site.do("get_temperature")


def test_every_url_is_named_when_none_answers_and_no_secret():
    urls = [f"ws://me:hunter2@127.0.0.1:{free_port()}/mqtt?token=a%40b" for _ in range(2)]
    with pytest.raises(Disconnected) as failure:
        dialer(url=urls[0], fallback_urls=urls[1:]).connect()
    text = str(failure.value)
    assert all(str(parse_url(url)) in text for url in urls)
    assert "hunter2" not in text and "token" not in text


def test_a_fallback_has_the_login_of_the_url():
    config = BrokerConfig(url="mqtt://me:secret@a", fallback_urls="b, mqtts://c")
    assert [(str(broker.address), broker.login) for broker in config.brokers] == [
        (url, ("me", "secret")) for url in ("mqtt://a:1883", "mqtt://b:1883", "mqtts://c:8883")
    ]


def test_alpn_and_server_name(site):
    authority, context, names = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), []
    authority.issue_cert("mqtt.example.com").configure_cert(context)
    authority.cert_pem.write_to_path(ca_file := site.folder / "ca.pem")
    context.set_alpn_protocols(["x-amzn-mqtt-ca"])
    context.sni_callback = lambda _socket, name, _context: names.append(name)
    uplink = relay(site, tls=context)
    table = {"url": uplink.url, "ca_file": ca_file, "alpn": "x-amzn-mqtt-ca"}
    for wrong in (None, "other.example.com"):
        with pytest.raises(Disconnected, match="not trusted"):
            dialer(**table, server_name=wrong).connect()
    site.reader()
    site.start(mqtt={**table, "server_name": "mqtt.example.com"})
    assert (uplink.alpn, names[-1]) == ("x-amzn-mqtt-ca", "mqtt.example.com")
    assert "dock" in run("list", "--config", site.config_file).stdout


def test_a_broker_that_hangs_up_on_retained_messages_needs_retain_false(site):
    site.broker.restart("retain_available false")
    site.reader()
    daemon = site.start(mqtt={"version": "3.1.1", "retain": False})
    assert site.do("get_temperature") and not daemon.logged("broker unavailable")
    daemon.kill()
    site.wait_status("status", "offline")


@pytest.mark.parametrize(
    ("url", "host", "path", "login"),
    [
        ("wss://broker/mqtt?token=me@example.com", "broker", "/mqtt?token=me@example.com", None),
        ("wss://broker:8084?token=a@b:1", "broker", "?token=a@b:1", None),
        ("ws://broker?a@b", "broker", "?a@b", None),
        ("ws://me:p@ss@broker/mqtt?a=b@c&d=e@f", "broker", "/mqtt?a=b@c&d=e@f", "p@ss"),
        ("ws://me:wh?y@broker/mqtt?a=b@c", "broker", "/mqtt?a=b@c", "wh?y"),
        ("ws://me:123?x@broker", "broker", "", "123?x"),
        ("mqtt://me:a/b?c=d@broker", "broker", "", "a/b?c=d"),
        ("wss://broker/mqtt?from=10:00&as=me@home", "broker", "/mqtt?from=10:00&as=me@home", None),
        # The first release connected with these.
        ("ws://wh?o:pass@broker", "broker", "", "pass"),
        ("ws://me:12/3?x@broker", "broker", "", "12/3?x"),
        ("ws://me:p@ss/w?d@broker", "broker", "", "p@ss/w?d"),
        ("wss://me?authorizer=a:pass@broker", "broker", "", "pass"),
        ("wss://hub/dock/?api-version=1:pass@hub/$iothub/ws", "hub", "/$iothub/ws", "pass"),
    ],
)
def test_an_at_sign_in_a_query_belongs_to_it(url, host, path, login):
    address = parse_url(url)
    assert (address.host, address.path, address.password) == (host, path, login)


@pytest.mark.parametrize(
    ("end", "target"), [("", "/mqtt"), ("?token=a@b", "/mqtt?token=a@b"), ("/?a=b", "/?a=b")]
)
def test_a_websocket_url_without_a_path_asks_for_the_usual_one(end, target):
    def request_line():
        with server.accept()[0] as connection, connection.makefile() as text:
            return text.readline()

    with socket.create_server(("127.0.0.1", 0)) as server, ThreadPoolExecutor() as pool:
        server.settimeout(30)
        heard = pool.submit(request_line)
        with pytest.raises(Disconnected):
            dialer(url=f"ws://127.0.0.1:{server.getsockname()[1]}{end}", version="5").connect()
    assert heard.result() == f"GET {target} HTTP/1.1\n"


def test_check_prints_no_token(tmp_path):
    url = "wss://broker/mqtt?token=hunter2@hunter3"
    env = {"UHF2MQTT_MQTT__URL": url, "UHF2MQTT_MQTT__FALLBACK_URLS": f"{url},{url}"}
    (file := tmp_path / "config.toml").write_text('readers.door.port = "/dev/none"')
    result = run("check", "--config", file, env=env)
    mqtt = json.loads(result.stdout)["mqtt"]
    assert [mqtt["url"], *mqtt["fallback_urls"]] == ["wss://broker:443/mqtt"] * 3
    assert "hunter" not in result.stdout + result.stderr


@pytest.mark.parametrize("url", ["wss://h:443?SEC@RET", "wss://h?SEC:x@RET"])
def test_check_shows_no_host_of_a_url_that_can_be_read_in_two_ways(tmp_path, url):
    (file := tmp_path / "config.toml").write_text(f'mqtt.url = "{url}"\nreaders.a.port = "/dev/x"')
    result = run("check", "--config", file)
    assert "%40" in json.loads(result.stdout)["mqtt"]["url"]
    assert not re.search(r"\b(sec|ret)\b", result.stdout + result.stderr, re.IGNORECASE)


@pytest.mark.parametrize(
    "form",
    ["ws://me:{}@h", "mqtt://me:{}@h", "ws://h?{}", "ws://h:1/p?{}", "ws://me:x@h/?{}", "h:1?{}"],
)
def test_no_part_of_a_password_or_a_query_is_shown(form):
    for parts in itertools.product(["77", "zz", *"?@/=:"], repeat=4):
        with contextlib.suppress(ValidationError):
            address = BrokerConfig(url=form.format("".join(parts))).address
            shown = f"{address} {'' if address.hidden else address.username}"
            assert "77" not in shown and "zz" not in shown, parts


@pytest.mark.parametrize(
    ("table", "complaint"),
    [
        ({"url": "mqtts://a", "fallback_urls": ["mqtt://b"]}, "TLS"),
        ({"url": "wss://broker:443?a@b:c"}, "@ in the query as %40"),
        ({"url": "mqtt://me:x@a", "fallback_urls": ["mqtt://you:hunter2@b"]}, "another login"),
        ({"fallback_urls": ["http://you:hunter2@b"]}, "must begin with"),
        ({"fallback_urls": ["b"] * 17}, "at most 16"),
        ({"alpn": "mqtt"}, "mqtts://"),
        ({"url": "mqtts://a", "alpn": ""}, "protocol's name"),
        ({"url": "mqtts://a", "server_name": "mqtts://b"}, "host name alone"),
        ({"url": "mqtts://a", "server_name": "b:8883"}, "host name alone"),
        ({"max_publish_per_s": 0.1}, "at least 1"),
        ({"max_publish_per_s": -1}, "greater than"),
    ],
)
def test_mistakes_are_named(table, complaint):
    with pytest.raises(ValidationError, match=complaint) as failure:
        BrokerConfig(**table)
    assert "hunter2" not in str(failure.value)
