"""What a container's surroundings do to the configuration: foreign variables, and no home."""

import os
import pwd

import pytest

from agent.config.load import load
from agent.model.errors import ConfigError

KUBERNETES = {
    "SERVICE_HOST": "10.96.0.7",
    "SERVICE_PORT": "8099",
    "SERVICE_PORT_WEB_PAGE": "8099",
    "PORT": "tcp://10.96.0.7:8099",
    "PORT_8099_TCP": "tcp://10.96.0.7:8099",
    "PORT_8099_TCP_PROTO": "tcp",
    "PORT_8099_TCP_PORT": "8099",
    "PORT_53_UDP_ADDR": "fd00::7",
}
LINK = {
    "NAME": "/gateway/uhf2mqtt",
    "PORT_8000_TCP_PORT_START": "8000",
    "ENV_UHF2MQTT_MQTT__URL": "mqtt://other",
}


@pytest.fixture(autouse=True)
def file(tmp_path, monkeypatch):
    for name in [name for name in os.environ if name.startswith(("UHF2MQTT_", "STATE_", "XDG_"))]:
        monkeypatch.delenv(name)
    (file := tmp_path / "config.toml").write_text('[readers.door]\nport = "/dev/null"\n')
    return file


@pytest.fixture
def homeless(monkeypatch):
    monkeypatch.delenv("HOME", raising=False)
    monkeypatch.setattr(os, "getuid", lambda: max(user.pw_uid for user in pwd.getpwall()) + 1)


@pytest.mark.parametrize("service", ["", "_WEB", "_MQTT", "_DOCK_3", "__WEB", "_A__B", "2"])
def test_the_variables_of_a_service_are_passed_over(file, monkeypatch, service):
    before = load(file)
    for name, value in (KUBERNETES | LINK).items():
        monkeypatch.setenv(f"UHF2MQTT{service}_{name}", value)
    assert load(file) == before


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("PORT", "/dev/ttyUSB0"),
        ("PORT", "socket://127.0.0.1:4001"),
        ("WEB_PORT", "8099"),
        ("MQTT_HOST", "broker"),
        ("GATEWAY_NAME", "dock"),
        ("ENV_FILE", "a"),
        ("READER__DOOR__PORT", "tcp://127.0.0.1:4001"),
        ("READERS__DOOR__PORT", "tcp://127.0.0.1:4001"),
        ("MQTT__BROKER_SERVICE_HOST", "broker"),
    ],
)
def test_a_misspelling_beside_them_is_reported(file, monkeypatch, name, value):
    for other, text in (KUBERNETES | {name: value}).items():
        monkeypatch.setenv(f"UHF2MQTT_{other}", text)
    with pytest.raises(ConfigError, match=name.partition("__")[0].lower()) as caught:
        load(file)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize("state_dir", ["", "~", "~/state", "~no such user/state"])
def test_with_no_home_only_the_daemon_asks_for_a_state_folder(
    file, homeless, monkeypatch, state_dir
):
    monkeypatch.setenv("UHF2MQTT_STATE_DIR", state_dir)
    with pytest.raises(ConfigError, match=r"state_dir: ~.* a home folder.*UHF2MQTT_STATE_DIR"):
        load(file)
    assert load(file, need_reader=False).mqtt.base_topic == "uhf2mqtt"
    monkeypatch.setenv("UHF2MQTT_STATE_DIR", "state")
    assert load(file).state_dir == file.with_name("state")


def test_the_folder_that_the_first_release_made_with_no_home_stays_in_use(file, homeless):
    (made := file.parent / "~/.local/state/uhf2mqtt").mkdir(parents=True)
    assert load(file).state_dir == made


def test_a_folder_that_may_not_be_entered_does_not_pass_for_a_missing_file(tmp_path, monkeypatch):
    monkeypatch.setattr("agent.config.load.DEFAULT_FILE", tmp_path / "absent.toml")
    with pytest.raises(ConfigError, match=r"absent\.toml does not exist"):
        load(None)
    monkeypatch.setattr(os, "access", lambda *_: False)  # Root may enter any.
    with pytest.raises(ConfigError, match=r"absent\.toml: user \d+ may not enter its folder"):
        load(None)
