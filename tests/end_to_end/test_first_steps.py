"""The guides that set things up, with their files and commands as printed but for addresses."""

import contextlib
import json
import re
import shlex
import subprocess
import urllib.request

import pytest

from agent.protocols.registry import FAMILIES
from agent.simulator.field import Field
from agent.simulator.registry import DEVICES
from agent.simulator.wire import Wire
from tests.cli.terminal import Running
from tests.support.broker import free_port
from tests.support.deployed import PASSWORD, Authority, Estate
from tests.support.guides import Guide
from tests.support.manual import ROOT
from tests.support.program import run
from tests.support.site import EPC
from tests.support.waiting import until


def replaced(text, changes):
    for old, new in changes.items():
        text = text.replace(old, str(new))
    return text


@pytest.mark.parametrize("family", FAMILIES)
def test_first_tags(site, family, monkeypatch):
    guide, web_port = Guide("first-tags"), free_port()
    _, probe, _, start, watch, send = guide.commands
    reader = DEVICES[family](Field(chance=0.6), ())
    port = site.wire("door", [reader]).port
    monkeypatch.chdir(site.folder)
    changes = {"/dev/ttyUSB0": port, "mqtt://localhost:1883": site.broker.url}
    site.config_file.write_text(replaced(guide.blocks("toml")[0], changes) + f"port = {web_port}\n")
    if family == "id01":
        send[3] = re.search(r"An `id01` takes `(.*?)`", guide.text)[1]

    assert f'protocol = "{family}"' in run(probe[0], port).stdout
    with Running(*start, env={"XDG_STATE_HOME": str(site.folder)}) as daemon:
        for words in re.search(r"The log says `(.*?)` and `(.*?)`", guide.text).groups():
            until(lambda words=words: words in daemon.errors, words)
        with Running(*watch, size=(100, 30)) as view:
            reader.field.add(EPC)
            view.shows(EPC)
        with urllib.request.urlopen(f"http://127.0.0.1:{web_port}") as page:
            assert b"<html" in page.read()
        shown = json.loads(guide.blocks("json")[0])
        assert shown.keys() - {"rssi_dbm"} <= site.wait("door/tag", event="arrived").keys()
        assert run(*send).returncode == 0
        key, value = send[3].removeprefix("settings.").split("=")
        state = site.wait_state(lambda state: state["settings"][key] == int(value))
        assert (state["settings"]["region"], state["refused"]) == ("eu", {})
        assert daemon.stop() == 0


def test_a_fleet(tmp_path, monkeypatch):
    guide = Guide("fleet")
    make, _, _, consume = guide.blocks("sh")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "deploy").symlink_to(ROOT / "deploy")
    subprocess.run(["sh", "-ec", make.replace("mqtt.example.com", "127.0.0.1")], check=True)
    estate = Estate(tmp_path, Authority(tmp_path / "certificates"))
    with estate.cleanup, contextlib.ExitStack() as cleanup:
        broker = estate.broker("centre")
        wire = cleanup.enter_context(Wire([DEVICES["ucm60x"](Field(chance=0.6), ())]))
        changes = {"8883": broker.port, "8884": broker.operator_port, "/dev/ttyUSB0": wire.port}
        changes = {"mqtt.example.com": "127.0.0.1"} | changes
        for file, text in zip(("config.toml", "operator.toml"), guide.blocks("toml"), strict=True):
            (tmp_path / file).write_text(replaced(text, changes))
        (tmp_path / "password").write_text(f"{PASSWORD}\n")
        words = shlex.split(consume.replace("\\\n", ""))
        flags = {"ca_file": "--cafile", "cert_file": "--cert", "key_file": "--key"}
        files = {key: words[words.index(flag) + 1] for key, flag in flags.items()}
        consumer = estate.user({"url": broker.url, **files}, words[-1], lasting=True)

        state = {"XDG_STATE_HOME": str(tmp_path)}
        cleanup.enter_context(Running("run", "--config", "config.toml", env=state))
        wire.devices[0].field.add(EPC)
        until(lambda: consumer.on("uhf2mqtt/dock-3/door/tag"), "an event")
        listed, asked, configured = (run(*command) for command in guide.commands)
        assert "dock-3/door" in listed.stdout
        assert json.loads(asked.stdout)["target"] == "dock-3/door"
        assert configured.returncode == 0 and "depart_after_s" in configured.stdout
