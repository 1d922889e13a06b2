"""docs/install/container.md, followed with docker-compose on Podman: `make test-container`."""

import contextlib
import json
import os
import re
import shlex
import shutil
import stat
import tomllib
from http.client import HTTPConnection
from pathlib import Path

import pytest

from agent.simulator.field import Field
from agent.simulator.registry import DEVICES
from agent.simulator.wire import Wire
from tests.deploy.debian import REPOSITORY
from tests.deploy.engine import Engine
from tests.homeassistant_app.stand_ins import ADDRESS, TOKEN, Supervisor
from tests.support.broker import listening
from tests.support.site import EPC, OTHER
from tests.support.waiting import until

PAGE = (REPOSITORY / "docs/install/container.md").read_text()
# Below /dev, so that the example's own mount shows it, and yet private to this test.
(CONFIG,) = re.findall(r"```toml\n(.*?)```", PAGE.replace("/serial/", "/shm/serial/"), re.DOTALL)
LINK = Path(tomllib.loads(CONFIG)["readers"]["door"]["port"].removeprefix("/host"))
PASSWORD, UP, WATCH = re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL)[0].splitlines()
GATEWAY = "compose_gateway_1"
WEB = "127.0.0.1:8099"


@pytest.fixture(scope="module")
def engine(base, tmp_path_factory):
    engine = Engine(tmp_path_factory.mktemp("engine"))
    engine.build(base, "compose_gateway")
    with engine.serving():
        LINK.parent.mkdir(parents=True)
        yield engine


class Example:
    """A copy of deploy/compose/."""

    def __init__(self, engine, folder):
        self._engine = engine
        self.folder = folder / "deploy/compose"
        self.folder.mkdir(parents=True)
        for name in ("compose.yaml", "mosquitto.conf"):
            shutil.copy(REPOSITORY / "deploy/compose" / name, self.folder)
        self.config = self.folder / "config.toml"
        self.config.write_text(CONFIG)

    def run(self, script, status=0):
        script = script.replace("docker compose", "docker-compose").replace("--build", "--no-build")
        return self._engine.run(script, self.folder, status)

    def inspect(self):
        return json.loads(self.run(f"podman inspect {GATEWAY}"))[0]["State"]

    def healthy(self):
        """Podman leaves the timer to systemd, so the test asks."""
        self.run(f"podman healthcheck run {GATEWAY}", status=None)
        return self.inspect()["Health"]["Log"][-1]["ExitCode"] == 0

    def log(self):
        return self.run(f"podman logs {GATEWAY}")

    def receive(self, leaf, options="-C 1"):
        """Through the published port."""
        login = '. ./.env; mosquitto_sub -h 127.0.0.1 -u uhf2mqtt -P "$MQTT_PASSWORD"'
        return self.run(f"{login} -W 120 -q 1 -t uhf2mqtt/dock-3/{leaf} {options}")

    def events(self, options="-C 1"):
        """The tag events since the last call."""
        lines = self.receive("door/tag", f"-c -i events {options}").splitlines()
        return [(event["event"], event["epc"]) for event in map(json.loads, lines)]


@pytest.fixture
def example(engine, tmp_path):
    example = Example(engine, tmp_path)
    assert "MQTT_PASSWORD" in example.run(UP, status=1)
    example.run(PASSWORD)
    try:
        example.run(UP)
        until(lambda: "broker connected" in example.log(), "the broker", 120)
        example.events("-E")
        yield example
    finally:
        print(example.run("docker compose logs; docker compose down -v", status=None))


@contextlib.contextmanager
def plugged_in(*epcs):
    """As udev does it: a device for the group dialout, and a relative link."""
    reader = DEVICES["ucm60x"](Field(), ())
    for epc in epcs:
        reader.field.add(epc)
    with Wire([reader]) as wire:
        os.chown(wire.port, 0, 20)
        Path(wire.port).chmod(0o660)
        LINK.symlink_to(os.path.relpath(wire.port, LINK.parent))
        try:
            yield reader
        finally:
            LINK.unlink()


def test_it_reads_a_reader_that_comes_late_and_comes_back_as_another_device(example):
    with plugged_in(EPC):
        assert example.events() == [("arrived", EPC)]
        first = LINK.resolve()
        assert '"region":"eu"' in example.receive("door/state")
        held = os.open(first, os.O_RDONLY | os.O_NOCTTY)  # So that its number is not used again.
    until(lambda: example.receive("door/status") == "offline")
    with plugged_in(EPC, OTHER) as reader:
        assert LINK.resolve() != first
        assert example.events() == [("arrived", OTHER)]
        reader.field.remove(EPC)
        assert example.events() == [("departed", EPC)]
        watch = WATCH.replace("exec", "exec -T").replace("uhf2mqtt", "timeout 20 uhf2mqtt")
        assert "uhf2mqtt/dock-3/heartbeat" in example.run(watch, status=124)
    os.close(held)


