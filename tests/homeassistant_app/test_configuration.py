"""How the options, the user's file and the Supervisor's answers become a configuration."""

import contextlib
import json

import pytest
from structlog.testing import capture_logs

from agent.homeassistant_app.configuration import Configuration
from agent.homeassistant_app.supervisor import BrokerLookup
from agent.model.errors import ConfigError
from tests.homeassistant_app.stand_ins import NOT_ENABLED, TOKEN, Supervisor, offer
from tests.support.guides import Guide
from tests.support.program import to_toml
from tests.support.waiting import PATIENCE_S

BROKER = {"url": "mqtt://127.0.0.1:1", "username": "addons", "password": "hunter2"}
WEB = {"host": "127.0.0.1", "port": 8099, "trusted_proxy": "127.0.0.2"}
SERVICE = offer(1883, "hunter2")[1]["data"]


def loaded(folder, text=None, **options):
    options = {"port": "/dev/ttyUSB7", "region": "eu", **options}
    (folder / "options.json").write_text(json.dumps(options))
    if text is not None:
        (folder / "uhf2mqtt.toml").write_text(text)
    return Configuration(folder, folder, WEB).load(BROKER)


def asked(service, token=TOKEN):
    """The broker after one question, and what was logged."""
    with contextlib.closing(Supervisor()) as supervisor, capture_logs() as logs:
        supervisor.service = service
        lookup = BrokerLookup(supervisor.url, token, None)
        lookup.start(PATIENCE_S)
        lookup.wanted = False
    return lookup.broker, str(logs)


def test_the_file_wins_over_the_defaults_but_not_over_the_app(tmp_path):
    file = {
        "gateway": "garage",
        "state_dir": "/tmp",
        "allow": ["read"],
        "homeassistant": {"scan": "all"},
        "mqtt": {"base_topic": "tags", "password_file": "absent"},
        "web": {"enabled": False, "host": "0.0.0.0", "password_file": "absent"},
        "readers": {
            "door": {"port": "/dev/ttyUSB0", "settings": {"region": "us", "power_dbm": 9}},
            "yard": {"port": "/dev/ttyUSB1"},
        },
    }
    config = loaded(tmp_path, to_toml(file))
    assert (config.gateway, config.allow, config.mqtt.base_topic) == ("rfid", ["read"], "tags")
    assert config.homeassistant.enabled and config.homeassistant.scan == "all"
    assert config.mqtt.login == ("addons", "hunter2") and config.state_dir == tmp_path / "state"
    assert config.web.enabled and config.web.model_dump(include=set(WEB)) == WEB
    door, yard = config.readers.values()
    assert (door.port, door.settings.power_dbm, yard.port) == ("/dev/ttyUSB7", 9, "/dev/ttyUSB1")
    assert door.settings.region == yard.settings.region == "eu"
    assert loaded(tmp_path, gateway="shed").gateway == "shed"
    assert loaded(tmp_path, region="unchanged").readers["door"].settings.region == "us"


@pytest.mark.parametrize("guide", ["gate", "timing"])
def test_a_guide_fits_as_it_is(tmp_path, guide):
    config = loaded(tmp_path, to_toml(Guide(guide).config))
    assert [reader.port for reader in config.readers.values()] == ["/dev/ttyUSB7"]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (None, {"port": None}, "choose a serial port and a region"),
        (None, {"region": "mars"}, "The app's options: readers.door.settings.region"),
        ("gateway = garage", {}, "uhf2mqtt.toml: this is not valid TOML"),
        ("log = 3", {}, "uhf2mqtt.toml: log"),
        ('mqtt = "mqtt://mine"', {}, "uhf2mqtt.toml: mqtt must be a table"),
        ("[[readers]]\nbaud = 9600", {}, "uhf2mqtt.toml: readers must be a table"),
        ("[readers]\nbaud = 9600", {}, "uhf2mqtt.toml: readers.baud must be a table"),
        ("[[readers.door]]\nbaud = 9600", {}, "uhf2mqtt.toml: readers.door must be a table"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, options, cause):
    with pytest.raises(ConfigError, match=cause):
        loaded(tmp_path, text, **options)


@pytest.mark.parametrize("name", ["config.toml", "uhf2mqtt.toml.txt", "UHF2MQTT.TOML"])
def test_a_file_under_another_name_is_pointed_out(tmp_path, name):
    (tmp_path / name).touch()
    with capture_logs() as logs:
        loaded(tmp_path)
        loaded(tmp_path, "")
    assert [(entry["file"], entry["advice"]) for entry in logs] == [
        (name, "Name it uhf2mqtt.toml.")
    ]


def test_a_broker_may_have_tls_an_ipv6_address_and_no_login():
    broker, _ = asked((200, {"data": {"host": "::1", "port": 8883, "ssl": True}}))
    assert broker == {"url": "mqtts://[::1]:8883", "username": None, "password": None}


@pytest.mark.parametrize(
    ("service", "cause"),
    [
        (NOT_ENABLED, "Install and start the Mosquitto broker app"),
        ((403, {}), "token"),
        ((502, "hunter2"), "status 502"),
        (b"", "does not answer"),
        (b"hunter2\r\n", "not HTTP"),
        (b"HTTP/1.0 200 OK\r\n\r\n<html>hunter2", "does not describe a broker"),
        ((200, ["hunter2"]), "does not describe a broker"),
        ((200, {"data": {}}), "does not describe a broker"),
        ((200, {"data": SERVICE | {"port": 1e999}}), "does not describe a broker"),
        ((200, {"data": SERVICE | {"host": None}}), "does not describe a broker"),
        ((200, {"data": SERVICE | {"username": ""}}), "does not describe a broker"),
    ],
)
def test_an_answer_that_is_no_broker_is_told_and_not_quoted(service, cause):
    broker, log = asked(service)
    assert broker is None and cause in log and "hunter2" not in log
