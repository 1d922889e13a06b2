"""The ways to the broker: passwords, TLS, client certificates and WebSockets, right and wrong."""

import subprocess
from datetime import datetime
from urllib.parse import quote

import pytest
import trustme

from tests.support.broker import free_port
from tests.support.outage import Line
from tests.support.site import EPC
from tests.support.waiting import until

PASSWORD = "grün#café@100%:/ß"
WRONG = "bläu#thé@200%"
LOGIN = {"username": "dock"}
TRUST = {"ca_file": "ca.pem"}
CERTIFIED = {**TRUST, "cert_file": "dock.crt", "key_file": "dock.key"}


def listen(site, scheme, certificates=False, **server):
    """Opens one more listener, and puts the files beside the configuration. Returns the address."""
    folder, port = site.folder, free_port()
    ours, foreign = trustme.CA(), trustme.CA()
    ours.cert_pem.write_to_path(folder / "ca.pem")
    foreign.cert_pem.write_to_path(folder / "foreign-ca.pem")
    for name, issued in {
        "broker": ours.issue_cert(server.pop("host", "127.0.0.1"), **server),
        "dock": ours.issue_cert("dock", common_name="dock"),
        "foreign": foreign.issue_cert("dock", common_name="dock"),
    }.items():
        issued.cert_chain_pems[0].write_to_path(folder / f"{name}.crt")
        issued.private_key_pem.write_to_path(folder / f"{name}.key")
    (folder / "password").write_bytes(f"{PASSWORD}\r\n".encode())
    subprocess.run(["mosquitto_passwd", "-c", "-b", folder / "users", "dock", PASSWORD], check=True)
    lines = [f"password_file {folder}/users", f"listener {port} 127.0.0.1"]
    if scheme in ("ws", "wss"):
        lines += ["protocol websockets", "socket_domain ipv4"]
    if scheme in ("mqtts", "wss"):
        lines += [f"certfile {folder}/broker.crt", f"keyfile {folder}/broker.key"]
    if certificates:
        lines += [f"cafile {folder}/ca.pem", "require_certificate true"]
        lines += ["use_identity_as_username true"]
    site.broker.restart("\n".join(lines))
    until(site.watcher.client.is_connected, "the watcher")
    return f"127.0.0.1:{port}"


def broker_log(site):
    return (site.broker.folder / "mosquitto.log").read_text()


def assert_no_secret(site):
    key = (site.folder / "dock.key").read_text().splitlines()[1]
    entries = str(site.daemon.logged(""))  # Without JSON's escapes.
    public = site.daemon.log + entries + "".join(m.payload.decode() for m in site.watcher.messages)
    for secret in ("grün", "café", "bläu", "thé", quote("café"), key):
        assert secret not in public


WORKING = {
    "password": ("mqtt://{}", {**LOGIN, "password": PASSWORD}),
    "password in the url": (f"mqtt://dock:{PASSWORD}@{{}}", {}),
    "tls, password file": ("mqtts://{}", {**TRUST, **LOGIN, "password_file": "password"}),
    "client certificate": ("mqtts://{}", CERTIFIED),
    "ws, escaped password": (f"ws://dock:{quote(PASSWORD, safe='')}@{{}}", {}),
    "wss": ("wss://{}/mqtt", {**TRUST, **LOGIN, "password": PASSWORD}),
    "wss, client certificate": ("wss://{}", CERTIFIED),
}


@pytest.mark.parametrize(("url", "keys"), WORKING.values(), ids=WORKING)
def test_events_and_commands_cross(site, url, keys):
    address = listen(site, url.partition(":")[0], certificates="cert_file" in keys)
    reader = site.reader()
    site.start(mqtt={"url": url.format(address), **keys})
    crowd = {f"{number:024X}" for number in range(100)}
    for epc in crowd:
        reader.field.add(epc)
    until(lambda: {event["epc"] for event in site.published("door/tag")} == crowd, "all tags")
    assert site.do("get_temperature") == {"temperature_c": 41}
    # Several requests that arrive at once, and a large one, may lie in a buffer of TLS's own.
    site.post("get_state", padding="x" * 20_000)
    for request_id in [site.post("get_state") for _ in range(5)]:
        assert site.wait("door/response", id=request_id)["ok"]

    assert site.daemon.stop() == 0
    site.wait_status("status", "offline")
    assert "u'dock')" in broker_log(site) and not site.daemon.logged("broker unavailable")
    assert_no_secret(site)


FOREIGN = {**TRUST, "cert_file": "foreign.crt", "key_file": "foreign.key"}
ASKS = {"certificates": True}
FAILING = {
    "wrong password": ("mqtt", {}, {**LOGIN, "password": WRONG}, "Check username, password"),
    "wrong password, ws": ("ws", {}, {**LOGIN, "password": WRONG}, "Check username, password"),
    "wrong ca": ("mqtts", {}, {"ca_file": "foreign-ca.pem"}, "Check ca_file"),
    "no ca, wss": ("wss", {}, {}, "Check ca_file"),
    "wrong host name": ("mqtts", {"host": "mqtt.example.com"}, TRUST, "not valid for '127.0.0.1'"),
    "no clock yet": ("mqtts", {"not_before": datetime(2200, 1, 1)}, TRUST, "clock"),
    "no client certificate": ("mqtts", ASKS, TRUST, "certificate"),
    "wrong client certificate": ("mqtts", ASKS, FOREIGN, "certificate"),
    "wrong client certificate, wss": ("wss", ASKS, FOREIGN, "certificate"),
}


@pytest.mark.parametrize(("scheme", "server", "keys", "cause"), FAILING.values(), ids=FAILING)
def test_a_failure_is_logged_once_with_its_cause(site, scheme, server, keys, cause):
    line = Line(int(listen(site, scheme, **server).partition(":")[2]))
    site.cleanup.callback(line.close)
    site.reader().field.add(EPC)
    daemon = site.start(wait=False, mqtt={"url": f"{scheme}://127.0.0.1:{line.port}", **keys})
    until(lambda: line.connections >= 5, "four failed attempts, in both versions of MQTT")

    (complaint,) = daemon.logged("broker unavailable")
    assert cause in complaint["cause"]
    assert complaint["broker"] == f"{scheme}://127.0.0.1:{line.port}"
    assert daemon.process.poll() is None and not site.watcher.messages
    assert_no_secret(site)


def test_a_renewed_certificate_is_picked_up_and_nothing_was_lost_meanwhile(site):
    address = listen(site, "mqtts", certificates=True)
    site.reader().field.add(EPC)
    daemon = site.start(wait=False, mqtt={"url": f"mqtts://{address}", **FOREIGN})
    until(lambda: daemon.logged("broker unavailable"), "the refusal")
    for kind in ("crt", "key"):
        (site.folder / f"foreign.{kind}").write_bytes((site.folder / f"dock.{kind}").read_bytes())
    assert site.wait("door/tag", epc=EPC)["seq"] == 1
