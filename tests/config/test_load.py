"""The configuration, as people write and save it."""

import os
from pathlib import Path

import pytest

from agent.config.load import load
from agent.model.errors import ConfigError

DOOR = '[readers.door]\nport = "/dev/null"\n'
FULL = f"""gateway = "Büro"
allow = ["READ", "Kill"]
[mqtt]
username = "me"
password = "p#@ß wörd"
{DOOR}protocol = "UCM60x"
settings = {{ region = "ETSI", link_profile = "d6", session = "s2", target = "b" }}
inventory.mode = "Session"
"""


@pytest.fixture(autouse=True)
def clean_environment(monkeypatch):
    for name in [name for name in os.environ if name.startswith("UHF2MQTT_")]:
        monkeypatch.delenv(name)


@pytest.fixture
def loaded(tmp_path):
    def write_and_load(text, encoding="utf-8"):
        (tmp_path / "config.toml").write_bytes(text.encode(encoding))
        return load(tmp_path / "config.toml")

    return write_and_load


def test_only_a_port_is_needed(loaded, monkeypatch):
    monkeypatch.setenv("STATE_DIRECTORY", "/var/lib/one:/var/lib/two")
    config = loaded(DOOR)
    door = config.readers["door"]
    assert (str(config.mqtt.address), config.heartbeat_s) == ("mqtt://localhost:1883", 30)
    assert (config.state_dir, config.allow) == (
        Path("/var/lib/one"),
        ["read", "control", "configure"],
    )
    assert (door.protocol, door.save, door.settings.values()) == ("auto", False, {})
    assert (door.tags.depart_after_s, door.tags.max_present) == (5, 100_000)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_any_editor_and_any_letter_case(loaded, encoding, newline):
    config = loaded(FULL.replace("\n", newline), encoding)
    door = config.readers["door"]
    assert (config.gateway, config.allow) == ("Büro", ["read", "kill"])
    assert config.mqtt.login == ("me", "p#@ß wörd") and "wörd" not in repr(config)
    assert (door.protocol, door.inventory.mode) == ("ucm60x", "session")
    assert door.settings.values() == {
        "region": "eu",
        "link_profile": "D6",
        "session": 2,
        "target": "B",
    }


@pytest.mark.parametrize(
    ("url", "address", "login"),
    [
        ("broker.local", "mqtt://broker.local:1883", (None, None)),
        ("MQTTS://me:p#s@s/é@broker", "mqtts://broker:8883", ("me", "p#s@s/é")),
        ("ws://me:a%40b@[::1]:9001/path?token=1", "ws://[::1]:9001/path", ("me", "a@b")),
    ],
)
def test_broker_urls(loaded, url, address, login):
    mqtt = loaded(f'mqtt.url = "{url}"\n{DOOR}').mqtt
    assert (str(mqtt.address), mqtt.login) == (address, login)


def test_the_environment_wins_and_is_enough_alone(loaded, monkeypatch):
    for name, value in {
        "MQTT__USERNAME": "007",
        "MQTT__PASSWORD": "[1234]",
        "ALLOW": "read, write",
        "READERS__DOCK_DOOR__PORT": "socket://127.0.0.1:4001",
        "READERS__DOCK_DOOR__SETTINGS__POWER_DBM": "[1, 2, 3, 4]",
        "READERS__DOCK_DOOR__SETTINGS__ANTENNAS": "2,1",
        "READERS__DOCK_DOOR__TAGS__INCLUDE": "3034",
        "READERS__DOCK_DOOR__SAVE": "true",
    }.items():
        monkeypatch.setenv(f"UHF2MQTT_{name}", value)
    config = loaded('[readers.Dock-Door]\nport = "/dev/null"\nsettings.region = "eu"')
    (door,) = config.readers.values()
    assert (config.mqtt.login, config.allow) == (("007", "[1234]"), ["read", "write"])
    assert (door.port, door.save, door.tags.include) == ("socket://127.0.0.1:4001", True, ["3034"])
    assert door.settings.values() == {"power_dbm": [1, 2, 3, 4], "antennas": [1, 2], "region": "eu"}
    assert list(loaded("").readers) == ["dock_door"]


