"""Who gets into a broker that runs deploy/mosquitto, and what each may read and write."""

import contextlib
import json
import re
import signal
import socket
from datetime import datetime

import pytest
import trustme

from agent.config.models import GATEWAY_TOPICS
from agent.integrations.homeassistant.topics import HomeAssistantTopics
from agent.mqtt.topics import READER_TOPICS, Topics
from tests.support.deployed import Refused
from tests.support.site import EPC, OTHER
from tests.support.waiting import until

LEAVES = {*GATEWAY_TOPICS, *(f"door/{leaf}" for leaf in READER_TOPICS), "door/ha/scan"}
REQUESTS = {"door/command", "door/config"}
EVENTS = {"door/tag", "door/alarm", "alarm", "zone"}
SHOWN = {"status", "heartbeat", "door/status", "door/ha", "door/ha/scan"}


def under(gateway, leaves):
    return {f"uhf2mqtt/{gateway}/{leaf}" for leaf in leaves}


def discovery(gateway):
    places = HomeAssistantTopics(Topics("uhf2mqtt", gateway), gateway, "homeassistant")
    of_tag = places.tag_config(EPC), places.tag_sensor_config(EPC, "last_seen")
    return {places.gateway_config, places.reader_config("door"), *of_tag}


BIRTH = {"homeassistant/status"}
EVERY_TOPIC = under("dock-3", LEAVES) | under("dock-4", LEAVES)
REQUEST_TOPICS = under("dock-3", REQUESTS) | under("dock-4", REQUESTS)
MAY_WRITE = {
    "dock-3": under("dock-3", LEAVES - REQUESTS) | discovery("dock-3"),
    "dock-4": under("dock-4", LEAVES - REQUESTS),
    "@homeassistant": {"uhf2mqtt/dock-3/door/command", "uhf2mqtt/dock-4/door/command", *BIRTH},
    "@operator": REQUEST_TOPICS,
    "@consumer-1": set(),
    "@north-events": under("dock-3", LEAVES) | discovery("dock-3"),
    "@north-live": under("dock-3", LEAVES) | {"uhf2mqtt-sites/north"},
}
MAY_READ = {
    "dock-3": under("dock-3", {"status", "heartbeat", *REQUESTS}) | BIRTH,
    "dock-4": under("dock-4", {"status", "heartbeat", *REQUESTS}),
    "@homeassistant": under("dock-3", SHOWN) | under("dock-4", SHOWN) | discovery("dock-3") | BIRTH,
    "@operator": EVERY_TOPIC,
    "@consumer-1": under("dock-3", EVENTS) | under("dock-4", EVENTS),
    "@north-events": set(),
    "@north-live": under("dock-3", LEAVES) | BIRTH,
}


def login(broker, name):
    return broker.operator if name == "@operator" else broker.gateway(name)


@pytest.mark.parametrize("name", MAY_WRITE)
def test_what_each_may_write(estate, broker, name):
    user = estate.user(login(broker, name))
    others = {"lights/hall", "uhf2mqtt-sites/north", "uhf2mqtt-sites/south"}
    tried = EVERY_TOPIC | under(name, LEAVES) | others | BIRTH
    tried |= discovery("dock-3") | discovery("dock-4")
    assert {topic for topic in tried if user.publish(topic)} == MAY_WRITE[name]


@pytest.mark.parametrize("name", MAY_READ)
def test_what_each_may_read(estate, broker, name):
    names = ("dock-3", "dock-4", "@operator", "@homeassistant")
    writers = [estate.user(login(broker, writer)) for writer in names]
    for topic in EVERY_TOPIC | discovery("dock-3") | BIRTH:
        assert any(writer.publish(topic, retain=True) for writer in writers)
    for writer in writers:
        writer.close()
    user = estate.user(login(broker, name), "#", "$SYS/#")
    user.publish("nowhere")  # Its acknowledgement comes behind all that is retained.
    assert {message.topic for message in user.messages} == MAY_READ[name]


def test_a_gateway_cannot_take_the_client_id_of_another(estate, broker):
    first = estate.user(broker.gateway("dock-3"), client_id="uhf2mqtt-dock-3")
    for client_id in ("uhf2mqtt-dock-3", "dock-3"):
        claim = {**broker.gateway("dock-4"), "username": "dock-3"}
        second = estate.user(claim, client_id=client_id)
        assert not second.publish("uhf2mqtt/dock-3/status")
        second.close()
    assert first.publish("uhf2mqtt/dock-3/status") and first.connections == 1


