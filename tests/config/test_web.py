"""The `[web]` table."""

import json
from pathlib import Path

import pytest

from agent.config.load import load
from agent.model.errors import ConfigError
from tests.support.program import run, to_toml


def written(folder, **web):
    table = {"readers": {"door": {"port": "/dev/ttyUSB0"}}, "web": {"enabled": True, **web}}
    (file := folder / "config.toml").write_text(to_toml(table))
    return file


@pytest.mark.parametrize("host", ["127.0.0.1", "127.0.0.2", "::1", "[::1]", " LocalHost"])
def test_loopback_needs_no_password(tmp_path, host):
    url = load(written(tmp_path, host=host)).web.url
    assert url in ("http://127.0.0.1:8099/", "http://127.0.0.2:8099/", "http://[::1]:8099/")


@pytest.mark.parametrize(
    ("web", "cause"),
    [
        ({"host": "0.0.0.0"}, "needs password or password_file"),
        ({"host": "::"}, "needs password or password_file"),
        ({"host": "192.0.2.7"}, "needs password or password_file"),
        ({"host": ""}, "web.host must be an IP address"),
        ({"host": "dock-3.local", "password": "hunter2"}, "web.host must be an IP address"),
        ({"host": "0.0.0.0", "password": " "}, "empty password"),
        ({"host": "0.0.0.0", "password_file": "empty"}, "must hold one line"),
        ({"password_file": "two-lines"}, "must hold one line"),
        ({"password_file": "absent"}, "web: password_file: Cannot read"),
        ({"password": "hunter2", "password_file": "empty"}, "keep one"),
        ({"password": ["hunter2"]}, "web.password must be text"),
        ({"trusted_proxy": "192.0.2.1", "password": "hunter2"}, "remove the password"),
        ({"trusted_proxy": "192.0.2.0/24"}, "web.trusted_proxy must be the one IP address"),
        ({"trusted_proxy": "0.0.0.0"}, "web.trusted_proxy must be the one IP address"),
        ({"trusted_proxy": "", "host": "0.0.0.0"}, "web.trusted_proxy must be the one IP address"),
        ({"hostnames": "https://dock-3"}, "a host name alone"),
    ],
)
def test_a_mistake_is_named_without_the_password(tmp_path, web, cause):
    (tmp_path / "empty").write_text("\n")
    (tmp_path / "two-lines").write_text("hunter2\nhunter2\n")
    with pytest.raises(ConfigError, match=cause) as error:
        load(written(tmp_path, **web))
    assert "hunter2" not in str(error.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_password_file_may_come_from_any_editor(tmp_path, encoding):
    (tmp_path / "secret").write_bytes("Tür 3 \r\n \r\n".encode(encoding))
    web = load(written(tmp_path, password_file="secret")).web
    assert web.password.get_secret_value() == "Tür 3"


def test_a_client_of_the_broker_need_not_be_able_to_read_it(tmp_path):
    assert load(written(tmp_path, password_file="absent"), need_reader=False).web.password is None


def test_check_refuses_an_open_page_and_masks_the_password(tmp_path):
    file = written(tmp_path, host="0.0.0.0")
    refused = run("check", "--config", file)
    assert refused.returncode == 2 and "needs password" in refused.stderr
    (tmp_path / "secret").write_text("hunter2\n")
    for key, value in (("PASSWORD", "hunter2"), ("PASSWORD_FILE", "secret")):
        result = run("check", "--config", file, env={f"UHF2MQTT_WEB__{key}": value})
        assert set(json.loads(result.stdout)["web"]["password"]) == {"*"}
        assert "hunter2" not in result.stdout + result.stderr


def test_it_is_off_by_default_and_then_not_loaded(site):
    site.reader()
    daemon = site.start()
    assert "aiohttp" not in Path(f"/proc/{daemon.process.pid}/maps").read_text()
    assert not daemon.logged("serving the web page")