@pytest.mark.parametrize(
    ("name", "complaint"),
    [
        ("HEARTBEAT", "Did you mean heartbeat_s?"),
        ("MQTT_URL", "joined by __"),
        ("READERS__DOOR__BAUD", "must be a whole number"),
    ],
)
def test_a_mistake_in_the_environment_names_the_variable(loaded, monkeypatch, name, complaint):
    monkeypatch.setenv(f"UHF2MQTT_{name}", "fast")
    with pytest.raises(ConfigError) as caught:
        loaded(DOOR)
    assert str(caught.value).startswith(f"UHF2MQTT_{name}: ") and complaint in str(caught.value)


def test_a_password_comes_from_a_file_or_a_credential(loaded, tmp_path, monkeypatch):
    (tmp_path / "secret").write_text(" pä#ss \r\n", encoding="utf-16")
    assert (
        loaded(f'mqtt = {{username = "a", password_file = "secret"}}\n{DOOR}').mqtt.login[1]
        == " pä#ss "
    )
    (tmp_path / "mqtt_password").write_text("other\n")
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    assert loaded(f'mqtt.username = "a"\n{DOOR}').mqtt.login == ("a", "other")


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (
            DOOR + "settings.powr_dbm = 1",
            "readers.door.settings.powr_dbm is not a setting. Did you mean power_dbm?",
        ),
        (DOOR + "power_dbm = 1", "Move it to readers.door.settings."),
        (DOOR + "heartbeat_s = 1", "It belongs at the top level"),
        (DOOR + "settings.power_dbm = 34", "settings.power_dbm must be less than or equal to 33"),
        (DOOR + "settings.power_dbm = [1, -1]", "power_dbm[1] must be greater"),
        (DOOR + "settings.region = 'mars'", "region must be 'eu', 'us'"),
        (DOOR + "max_power_dbm = 9\nsettings.power_dbm = 10", "above max_power_dbm (9)"),
        (DOOR + "temperature.raise_c = 60", "clear_c (70) below raise_c (60)"),
        (DOOR + "tags.depart_after_s = nan", "depart_after_s must be"),
        (DOOR + "save = True", "in lower case"),
        (DOOR + "protocol = \u201cauto\u201d", "curly"),
        (DOOR + "[readers.gate]\nport = '/dev/null'", "each needs an address of its own"),
        (DOOR + "[zones]\nin = ['dor:1']", "no such reader. Did you mean door"),
        (DOOR + "[zones]\nin = ['door:9']", "numbered 1 to 8"),
        (DOOR + "[zones]\na = ['door']\nb = ['door']", "in zones.a already"),
        (DOOR + "[names]\n'E2 80' = 'a'\ne280 = 'b'", "E280 is named twice"),
        (DOOR + "[names]\nnames_file = 'none.csv'", "names_file: Cannot read"),
        ("[readers.door]\nbaud = 9600", "readers.door.port is required"),
        ("[readers.status]\nport = 'x'", "readers.status has the name of one of the gateway's own"),
        ("[readers.'a/b']\nport = 'x'", "it goes in topics"),
        ("[readers.door]\nport = 'loop://'", "socket://HOST:PORT"),
        ("[reader.door]\nport = 'x'", "Did you mean readers?"),
        ("".join(f"readers.r{n}.port = '{n}'\n" for n in range(17)), "at most 16"),
        ("", "no reader is configured"),
        ("gateway = 'a+b'\n" + DOOR, "gateway must be"),
        ("mqtt.base_topic = 'a/#'\n" + DOOR, "wildcards"),
        ("mqtt.url = 'http://me:hunter2@x'\n" + DOOR, "must begin with mqtt://"),
        ("mqtt.url = 'mqtt://me:hunter2@x:port'\n" + DOOR, "needs a host and a port"),
        ("mqtt.password = hunter2\n" + DOOR, "Text needs quotes"),
        ("mqtt.password = 'hunter2'\n" + DOOR, "needs a username"),
        ("mqtt = {url = 'mqtts://x', ca_file = 'config.toml'}\n" + DOOR, "ca_file"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("#" * 4_000_001, "larger than the limit"),
    ],
    ids=lambda text: text[-40:],
)
def test_a_mistake_names_the_file_the_key_and_the_fix(loaded, text, complaint):
    with pytest.raises(ConfigError) as caught:
        loaded(text)
    message = str(caught.value)
    assert "config.toml" in message and complaint in message and "hunter2" not in message