def test_wrong_certificates_and_passwords_are_refused(estate, broker, authority, tmp_path):
    stranger = tmp_path / "stranger.pem"
    foreign = trustme.CA().issue_cert("dock-3", common_name="dock-3")
    foreign.private_key_and_cert_chain_pem.write_to_path(stranger)
    ours = trustme.CA.from_pem(
        authority.ca_file.read_bytes(), (authority.folder / "ca.key").read_bytes()
    )
    lapsed, valid = tmp_path / "lapsed.pem", tmp_path / "valid.pem"
    for file, end in ((lapsed, datetime(2020, 1, 1)), (valid, None)):
        issued = ours.issue_cert("dock-3", common_name="dock-3", not_after=end)
        issued.private_key_and_cert_chain_pem.write_to_path(file)
    bare = {"url": broker.url, "ca_file": authority.ca_file}
    for table in (
        bare,
        {**bare, "cert_file": stranger},
        {**bare, "cert_file": lapsed},
        broker.gateway("127.0.0.1"),  # The broker's own, which is no client's.
        {**broker.operator, "url": broker.url},
        {**broker.operator, "password": "wrong"},
        {**broker.operator, "password": None},
        {**broker.gateway("dock-3"), "url": broker.operator["url"]},
        {**broker.gateway("dock-3"), "url": broker.operator["url"], "username": "dock-3"},
    ):
        with pytest.raises(Refused):
            estate.user(table)
    assert estate.user({**bare, "cert_file": valid}).publish("uhf2mqtt/dock-3/status")


def test_no_port_speaks_without_tls(broker):
    for port in (broker.port, broker.operator_port):
        with socket.create_connection(("127.0.0.1", port), 30) as plain:
            plain.sendall(b"\x10\x0d\0\4MQTT\4\2\0\x3c\0\1x")
            with contextlib.suppress(ConnectionResetError):
                assert not plain.recv(100).startswith(b"\x20")
    assert "New client connected" not in broker.log


def test_a_stolen_gateway_is_shut_out_by_a_reload(estate, broker):
    stolen, other = (estate.user(broker.gateway(name), "#") for name in ("dock-3", "dock-4"))
    assert stolen.publish("uhf2mqtt/dock-3/door/tag")
    broker.acl.write_text(broker.acl.read_text() + "\nuser dock-3\ntopic deny #\n")
    broker.tell(signal.SIGHUP, "Reloading config")
    assert estate.user(broker.operator).publish("uhf2mqtt/dock-3/door/command")
    assert not stolen.publish("uhf2mqtt/dock-3/door/tag") and not stolen.messages
    assert other.publish("uhf2mqtt/dock-4/door/tag")


def test_a_real_gateway_an_operator_and_home_assistant_need_nothing_more(estate, broker):
    operator = estate.user(broker.operator, "#")
    home = estate.user(broker.gateway("@homeassistant"), "#")
    daemon, wire = estate.gateway(
        "dock-3",
        broker.gateway("dock-3"),
        homeassistant={"enabled": True, "scan": "all"},
        names={EPC: "Bicycle"},
    )
    wire.devices[0].field.add(EPC)
    until(lambda: operator.on("uhf2mqtt/dock-3/door/tag"), "an event")
    sent = estate.operate(broker, "send", "*/door", "get_temperature")
    assert sent.returncode == 0 and json.loads(sent.stdout)["target"] == "dock-3/door"
    assert "dock-3/door" in estate.operate(broker, "list").stdout
    until(lambda: {m.topic for m in home.on("homeassistant/#")} == discovery("dock-3"), "discovery")
    wanted = "".join(message.payload.decode() for message in home.on("homeassistant/#"))
    named = set(re.findall(r'topic":"([^"]+)"', wanted)) - {"uhf2mqtt/dock-3/door/command"}
    wire.devices[0].field.add(OTHER)
    until(lambda: named and named <= {message.topic for message in home.messages}, named)
    assert "refuse" not in daemon.log and "denies" not in daemon.log
    daemon.kill()
    until(lambda: operator.on("uhf2mqtt/dock-3/status")[-1].payload == b"offline", "the will")
    assert operator.connections == 1


def test_a_gateway_with_the_certificate_of_another_says_so(estate, broker):
    operator = estate.user(broker.operator, "uhf2mqtt/+/+/tag")
    daemon, wire = estate.gateway("dock-3", broker.gateway("dock-4"))
    wire.devices[0].field.add(EPC)
    until(lambda: "check the broker's ACL" in daemon.log, "the complaint")
    assert not operator.messages
