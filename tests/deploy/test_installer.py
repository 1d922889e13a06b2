"""What can be tested of the installer without installing. The rest is in slow_debian.py."""

import subprocess
import tomllib
from pathlib import Path

import pytest

from agent.config.load import load
from agent.model.errors import ConfigError
from deploy import configure

REPOSITORY = Path(__file__).parents[2]


def options(*arguments):
    """Runs only the part of the installer that reads its command line."""
    script = 'source "$0"; CONFIG=/nonexistent; parse "$@"; check_options; say "${given[port]:-}"'
    command = ["bash", "-c", script, REPOSITORY / "deploy/install.sh", *arguments]
    return subprocess.run(command, capture_output=True, text=True)


def test_every_script_passes_shellcheck():
    folders = ("deploy", "scripts", "tests")
    scripts = [file for folder in folders for file in (REPOSITORY / folder).rglob("*.sh")]
    assert REPOSITORY / "deploy/install.sh" in scripts
    command = ["shellcheck", REPOSITORY / ".ci/run", *scripts]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "Name the reader's port"),
        ("--port", "--port needs a value"),
        ("--port=", "--port needs a value"),
        ("--port --broker x", "--port needs a value"),
        ("--prot=hunter2", "--prot is not an option"),
        ("--port /dev/x hunter2", "belongs to no option"),
        ("--port /dev/x --password=hunter2", "Use --password-file"),
        ("--port /dev/x --password-file hunter2", "Cannot read the file given as --password-file"),
        ("--port /dev/x --ca-file /", "Cannot read the file given as --ca-file"),
        ("--port /dev/x --config /dev/null", "takes the place of"),
        ("--web --config /dev/null", "takes the place of"),
        ("--port /dev/x --web=hunter2", "--web takes no value"),
        ("--purge", "--purge needs --uninstall"),
        ("--uninstall --purge=no", "--purge takes no value"),
        ("--uninstall --port /dev/x", "--uninstall takes no --port"),
    ],
)
def test_a_mistake_in_the_options_is_named_and_no_value_is_repeated(arguments, cause):
    result = options(*arguments.split())
    assert result.returncode == 2 and cause in result.stderr and "hunter2" not in result.stderr


def test_a_value_stays_text():
    port = "/dev/a b=$(c)'\"\\*"
    assert options("--port", port).stdout == options(f"--port={port}").stdout == f"{port}\n"


@pytest.mark.parametrize(
    "port",
    [
        "/dev/serial/by-path/platform-fd500000.pcie-pci-0000:01:00.0-usb-0:1.3:1.0-port0",
        "/dev/serial/by-id/usb-Tür_&_\"Tor\"\\x20'\\1'_#$HOME|😀",
        "socket://[::1]:4001",
        "rfc2217://localhost:2217?ign_set_control&timeout=3",
    ],
)
def test_any_port_reaches_the_configuration_as_it_is(tmp_path, port):
    configure.write_config(tmp_path, {"PORT": port, "READER": "gate-1", "GATEWAY": "Süd 3"})
    config = load(tmp_path / "config.toml")
    assert (config.readers["gate-1"].port, config.gateway) == (port, "Süd 3")


@pytest.mark.parametrize(
    ("given", "url", "username", "password"),
    [
        ("localhost", "mqtt://localhost:1883", None, None),
        ("MQTTS://me@[::1]", "mqtts://[::1]:8883", "me", None),
        ("wss://localhost/mqtt?a=1&b=2", "wss://localhost:443/mqtt?a=1&b=2", None, None),
        ('mqtt://me:p#@/"é\\$x@localhost:1884', "mqtt://localhost:1884", "me", 'p#@/"é\\$x'),
        ("mqtt://a%40b:p%20q@localhost", "mqtt://localhost:1883", "a@b", "p q"),
    ],
)
def test_a_password_in_the_url_is_kept_out_of_the_file(tmp_path, given, url, username, password):
    configure.write_config(tmp_path, {"PORT": "/dev/ttyUSB0", "BROKER": given})
    mqtt = tomllib.loads((tmp_path / "config.toml").read_text())["mqtt"]
    assert mqtt == {"url": url} | ({"username": username} if username else {})
    secret = tmp_path / "mqtt_password"
    assert (secret.read_text() if secret.exists() else None) == password


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"PORT": "COM3"}, "whole path"),
        ({"PORT": "/tmp/reader"}, "cannot see"),
        ({"PORT": "socket://localhost"}, "--port must be"),
        ({"BROKER": "http://me:hunter2@localhost"}, "--broker must begin"),
        ({"USERNAME": "a\nb"}, "cannot be printed"),
        ({"REGION": "mars"}, "--region must be"),
        ({"REGION": "custom"}, "--region must be"),
        ({"READER": "a]\n[b"}, "--reader must be"),
    ],
)
def test_a_bad_value_writes_no_configuration(tmp_path, given, cause):
    with pytest.raises(ConfigError, match=cause) as error:
        configure.write_config(tmp_path, {"PORT": "/dev/ttyUSB0", **given})
    assert "hunter2" not in str(error.value) and not list(tmp_path.iterdir())


@pytest.mark.parametrize(("given", "settings"), [("", {}), ("ETSI", {"region": "eu"})])
def test_the_region_is_set_only_if_it_is_given(tmp_path, given, settings):
    assert options("--port", "/dev/x", "--region", "eu").returncode == 0
    configure.write_config(tmp_path, {"PORT": "/dev/ttyUSB0", "REGION": given})
    assert load(tmp_path / "config.toml").readers["door"].settings.values() == settings


def test_the_web_page_gets_a_password_of_its_own_that_is_not_in_the_file(tmp_path):
    assert options("--port", "/dev/x", "--web").returncode == 0
    passwords = set()
    for _ in range(2):
        configure.write_config(tmp_path, {"PORT": "/dev/ttyUSB0", "WEB": "yes"})
        web = load(tmp_path / "config.toml").web
        assert (web.enabled, web.host) == (True, "0.0.0.0")
        passwords.add(password := web.password.get_secret_value())
        assert len(password) == 19 and password not in (tmp_path / "config.toml").read_text()
    assert len(passwords) == 2


def test_the_udev_rules_name_the_configured_ports_and_no_others():
    ports = ["/dev/serial0", '/dev/serial/by-id/a"|*é', "socket://localhost:1", "/dev/serial0"]
    rules = [line.split(", ") for line in configure.rules(ports).split("\n") if line[0] != "#"]
    assert [rule[1] for rule in rules] == [
        'SYMLINK=="serial/by-id/a?????"',
        'KERNEL=="serial0"',
        'SYMLINK=="serial0"',
    ]
    assert all('ENV{ID_MM_PORT_IGNORE}="1"' in rule for rule in rules)