def test_it_has_no_privileges_and_the_broker_wants_the_password(example):
    status = example.run(f"podman exec {GATEWAY} cat /proc/1/status")
    assert re.search(r"Uid:(\s10001){4}", status) and re.search(r"CapBnd:\s0+\n", status)
    for login in ("", "-u uhf2mqtt -P wrong"):
        assert "not authorised" in example.run(f"mosquitto_sub -E -t a {login}", status=5)


def test_the_web_page_is_published_once_it_is_switched_on(example):
    web = '[web]\nenabled = true\nhost = "0.0.0.0"\npassword = "a few words"\n'
    example.config.write_text(CONFIG + web)
    example.run("docker compose restart gateway")

    def page():
        with contextlib.suppress(OSError), contextlib.closing(HTTPConnection(WEB, timeout=5)) as to:
            to.request("GET", "/")
            return to.getresponse().read()

    assert b"<html" in until(page, "the page", 120)


def test_the_rules_open_serial_ports_and_no_other_device(engine):
    """Podman 4.3 drops the rules that come through its Docker socket, so it is given them here."""
    compose = (REPOSITORY / "deploy/compose/compose.yaml").read_text()
    rules = json.loads(re.search(r"device_cgroup_rules: (.*)", compose)[1])
    options = " ".join(f"--device-cgroup-rule '{rule}'" for rule in rules)
    cat = f"podman run --rm {options} -v /dev:/host/dev:ro --entrypoint cat compose_gateway"
    for major, answer in ((188, "No such device"), (166, "No such device"), (240, "not permitted")):
        node = LINK.with_name(str(major))
        os.mknod(node, stat.S_IFCHR | 0o444, os.makedev(major, 250))  # No device has this minor.
        assert answer in engine.run(f"{cat} /host{node}", status=1)


def test_it_is_healthy_with_no_reader_and_no_broker_but_not_while_a_thread_is_stuck(example):
    example.run("docker compose stop broker")
    for _ in range(3):
        until(example.healthy)

    example.config.unlink()
    os.mkfifo(example.config)
    example.run(f"podman kill --signal HUP {GATEWAY}")
    with example.config.open("w") as pipe:  # The reload is stuck in it until it is closed.
        example.healthy()  # Takes what was made before.

        def unhealthy():
            assert not example.healthy()
            return example.inspect()["Health"]["Status"] == "unhealthy"

        until(unhealthy, "the start period to end", 120)
        pipe.write(CONFIG)
    until(example.healthy)
    assert "reloaded" in example.log()


def test_it_stops_cleanly_and_a_new_container_takes_up_its_state(example):
    with plugged_in(EPC) as reader:
        assert example.events() == [("arrived", EPC)]
        example.run("docker compose stop gateway")
        assert example.inspect()["ExitCode"] == 0 and '"stopped"' in example.log()
        assert example.receive("status") == "offline"

        example.run("docker compose stop broker; docker compose up -d --no-deps gateway")
        reader.field.add(OTHER)
        until(lambda: example.log().count("reader online") == 2, "the reader", 120)
        outbox = f"podman exec {GATEWAY} sh -c 'cat $STATE_DIRECTORY/outbox* | grep -ac {OTHER}'"
        until(lambda: example.run(outbox, status=None) != "0", "the event to be stored")
        example.run("docker compose down")
        reader.field.remove(OTHER)
        example.run(UP)
        until(lambda: "broker connected" in example.log(), "the broker", 120)
        assert example.events("-C 2") == [("arrived", OTHER), ("departed", OTHER)]

    assert "name has changed" not in example.log()
    example.config.write_text(CONFIG.replace("gateway =", "# gateway ="))
    example.run("docker compose restart gateway")
    until(lambda: '"before": "dock-3", "gateway": "gateway"' in example.log(), "the warning")


def test_the_home_assistant_app_reads_as_built_and_stops_cleanly(engine, tmp_path):
    """With its own command, and the addresses of a stand-in after it, where they win."""
    command = json.loads(engine.run("podman image inspect app"))[0]["Config"]["Cmd"]
    with contextlib.closing(Supervisor()) as supervisor, plugged_in(EPC):
        supervisor.app_port = 8099
        command += [f"--supervisor={supervisor.url}", f"--ingress-from={ADDRESS}"]
        (tmp_path / "options.json").write_text(json.dumps({"port": f"/host{LINK}", "region": "eu"}))
        options = f"--init --network host -e SUPERVISOR_TOKEN={TOKEN} -v /dev:/host/dev:ro"
        engine.run(
            f"podman run -d --name app {options} -v {tmp_path}:/data app {shlex.join(command)}"
        )
        try:
            until(lambda: "reader online" in engine.run("podman logs app"), "the reader", 120)
            until(lambda: listening(supervisor.app_port), "the page")
            until(lambda: EPC.encode() in supervisor.to_app("api/tags")[2], "the tag")
            assert b"<html" in supervisor.to_app("")[2]
            assert engine.run("podman stop app >/dev/null; podman wait app") == "0"
            assert "start the Mosquitto broker app" in engine.run("podman logs app")
        finally:
            print(engine.run("podman logs app; podman rm -f app"))
