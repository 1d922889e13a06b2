"""`uhf2mqtt demo`, as a newcomer runs it."""

import json
import os
import re
import signal
import subprocess
import urllib.request
from pathlib import Path

import pytest

from agent.cli.demo import stage
from agent.config import load
from tests.cli.terminal import Running
from tests.support.broker import listening
from tests.support.program import PROGRAM, environment, run
from tests.support.site import EPC
from tests.support.waiting import until


def broker_port(text):
    return int(re.search(r"Broker: mqtt://127\.0\.0\.1:(\d+)", text)[1])


def page_of(text):
    return re.search(r"Web page: (http://127\.0\.0\.1:\d+)", text)[1]


def assert_nothing_is_left(group, errors, folder):
    with pytest.raises(ProcessLookupError):
        os.killpg(group, 0)
    assert not listening(broker_port(errors)) and not list(folder.iterdir())
    assert len(errors.splitlines()) == 3, errors


def test_piped_it_tells_the_whole_story_whatever_the_environment_says(tmp_path):
    astray = {
        "UHF2MQTT_READERS__HALL__PORT": str(tmp_path / "no-port"),
        "uhf2mqtt_mqtt__base_topic": "elsewhere",
        "UHF2MQTT_NO_SUCH_KEY": "1",
    }
    with Running("demo", env={"TMPDIR": str(tmp_path), **astray}) as demo:
        assert list(demo.printed(topic="uhf2mqtt/demo/heartbeat")["readers"]) == ["door"]
        assert listening(broker_port(demo.errors))
        demo.printed(event="arrived", name="Bicycle")
        with urllib.request.urlopen(f"{page_of(demo.errors)}/api/status", timeout=30) as answer:
            assert json.load(answer)["gateway"] == "demo"
        demo.printed(event="departed")
        demo.printed(event="raised", alarm="over_temperature", temperature_c=81)
        assert demo.stop(signal.SIGINT) == 0
        assert '{"topic": "uhf2mqtt/demo/status", "status": "offline"}' in demo.output
        assert_nothing_is_left(demo.process.pid, demo.errors, tmp_path)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP], ids=["term", "hangup"])
def test_on_a_terminal_it_shows_the_live_view(tmp_path, number):
    with Running("demo", size=(90, 24), env={"TMPDIR": str(tmp_path)}) as demo:
        demo.shows(r"demo +online +heartbeat \d+ s ago")
        demo.shows(r"Bicycle +1 +-\d\d +█.* [▁-█·]{3}")
        demo.shows(f"127.0.0.1:{broker_port(demo.errors)}")
        demo.shows(page_of(demo.errors))
        assert demo.stop(number) == 0 and "\x1b[?1049l" in demo.output
        assert_nothing_is_left(demo.process.pid, demo.errors, tmp_path)


def test_it_ends_when_its_pipe_is_closed(tmp_path):
    with subprocess.Popen(
        [PROGRAM, "demo"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=environment(TMPDIR=str(tmp_path)),
        start_new_session=True,
    ) as demo:
        try:
            assert demo.stdout.readline().startswith('{"topic"')
            demo.stdout.close()
            assert demo.wait(40) == 0
        finally:
            demo.kill()
        assert_nothing_is_left(demo.pid, demo.stderr.read(), tmp_path)


def test_a_given_reader_and_broker_are_used(site):
    site.reader().field.add(EPC)
    with Running("demo", "--port", site.wires["door"].port, "--broker", site.broker.url) as demo:
        assert "name" not in demo.printed(event="arrived", epc=EPC)
        until(lambda: site.watcher.on("uhf2mqtt/demo/door/tag"), "the event on the given broker")
        assert demo.stop() == 0


def test_an_installed_gateway_has_no_say(tmp_path, monkeypatch):
    installed = Path(tmp_path, "config.toml")
    installed.write_text('[readers.hall]\nport = "/dev/null"\n')
    monkeypatch.setattr(load, "DEFAULT_FILE", installed)
    monkeypatch.setattr(os, "environ", environment())
    assert list(stage._configuration(readers={"door": {"port": "x"}}).readers) == ["door"]


def test_a_mistake_names_the_option():
    result = run("demo", "--broker", "http://127.0.0.1")
    assert result.returncode == 2 and result.stderr.startswith("--broker must begin with mqtt://")


def test_with_no_embedded_broker_it_names_another_way(tmp_path):
    (tmp_path / "iotcore.py").write_text("raise ImportError")
    result = run("demo", env={"PYTHONPATH": str(tmp_path)})
    assert result.returncode == 2 and "uhf2mqtt demo --broker mqtt://localhost" in result.stderr
